"""Warnings about a fit for which a proof was asked, and not found.

The status already says that there is no proof, which is usual for a hard problem. A warning is
for the cases in which the coefficients themselves are in doubt.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from planefit import numerics
from planefit.conversion import column_label
from planefit.errors import warn

if TYPE_CHECKING:
    from planefit.problem.plane import Plane
    from planefit.solve.outcome import Outcome

# A runner-up is nearly as good if its objective is at most this fraction above the fit's.
_NEARLY_AS_GOOD = 0.01
# One of its coefficients is very different if the two values differ by this fraction of the
# larger one...
_RELATIVE_CHANGE = 0.5
# ...and the change moves a typical row by this multiple of the kept rows' root mean square
# distance. With half of a normal sample trimmed, that is twice the standard deviation of the noise.
_MOVE_MULTIPLE = 5.0
# A warning lists so many coefficients, and counts the rest.
_MOST_LISTED = 3


def warn_about(outcome: Outcome) -> None:
    """Warn of an unproved fit whose coefficients should not be relied on."""
    if not outcome.parts:
        _warn_of_runner_up(outcome)


def _warn_of_runner_up(outcome: Outcome) -> None:
    """Warn of the best runner-up that is nearly as good as the fit, but very different."""
    problem = outcome.problem
    objectives = [problem.objective(plane) for plane in outcome.runners_up]
    for k in np.argsort(objectives):
        if not objectives[k] <= outcome.objective * (1 + _NEARLY_AS_GOOD):
            return
        if differences := _differences(outcome, problem.normalised(outcome.runners_up[k])):
            more = len(differences) - _MOST_LISTED
            warn(
                f"the fit is not proved, and another, whose objective is {objectives[k]:.6g} "
                f"against {outcome.objective:.6g} (within {_NEARLY_AS_GOOD:.0%}), has very "
                f"different coefficients: {'; '.join(differences[:_MOST_LISTED])}"
                f"{f'; and {more} more' if more > 0 else ''}. The criterion barely tells the two "
                "apart, so do not rely on these coefficients. Keep more rows, use fewer columns, "
                "or try fit_many if the rows may follow several hyperplanes"
            )
            return


def _differences(outcome: Outcome, other: Plane) -> list[str]:
    """Describe each very different coefficient of a normalised plane, the greatest move first."""
    problem, plane = outcome.problem, outcome.plane
    rows = numerics.sample_of(problem.kept_rows(outcome.distances))
    if not len(rows):
        return []
    points = problem.points[rows]
    least_move = _MOVE_MULTIPLE * math.hypot(*outcome.distances[rows]) / math.sqrt(len(rows))
    # A robust standard deviation for each column: 90% of normal values lie within 1.645 of them.
    spreads = np.quantile(np.abs(points - numerics.middle_of(points)), 0.9, axis=0) / 1.645
    # Two steep hyperplanes that are nearly alike may have been given opposite normals.
    if problem.axis is None and (plane.normal * spreads) @ (other.normal * spreads) < 0:
        other = other.divided(-1.0)
    ours, theirs = plane.normal, other.normal
    changes = np.abs(ours - theirs)
    large = changes > _RELATIVE_CHANGE * np.maximum(np.abs(ours), np.abs(theirs))
    moves = changes * spreads * large
    found = [
        f"{theirs[j]:.3g} against {ours[j]:.3g} for {column_label(int(j), problem.names)}"
        for j in np.argsort(-moves)
        if moves[j] > least_move
    ]
    if not found and abs(np.median(other.at(points) - plane.at(points))) > least_move:
        found = [f"{other.beta[0]:.3g} against {plane.beta[0]:.3g} for the intercept"]
    return found
