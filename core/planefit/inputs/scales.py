"""What an M-scale needs of its problem: the count of free coefficients, and suitable options."""

from dataclasses import replace

from planefit.errors import InputError
from planefit.problem.problem import Problem
from planefit.problem.scaled.m_scale import MScale, with_fixed
from planefit.problem.scaled.two_stage import TwoStage, first_stage, in_first_stage


def with_free_coefficients(problem: Problem, unknowns: int, free: int) -> Problem:
    """Bind an M-scale again, now that the equalities and the collinear columns are known.

    Args:
        problem: any problem. It is returned as it is unless its criterion has an M-scale.
        unknowns: the count of coefficients with which its aggregator was bound.
        free: how many of them the equalities leave.
    """
    aggregator = problem.aggregator
    first = first_stage(aggregator) if isinstance(aggregator, TwoStage) else aggregator
    if not isinstance(first, MScale):
        return problem
    _check_penalty(problem)
    if not (fixed := unknowns - free + len(problem.redundant)):
        return problem
    first = with_fixed(first, fixed).bind(problem.n, min(unknowns, problem.n))
    staged = in_first_stage(aggregator, first) if isinstance(aggregator, TwoStage) else first
    return replace(problem, aggregator=staged)


def _check_penalty(problem: Problem) -> None:
    """Refuse a penalty, which would leave the objective no longer the scale that is estimated."""
    if problem.penalty is not None:
        raise InputError(
            f"the aggregator {problem.aggregator.name} estimates a scale, and takes no penalty; "
            "use max_features, or a loss with a fixed threshold, or a trimmed sum"
        )


def check_one_hyperplane(problem: Problem) -> None:
    """Refuse an M-scale for several hyperplanes: it needs one that holds most of the rows."""
    if isinstance(problem.aggregator, MScale | TwoStage):
        raise InputError(
            f"the aggregator {problem.aggregator.name} estimates the scale about one hyperplane; "
            "for several, use a loss with a fixed threshold, or a trimmed sum"
        )
