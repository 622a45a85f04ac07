"""The two problems of a two-stage estimator, and the outcome that joins their answers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from planefit.problem.exact_fit import rounding_errors
from planefit.problem.problem import Problem
from planefit.problem.scaled.m_scale import changed, deciding_rows
from planefit.problem.scaled.two_stage import TwoStage, first_stage
from planefit.solve.outcome import Outcome

# The scale after an exact fit that has no rounding either. Its square is still an ordinary float.
_LEAST_SCALE = 1e-150


def first_problem(problem: Problem) -> Problem:
    """Return the problem that is searched: the first stage's, if the estimator has two."""
    if isinstance(problem.aggregator, TwoStage):
        return replace(problem, aggregator=first_stage(problem.aggregator))
    return problem


def second_stage(
    problem: Problem, initial: Outcome, descend: Callable[[Problem], Outcome]
) -> Outcome:
    """Have `descend` solve the second stage from the answer to the first, and join the two."""
    staged = changed(problem.aggregator, start=initial.plane, scale=_positive_scale(initial))
    outcome = replace(descend(replace(problem, aggregator=staged)), initial=initial)
    if initial.stop_reason == "interrupted" and outcome.status != "optimal":
        # Whoever runs many fits must learn of Ctrl-C.
        return replace(outcome, stop_reason="interrupted")
    return outcome


def _positive_scale(initial: Outcome) -> float:
    """Return the scale. That of an exact fit is raised until its rows lie well within it."""
    problem = initial.problem
    if not (initial.gap == 0 and initial.lower_bound == 0):
        return initial.objective
    rows = deciding_rows(problem.criterion, initial.distances)  # type: ignore[arg-type]
    rounding = float(np.max(rounding_errors(initial.plane, problem.points[rows])))
    return max(initial.objective, rounding, _LEAST_SCALE)
