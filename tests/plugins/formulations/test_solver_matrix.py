"""Every plan that `explain` offers reaches the reference optimum, in any units."""

from functools import cache

import pytest

import planefit
from tests.instances import CRITERIA, MODELS, RESIDUALS, load, optimum
from tests.plugins.modelling.support import PACKAGES, needs

TOL = 1e-5
# The reference objectives have ten digits.
PRINTED = 1e-9
OPTIONS = {"warm_start": False, "tol": TOL, "time_limit": 60}
ALL_MODELS = (*MODELS, *((residual, "lts") for residual in RESIDUALS))
UNITS = {"times 1e6": (1e6, 0.0), "times 1e-6": (1e-6, 0.0), "plus 1e6": (1.0, 1e6)}
EXPONENTS = {"sos": 2, "lts": 2, "sum:p=1.5": 1.5}


@cache
def offered(backend):
    """Return (formulation, residual, criterion) for each plan that can prove on a backend."""
    return sorted(
        (plan.formulation, residual, criterion)
        for residual, criterion in ALL_MODELS
        for plan in planefit.explain(load("small2d.csv"), residual, criterion, backend=backend)
        if plan.applies and plan.exact
    )


def covering(cases):
    """Return few of the cases, among which each formulation meets each residual and criterion."""
    needed = {(case[0], part) for case in cases for part in case[1:]}
    chosen = []
    while needed:
        best = max(cases, key=lambda case: sum((case[0], part) in needed for part in case[1:]))
        needed -= {(best[0], part) for part in best[1:]}
        chosen.append(best)
    return chosen


def matrix(cases_on, usual=covering):
    """Return a parameter for each backend's cases. Those that are not `usual` are exhaustive."""
    parameters = []
    for backend in (*PACKAGES, "native"):
        if needs(backend).args[0]:
            parameters.append(pytest.param(backend, *[None] * 3, marks=needs(backend), id=backend))
            continue
        cases = cases_on(backend)
        by_default = usual(cases)
        # Native plans have no ordering MIP. Elsewhere, no case at all would pass in silence.
        assert by_default or (backend, cases_on) == ("native", ordering), f"no plan on {backend}"
        for case in cases:
            marks = () if case in by_default else pytest.mark.exhaustive
            parameters.append(
                pytest.param(backend, *case, marks=marks, id="-".join((backend, *case)))
            )
    return pytest.mark.parametrize(("backend", "formulation", "residual", "criterion"), parameters)


def ordering(backend):
    return [case for case in offered(backend) if case[0] == "ordering-mip"]


def compact(backend):
    return [case for case in offered(backend) if case[0] != "ordering-mip"]


def promised(backend):
    """Return the models that forcing this backend alone must prove."""
    return [
        ("auto", residual, criterion)
        for residual, criterion in MODELS
        if backend in ("scip", "gurobi", "native")
        or (residual in ("vertical", "l1", "linf") and criterion not in EXPONENTS)
        or (residual, criterion) == ("vertical", "sos")
    ]


def assert_proved(fit, reference):
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(reference, rel=TOL)
    assert reference * (1 - TOL) <= fit.lower_bound <= reference * (1 + PRINTED)


def solve(points, backend, formulation, residual, criterion):
    fit = planefit.fit(
        points, residual, criterion, formulation=formulation, backend=backend, **OPTIONS
    )
    assert fit.plan.backend == backend
    assert formulation in ("auto", fit.plan.formulation)
    return fit


@matrix(compact)
def test_a_plan_proves_the_reference(backend, formulation, residual, criterion):
    fit = solve(load("small2d.csv"), backend, formulation, residual, criterion)
    assert_proved(fit, optimum("small2d.csv", residual, criterion)["objective"])


@matrix(ordering, usual=lambda cases: [case for case in cases if case[1:] == ("l1", "median")])
def test_the_ordering_mip_proves_or_runs_out_of_time(backend, formulation, residual, criterion):
    fit = solve(load("small2d.csv"), backend, formulation, residual, criterion)
    reference = optimum("small2d.csv", residual, criterion)["objective"]
    if fit.stop_reason == "time_limit":
        assert fit.status == "feasible"
        assert fit.lower_bound <= reference * (1 + PRINTED)
    else:
        assert_proved(fit, reference)


@matrix(ordering)
def test_the_ordering_mip_proves_seven_points(backend, formulation, residual, criterion):
    points = load("small2d.csv")[-7:]
    native = planefit.fit(points, residual, criterion, backend="native")
    assert native.status == "optimal"
    assert_proved(solve(points, backend, formulation, residual, criterion), native.objective)


@matrix(promised, usual=lambda cases: cases)
def test_forcing_the_backend_alone_proves_its_models(backend, formulation, residual, criterion):
    fit = solve(load("small2d.csv"), backend, formulation, residual, criterion)
    assert_proved(fit, optimum("small2d.csv", residual, criterion)["objective"])
    assert not fit.plan.failed
    assert fit.plan.formulation not in ("assignment-dual", "step-mip", "ordering-mip")


@pytest.mark.parametrize("change", UNITS)
@matrix(offered, usual=lambda cases: covering(cases)[1::5])
def test_other_units_give_the_same_proof(backend, formulation, residual, criterion, change):
    factor, shift = UNITS[change]
    points = load("small2d.csv")[-7 if formulation == "ordering-mip" else 0 :]
    reference = planefit.fit(points, residual, criterion, backend="native").objective
    reference *= factor ** EXPONENTS.get(criterion, 1)
    fit = solve(points * factor + shift, backend, formulation, residual, criterion)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(reference, rel=TOL, abs=0)
    # Adding 1e6 rounds the data by 1e-10, which is 1e-7 of the smallest distances.
    assert fit.lower_bound <= reference * (1 + (1e-7 if shift else PRINTED))


@pytest.mark.parametrize("criterion", [*CRITERIA, "lts"])
@pytest.mark.parametrize("residual", RESIDUALS)
@pytest.mark.parametrize("data", ["stars.csv", "synthetic4d_x.csv"])
def test_auto_prefers_a_native_plan_on_real_sizes(data, residual, criterion):
    assert planefit.explain(load(data), residual, criterion)[0].backend == "native"
