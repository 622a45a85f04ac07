"""The search over assignments, the MIP and brute force agree.

Each exact plan is also run without its heuristic, whose optimum would hide a wrong prune.
"""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planefit
from planefit.api import build_problem
from planefit.plugin.registry import installed
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.assignments.parts import PartBounds
from planefit_plugins.formulations import alternation, assignment_search
from tests import many_oracles
from tests.scenes import planes

pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
seeds = st.integers(0, 10**6)
few = settings(max_examples=settings.default.max_examples // 4)


def scatter(seed, n, d=2):
    """Return points with no structure. Every other seed gives whole numbers, with ties."""
    points = np.random.default_rng(seed).uniform(-4, 4, (n, d))
    return points.round() if seed % 2 else points


def unaided(*arguments, **keywords):
    """Fit with a heuristic that only repeats one allowed hyperplane."""

    def poor(problem, context):
        context.report([problem.feasible_plane] * problem.count)
        if context.incumbent is None:
            return real(problem, context)
        return True

    real = alternation.alternate
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(alternation, "alternate", poor)
        patch.setattr(assignment_search, "alternate", poor)
        return planefit.fit_many(*arguments, **keywords)


def assert_proves(result, optimum):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=2e-6, abs=1e-12)
    assert result.lower_bound <= optimum * (1 + 1e-9) + 1e-20
    assert not result.plan.failed


def test_two_lines_through_twelve_points_need_no_solver():
    points = planes(12, 0, count=2, d=2, noise=0.2)[0]
    result = planefit.fit_many(points, 2, "l2", "lts:k=0.75")
    assert result.plan.backend == "native"
    assert_proves(
        result,
        many_oracles.separable(12, 2, 9, lambda rows: many_oracles.squares(points[rows], "l2")),
    )


@given(seeds, st.sampled_from(["vertical", "l1", "l2"]), st.integers(0, 2), st.integers(0, 2))
def test_trimmed_squares(seed, residual, shape, trimmed):
    n, d, count = [(8, 2, 2), (9, 3, 2), (8, 2, 3)][shape]
    points, kept = scatter(seed, n, d), n - min(trimmed, 4 - count)
    optimum = many_oracles.separable(
        n, count, kept, lambda rows: many_oracles.squares(points[rows], residual)
    )
    result = unaided(points, count, residual, f"lts:k={kept}")
    assert_proves(result, optimum)
    reached = many_oracles.objective(points, result, residual, lambda e: e[:kept] @ e[:kept])
    assert result.objective == pytest.approx(reached, abs=1e-12)


OPTIONS = [
    {},
    {"bounds": {0: (0.2, 1.0)}},
    {"fit_intercept": False},
    {"constraints": "intercept >= 1"},
    {"normal_within": ([0, 1], 20)},
    {"parallel_to": ([1, 1], 15)},
    {"scale": [1, 3]},
    {"sample_weight": np.array([1, 5, 0.2, 1, 2, 9])},
    {"penalty": "l0:alpha=0.7"},
    {"penalty": "l1:alpha=0.7"},
    {"penalty": "l2:alpha=0.7"},
]


def one_by_fit(points, residual, aggregator, options):
    """Return the optimum on some rows as `fit` proves it. They are doubled, to be enough."""
    weights, halved = options.get("sample_weight", np.ones(len(points))), "max" not in aggregator

    def optimum(rows):
        given = options | {"sample_weight": np.repeat(weights[rows], 2) / (1 + halved)}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = planefit.fit(points[rows].repeat(2, axis=0), residual, aggregator, **given)
        return fit.objective

    return optimum


@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: str(options)[:30])
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(1, 12))]
)
def test_every_option(options, seed):
    turn = seed + list(map(id, OPTIONS)).index(id(options))
    priced = options.get("penalty", "l0")[1] != "0"
    residual = "vertical" if priced else ["l2", "vertical", "l1", "l1.5"][turn % 4]
    points, kept, p = scatter(2 * turn, 6), 6 - turn % 2, [2, 1, 3][seed % 3]
    optimum = many_oracles.separable(
        6, 2, kept, one_by_fit(points, residual, f"sum:p={p}", options)
    )
    assert_proves(unaided(points, 2, residual, f"lts:k={kept},p={p}", **options), optimum)


def test_one_rank_in_a_norm_that_least_squares_lacks():
    points = scatter(4, 7)
    optimum = many_oracles.separable(7, 2, 6, one_by_fit(points, "l3", "max:p=2", {}), max)
    assert_proves(unaided(points, 2, "l3", "lqs:k=6"), optimum)


def test_each_hyperplane_chooses_its_own_features():
    points = scatter(2, 7, 3)

    def optimum(rows):
        return min(many_oracles.squares(points[rows][:, [j, 2]], "vertical") for j in (0, 1))

    result = planefit.fit_many(points, 2, max_features=1)
    assert_proves(result, many_oracles.separable(7, 2, 7, optimum))


@few
@given(seeds, st.sampled_from([0.2, 0.6, 5.0]))
def test_a_threshold(seed, threshold):
    points = scatter(seed, 7)

    def trimmed(kept):
        return many_oracles.separable(
            7, 2, kept, lambda rows: many_oracles.squares(points[rows], "l2")
        )

    optimum = min(trimmed(kept) + (7 - kept) * threshold**2 for kept in range(4, 8))
    assert_proves(unaided(points, 2, "l2", f"truncated:threshold={threshold}"), optimum)


