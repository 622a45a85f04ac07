"""What `fit_many` returns, and what it refuses."""

import inspect
import time
import warnings

import numpy as np
import pytest

import planefit
from planefit import Candidate, Plane
from tests import many_oracles
from tests.scenes import planes

POINTS = planes(14, 3, count=2, d=2, noise=0.2)[0]
X = np.arange(6.0)
CROSS = np.vstack([np.column_stack([X, 2 * X + 1]), np.column_stack([X[:4], 20.5 - X[:4]])])


class Given(planefit.Formulation):
    """Return what the test says."""

    name = "given"
    options = frozenset({"count", "inequalities"})

    def __init__(self, levels, bound=0.0, interrupt=False):
        self.planes = [Plane(np.array([0.0, -1.0]), np.zeros(2), level) for level in levels]
        self.bound, self.interrupt = bound, interrupt

    def declines(self, problem, backend):
        return None

    def cost(self, problem, backend):
        return 0.0

    def solve(self, problem, context):
        if self.interrupt:
            context.report(self.planes, self.bound)
            raise KeyboardInterrupt
        return Candidate(self.planes[0], self.bound, others=tuple(self.planes[1:]))


def test_it_takes_the_keywords_of_fit():
    many = dict(inspect.signature(planefit.fit_many).parameters)
    del many["count"]
    assert many == dict(inspect.signature(planefit.fit).parameters)


@pytest.mark.parametrize("aggregator", ["sos", "lts", "truncated:threshold=1"])
def test_one_hyperplane_is_fit(aggregator):
    one, many = (
        planefit.fit(POINTS, "l2", aggregator),
        planefit.fit_many(POINTS, 1, "l2", aggregator),
    )
    for name in ("objective", "lower_bound", "gap", "status", "stop_reason", "plan", "gcod"):
        assert getattr(many, name) == getattr(one, name)
    assert np.array_equal(many.fits[0].beta, one.beta)
    assert np.array_equal(many.labels, np.where(one.inliers, 0, -1))


def test_each_fit_describes_its_own_rows():
    points, weights = np.vstack([[np.nan, 1], POINTS, [3, 3]]), np.append(np.arange(1, 16), 0)
    with pytest.warns(planefit.PlanefitWarning, match="left out 1"):
        result = planefit.fit_many(
            points, 2, "l2", "lts:k=11", missing="drop", sample_weight=weights
        )
    labels, sizes = result.labels, [np.count_nonzero(result.labels == k) for k in (0, 1)]
    assert labels[0] == labels[-1] == -1
    assert np.flatnonzero(np.isnan(result.distances)).tolist() == [0, 15]
    assert sum(sizes) == 11
    assert sizes[0] > sizes[1]
    assert sum(fit.objective for fit in result.fits) == pytest.approx(result.objective)
    nearest = np.min([fit.distances_to(POINTS) for fit in result.fits], axis=0)
    assert result.distances[1:-1] == pytest.approx(nearest)
    for label, fit in enumerate(result.fits):
        own = labels == label
        alone = planefit.fit(points[own], "l2", sample_weight=weights[own])
        assert np.array_equal(fit.inliers, own)
        assert np.array_equal(fit.residuals[own], result.residuals[own])
        assert (fit.objective, fit.gcod) == pytest.approx((alone.objective, alone.gcod))
        assert fit.status == "optimal"
        assert "proved optimal" in fit.summary()


def test_a_fit_is_optimal_only_if_it_is_on_its_own_rows():
    # Under `max`, the level that does not set the objective may be anywhere near its rows.
    points = np.array([[0, 1], [1, -1], [2, 1], [3, -1], [0, 50.1], [1, 49.9], [2, 50.1]])
    result = planefit.fit_many(points, 2, aggregator="max", formulation=Given([50.5, 0], 1.0))
    assert (result.status, result.objective) == ("optimal", 1.0)
    assert [fit.status for fit in result.fits] == ["optimal", "feasible"]
    assert (result.fits[1].objective, result.fits[1].lower_bound) == pytest.approx((0.6, 0.1))
    quick = planefit.fit_many(POINTS, 2, prove=False)
    assert {(each.status, each.stop_reason) for each in (quick, *quick.fits)} == {
        ("feasible", "not_asked")
    }


