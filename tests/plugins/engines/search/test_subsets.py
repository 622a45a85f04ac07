"""Subset selection: its bounds, its search without the heuristic, and its ways of stopping."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planefit
from planefit.api import build_problem, solve
from planefit.plugin.context import Clock
from planefit.results.fit import fit_of
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.subsets import gram, squares
from planefit_plugins.engines.search.subsets.squares import Squares
from planefit_plugins.engines.search.subsets.supports import Supports
from planefit_plugins.formulations import feature_search
from tests import oracles
from tests.benchmarks.features import sparse
from tests.strategies import draw_lambdas, ordered, seeds

pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")


def fit(points, *model, **options):
    return planefit.fit(points, *model, formulation="feature-search", **options)


def used(result):
    return np.flatnonzero(result.beta[1:-1]).tolist()


def subsets(count, most):
    return [s for k in range(most + 1) for s in itertools.combinations(range(count), k)]


def awkward(rng, n, count):
    """Integer points with copies, sums, constants, near copies, shifts and units 1e12 apart."""
    span = rng.choice([3, 1000])
    x = rng.integers(-span, span + 1, (n, count)).astype(float)
    noise = rng.integers(-span, span + 1, n)
    y = x[:, :2] @ rng.integers(-3, 4, 2) * rng.choice([0, 1, 1, 1e5]) + noise
    for _ in range(rng.integers(3)):
        a, b, c = rng.permutation(count)[:3]
        x[:, a] = [x[:, b], x[:, b] + x[:, c], 7.0, 3 * x[:, b] + 1][rng.integers(4)]
    if rng.random() < 0.3:
        # Only the last digits tell these two apart, and those explain the response.
        x[:, -1] = x[:, -2] * rng.choice([1e3, 1e6]) + noise + rng.integers(-1, 2, n)
    if rng.random() < 0.3:
        x[:, rng.integers(count)] += 1e9
    if rng.random() < 0.3:
        x[:, rng.integers(count)] *= 2.0**40
    return np.column_stack([x, y])


def squares_of(points, residual, support, rows=None):
    """Return the least (trimmed) squares on a support, in exact arithmetic."""
    part, rows = points[:, [*support, -1]], rows or len(points)
    return oracles.best_subset_of_squares(part, residual if support else "vertical", rows)


def agrees(result, best, scale=1.0):
    """Assert that the bound is valid, and that a proof is of the optimum."""
    assert result.lower_bound <= best * (1 + 1e-9)
    if result.status == "optimal":
        assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-18 * scale)


@pytest.fixture
def unaided(monkeypatch):
    """Start from no fit: the heuristic's optimum would hide a wrong prune."""

    def nothing(supports, **_):
        return np.setdiff1d(supports.predictors, supports.required)

    monkeypatch.setattr(feature_search, "select_by_swaps", nothing)


def context_of(problem):
    return planefit.Context(problem, planefit.Settings(), None, Clock(), None)


