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
from planefit.problem.losses import ConvexLoss
from planefit.results.statistics.exactness import rounding_errors

if TYPE_CHECKING:
    from planefit.problem.plane import Plane
    from planefit.problem.problem import Problem
    from planefit.solve.outcome import Outcome

# A convex problem is normally solved to a gap of 1e-6. From this gap on, it has stopped far short.
_LARGE_GAP = 0.01
# For each stop reason that the user did not bring about, its cause and remedy.
_WHY_SHORT = {
    "work_limit": "It used up the default budget of work; pass a time limit to go on for longer",
    "time_limit": "The time ran out; pass a larger time limit",
    "precision": (
        "Rounding errors stopped the solver; centre and rescale the columns, and leave out nearly "
        "collinear ones and extremely far rows"
    ),
    "no_exact_plan": "Only a heuristic could be used; explain says what the exact plans would need",
}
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
    if outcome.parts:
        return
    if outcome.settings.prove and outcome.gap >= _LARGE_GAP and _is_convex(outcome.problem):
        _warn_of_large_gap(outcome)
    _warn_of_runner_up(outcome)


def _is_convex(problem: Problem) -> bool:
    """Say whether the objective is convex in the coefficients, and their allowed set too.

    Under a norm the distances are not linear in them, and subsets and angles are unions of sets.
    """
    if problem.axis is None:
        return False
    if problem.options & {"max_features", "l0", "normal_within", "parallel_to"}:
        return False
    if problem.ordered:
        return problem.weights.non_decreasing
    return isinstance(problem.criterion, ConvexLoss)


def _warn_of_large_gap(outcome: Outcome) -> None:
    """Warn of a convex problem, whose user has every reason to take the optimum for granted."""
    if outcome.stop_reason not in _WHY_SHORT or (outcome.forced and not outcome.plan.exact):
        return  # the user stopped it, or asked for a plan that has no bound
    problem, plane = outcome.problem, outcome.plane
    on_plane = np.abs(outcome.distances) <= rounding_errors(plane, problem.points)
    if on_plane.all() and not problem.penalty_cost(plane):
        return  # the objective is only rounding, so nothing better can be had
    why = _WHY_SHORT[outcome.stop_reason]
    if outcome.plan.failed and not outcome.plan.exact:
        first = outcome.plan.failed[0]
        why = f"A heuristic ran because {first} failed ({first.reason}); explain lists other plans"
    warn(
        f"the fit may be far from optimal, although the problem is convex: its objective is "
        f"{outcome.objective:.6g}, and the lower bound only {outcome.lower_bound:.6g} "
        f"(gap {outcome.gap:.0%}). {why}"
    )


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