def test_gcod_compares_with_one_constant():
    result = planefit.fit_many(POINTS, 2)
    assert result.gcod == pytest.approx(1 - result.objective / (14 * POINTS[:, 1].var()))


def test_penalties_add_up():
    result = planefit.fit_many(POINTS, 2, penalty="l2:alpha=0.3")
    price = sum(0.3 * fit.coef @ fit.coef for fit in result.fits)
    assert all(fit.coef.any() for fit in result.fits)
    loss = many_oracles.objective(POINTS, result, "vertical", lambda e: e @ e)
    assert result.objective == pytest.approx(loss + price)


@pytest.mark.parametrize(("count", "kept"), [(2, 9), (3, 10)])
def test_lts_keeps_more_rows_than_the_hyperplanes_can_hold(count, kept):
    result = planefit.fit_many(POINTS, count, "l2", "lts", prove=False)
    assert np.count_nonzero(result.labels >= 0) == kept


@pytest.mark.parametrize("residual", ["vertical", "l2", "l1.5"])
@pytest.mark.parametrize(("factor", "shift"), [(1, 0), (0.1, 1e6), (1e-9, 0)])
def test_an_exact_fit_needs_no_bound(residual, factor, shift):
    points = np.vstack([CROSS, [[2, -7], [4, 90]]]) * factor + shift
    result = planefit.fit_many(points, 2, residual, "lts:k=10", prove=False)
    assert (result.status, result.lower_bound, result.gap) == ("optimal", 0, 0)
    assert result.labels.tolist() == [0] * 6 + [1] * 4 + [-1] * 2
    assert [fit.status for fit in result.fits] == ["optimal"] * 2


def test_a_near_miss_is_not_exact():
    points = CROSS.copy()
    points[7, 1] += 1e-9
    result = planefit.fit_many(points, 2, prove=False)
    assert [each.status for each in (result, *result.fits)] == ["feasible", "optimal", "feasible"]


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize("residual", ["vertical", "l2"])
@pytest.mark.parametrize(("n", "d", "count"), [(2, 2, 2), (5, 3, 2), (6, 2, 3), (7, 2, 7)])
def test_so_few_rows_that_any_would_be_held(residual, n, d, count):
    result = planefit.fit_many(np.random.default_rng(n).random((n, d)), count, residual)
    assert (result.status, len(result.fits)) == ("optimal", count)
    assert result.objective < 1e-25


def test_a_hyperplane_with_no_rows_comes_last_with_a_warning():
    with pytest.warns(planefit.PlanefitWarning, match="no row counts towards 1 of the 2"):
        result = planefit.fit_many(POINTS, 2, formulation=Given([1e3, 0]))
    assert not result.labels.any()
    assert result.fits[1].intercept == 1e3
    assert np.flatnonzero(result.fits[1].inliers).tolist() == [POINTS[:, 1].argmax()]
    assert result.fits[1].summary()


def test_the_order_in_which_a_plan_lists_them_plays_no_part():
    points = np.array([[0, 0], [1, 1], [2, 2], [3, 0.5], [4, 1.5], [5, 1]])
    one, other = (
        planefit.fit_many(points, 2, aggregator="quantile:q=0.9", formulation=Given(levels))
        for levels in ([0, 2], [2, 0])
    )
    assert (one.objective, one.labels.tolist()) == (other.objective, other.labels.tolist())


def test_rows_in_another_order_give_the_same_fits():
    one, other = (planefit.fit_many(rows, 2, "l2", "lts:k=11") for rows in (POINTS, POINTS[::-1]))
    assert np.array_equal(one.labels, other.labels[::-1])


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (Given([0]), "1 of 2 hyperplanes"),
        (Given([0], interrupt=True), "1 of 2 hyperplanes"),
        (Given([0, np.nan]), "not defined"),
        (Given([0, 1], 1e9), "above the objective"),
    ],
)
def test_a_false_answer_is_refused(plan, words):
    with pytest.raises(planefit.SolverError, match=words):
        planefit.fit_many(POINTS, 2, formulation=plan)