@given(seeds, st.sampled_from(["vertical", "vertical", "l1", "l2"]))
def test_no_bound_closes_a_support_that_is_better(seed, residual):
    rng = np.random.default_rng(seed)
    points = awkward(rng, rng.choice([5, 12, 40]), 5)
    problem = build_problem(points, residual, "sos", max_features=3)
    optima = {s: squares_of(points, residual, s) for s in subsets(5, 3)}
    with np.errstate(all="ignore"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(squares, "_FEW_COLUMNS", 0)
        bounds = Squares(Supports(problem, context_of(problem)), Meter())
        for support, optimum in optima.items():
            if len(support) == 3:
                inside = rng.permutation(support)[None]
                wide = np.array([[*support, *set(range(5)) - set(support)]])
                wanted, truth = optimum * (1 + 1e-11) + 1e-300, optimum * (1 + 1e-12)
                assert bounds.prefixes(inside, wanted)[0, -1] <= truth
                assert bounds.prefixes(wide[:, ::-1], wanted)[0, -1] <= truth
                assert bounds.singles(inside[:, :2], inside[:, 2:], wanted)[0] <= truth
                assert bounds.open_pairs(inside[:, :1], inside[:, 1:], 1, wanted)[0, 0, 1]
                assert bounds.branching(inside[:, :1], inside[:, 1:], 2, wanted).any()
                assert bounds.branching(inside[:, :0], inside, 3, wanted).any()


@given(seeds, st.sampled_from(["vertical", "vertical", "l1", "l2"]), st.booleans())
def test_squares_agree_with_every_subset_in_exact_arithmetic(seed, residual, aided):
    rng = np.random.default_rng(seed)
    points = awkward(rng, rng.choice([6, 9, 30]), 6)
    most, total = int(rng.integers(5)), squares_of(points, "vertical", ())
    alpha = float(rng.choice([0, 0, 1e-3, 0.05]) * total)
    best = min(squares_of(points, residual, s) + alpha * len(s) for s in subsets(6, most))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(squares, "_FEW_COLUMNS", rng.choice([0, 100]))
        patch.setattr(gram, "_STORED", rng.choice([0, 100]))
        if not aided:
            patch.setattr(feature_search, "select_by_swaps", lambda each, **_: each.predictors)
        result = fit(points, residual, max_features=most, penalty=f"l0:alpha={alpha!r}")
    assert len(used(result)) <= most
    assert result.stop_reason in ("proved", "precision")
    agrees(result, best, total)


@settings(max_examples=10)
@given(seeds, st.sampled_from(["vertical", "l1", "l2", "linf", "l3"]))
def test_any_weights_agree_with_every_vertex_of_every_subset(seed, residual):
    rng = np.random.default_rng(seed)
    points = rng.integers(-50, 51, (6, 5)).astype(float)
    lambdas, alpha = draw_lambdas(rng, 6), float(rng.choice([0, 4]))
    best = min(
        alpha * len(s) + oracles.best_vertex(points[:, [*s, -1]], residual, lambdas)
        for s in subsets(4, 1)
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(feature_search, "select_by_swaps", lambda each, **_: each.predictors)
        result = fit(
            points, residual, ordered(lambdas, 1), max_features=1, penalty=f"l0:alpha={alpha}"
        )
    agrees(result, best)
    assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-9)


def least_squares(points, support):
    design = np.column_stack([np.ones(len(points)), points[:, list(support)]])
    misses = points[:, -1] - design @ np.linalg.lstsq(design, points[:, -1])[0]
    return misses @ misses


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "alike"), [(10, 0.0), (60, 0.0), (60, 0.95)])
def test_a_deep_tree_agrees_with_every_subset(seed, n, alike, unaided):
    points = sparse(n, 11, seed, seed=seed, alike=alike, noise=4)[0]
    sums = {s: least_squares(points, s) for s in subsets(11, 11)}
    for most in (3, 5, 7):
        result = fit(points, max_features=most)
        assert result.status == "optimal"
        agrees(result, min(value for s, value in sums.items() if len(s) <= most))
    result = fit(points, penalty="l0:alpha=6")
    assert result.status == "optimal"
    agrees(result, min(value + 6 * len(s) for s, value in sums.items()))


def lasso(x, y, alpha, signs):
    """Return the least penalised squares, by trying each pattern of signs that is allowed."""
    best = y @ y
    for pattern in itertools.product(*((0, sign) if sign else (0, -1, 1) for sign in signs)):
        part, pulls = x[:, np.flatnonzero(pattern)], np.array([s for s in pattern if s])
        coef = np.linalg.solve(part.T @ part, part.T @ y - alpha / 2 * pulls)
        if np.all(coef * pulls >= 0):
            best = min(best, np.sum((y - part @ coef) ** 2) + alpha * np.abs(coef).sum())
    return best


@settings(max_examples=20)
@given(seeds, st.sampled_from([0.0, 30.0]))
def test_signs_and_an_l1_penalty_are_in_the_bound_of_a_support(seed, alpha):
    rng = np.random.default_rng(seed)
    points = sparse(20, 5, 3, seed=seed, alike=0.3)[0] * rng.uniform(0.3, 3, 6)
    signs = rng.integers(-1, 2, 5)
    ends = {j: (0, None) if sign > 0 else (None, 0) for j, sign in enumerate(signs) if sign}
    options = {"bounds": ends, "penalty": f"l1:alpha={alpha}", "scale": rng.uniform(0.5, 2, 6)}
    problem = build_problem(points, "vertical", "sos", max_features=3, **options)
    sets = np.array(list(itertools.combinations(range(5), 3)))
    bounds = Squares(Supports(problem, context_of(problem)), Meter()).whole(sets, math.inf)
    centred = (points - points.mean(axis=0)) / options["scale"][-1]
    optima = np.array([lasso(centred[:, s], centred[:, -1], alpha, signs[s]) for s in sets])
    assert np.all(bounds <= optima)
    assert bounds == pytest.approx(optima, rel=1e-2)


