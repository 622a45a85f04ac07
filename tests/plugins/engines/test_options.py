"""The bounds of the native engines stay valid under constraints, weights and penalties."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import planefit
from planefit.problem.location import best_weighted_location
from planefit_plugins.aggregators.blend import Blend
from planefit_plugins.aggregators.signed import CheckLoss, PairDifferences
from planefit_plugins.aggregators.truncated import Truncated
from planefit_plugins.engines.convex.active_set import minimise_quadratic
from planefit_plugins.engines.meter import Meter
from planefit_plugins.formulations import branch_and_bound
from tests.option_cases import OPTIONS, draw
from tests.strategies import draw_lambdas, seeds

NATIVE = [option for option in OPTIONS if option not in ("l0", "max_features")]
pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")


def arguments(seed, capped, options=NATIVE):
    rng = np.random.default_rng(seed)
    case = draw(seed, rng.choice(options, rng.integers(1, 4), replace=False).tolist())
    found = case.arguments()
    if capped:
        found["aggregator"] = f"truncated:threshold={rng.uniform(0.1, 1):.2f},p={case.p}"
    return found


@pytest.mark.parametrize("seed", range(30))
def test_the_search_alone_finds_the_optimum(seed, monkeypatch):
    given = arguments(seed, capped=seed % 2)
    best = planefit.fit(**given, backend="native")
    monkeypatch.setattr(branch_and_bound, "quick_fit", lambda problem, *_: problem.feasible_plane)
    monkeypatch.setattr(branch_and_bound, "relaxed_bound", lambda *_: 0.0)
    alone = planefit.fit(**given, formulation="branch-and-bound")
    assert alone.status == best.status == "optimal"
    assert alone.objective == pytest.approx(best.objective, 2e-6)


@given(seeds)
def test_the_active_set_method_meets_its_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    q, m = rng.integers(1, 7), rng.integers(0, 25)
    root = rng.integers(-2, 3, (q + 1, q)) + np.eye(q + 1, q) / 2
    hessian, cost = root.T @ root, rng.normal(0, 3, q)
    # Whole numbers make many kinks meet in one point.
    rows, offsets = 1.0 * rng.integers(-2, 3, (m, q)), 1.0 * rng.integers(-1, 2, m)
    x, multipliers = minimise_quadratic(hessian, cost, rows, offsets, Meter())
    s = rows @ x + offsets
    assert hessian @ x + cost + multipliers @ rows == pytest.approx(np.zeros(q), abs=1e-8)
    assert multipliers * s == pytest.approx(np.maximum(s, 0), abs=1e-8)


CRITERIA = [
    Blend(0), Blend(0.3), Blend(1), CheckLoss(0.2), CheckLoss(0.5),
    Truncated(0.7), Truncated(0.4, 1), Truncated(2, 3.5),
]  # fmt: skip


def values_and_grid(rng):
    values = np.round(rng.standard_cauchy(rng.integers(1, 14)), rng.integers(0, 3))
    return values, (values[:, None] + np.linspace(-3, 3, 1201)).reshape(-1, 1)


@settings(max_examples=200)
@given(st.sampled_from(CRITERIA), seeds)
def test_no_constant_beats_the_best(criterion, seed):
    rng = np.random.default_rng(seed)
    values, grid = values_and_grid(rng)
    if seed % 2:
        criterion = criterion.weighted(rng.lognormal(size=len(values)))
    best = criterion.value(values - criterion.best_constant(values))
    assert best <= criterion.value(values - grid).min() * (1 + 1e-9) + 1e-12


@settings(max_examples=100)
@given(st.sampled_from([1, 1.5, 2]), seeds)
def test_no_constant_beats_the_best_under_weights(p, seed):
    rng = np.random.default_rng(seed)
    values, grid = values_and_grid(rng)
    assume(len(values) > 2)
    weights, factors = (
        planefit.Weights(draw_lambdas(rng, len(values)) * 1.0, p),
        rng.lognormal(size=len(values)),
    )
    best = weights.value(factors * (values - best_weighted_location(values, factors, weights)))
    assert best <= weights.value(factors * (values - grid)).min() * (1 + 1e-8) + 1e-12


@given(st.sampled_from([*CRITERIA[:5], PairDifferences()]), seeds)
def test_convex_criteria_declare_their_tangents_and_growth(criterion, seed):
    rng = np.random.default_rng(seed)
    weights = rng.lognormal(size=7)
    criterion, r, others = (
        criterion.weighted(weights),
        np.round(rng.normal(0, 2, 7)),
        rng.normal(0, 2, (50, 7)),
    )
    value, slope = criterion.value(r), criterion.subgradient(r)
    assert np.all(criterion.value(others) >= value + (others - r) @ slope - 1e-9)
    assert np.linalg.norm(r - r.mean() * criterion.shift_free) <= criterion.radius(value, 7) + 1e-9
    if criterion.shift_free:
        assert value == pytest.approx(weights @ np.abs(r[:, None] - r) @ weights / 2)


def test_a_plane_beyond_every_threshold_may_have_the_least_penalty(monkeypatch):
    points = np.array([[0, 0], [0.1, 0.3], [0.2, 0.1], [0.3, 0.2]])
    steep = planefit.Plane(np.array([1.0, -1.0]), np.zeros(2), 1.0)
    monkeypatch.setattr(branch_and_bound, "quick_fit", lambda *_: steep)
    fit = planefit.fit(
        points,
        aggregator="truncated:threshold=0.1",
        penalty="l1:alpha=1e-3",
        constraints=LinearConstraint([[1, 1e6], [1, 0]], [1e6, 1]),
        formulation="branch-and-bound",
    )
    # The level line y = 1e6 is allowed, and costs 4 × 0.1².
    assert fit.lower_bound <= 0.04 * (1 + 1e-12)
