"""Warnings about a hyperplane that is optimal for a trivial reason."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from planefit.errors import warn
from planefit.inputs.collinear_columns import listed_columns
from planefit.results.statistics.exactness import is_exact

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome


def warn_about_one(outcome: Outcome) -> None:
    """Warn of a fit of one hyperplane."""
    _warn_of_infinite_slope(outcome)
    _warn_of_no_response(outcome)


def warn_about_many(outcome: Outcome) -> None:
    """Warn of a fit of many hyperplanes. Among many, one such as x = 5 is an ordinary answer."""
    if idle := np.count_nonzero(outcome.sizes == 0):
        warn(f"no row counts towards {idle} of the {len(outcome.planes)} hyperplanes; lower count")
    for part in outcome.parts:
        _warn_of_infinite_slope(part)


def _warn_of_infinite_slope(outcome: Outcome) -> None:
    """Warn of a hyperplane with no slopes, where the user has constrained the slopes."""
    problem = outcome.problem
    if problem.constraints is None or not problem.constraints.explicit:
        return
    if outcome.plane.normal[problem.response] == 0:
        warn(
            "the best hyperplane has no response term: it is the limit of those that meet the "
            "constraints as a slope runs to infinity; bound the slopes on both sides to avoid it"
        )


def _warn_of_no_response(outcome: Outcome) -> None:
    """Warn of an exact fit that is a relation among the predictors alone."""
    problem, plane = outcome.problem, outcome.plane
    if plane.normal[problem.response] != 0 or not is_exact(outcome) or problem.axis is not None:
        return
    columns = np.flatnonzero(plane.normal).tolist()
    them, remedy = ("it" if len(columns) == 1 else "one of them"), "or use the vertical residual"
    if problem.holds(plane, np.arange(problem.n)):
        warn(
            f"{listed_columns(problem, columns)}: constant, or determined by the other predictors "
            "to within rounding; the fit is the hyperplane that holds all the points, "
            f"and says nothing of the response. Leave {them} out, {remedy}"
        )
    # With two columns, a line such as x = 5 is an ordinary answer, unless x is a 0/1 code.
    elif problem.d > 2 or np.isin(problem.points[:, columns], (0, 1)).all():
        shared = "share a value" if len(columns) == 1 else "are collinear there"
        warn(
            f"{listed_columns(problem, columns)}: enough rows to keep {shared}, so the fit is the "
            "hyperplane that holds them, and says nothing of the response. "
            f"Leave {them} out, keep more rows, {remedy}"
        )