def by_hand(points, residual, aggregator, most, alpha=0.0, **options):
    """Return the best of the fits whose other coefficients are held at 0 by constraints."""
    count, best = points.shape[1] - 1, math.inf
    bounds = options.pop("bounds", {})
    for support in subsets(count, most):
        dropped = [j for j in range(count) if j not in support]
        if len(support) < most and not alpha:
            continue
        ends = (bounds.get(j, (None, None)) for j in dropped)
        if any((low or 0) > 0 or (high or 0) < 0 for low, high in ends):
            continue
        held = bounds | dict.fromkeys(dropped, (0, 0))
        try:
            part = planefit.fit(points, residual, aggregator, bounds=held, **options)
        except planefit.InfeasibleError:
            continue
        assert part.status == "optimal"
        best = min(best, part.objective + alpha * len(support))
    return best


WEIGHTS = np.random.default_rng(0).uniform(0.1, 5, 16)
OPTIONS = {
    "weights": {"sample_weight": WEIGHTS},
    "scale": {"scale": [1, 5, 0.2, 3, 1, 2]},
    "origin": {"fit_intercept": False},
    "signs": {"bounds": dict.fromkeys(range(5), (0, None))},
    "needed": {"bounds": {4: (0.5, 2), "intercept": (None, -1)}},
    "within": {"normal_within": ([1, 0, 0, 0, 0, -1], 50)},
    "parallel": {"parallel_to": ([0, 0, 0, 0, 0, 1], 20)},
}
CASES = [
    *(("vertical", "sos", options) for options in OPTIONS.values()),
    *(("l2", "sos", OPTIONS[name]) for name in ("weights", "scale", "origin", "needed")),
    *(("vertical", "lad", OPTIONS[name]) for name in ("weights", "signs")),
    *(("vertical", "lts:k=12", OPTIONS[name]) for name in ("weights", "needed")),
    *(("vertical", c, {"penalty": f"{k}:alpha=9"}) for c in ("sos", "lad") for k in ("l1", "l2")),
    ("vertical", "sos", {"penalty": "l2:alpha=9", **OPTIONS["weights"], **OPTIONS["scale"]}),
    *(("vertical", c, {}) for c in ("max", "sum:p=3", "quantile:q=0.8", "blend:alpha=0.5")),
    ("vertical", "minsadbed", {}),
    ("vertical", "truncated:threshold=2", {}),
    ("linf", "sos", {}),
    ("l1.5", "sos", {}),
]


@pytest.mark.parametrize("alpha", [0.0, pytest.param(3.0, marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize(("residual", "aggregator", "options"), CASES)
def test_options_and_criteria_agree_with_every_subset(
    residual, aggregator, options, alpha, request
):
    points = sparse(16, 5, 3, seed=1, outliers=0.1)[0] + 1
    alpha *= "penalty" not in options
    best = by_hand(points, residual, aggregator, 2, alpha, **options)
    for _ in range(2):
        priced = {"penalty": f"l0:alpha={alpha}"} | options
        result = fit(points, residual, aggregator, max_features=2, **priced)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(best, rel=2e-6)
        request.getfixturevalue("unaided")


@pytest.mark.parametrize("aggregator", ["sos", "lad", "lts:k=12", "quantile:q=0.3"])
@pytest.mark.parametrize("residual", ["vertical", "l2"])
def test_no_predictor_at_all_is_the_best_constant(residual, aggregator):
    points = sparse(16, 4, 2)[0]
    if aggregator.startswith("quantile"):
        residual = "vertical"
    for options in ({"max_features": 0}, {"penalty": "l0:alpha=1e6"}):
        result = fit(points, residual, aggregator, **options)
        assert (result.status, used(result)) == ("optimal", [])
        assert result.gcod == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("outliers", [0, 0.2])
def test_three_of_thirty_are_proved_under_squares(seed, outliers):
    points = sparse(200, 30, 3, seed=seed, outliers=outliers)[0]
    result = planefit.fit(points, max_features=3)
    assert (result.plan.formulation, result.status) == ("feature-search", "optimal")
    agrees(result, min(least_squares(points, s) for s in itertools.combinations(range(30), 3)))


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(1, 6))]
)
def test_three_of_eight_are_proved_under_trimmed_squares(seed):
    points, truth = sparse(50, 8, 3, seed=seed, outliers=0.2, noise=0.3)
    result = planefit.fit(points, "vertical", "lts", max_features=3)
    assert (result.status, used(result)) == ("optimal", truth)


