"""The programs under weights, constraints and penalties: what they hold, and what is declined."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import planefit
from planefit.api import build_problem
from planefit_plugins.modelling import choice, cones
from planefit_plugins.modelling.big_m import elemental, region
from tests.instances import generate, load
from tests.option_cases import OPTIONS, draw
from tests.plugins.modelling.big_m.test_region import region_about
from tests.plugins.modelling.support import BACKENDS, Idle, Spy, awkward, needs
from tests.plugins.modelling.test_programs import FORMULATIONS, plan

pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")

HONOURED = [option for option in OPTIONS if option not in ("l0", "max_features")]
CASES = st.builds(
    draw, st.integers(0, 10**6), st.lists(st.sampled_from(HONOURED), min_size=1, max_size=3)
)


def start_from_a_feasible_plane(patch):
    patch.setattr(
        planefit.Context, "solve", lambda _, part, **__: planefit.Candidate(part.feasible_plane)
    )


@pytest.mark.parametrize("formulation", ["step-mip", "ordering-mip:norm=disjunctive"])
@given(case=CASES)
def test_every_start_is_feasible_and_one_is_the_incumbent(formulation, case):
    backend = Idle()
    if str(case.residual) in ("vertical", "l2", "l1.5"):
        formulation = formulation.partition(":")[0]
    with pytest.MonkeyPatch.context() as patch:
        start_from_a_feasible_plane(patch)
        try:
            planefit.fit(**case.arguments(), formulation=formulation, backend=backend)
        except planefit.NoPlanError:
            assume(False)
    for program in backend.programs:
        assert any(
            program.shape.features <= stated.features | {"indicator"}
            and program.shape.variables <= stated.variables
            and program.shape.rows <= stated.rows
            for stated in backend.shapes
            if stated != program.shape
        )
    if starts := [program for program in backend.programs if program.start is not None]:
        assert max(program.violation(program.start) for program in starts) < 1e-9
        costs = sorted(program.objective(program.start) for program in starts)
        assert costs[0] == pytest.approx(case.lambdas.sum() / case.lambdas.max(), rel=1e-9)
        assert all(cost > costs[0] for cost in costs[1:])


@pytest.mark.parametrize("listed", [True, False], ids=["subsets", "neighbours"])
@given(case=CASES)
def test_a_region_holds_every_better_fit(listed, case):
    problem, rng = build_problem(**case.arguments()), np.random.default_rng(0)
    anchors = problem.points[rng.integers(problem.n, size=15)]
    planes = map(problem.project, map(planefit.Plane, rng.normal(size=anchors.shape), anchors))
    planes = sorted(filter(None, planes), key=problem.objective)
    assume(len(planes) > 5)
    with pytest.MonkeyPatch.context() as patch:
        if not listed:
            patch.setattr(elemental, "_BUDGET", 1.0)
        try:
            found = region_about(problem, planes[5])
        except planefit.NoPlanError:
            assume(False)
    for plane in planes[:5]:
        distances = problem.weighted(problem.distances(plane))[found.rows] / found.scale.unit
        assert np.all(np.abs(distances) <= found.big_m)
        assert np.all(np.sort(np.abs(distances))[: len(found.scale.caps)] <= found.scale.caps)
        theta = np.linalg.lstsq(found.design, distances, rcond=None)[0]
        assert any(
            np.all((found.lower - 1e-6 <= signed) & (signed <= found.upper + 1e-6))
            for signed in (theta, -theta)
        )


def shared_predictor():
    """Return seven rows that share a predictor, and two that no steep line can fit."""
    return np.column_stack([np.arange(9) >= 7, awkward("plain", 0, n=9)[:, 1]])


def test_a_constraint_can_hold_the_optimum_away_from_every_elemental_fit():
    points = shared_predictor()
    free = build_problem(points, "vertical", "lts:k=6")
    assert region_about(free, free.feasible_plane).big_m.max() < 100
    steep = build_problem(points, "vertical", "lts:k=6", bounds={0: (1000, None)})
    assert np.isinf(region_about(steep, steep.feasible_plane).big_m).all()
    with pytest.raises(planefit.NoPlanError, match="no valid big M can be derived for these rows"):
        planefit.fit(points, "vertical", "median", bounds={0: (1000, None)}, backend="highs")


@needs("scip")
def test_indicators_then_do_without_an_m_scip():
    model = shared_predictor(), "vertical", "anti-kcentrum:k=6"
    fit = planefit.fit(*model, bounds={0: (1000, None)}, backend="scip")
    heights = np.sort(model[0][:7, 1])
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(
        min(np.abs(part - np.median(part)).sum() for part in (heights[:6], heights[1:]))
    )


def test_a_penalty_bounds_the_slopes_without_subsets():
    backend, points = Idle(["integer"]), generate(100, 6)
    planefit.fit(points, aggregator="median", penalty="l1:alpha=1", backend=backend, prove=False)
    assert np.isfinite(backend.programs[0].upper).all()


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("kind", ["l1", "l2"])
def test_a_penalty_settles_more_columns_than_rows(backend, kind):
    points = np.random.default_rng(0).normal(size=(5, 9))
    x, y = points[:, :-1] - points[:, :-1].mean(axis=0), points[:, -1] - points[:, -1].mean()
    options = {"penalty": f"{kind}:alpha=0.5", "formulation": "k-centra", "tol": 1e-5}
    fit = planefit.fit(points, backend=backend, **options)
    assert fit.status == "optimal"
    pull = 2 * x.T @ (y - x @ fit.coef)
    if kind == "l2":
        assert pull == pytest.approx(fit.coef, abs=5e-3)
    else:
        assert np.abs(pull).max() == pytest.approx(0.5, abs=5e-3)


def test_an_empty_case_is_elastic_and_not_called_infeasible_highs():
    # A positive slope leaves no hyperplane for the other sign of each extreme point.
    spy = Spy()
    model = load("small2d.csv"), "l1", "sum"
    fit = planefit.fit(*model, bounds={0: (5, 6)}, formulation="k-centra", backend=spy)
    assert (fit.status, len(spy.programs)) == ("optimal", 3)
    assert not any(program.integer.any() for program in spy.programs)


@pytest.mark.parametrize("residual", ["vertical", "l1", "l1.5"])
def test_one_normal_needs_only_a_linear_program_highs(residual):
    points = load("small2d.csv")
    options = {"bounds": {0: (0.5, 0.5)}, "formulation": "k-centra", "backend": "highs"}
    length = {"vertical": 1.0, "l1": 1.0, "l1.5": 1.125 ** (1 / 3)}[residual]
    misses = (points[:, 1] - 0.5 * points[:, 0]) / length
    for intercept, centre in (True, np.median(misses)), (False, 0.0):
        fit = planefit.fit(points, residual, "sum", fit_intercept=intercept, **options)
        assert fit.status == "optimal"
        assert fit.objective == pytest.approx(np.abs(misses - centre).sum())


@given(st.integers(0, 1000), st.integers(2, 5))
def test_no_sign_that_holds_a_normal_is_ruled_out(seed, d):
    rng = np.random.default_rng(seed)
    axis, generator = rng.normal(size=(2, d))
    axis, angle = axis / np.linalg.norm(axis), rng.uniform(0, np.pi / 2)
    cone = cones.Cone.about(axis, np.sin(angle), np.cos(angle))
    aside = cones.orthogonal_complement(axis)
    assert aside @ np.vstack([aside, axis]).T == pytest.approx(np.eye(d - 1, d))
    spread = np.sin(angle) * np.linalg.norm(aside @ generator)
    lean = np.cos(angle) * axis @ generator
    assert cone.signs(generator) == tuple(s for s in (1.0, -1.0) if s * lean + spread > 0)


@pytest.mark.parametrize(
    ("residual", "aggregator", "options", "features", "reason"),
    [
        ("l1", "sum", {"normal_within": (2, 10)}, ["integer"], "does not support: cone"),
        ("l1", "sum", {"parallel_to": (2, 10)}, ["cone"], "does not support: norm"),
        ("l3", "sum", {"parallel_to": (2, 10)}, ["cone", "norm"], "two non-convex rows"),
        ("vertical", "sum", {"penalty": "l2:alpha=1"}, [], "does not support: quadratic"),
        ("vertical", "max:p=3", {"penalty": "l1:alpha=1"}, [], "does not support: power"),
        ("vertical", "sum", {"penalty": "l0:alpha=1"}, ["integer"], "does not support: l0"),
        ("l1", "sum", {"max_features": 1}, ["integer"], "does not support: max_features"),
    ],
)
def test_what_a_program_cannot_hold_is_declined(residual, aggregator, options, features, reason):
    model = load("small3d.csv"), residual, aggregator
    (refused,) = planefit.explain(*model, formulation="k-centra", backend=Idle(features), **options)
    assert not refused.applies
    assert reason in refused.reason


def test_a_direction_lost_in_rounding_is_not_left_unbounded():
    points = awkward("collinear", 0, n=9)
    problem = build_problem(points, "vertical", "median", normal_within=(2, 80))
    with pytest.raises(planefit.NoPlanError):
        region.along_axis(problem, problem.feasible_plane, problem.axis, lambda: None)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_program_past_the_limit_is_refused_before_it_is_built(formulation):
    n = 2_100_000 if formulation in ("k-centra", "step-mip") else 6000
    points = np.random.default_rng(0).normal(size=(n, 2))
    aggregator = "median" if formulation == "trimming-mip" else "sum"
    limit = choice.LARGEST_PROGRAM
    if formulation in ("trimming-mip", "ordering-mip"):
        limit = choice.MOST_BINARIES
    assert f"{limit:,}" in plan(points, "vertical", aggregator, formulation).reason
    tracemalloc.start()
    try:
        with pytest.raises(planefit.NoPlanError, match=f"{limit:,}"):
            planefit.fit(points, "vertical", aggregator, formulation=formulation, backend=Idle())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 5 * points.nbytes + 2**21