def test_every_hyperplane_is_held_to_the_constraints():
    result = planefit.fit_many(POINTS, 2, formulation=Given([-2, 2]), bounds={0: (0.5, None)})
    assert all(fit.coef[0] >= 0.5 - 1e-12 for fit in result.fits)


def test_ctrl_c_gives_the_best_so_far():
    result = planefit.fit_many(POINTS, 2, formulation=Given([-2, 2], 0.5, interrupt=True))
    assert (result.stop_reason, result.lower_bound) == ("interrupted", 0.5)
    assert sorted(fit.intercept for fit in result.fits) == [-2, 2]


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize("n", [30, 5000])
@pytest.mark.parametrize("readings", [1, 40])
def test_the_time_limit_gives_the_best_so_far(n, readings, monkeypatch):
    ticks = iter(range(10**9))
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    monkeypatch.setattr("planefit.plugin.context.Clock.elapsed", property(lambda _: next(ticks)))
    result = planefit.fit_many(planes(n, 0, count=2)[0], 2, "l2", "lts", time_limit=readings)
    assert (result.status, result.stop_reason, len(result.fits)) == ("feasible", "time_limit", 2)
    assert next(ticks) < readings + 40


@pytest.mark.parametrize("count", [0, -1, 2.0, "2", True, None, 15])
def test_a_bad_count(count):
    with pytest.raises(planefit.InputError, match="count"):
        planefit.fit_many(POINTS, count)


def test_only_plans_for_several_are_handed_several():
    with pytest.raises(planefit.NoPlanError, match="does not support: count"):
        planefit.fit_many(POINTS, 2, formulation="qr")
    with pytest.raises(planefit.NoPlanError, match="for several"):
        planefit.fit(POINTS, formulation="alternation")


@pytest.mark.parametrize(
    ("n", "aggregator", "first"),
    [(12, "lts", "assignment-search"), (60, "lts", "alternation"), (500, "sum", "alternation")],
)
def test_a_hopeless_proof_is_not_tried(n, aggregator, first):
    plans = planefit.explain(planes(n, 0)[0], "l2", aggregator, count=2 + (n > 12))
    assert plans[0].formulation == first


@pytest.mark.parametrize("d", [3, 4])
def test_the_plot_shows_each_label(d, tmp_path):
    pytest.importorskip("matplotlib")
    points = planes(60, 0, count=2, d=d)[0]
    result = planefit.fit_many(points, 2, "l2", "lts:k=45", prove=False)
    groups = result.plot(tmp_path / "a.svg").axes[0].collections[:4]
    assert [group.get_label() for group in groups] == ["label 0", "label 1", "trimmed", "outlier"]
    sizes = [np.count_nonzero(result.labels == label) for label in (0, 1)]
    outliers = result.outliers()
    sizes += [np.count_nonzero((result.labels == -1) & ~outliers), np.count_nonzero(outliers)]
    assert [len(group.get_offsets()) for group in groups] == sizes
    if d == 4:
        fitted = result.fits[1].predict(points[result.labels == 1, :-1])
        assert groups[1].get_offsets()[:, 0].tolist() == pytest.approx(fitted)


def test_random_steps_may_close_in_on_an_exact_fit():
    result = planefit.fit_many(
        [[1, 0], [0, -2], [2, -2], [2, -2], [-2, 0]], 2, "l2", "kcentrum:k=2"
    )
    assert (result.status, result.objective) == ("optimal", 0)


def test_a_steep_line_far_from_the_origin_warns_of_its_intercept():
    points = np.column_stack([1.7e9 + X / 10, [1.4, 0, 1.6, 0.1, 1e9, 0.1]])
    with pytest.warns(planefit.PlanefitWarning, match="the intercept is so large"):
        planefit.fit_many(points, 2)


def test_one_upright_plane_of_several_is_no_constant_column():
    floor = [[1, 0, 0], [2, 3, 0], [4, 1, 0], [3, 5, 0], [5, 2, 0]]
    with warnings.catch_warnings(action="error"):
        result = planefit.fit_many(floor + [[0, y, x] for x, y, _ in floor], 2, "l2")
    assert result.objective == 0
