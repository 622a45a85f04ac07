"""The one place that checks an answer and decides its status."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal

import numpy as np

from planefit.errors import InputError, SolverError
from planefit.numerics import EPS, TINY, Floats
from planefit.problem.plane import Plane
from planefit.results.fit import Fit

if TYPE_CHECKING:
    from planefit.plugin.context import Candidate, StopReason
    from planefit.plugin.settings import Settings
    from planefit.problem.problem import Problem
    from planefit.solve.plans import Plan

# The share of the objective that an exact 0 may cost.
TIDY_COST = 1e-12


def judge(
    problem: Problem, candidate: Candidate, plan: Plan, settings: Settings, tolerance: float
) -> Fit:
    """Recompute a candidate's objective, test its bound against it, and give the status."""
    if candidate.plane.normal.shape != (problem.d,) or not problem.is_valid(candidate.plane):
        raise SolverError("it returned a hyperplane to which distances are not defined")
    plane = made_allowed(problem, candidate.plane)
    distances = 0.0 - plane.at(problem.points)
    exact = problem.exact_fit(plane, distances)
    if exact is not None:
        plane = exact if problem.fixed_point is None else Plane(exact.normal, problem.fixed_point)
        distances = 0.0 - plane.at(problem.points)
    else:
        plane, distances = tidied(problem, plane, distances, settings.tol)
    objective = float(problem.loss(distances)) + problem.penalty_cost(plane)
    if exact is not None or (objective == 0 and not distances[problem.kept_rows(distances)].any()):
        bound, gap = 0.0, 0.0
    else:
        bound, gap = bound_and_gap(problem, candidate, objective, tolerance)
    return Fit(
        objective, bound, gap, *outcome(gap, candidate.stop_reason, plan, settings), plan,
        _problem=problem, _plane=plane, _distances=distances, _settings=settings,
        _runners_up=candidate.runners_up,
    )  # fmt: skip


def bound_and_gap(
    problem: Problem, candidate: Candidate, objective: float, tolerance: float
) -> tuple[float, float]:
    """Return the bound that an inexact fit may claim, and its gap. Refuse one that it refutes."""
    _check_range(problem, objective)
    if not candidate.lower_bound <= objective * (1 + tolerance):
        raise SolverError(
            f"its lower bound {candidate.lower_bound:.10g} is above the objective "
            f"{objective:.10g} of its own hyperplane{'s' * (problem.count > 1)}"
        )
    bound = min(max(float(candidate.lower_bound), 0.0), objective)
    return bound, (objective - bound) / objective if objective else 0.0


def outcome(
    gap: float, reason: StopReason, plan: Plan, settings: Settings
) -> tuple[Literal["optimal", "feasible"], StopReason]:
    """Return the status and the stop reason. The gap alone decides, whatever the plan said."""
    if gap <= settings.tol:
        return "optimal", "proved"
    if reason not in ("interrupted", "time_limit") and not settings.prove:
        return "feasible", "not_asked"
    if reason in ("proved", "not_asked"):
        return "feasible", "precision" if plan.exact else "no_exact_plan"
    return "feasible", reason


def made_allowed(problem: Problem, plane: Plane) -> Plane:
    """Return the plane normalised, and within rounding of every constraint."""
    allowed = problem.project(problem.normalised(plane))
    if allowed is None:
        raise SolverError("it returned a hyperplane that does not meet the constraints")
    if (point := problem.fixed_point) is not None:
        # About the fixed point, a fit through the origin has an intercept of exactly 0.
        allowed = Plane(allowed.normal, point)
    return allowed if problem.constraints is None else problem.normalised(allowed)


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


def tidied(problem: Problem, plane: Plane, distances: Floats, tol: float) -> tuple[Plane, Floats]:
    """Set to 0 the coefficients that are only rounding, so that no slope reads 1e16.

    At a bound of 0, or under an ℓ1 penalty, that covers what a solver's tolerance leaves too.
    """
    columns = zip(
        *problem._ranges, np.asarray(plane.anchor).tolist(), plane.normal.tolist(), strict=True
    )
    effects = [abs(w) * max(high - anchor, anchor - low) for low, high, anchor, w in columns]
    largest = max(effects)
    attempts = [(16 * EPS, 16 * EPS)]
    if problem.options & {"inequalities", "l1"}:
        attempts[:0] = [(share, min(TIDY_COST, tol / 100)) for share in (1e-6, 1e-9, 1e-12)]
    for share, cost in attempts:
        noise = [0 < effect < share * largest for effect in effects]
        if any(noise):
            tidy = Plane(np.where(noise, 0.0, plane.normal), plane.anchor, plane.level)
            before = problem.loss(distances) + problem.penalty_cost(plane)
            if problem.objective(tidy) <= before * (1 + cost):
                tidy = problem.normalised(tidy)
                return tidy, 0.0 - tidy.at(problem.points)
    return plane, distances
