"""The warning that some predictors are determined by the others."""

from collections.abc import Iterable

import numpy as np

from planefit.errors import warn
from planefit.problem import collinearity
from planefit.problem.problem import Problem

#: A message lists so many columns, and counts the rest.
_MOST_LISTED = 20


def warn_of_columns(problem: Problem) -> None:
    """Warn of collinear predictors among those that add no distance, as all do in a vertical fit.

    A penalty or `max_features` chooses among such predictors, so there is no warning then.
    """
    if problem.penalty or problem.max_features is not None:
        return
    if problem.axis is None and problem.design is None:
        return
    if problem.constraints is None and not problem.redundant:
        return
    involved = collinearity.collinear_predictors(problem)
    if involved and np.ptp(problem.points[:, problem.response]):
        outcome = "the constraints keep them in the fit, which may then get no proof"
        if problem.redundant:
            outcome = (
                f"the fit and its bound do without {listed_columns(problem, problem.redundant)}"
            )
        warn(
            f"{listed_columns(problem, involved)}: constant, or determined by the other "
            f"predictors to within rounding; {outcome}"
        )


def listed_columns(problem: Problem, columns: Iterable[int]) -> str:
    """Return "column 3" or "columns 'a', 'b'", for a message."""
    labels = [repr(problem.names[j]) if problem.names else str(j + 1) for j in sorted(columns)]
    more = f" and {len(labels) - _MOST_LISTED:,} more" * (len(labels) > _MOST_LISTED)
    return f"column{'s' * (len(labels) > 1)} {', '.join(labels[:_MOST_LISTED])}{more}"
