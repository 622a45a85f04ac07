"""One function gives every status, for one hyperplane and for many."""

from dataclasses import replace

import numpy as np
import pytest

import planefit
from planefit.api import with_count
from planefit.inputs.build import build_problem
from planefit.results.view import outcome_of
from planefit.solve.polish import snap_zeros
from planefit.solve.verify import NATIVE_TOLERANCE, verify, with_bound
from tests.instances import generate

PLAN = planefit.Plan("given", "native", True, True, 0.0, "")
# Rows at ±1 from the lines y = 0 and y = 10.
POINTS = np.array([(x, y + side) for y in (0, 10) for x in range(3) for side in (-1, 1)], float)
LINES = [planefit.Plane(np.array([0.0, 2.0]), np.array([0.0, y])) for y in (0, 10)]
#: The sum of squares of the first line alone, and of both.
OBJECTIVES = {1: 6 + 3 * (9**2 + 11**2), 2: 12}


def verified(count, bound, reason="proved", **settings):
    problem = with_count(build_problem(POINTS, "vertical", "sos"), count)
    answer = planefit.Candidate(LINES[0], bound * OBJECTIVES[count], reason, tuple(LINES[1:count]))
    return verify(problem, answer, PLAN, planefit.Settings(**settings), NATIVE_TOLERANCE)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize(
    ("bound", "reason", "settings", "expected"),
    [
        (1 - 1e-7, "work_limit", {}, ("optimal", "proved")),
        (1 - 1e-5, "proved", {}, ("feasible", "precision")),
        (1 - 1e-5, "proved", {"tol": 1e-4}, ("optimal", "proved")),
        (0.5, "work_limit", {}, ("feasible", "work_limit")),
        (0.5, "work_limit", {"prove": False}, ("feasible", "not_asked")),
        (0.5, "interrupted", {"prove": False}, ("feasible", "interrupted")),
    ],
)
def test_the_gap_alone_decides(count, bound, reason, settings, expected):
    outcome = verified(count, bound, reason, **settings)
    assert outcome.objective == OBJECTIVES[count]
    assert outcome.gap == pytest.approx(1 - bound)
    assert (outcome.status, outcome.stop_reason) == expected
    assert outcome.sizes.tolist() == [12 // count] * count


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("bound", [1 + 1e-7, np.nan])
def test_a_bound_that_the_objective_refutes_is_refused(count, bound):
    with pytest.raises(planefit.SolverError, match="above the objective"):
        verified(count, bound)


def test_a_part_is_proved_only_by_a_bound_of_its_own():
    part = verified(2, 1.0).parts[0]
    assert (part.objective, part.lower_bound, part.status) == (6, 0, "feasible")
    assert [with_bound(part, bound).status for bound in (5.9, 6)] == ["feasible", "optimal"]
    with pytest.raises(planefit.SolverError, match="above the objective"):
        with_bound(part, 6.1)


def test_a_replaced_field_reaches_the_outcome():
    fit = replace(planefit.fit(POINTS), status="feasible", stop_reason="time_limit")
    assert outcome_of(fit).stop_reason == "time_limit"


@pytest.mark.parametrize("wild", [1e20, -1e60, 1e140])
@pytest.mark.parametrize("aggregator", ["sum", "quantile:q=0.3", "huber:delta=1"])
def test_one_wild_response_does_not_snap_real_slopes(aggregator, wild):
    points = generate(30, 4)
    points[4, -1] = wild
    problem = build_problem(points, "vertical", aggregator)
    plane = planefit.Plane(np.array([0.5, 1e-19, -1e-3, -1.0]), points[0])
    snapped, _ = snap_zeros(problem, plane, problem.distances(plane), 1e-6)
    assert snapped.normal.tolist() == [0.5, 0, -1e-3, -1]


def test_least_absolute_deviations_do_not_care_how_far_a_response_lies():
    points = generate(30, 3)
    fits = []
    for wild in (1e4, 1e60):
        points[4, -1] = wild
        fits.append(planefit.fit(points, "vertical", "sum"))
    assert fits[1].coef == pytest.approx(fits[0].coef)
