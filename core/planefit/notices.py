"""What the user should know of awkward data, or of an odd fit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from planefit.errors import warn

if TYPE_CHECKING:
    from planefit.problem import Problem
    from planefit.result import Fit


def _named(problem: Problem, columns: Iterable[int]) -> str:
    names = problem.names
    return ", ".join(repr(names[j]) if names else str(j + 1) for j in sorted(columns))


def warn_of_columns(problem: Problem) -> None:
    """Warn of predictors that the others determine."""
    if problem.redundant and np.ptp(problem.points[:, problem.response]):
        warn(
            f"column {_named(problem, problem.redundant)}: constant, or determined by the other "
            "predictors to within rounding; the fit and its bound do without it"
        )


def warn_about(fit: Fit) -> None:
    """Warn if a fit is not what its options or its residual lead a user to expect."""
    problem = fit._problem
    explicit = problem.constraints is not None and problem.constraints.explicit
    if explicit and fit._plane.normal[problem.response] == 0:
        warn(
            "the best hyperplane has no response term: it is the limit of those that meet the "
            "constraints as a slope runs to infinity; bound the slopes on both sides to avoid it"
        )
