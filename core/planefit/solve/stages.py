"""The two problems of a two-stage estimator, and the outcome that joins their answers."""

from dataclasses import replace

import numpy as np

from planefit.problem.exact_fit import rounding_errors
from planefit.problem.problem import Problem
from planefit.problem.scaled.m_scale import MScale, changed, deciding_rows
from planefit.problem.scaled.two_stage import TwoStage, first_stage
from planefit.solve.outcome import Outcome

# The scale after an exact fit that has no rounding either. Its square is still an ordinary float.
_LEAST_SCALE = 1e-150


def first_problem(problem: Problem) -> Problem:
    """Return the problem that is searched: the first stage's, if the estimator has two."""
    if isinstance(problem.aggregator, TwoStage):
        return replace(problem, aggregator=first_stage(problem.aggregator))
    return problem


def second_problem(problem: Problem, initial: Outcome) -> Problem:
    """Return the problem of the second stage, at the scale that the first has found."""
    return replace(problem, aggregator=changed(problem.aggregator, scale=_positive_scale(initial)))


def joined(initial: Outcome, local: Outcome) -> Outcome:
    """Return the outcome of the second stage, with that of the first in it."""
    if initial.stop_reason == "interrupted" and local.status != "optimal":
        local = replace(local, stop_reason="interrupted")  # so that a series of fits stops too
    return replace(local, initial=initial)


def _positive_scale(initial: Outcome) -> float:
    """Return the scale. That of an exact fit is raised until its rows lie well within it."""
    problem = initial.problem
    if not (initial.gap == 0 and initial.lower_bound == 0):
        return initial.objective
    assert isinstance(problem.criterion, MScale)
    rows = deciding_rows(problem.criterion, initial.distances)
    rounding = float(np.max(rounding_errors(initial.plane, problem.points[rows])))
    return max(initial.objective, rounding, _LEAST_SCALE)
