"""The program of many hyperplanes, and what the driver makes of a solver's answers to it."""

from dataclasses import replace

import numpy as np
import pytest

import planefit
from tests import many_oracles
from tests.plugins.modelling.support import Idle, Spy, awkward

POINTS = np.array([[0, 0], [1, 0.1], [2, 0], [3, 0.1], [4, 0], [2.5, 4], [2.75, -4]])


@pytest.fixture(autouse=True)
def _poor_heuristic(monkeypatch):
    """Start from flat hyperplanes between the first rows, so that the solver has work to do."""

    def solve(context, problem, *, prove=True):
        normal = np.eye(problem.d)[-1]
        first, *others = (planefit.Plane(normal, row + 0.03) for row in problem.points)
        return planefit.Candidate(first, 0.0, "not_asked", tuple(others[: problem.count - 1]))

    monkeypatch.setattr(planefit.Context, "solve", solve)


def fit(backend, points=POINTS, residual="vertical", aggregator="sum", count=2, **options):
    forced = {"formulation": "assignment-mip", "backend": backend}
    return planefit.fit_many(points, count, residual, aggregator, **forced, **options)


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize("residual", ["vertical", "linf", "l2"])
@pytest.mark.parametrize(
    "lambdas", ["1 1 1 1 1 1 1 1", "0 0 0 0 0 0 1 0", "1 3 0 2 2 4 1 0", "3 1 2 2 1 1 4 2"]
)
@pytest.mark.parametrize(("count", "p"), [(2, 1), (3, 1.5)])
def test_the_start_is_the_incumbent_and_the_stated_shape_holds(residual, lambdas, count, p):
    backend = Idle(["integer", "cone", "norm"])
    fit(backend, awkward("plain", 1), residual, f"ordered:lambdas={lambdas},p={p}", count)
    (program,) = backend.programs
    weights = np.array(lambdas.split(), dtype=float)
    assert program.violation(program.start) < 1e-11
    assert program.objective(program.start) == pytest.approx(weights.sum() / weights.max())
    stated = backend.shapes[-2]  # The last is the program's own.
    assert program.shape.features == stated.features
    assert program.shape.variables <= stated.variables
    assert program.shape.rows <= stated.rows


def test_a_time_limit_keeps_the_bound_so_far_highs():
    spy = Spy(edit=lambda _, found: replace(found, status="time_limit", bound=found.bound / 2))
    result, best = fit(spy), many_oracles.largest_of_smallest(POINTS, 2, 7, 7)
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert result.lower_bound == pytest.approx(best / 2, rel=1e-4)


@pytest.mark.parametrize(
    "lie", [planefit.Solution("infeasible"), planefit.Solution("optimal", None, 7.1)]
)
def test_a_claim_that_the_incumbent_refutes_is_an_error_highs(lie):
    with pytest.raises(planefit.SolverError, match="feasible point"):
        fit(Spy(edit=lambda *_: lie))


def test_without_a_proof_no_program_is_written():
    backend = Idle()
    assert (fit(backend, prove=False).stop_reason, backend.programs) == ("not_asked", [])