@pytest.mark.parametrize(("count", "most"), [(600, 3), (3200, 2)])
def test_more_columns_than_rows_are_proved(count, most):
    points, truth = sparse(80, count, most)
    spare = min(set(range(count)) - set(truth))
    points[:, spare] = points[:, -2] * -3 + 1
    result = fit(points, max_features=most)
    assert (result.status, used(result)) == ("optimal", truth)


def test_categories_and_copies_keep_their_bounds():
    rng = np.random.default_rng(0)
    points = sparse(150, 18, 4)[0]
    dummies = np.eye(4)[rng.integers(4, size=150)]
    padded = np.column_stack([dummies, points[:, :5] * 1.8 + 32, np.ones(150), points])
    problem, clock = build_problem(padded, "vertical", "sos", max_features=8), Clock()
    result = solve(problem, planefit.Settings(), clock=clock)
    lean = fit(np.column_stack([dummies, points]), max_features=8)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(lean.objective, rel=1e-9)
    assert clock.work < 1


def test_units_and_the_place_of_the_response_change_nothing():
    points = sparse(60, 12, 4, alike=0.7, noise=3)[0]
    units = np.append(np.geomspace(1e-12, 1e12, 12), 1.0)
    plain = fit(points, max_features=4)
    moved = fit(np.roll((points + 1e4) * units, 5, axis=1), response=4, max_features=4)
    assert moved.status == "optimal"
    assert moved.objective == pytest.approx(plain.objective, rel=1e-8)
    assert np.array_equal(moved.beta[1:] != 0, np.roll(plain.beta[1:] != 0, 5))


@pytest.mark.parametrize("aggregator", ["sos", "lad", "lts"])
def test_an_exact_fit_ends_the_search(aggregator):
    points, truth = sparse(40, 100, 2, noise=0, outliers=0.2 * (aggregator == "lts"))
    result = fit(points, "vertical", aggregator, max_features=4)
    assert (result.status, used(result)) == ("optimal", truth)


def test_an_exact_fit_still_pays_for_its_predictors():
    points, truth = sparse(40, 20, 3, noise=0)
    result = fit(points, penalty="l0:alpha=0.01")
    assert (result.status, used(result)) == ("optimal", truth)
    assert result.objective == pytest.approx(0.03)


def test_a_norm_may_leave_the_response_out():
    points = sparse(60, 200, 3)[0]
    points[:, 7] = points[:, 150] - points[:, 31] + 1e-3 * points[:, 0]
    result = fit(points, "l2", "lts", max_features=3, prove=False)
    assert used(result) == [7, 31, 150]


@pytest.mark.parametrize("aggregator", ["lts", "lms", "truncated:threshold=2"])
@pytest.mark.parametrize("prove", [False, True])
def test_the_heuristic_sees_through_outliers_among_many_columns(aggregator, prove):
    points, truth = sparse(100, 300, 4, outliers=0.2, noise=0.5)
    result = fit(points, "vertical", aggregator, max_features=4, prove=prove)
    assert used(result) == truth
    assert result.stop_reason == ("work_limit" if prove else "not_asked")


def test_the_heuristic_samples_many_rows():
    points, truth = sparse(20_000, 12, 3, outliers=0.2)
    assert used(fit(points, "vertical", "lts", penalty="l0:alpha=100", prove=False)) == truth