@given(seeds, st.sampled_from(["vertical", "l1", "linf", "l2", "l1.3", "l4"]), st.integers(0, 4))
def test_no_part_is_bounded_above_its_optimum(seed, residual, turn):
    points, p, summed = scatter(seed, 7), [1, 1.5, 2, 3, 1][turn], turn < 4
    parts = PartBounds(build_problem(points, residual, "sum"), 2.0, p, Meter(), summed=summed)
    criterion, members = f"{'sum' if summed else 'max'}:p={p}", np.arange(7)[None] < 5
    five, six = (
        2 * planefit.fit(points[:rows], residual, criterion).objective * (1 + 1e-12)
        for rows in (5, 6)
    )
    assert parts.own(members, np.array([1.5 * five + 1e-9]))[0] <= five
    assert parts.scores(members, np.array([six + 1e-9]))[0, 5] < 1
    if p == 2 and residual in ("vertical", "l1", "linf", "l2") and five > 1e-9:
        assert parts.own(members, np.array([1.5 * five]))[0] == pytest.approx(five, rel=1e-5)
        assert parts.scores(members, np.array([0.999 * six]))[0, 5] >= 1


def test_a_strangers_truncated_loss_gets_the_same_plan():
    class Capped(planefit.SeparableLoss):
        name, threshold = "capped", 0.6

        def rho(self, sizes):
            return 3 * np.minimum(sizes, 0.6) ** 2

    points = scatter(0, 8)
    theirs = unaided(points, 2, "l2", Capped())
    ours = planefit.fit_many(points, 2, "l2", "truncated:threshold=0.6")
    assert theirs.plan.formulation == ours.plan.formulation == "assignment-search"
    assert_proves(theirs, 3 * ours.objective)


def by_mip(points, residual, aggregator, backend, fit=planefit.fit_many, **options):
    if reason := installed().resolve(backend, planefit.Backend).unavailable():
        pytest.skip(reason)
    forced = {"formulation": "assignment-mip", "backend": backend}
    return fit(points, 2, residual, aggregator, **forced, **options)


@few
@given(
    seeds,
    st.sampled_from(["vertical", "l1", "linf"]),
    st.sampled_from(["sum", "max", "lqs:k=7", "anti-kcentrum:k=7"]),
    st.booleans(),
)
def test_the_mip_agrees_with_the_search(seed, residual, aggregator, weighted):
    points = scatter(seed | (residual == "vertical"), 8)
    options = {"sample_weight": np.arange(1, 9), "scale": [2, 1]} if weighted else {}
    native = unaided(points, 2, residual, aggregator, formulation="assignment-search", **options)
    assert native.status == "optimal"
    found = by_mip(points, residual, aggregator, "highs", unaided, **options)
    assert_proves(found, native.objective)


@pytest.mark.parametrize(
    ("aggregator", "kept", "largest"), [("kcentrum:k=2", 6, 2), ("trimmed:low=2,high=1", 5, 3)]
)
def test_the_mip_where_hyperplanes_are_tied_together(aggregator, kept, largest):
    points = scatter(5, 6) + np.arange(6)[:, None] ** 2 / 16
    optimum = many_oracles.largest_of_smallest(points, 2, kept, largest)
    assert optimum > 0
    assert_proves(by_mip(points, "vertical", aggregator, "highs", unaided), optimum)
    quick = planefit.fit_many(points, 2, "vertical", aggregator, prove=False)
    assert quick.objective == pytest.approx(optimum, rel=1e-3)


def test_the_mip_with_weights_that_fall_twice():
    points, aggregator = scatter(6, 7), "ordered:lambdas=3 3 3 3 3 1 0"
    result = by_mip(points, "l1", aggregator, "highs", unaided)
    assert_proves(result, planefit.fit_many(points, 2, "l1", aggregator, prove=False).objective)


@pytest.mark.parametrize("backend", ["scip", pytest.param("gurobi", marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize("residual", ["l2", "vertical"])
def test_the_mip_on_squares(residual, backend):
    points = scatter(8, 7)
    optimum = many_oracles.separable(
        7, 2, 6, lambda rows: many_oracles.squares(points[rows], residual)
    )
    assert_proves(by_mip(points, residual, "lts:k=6", backend, unaided), optimum)


def test_a_steep_line_is_not_cut_off_and_an_unsafe_m_is_refused():
    points = np.array([[0, 0], [1, 0.1], [2, 0], [3, 0.1], [4, 0], [2.5, 4], [2.75, -4]])
    result = by_mip(points, "vertical", "sum", "highs", unaided)
    assert_proves(result, many_oracles.largest_of_smallest(points, 2, 7, 7))
    points[-1, 0] = 2.5 + 1e-7
    with pytest.raises(planefit.NoPlanError, match="big M"):
        by_mip(points, "vertical", "sum", "highs")


def test_a_stopped_search_keeps_a_valid_bound(monkeypatch):
    points = scatter(0, 16)
    optimum = planefit.fit_many(points, 2, "l2", "lts:k=13").objective
    stops = set()
    for budget in (1e-4, 3e-3, 1e-2, 3e-2, 0.1, 1.0):
        monkeypatch.setattr("planefit.plugin.context.WORK_BUDGET", budget)
        result = unaided(points, 2, "l2", "lts:k=13", formulation="assignment-search")
        assert result.lower_bound <= optimum
        stops.add(result.stop_reason)
    assert "work_limit" in stops
