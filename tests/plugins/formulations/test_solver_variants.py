"""Each variant, and any weights on awkward data, against the native optimum."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import planefit
from tests.instances import load, optimum
from tests.plugins.modelling.support import BACKENDS, KINDS, Spy, awkward, on, poor_heuristic

TOL = 1e-5
# How far a bound may pass an objective through the rounding of that objective.
NOISE = 1e-9
HEXAGON = "polyhedral:vertices=2 0;2 2;-1 2"

VARIANTS = [
    ("highs", "k-centra:norm=disjunctive", "linf", "kcentrum", "integer"),
    ("highs", "assignment-dual:norm=disjunctive", "l1", "sum", "integer"),
    ("highs", "trimming-mip:norm=disjunctive", "l1", "anti-kcentrum", "integer"),
    ("highs", "k-centra:power=quadratic", "linf", "sos", "quadratic"),
    ("cvxpy", "k-centra:power=tower", "l1", "sum:p=1.5", "cone"),
    ("cvxpy", "assignment-dual:power=cone", "linf", "sum:p=1.5", "power"),
    *(
        (backend, *variant)
        for backend in ("scip", "gurobi")
        for variant in [
            ("k-centra:power=tower", "vertical", "sum:p=1.5", "cone"),
            ("k-centra:power=tower", "l3", "sos", "cone norm"),
            ("assignment-dual:norm=disjunctive,power=cone", "l1", "sos", "integer power"),
            ("trimming-mip:switch=indicator", "vertical", "median", "integer indicator"),
            ("step-mip:switch=indicator,power=tower", "l2", "lts", "integer indicator cone norm"),
            ("ordering-mip:norm=disjunctive,power=tower", "linf", "sum:p=1.5", "integer cone"),
            ("ordering-mip:switch=indicator", "vertical", "median", "integer indicator"),
        ]
    ),
]


@pytest.mark.parametrize(
    ("backend", "spec", "residual", "criterion", "features"), [on(*row) for row in VARIANTS]
)
def test_a_variant_is_really_used(backend, spec, residual, criterion, features):
    spy = Spy(backend)
    fit = planefit.fit(
        load("small2d.csv"), residual, criterion, formulation=spec, backend=spy, tol=TOL
    )
    assert {program.shape.features for program in spy.programs} == {frozenset(features.split())}
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(
        optimum("small2d.csv", residual, criterion)["objective"], rel=TOL
    )


@pytest.mark.parametrize("criterion", ["sum", "max", "kcentrum", "kcentrum:k=11"])
@pytest.mark.parametrize("residual", ["vertical", "l1", "linf"])
def test_the_linear_program_proves_the_stars_at_the_default_tolerance_highs(residual, criterion):
    fit = planefit.fit(load("stars.csv"), residual, criterion, backend="highs")
    assert (fit.status, fit.plan.formulation) == ("optimal", "k-centra")
    assert fit.objective == pytest.approx(optimum("stars.csv", residual, criterion)["objective"])


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_far_outlier_does_not_spoil_the_proof(backend):
    points = np.vstack([load("stars.csv"), [4.4, 1e9]])
    fit = planefit.fit(points, "vertical", "lms", backend=backend, tol=TOL)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(0.068675, abs=5e-7)


@pytest.mark.parametrize("backend", [on("scip"), on("gurobi")])
def test_indicators_prove_where_there_are_too_many_subsets_for_an_m(backend):
    points, spy = awkward("plain", 0, d=10, n=26), Spy(backend)
    fit = planefit.fit(
        points, "vertical", "lts:k=25", formulation="trimming-mip", backend=spy, tol=TOL
    )
    assert "indicator" in spy.programs[0].shape.features
    assert fit.status == "optimal"
    without_one = [planefit.fit(np.delete(points, row, axis=0)).objective for row in range(26)]
    assert fit.objective == pytest.approx(min(without_one), rel=TOL)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_start_that_misses_a_far_row_gives_no_false_bound(backend, monkeypatch):
    points = awkward("plain", 0, d=3)
    points[0, -1] = 1e10
    native = planefit.fit(points, "l1", "sum", backend="native")
    start = planefit.Candidate(planefit.Plane(np.array([0.4, 0.8, -1.0]), points[-1]))
    monkeypatch.setattr(planefit.Context, "solve", lambda *_, **__: start)
    spec = "k-centra:norm=disjunctive"
    fit = planefit.fit(points, "l1", "sum", formulation=spec, backend=backend, tol=TOL)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(native.objective, rel=TOL)


class Ellipse(planefit.Residual):
    name = "ellipse"
    FACTOR = np.array([[2.0, 1.0], [0.0, 0.5]])

    def dual_norm(self, w):
        return np.linalg.norm(w @ self.FACTOR.T, axis=-1)

    def euclidean_factor(self, d):
        return self.FACTOR


@pytest.mark.parametrize("backend", [on("scip"), on("gurobi")])
@pytest.mark.parametrize("residual", [Ellipse(), HEXAGON], ids=["ellipse", "hexagon"])
@pytest.mark.parametrize("criterion", ["kcentrum:p=3", "trimmed:low=1,high=2"])
def test_other_norms_are_found_by_their_structure(backend, residual, criterion):
    points = load("small2d.csv")
    fit = planefit.fit(points, residual, criterion, backend=backend, tol=TOL)
    assert fit.status == "optimal"
    native = planefit.fit(points, residual, criterion, backend="native")
    assert fit.objective == pytest.approx(native.objective, rel=TOL)


def against_native(backend, points, residual, criterion, choice):
    """Return the fit of one offered plan from a poor start, and the native fit."""
    plans = planefit.explain(points, residual, criterion, backend=backend)
    names = [plan.formulation for plan in plans if plan.applies]
    assume(names)
    native = planefit.fit(points, residual, criterion, backend="native", time_limit=2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planefit.Context, "solve", poor_heuristic)
        options = {"formulation": names[choice % len(names)], "backend": backend, "tol": TOL}
        return planefit.fit(points, residual, criterion, **options), native


@pytest.mark.parametrize("backend", BACKENDS)
@settings(max_examples=settings().max_examples // 3)
@given(
    seed=st.integers(0, 10_000),
    residual=st.sampled_from(["vertical", "l1", "linf", HEXAGON, "l2"]),
    lambdas=st.lists(st.integers(0, 3), min_size=6, max_size=6).filter(lambda x: any(x[2:])),
    ascending=st.booleans(),
    p=st.sampled_from([1, 1, 1.5, 2]),
    choice=st.integers(0, 4),
)
def test_any_weights_give_the_native_optimum(
    backend, seed, residual, lambdas, ascending, p, choice
):
    text = " ".join(map(str, sorted(lambdas) if ascending else lambdas))
    criterion = f"ordered:lambdas={text},p={p}"
    fit, native = against_native(backend, awkward("plain", seed, n=6), residual, criterion, choice)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(native.objective, rel=TOL, abs=0)
    assert fit.lower_bound <= native.objective * (1 + NOISE)


@pytest.mark.parametrize("backend", BACKENDS)
@settings(max_examples=settings().max_examples // 2)
@given(
    kind=st.sampled_from(KINDS),
    seed=st.integers(0, 10_000),
    residual=st.sampled_from(["vertical", "vertical", "l1", "linf", "l2"]),
    criterion=st.sampled_from(["sum", "max", "kcentrum", "sos", "lms", "anti-kcentrum:k=5", "lts"]),
    choice=st.integers(0, 4),
)
def test_no_bound_is_wrong_on_awkward_data(backend, kind, seed, residual, criterion, choice):
    try:
        fit, native = against_native(backend, awkward(kind, seed, n=7), residual, criterion, choice)
    except planefit.NoPlanError as error:
        if "big M" not in str(error) and "collinear" not in str(error):
            raise
        assume(False)
    assert fit.lower_bound <= native.objective * (1 + NOISE)
    assert fit.objective >= native.lower_bound * (1 - NOISE)


@pytest.mark.parametrize(("residual", "applies"), [("l1.2", True), ("l1.1", False)])
def test_norms_near_l1_are_kept_from_scip(residual, applies):
    pytest.importorskip("pyscipopt")
    plans = planefit.explain(load("small2d.csv"), residual, "sum", backend="scip")
    assert any(plan.applies for plan in plans) == applies
    assert any("false bounds" in plan.reason for plan in plans) != applies