def test_a_hopeless_proof_is_given_up_early_and_repeats(monkeypatch):
    monkeypatch.setattr("planefit.plugin.context.WORK_BUDGET", 2.0)
    problem = build_problem(sparse(60, 300, 0)[0], "vertical", "sos", max_features=8)
    clocks = Clock(), Clock()
    first, second = (solve(problem, planefit.Settings(), clock=clock) for clock in clocks)
    assert first.stop_reason == "work_limit"
    assert clocks[0].work == clocks[1].work < 0.4
    assert first.plane.beta.tobytes() == second.plane.beta.tobytes()


@pytest.mark.parametrize("aggregator", ["sos", "lad"])
@pytest.mark.parametrize("left", [0.002, 0.005, 0.02, 0.1])
def test_a_stopped_search_has_a_valid_bound(aggregator, left, unaided):
    problem = build_problem(sparse(40, 8, 0, alike=0.8)[0], "vertical", aggregator, max_features=4)
    best = solve(problem, planefit.Settings())
    try:
        result = fit_of(solve(problem, planefit.Settings(), clock=Clock(work=10 - left)))
    except planefit.NoPlanError:
        # With no heuristic, so little work finds no fit. That must not read as infeasible.
        assert left < 0.1
    else:
        agrees(result, best.objective)


def test_a_time_limit_and_ctrl_c_leave_the_best_fit():
    points, truth = sparse(100, 400, 6)
    assert fit(points, max_features=6, time_limit=1e-9).stop_reason == "time_limit"
    reports = itertools.count()

    def interrupt(_):
        if next(reports) == 20:
            raise KeyboardInterrupt

    problem = build_problem(points, "vertical", "sos", max_features=6)
    result = fit_of(solve(problem, planefit.Settings(), watch=interrupt))
    assert (result.stop_reason, used(result)) == ("interrupted", truth)


def test_constraints_that_need_too_many_predictors_are_infeasible():
    points = sparse(30, 40, 2)[0]
    with pytest.raises(planefit.InfeasibleError, match="max_features=2"):
        fit(points, max_features=2, bounds=dict.fromkeys((3, 17, 30), (1, None)))


def test_constraints_that_need_any_three_of_six():
    from scipy.optimize import LinearConstraint

    points = sparse(30, 12, 2)[0]
    options = {
        "bounds": dict.fromkeys(range(6), (None, 1)),
        "constraints": LinearConstraint([0, *[1] * 6, *[0] * 6], 2.5, np.inf),
    }
    with pytest.raises(planefit.InfeasibleError, match="max_features=2"):
        fit(points, max_features=2, **options)
    for prove in (False, True):
        result = fit(points, max_features=3, prove=prove, **options)
        assert len(used(result)) == 3
        assert result.coef[:6].sum() >= 2.5 - 1e-9
    assert result.status == "optimal"
    with pytest.raises(planefit.NoPlanError, match="there may be some"):
        fit(points, max_features=2, time_limit=1e-9, **options)


@pytest.mark.parametrize("width", [4, 40])
@pytest.mark.parametrize("residual", ["vertical", "l1", "l2", "linf", "l1.5"])
@pytest.mark.parametrize("kept", [[], [0, 2]])
def test_a_residual_on_some_columns_is_the_whole_with_zeros(width, residual, kept):
    rng = np.random.default_rng(0)
    problem = build_problem(
        rng.normal(size=(50, width)), residual, "sos", scale=rng.uniform(1, 9, width)
    )
    columns = np.array([*kept, width - 1])
    part, size = problem.on_columns(columns).residual, len(columns)
    w = np.zeros((7, width))
    w[1:, columns] = rng.normal(size=(6, size))
    norms = problem.residual.dual_norm(w)
    w = w[:, columns]
    assert part.dual_norm(w) == pytest.approx(norms)
    assert (part.extreme_point_count(size) is None) == (size > 1 and residual in ("l2", "l1.5"))
    if part.extreme_point_count(size):
        assert np.abs(w @ part.extreme_points(size).T).max(axis=1) == pytest.approx(norms)
    if residual == "l2":
        assert np.linalg.norm(w @ part.euclidean_factor(size).T, axis=1) == pytest.approx(norms)
