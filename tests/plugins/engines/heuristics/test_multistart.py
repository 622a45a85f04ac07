"""The multistart, the descent, the use of a spare budget, and the warning of a rival fit."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from planefit import api
from planefit_plugins.aggregators.ordered import Ordered
from planefit_plugins.engines.heuristics.descent import descend
from planefit_plugins.engines.meter import Meter
from tests.instances import generate, load


class Cauchy(planefit.SeparableLoss):
    """A loss with no threshold and no `weight` of its own."""

    name = "cauchy"

    def rho(self, sizes):
        return np.log1p((sizes / 20) ** 2)


class Root(planefit.SeparableLoss):
    """A loss whose weight is infinite at 0."""

    name, p = "root", 1.0

    def rho(self, sizes):
        return np.sqrt(sizes)

    def weight(self, sizes):
        with np.errstate(divide="ignore"):
            return 0.5 / np.sqrt(sizes)


class Taxicab(planefit.Residual):
    """A residual that gives nothing but its dual norm."""

    name = "taxicab"

    def dual_norm(self, w):
        return np.abs(w).max(axis=-1)


def heuristic(points, residual="vertical", aggregator="lts", **options):
    return planefit.fit(points, residual, aggregator, formulation="concentration", **options)


def two_lines(n=200, noise=0.1):
    """Return lines of slopes 2 and −2, each the other's mirror image."""
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 5, n // 2)
    y = 2 * x + rng.normal(0, noise, n // 2)
    return np.column_stack([np.tile(x, 2), np.append(y, -y)])


@pytest.fixture
def spent(monkeypatch):
    """The amounts of work that are drawn on the budget."""
    amounts, spend = [], planefit.Context.spend
    monkeypatch.setattr(planefit.Context, "spend", lambda c, w: amounts.append(w) or spend(c, w))
    return amounts


CRITERIA = [
    "lts", "lms", "anti-kcentrum", "trimmed:low=3,high=9", "truncated:threshold=30",
    "truncated:threshold=30,p=1", "tukey:threshold=50", Cauchy(), Root(),
    Ordered(np.maximum(np.linspace(1, -0.5, 40), 0), 2),
]  # fmt: skip
OPTIONS = [
    {}, {"sample_weight": np.arange(40) % 3 + 1}, {"fit_intercept": False},
    {"bounds": {0: (-0.9, None)}},
]  # fmt: skip


@given(
    st.integers(0, 1000),
    st.sampled_from(["vertical", "l2", "l1"]),
    st.sampled_from(CRITERIA),
    st.sampled_from(OPTIONS),
)
def test_a_descent_never_rises_and_returns_the_true_objective(seed, residual, criterion, options):
    problem = api.build_problem(generate(40, 3, seed=seed), residual, criterion, **options)
    frame = problem.conditioned(about=problem.feasible_plane)
    start = np.eye(frame.design.shape[1])[-1]
    theta, root = descend(frame, start, Meter(), 10)
    if root < np.inf:
        objective = problem.objective(problem.project(frame.plane(theta)))
        assert root**problem.aggregator.p == pytest.approx(objective, rel=1e-6)
        assert objective <= problem.objective(problem.feasible_plane) * (1 + 1e-9)
    else:
        # The witness's orientation may be the one that the inequalities forbid.
        assert "bounds" in options


@pytest.mark.parametrize("n", [40, 5000, 70_000])
@pytest.mark.parametrize("residual", ["vertical", Taxicab()], ids=["vertical", "taxicab"])
@pytest.mark.parametrize(
    "loss", [Cauchy(), Root(), "tukey:threshold=50"], ids=["cauchy", "root", "tukey"]
)
def test_any_separable_loss_beats_the_generating_plane(loss, residual, n):
    points = generate(n, 3)
    truth = api.build_problem(points, residual, loss).objective(
        planefit.Plane(np.ones(3), np.zeros(3))
    )
    assert heuristic(points, residual, loss, prove=False).objective < truth


@pytest.mark.parametrize("seed", range(6))
def test_the_median_is_found_among_its_many_local_minima(seed):
    points = generate(100, 3, seed=seed)
    proved = planefit.fit(points, "vertical", "lms")
    assert proved.status == "optimal"
    quick = heuristic(points, aggregator="lms", prove=False)
    assert quick.objective == pytest.approx(proved.objective, rel=1e-6)


def test_all_the_rows_choose_the_face_of_a_polyhedral_norm():
    points = generate(70_000, 6, "y")
    points[:, -1] = np.random.default_rng(1).normal(0, 10, len(points)) - points[:, :-1].sum(axis=1)
    optimum = planefit.fit(points, "l1", "sos").objective
    for seed in range(3):
        assert heuristic(points, "l1", "sos", prove=False, seed=seed).objective == pytest.approx(
            optimum, rel=1e-9
        )


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
def test_a_spare_budget_buys_a_better_fit_than_many_quick_ones(spent):
    points = np.random.default_rng(0).standard_t(3, (700, 16))
    quick = [heuristic(points, prove=False, seed=seed).objective for seed in range(10)]
    assert not spent
    fit = planefit.fit(points, "vertical", "lts")
    assert (fit.status, fit.stop_reason, fit.lower_bound) == ("feasible", "no_exact_plan", 0)
    assert fit.objective < min(quick) * (1 - 1e-6)
    assert 0 < sum(spent) < 2.6
    assert planefit.fit(points, "vertical", "lts").beta.tobytes() == fit.beta.tobytes()


@pytest.mark.parametrize("time_limit", [None, 1000])
def test_it_stops_when_the_best_fit_keeps_being_found(spent, time_limit):
    fit = heuristic(load("stars.csv"), time_limit=time_limit)
    assert fit.stop_reason == "no_exact_plan"
    assert 0 < sum(spent) < 0.2


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize("options", [*OPTIONS, {"penalty": "l1:alpha=100"}])
@pytest.mark.parametrize("criterion", ["lts", "lms", "anti-kcentrum", "truncated:threshold=15"])
def test_the_improved_fit_is_allowed_and_no_worse(criterion, options, monkeypatch):
    monkeypatch.setattr("planefit.plugin.context.WORK_BUDGET", 0.5)
    points = generate(40, 5)
    quick, improved = (
        heuristic(points, aggregator=criterion, prove=prove, **options) for prove in (False, True)
    )
    assert improved.objective <= quick.objective * (1 + 1e-12)
    assert improved.coef[0] >= -0.9 - 1e-12 or "bounds" not in options


@pytest.mark.parametrize("residual", ["vertical", "l2"])
def test_a_rival_with_other_slopes_is_named(residual):
    with pytest.warns(planefit.PlanefitWarning, match="very different coefficients") as caught:
        fit = heuristic(two_lines(), residual, "lts:k=0.4")
    (message,) = (str(each.message) for each in caught)
    assert f"against {fit.objective:.6g}" in message
    assert f"against {fit.beta[1]:.3g} for column 1" in message or residual == "l2"
    assert "Keep more rows" in message


def test_a_parallel_rival_differs_in_its_intercept():
    points = two_lines()
    points[100:, 1] = points[:100, 1] + 10
    with pytest.warns(planefit.PlanefitWarning, match="for the intercept"):
        heuristic(points, aggregator="lts:k=0.4")


def test_no_rival_is_named_after_a_proof_or_unasked_or_on_ordinary_data():
    worse = two_lines()
    worse[100:, 1] = two_lines(noise=0.15)[100:, 1]
    with warnings.catch_warnings(action="error"):
        assert planefit.fit(two_lines(), "vertical", "lts:k=0.4").status == "optimal"
        heuristic(two_lines(), aggregator="lts:k=0.4", prove=False)
        heuristic(worse, aggregator="lts:k=0.4")
        for seed in range(3):
            heuristic(generate(100, 10, seed=seed))
