"""What a fit says when a solver stops early or misbehaves."""

from dataclasses import replace

import numpy as np
import pytest

import planefit
from tests.instances import load, optimum
from tests.plugins.modelling.support import BACKENDS, Idle, Spy, poor_heuristic


def fit(backend, aggregator="median", formulation="trimming-mip", **options):
    return planefit.fit(
        load("small2d.csv"), "l1", aggregator, formulation=formulation, backend=backend, **options
    )


def reference(aggregator="median"):
    return optimum("small2d.csv", "l1", aggregator)["objective"]


@pytest.mark.parametrize("unsolved", [0, 1])
@pytest.mark.parametrize(
    ("status", "reason"), [("limit", "work_limit"), ("interrupted", "interrupted")]
)
def test_one_unsolved_subproblem_leaves_no_proof_highs(unsolved, status, reason):
    result = fit(Spy(edit=lambda i, found: planefit.Solution(status) if i == unsolved else found))
    assert (result.status, result.stop_reason, result.lower_bound) == ("feasible", reason, 0)


def test_a_time_limit_keeps_the_bound_reached_highs():
    def halve(_, found):
        return replace(found, status="time_limit", bound=found.bound / 2)

    result = fit(Spy(edit=halve))
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert result.lower_bound == pytest.approx(reference() / 2, rel=1e-5)


def test_a_subproblem_that_ran_out_of_its_share_gets_the_time_left_highs():
    spy = Spy(edit=lambda i, found: found if i else planefit.Solution("time_limit"))
    assert fit(spy).status == "optimal"
    assert len(spy.programs) == 3
    assert spy.limits[0].seconds <= 30


def test_with_no_time_the_incumbent_is_returned():
    backend = Idle()
    result = fit(backend, time_limit=1e-9)
    assert (result.stop_reason, result.lower_bound, backend.programs) == ("time_limit", 0, [])
    assert result.objective >= reference() * (1 - 1e-9)


def test_without_a_proof_a_search_is_short_highs():
    spy = Spy(edit=lambda _, found: replace(found, status="time_limit", bound=0.0))
    assert fit(spy, prove=False).stop_reason == "not_asked"
    assert sum(limits.seconds for limits in spy.limits) <= 1


@pytest.mark.parametrize(
    "lie",
    [
        lambda _, found: replace(found, bound=found.bound * 1.01),
        lambda *_: planefit.Solution("infeasible"),
        lambda *_: planefit.Solution("unbounded"),
    ],
    ids=["bound", "infeasible", "unbounded"],
)
def test_a_claim_that_the_incumbent_refutes_is_an_error_highs(lie):
    with pytest.raises(planefit.SolverError, match="feasible point"):
        fit(Spy(edit=lie))


def test_the_declared_tolerance_is_taken_off_the_bound_highs():
    spy = Spy(edit=lambda _, found: replace(found, bound=found.bound * 1.001))
    spy.tolerance = 0.001
    result = fit(spy, "sum", "k-centra")
    assert (result.status, result.stop_reason) == ("feasible", "precision")
    assert 0.998 * reference("sum") < result.lower_bound <= reference("sum")


@pytest.mark.parametrize("tol", [1e-4, 1e-3, 1.5e-3, 1e-2])
@pytest.mark.parametrize("aggregator", ["sum", "max", "max:p=3"])
def test_a_bound_that_overshoots_by_the_tolerance_stays_valid_highs(aggregator, tol):
    # With no point from the solver, the incumbent is too poor to cap the bound.
    spy = Spy(edit=lambda _, found: planefit.Solution("optimal", None, found.bound * 1.001))
    spy.tolerance = 0.001
    points = load("small2d.csv")
    best = planefit.fit(points, "vertical", aggregator, backend="native").objective
    result = planefit.fit(
        points, "vertical", aggregator, formulation="k-centra", backend=spy, tol=tol
    )
    assert 0.9 * best < result.lower_bound <= best


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_backend_proves_the_default_tol_but_not_its_own_tolerance(backend):
    tolerance = Spy(backend).tolerance
    result = fit(backend, "sum", "k-centra")
    assert result.status == "optimal"
    assert tolerance <= result.gap
    result = fit(backend, "sum", "k-centra", tol=0.9 * tolerance)
    assert (result.status, result.stop_reason) == ("feasible", "precision")


def test_the_solver_improves_on_a_poor_start_highs(monkeypatch):
    monkeypatch.setattr(planefit.Context, "solve", poor_heuristic)
    assert fit(Idle()).objective > 1.1 * reference()
    result = fit("highs")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(reference(), rel=1e-6)


def test_a_convex_program_owes_nothing_to_a_native_plan_highs(monkeypatch):
    monkeypatch.delattr(planefit.Context, "solve")
    assert fit("highs", "kcentrum", "k-centra").objective == pytest.approx(reference("kcentrum"))


@pytest.mark.parametrize("residual", ["vertical", "l1", "l2"])
@pytest.mark.parametrize("aggregator", ["sum", "lts"])
def test_an_exact_fit_needs_no_program(residual, aggregator):
    points = np.column_stack([np.arange(8.0), 0.1 * np.arange(8.0) + 3])
    points[0, 1] += 9 * (aggregator == "lts")
    backend = Idle()
    result = planefit.fit(points, residual, aggregator, formulation="step-mip", backend=backend)
    assert (result.status, backend.programs) == ("optimal", [])
    assert result.coef == pytest.approx([0.1])
