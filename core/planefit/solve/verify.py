"""The one place that checks an answer and decides its status, for any number of hyperplanes.

Nothing that a formulation says is taken on trust but its lower bound, and even that is refused if
the recomputed objective refutes it. The status then follows from the relative gap alone.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from planefit.errors import InputError, SolverError
from planefit.numerics import TINY, Floats
from planefit.problem.nearest import total
from planefit.problem.plane import Plane
from planefit.solve import parts
from planefit.solve.outcome import Outcome, Outcomes, Status
from planefit.solve.polish import polish
from planefit.solve.screening import plain_fits

if TYPE_CHECKING:
    from planefit.plugin.batch import Batch, Candidates
    from planefit.plugin.context import Candidate, StopReason
    from planefit.plugin.settings import Settings
    from planefit.problem.problem import Problem
    from planefit.solve.plans import Plan

#: The fraction of the objective by which a native bound may exceed it. Such a bound already allows
#: for its own rounding, so this covers only the rounding of the recomputed objective.
NATIVE_TOLERANCE = 1e-9


def verify(
    problem: Problem, candidate: Candidate, plan: Plan, settings: Settings, tolerance: float
) -> Outcome:
    """Recompute a candidate's objective, test its bound against it, and give the status.

    `tolerance` is the fraction of the objective by which the bound may exceed it.

    Raises:
        SolverError: the hyperplanes are unusable, or their objective refutes the bound.
        InputError: the objective is out of the range of floating point.
    """
    if len(candidate.planes) != problem.count:
        raise SolverError(f"it returned {len(candidate.planes)} of {problem.count} hyperplanes")
    for plane in candidate.planes:
        if plane.normal.shape != (problem.d,) or not problem.is_valid(plane):
            raise SolverError("it returned a hyperplane to which distances are not defined")
    planes, distances, labels, exact = polish(problem, candidate.planes, settings.tol)
    objective = total(problem, planes, distances)
    # An objective of 0 may also come from underflow, so the distances must confirm it.
    exact = exact or (objective == 0 and not distances[problem.kept_rows(distances)].any())
    # No objective is negative, so an exact fit needs no bound.
    bound, gap = 0.0, 0.0
    if not exact:
        bound, gap = _bound_and_gap(problem, candidate.lower_bound, objective, tolerance)
    reason = _why_unproved(candidate.stop_reason, plan, settings)
    own: tuple[Outcome, ...] = ()
    if labels is not None:
        problems = parts.own_problems(problem, planes, labels, distances)
        own = tuple(_part(*pair, plan, settings) for pair in zip(problems, planes, strict=True))
    return Outcome(
        problem, planes, distances, objective, bound, gap, *_status(gap, reason, settings), plan,
        settings, candidate.runners_up, labels, own,
    )  # fmt: skip


def verify_batch(
    batch: Batch, low: Floats, high: Floats, candidates: Candidates, settings: Settings
) -> Outcomes:
    """Apply the rule of `verify` to every set of a batch at once.

    Where that would raise, or `polish` might act, the set is left unsettled. So is one whose proof
    was sought and fell short. `low` and `high`, (m, d), are the extremes of each set's columns.
    """
    problem, normals = batch.problem, candidates.normals
    divisors = -np.copysign(problem.residual.dual_norm(normals), normals[:, problem.response])
    normals, levels = normals / divisors[:, None], candidates.levels / divisors + 0.0
    distances = batch.distances(normals, candidates.anchors, levels)
    objectives = problem.loss(distances)
    given = np.zeros(len(normals)) if candidates.lower_bounds is None else candidates.lower_bounds
    bounds = np.clip(given, 0.0, objectives)
    gaps = (objectives - bounds) / objectives
    proved = gaps <= settings.tol
    settled = proved | (candidates.lower_bounds is None and not settings.prove)
    settled &= np.isfinite(distances).all(axis=1) & (objectives >= TINY) & (objectives < math.inf)
    settled &= given <= objectives * (1 + NATIVE_TOLERANCE)
    settled &= plain_fits(batch, low, high, normals, distances, proved)
    return Outcomes(settled, proved, normals, candidates.anchors, levels, objectives, bounds, gaps)


def one_of(
    found: Outcomes, index: int, problem: Problem, plan: Plan, settings: Settings
) -> Outcome:
    """Return a settled answer of `verify_batch` in full, given the problem of its set."""
    plane = Plane(found.normals[index], found.anchors[index], float(found.levels[index]))
    gap = float(found.gaps[index])
    return Outcome(
        problem, (plane,), 0.0 - plane.at(problem.points), float(found.objectives[index]),
        float(found.lower_bounds[index]), gap, *_status(gap, "not_asked", settings), plan, settings,
    )  # fmt: skip


def with_bound(outcome: Outcome, lower_bound: float) -> Outcome:
    """Return an inexact outcome with a native bound that was found later, and its new status."""
    bound, gap = _bound_and_gap(outcome.problem, lower_bound, outcome.objective, NATIVE_TOLERANCE)
    status, reason = _status(gap, outcome.stop_reason, outcome.settings)
    return replace(outcome, lower_bound=bound, gap=gap, status=status, stop_reason=reason)


def _part(problem: Problem, plane: Plane, plan: Plan, settings: Settings) -> Outcome:
    """Verify one of many hyperplanes on its own rows.

    The joint bound says nothing of it alone, so its bound is 0, and only an exact fit is optimal.
    """
    distances = 0.0 - plane.at(problem.points)
    gap = 0.0 if parts.is_exact(problem, plane) else 1.0
    return Outcome(
        problem, (plane,), distances, total(problem, [plane], distances), 0.0, gap,
        *_status(gap, "not_asked", settings), plan, settings,
    )  # fmt: skip


def _status(gap: float, why_unproved: StopReason, settings: Settings) -> tuple[Status, StopReason]:
    return ("optimal", "proved") if gap <= settings.tol else ("feasible", why_unproved)


def _why_unproved(reason: StopReason, plan: Plan, settings: Settings) -> StopReason:
    """Return the stop reason to show if the gap is above `tol`, given the plan's own."""
    if reason not in ("interrupted", "time_limit", "local") and not settings.prove:
        return "not_asked"
    if reason in ("proved", "not_asked"):
        # The plan ran to its end, and yet its bound falls short.
        return "precision" if plan.exact else "no_exact_plan"
    return reason


def _bound_and_gap(
    problem: Problem, lower_bound: float, objective: float, tolerance: float
) -> tuple[float, float]:
    """Return the bound clipped to [0, objective], and the gap (objective − bound) / objective."""
    _check_range(problem, objective)
    if not lower_bound <= objective * (1 + tolerance):
        raise SolverError(
            f"its lower bound {lower_bound:.10g} is above the objective "
            f"{objective:.10g} of its own hyperplane{'s' * (problem.count > 1)}"
        )
    bound = min(max(float(lower_bound), 0.0), objective)
    return bound, (objective - bound) / objective if objective else 0.0


def _check_range(problem: Problem, objective: float) -> None:
    """Refuse an objective that has overflowed or underflowed: any bound would seem to meet it."""
    if not problem.ordered:
        if not 0 <= objective < math.inf:
            raise SolverError(
                f"the aggregator gave {objective}; it must be finite and not negative"
            )
    elif not TINY <= objective < math.inf:
        raise InputError(
            f"the objective is too {'small' if objective < 1 else 'large'} for floating point "
            f"with p = {problem.weights.p:g}; rescale the data or lower p"
        )
