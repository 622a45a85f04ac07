"""Checking an answer of several hyperplanes, by the rules that `verdict` has for one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from planefit.arrays import Floats, Indices
from planefit.contracts import OrderedAggregator
from planefit.errors import SolverError
from planefit.many_result import NO_LABEL, ManyFit
from planefit.nearest import nearest, total
from planefit.plane import Plane
from planefit.result import Fit
from planefit.verdict import _TIDY_COST, _allowed, _check_range, _tidied

if TYPE_CHECKING:
    from planefit.context import Candidate, StopReason
    from planefit.plans import Plan
    from planefit.problem import Problem
    from planefit.settings import Settings


class _Share(OrderedAggregator):
    """The weights that one hyperplane's rows have in the ranking of all the rows."""

    name = "ordered"

    def __init__(self, given: Floats, power: float) -> None:
        self._given, self.p = given, power

    def lambdas(self, n: int, d: int) -> Floats:
        return self._given


def judge_many(
    problem: Problem, candidate: Candidate, plan: Plan, settings: Settings, tolerance: float
) -> ManyFit:
    """Label the rows, recompute the objective, test the bound against it, and give the status."""
    if len(candidate.planes) != problem.count:
        raise SolverError(f"it returned {len(candidate.planes)} of {problem.count} hyperplanes")
    if not all(p.normal.shape == (problem.d,) and problem.is_valid(p) for p in candidate.planes):
        raise SolverError("it returned a hyperplane to which distances are not defined")
    planes = [_allowed(problem, plane) for plane in candidate.planes]
    planes, exact = _settled(problem, planes, settings.tol)
    # In an order of their own, so that ties do not depend on how a plan listed them.
    planes.sort(key=lambda plane: plane.beta.tolist())
    labels, distances = nearest(problem, planes)
    objective, bound, gap = total(problem, planes, distances), 0.0, 0.0
    if not exact:
        _check_range(problem, objective)
        if not candidate.lower_bound <= objective * (1 + tolerance):
            raise SolverError(
                f"its lower bound {candidate.lower_bound:.10g} is above the objective "
                f"{objective:.10g} of its own hyperplanes"
            )
        bound = min(max(float(candidate.lower_bound), 0.0), objective)
        gap = (objective - bound) / objective if objective else 0.0
    reason = "proved" if gap <= settings.tol else _why_not(candidate.stop_reason, plan, settings)
    groups = _groups(problem, labels, problem.kept_rows(distances))
    order = sorted(range(problem.count), key=lambda k: (-len(groups[k]), groups[k][:1].tolist()))
    labels = np.full(problem.n, NO_LABEL, dtype=np.intp)
    for label, k in enumerate(order):
        labels[groups[k]] = label
    shares = _shares(problem, distances)
    parts = [_part(problem, planes[k], groups[k], shares) for k in order]
    fits = [_own_fit(part, planes[k], plan, settings) for part, k in zip(parts, order, strict=True)]
    return ManyFit(
        tuple(fits), objective, bound, gap, "optimal" if reason == "proved" else "feasible",
        reason, plan, _problem=problem, _labels=labels, _distances=distances,
    )  # fmt: skip


def _why_not(reason: StopReason, plan: Plan, settings: Settings) -> StopReason:
    if reason not in ("interrupted", "time_limit") and not settings.prove:
        return "not_asked"
    if reason in ("proved", "not_asked"):
        return "precision" if plan.exact else "no_exact_plan"
    return reason


def _groups(problem: Problem, labels: Indices, rows: Indices) -> list[Indices]:
    own = labels[rows]
    return [rows[own == label] for label in range(problem.count)]


def _shares(problem: Problem, distances: Floats) -> Floats | None:
    """Return the λ of each kept row's rank, or None if the criterion has no λ."""
    if not isinstance(problem.aggregator, OrderedAggregator):
        return None
    weights = problem.aggregator.weights(problem.n)
    if weights.block and not weights.skipped:
        return np.full(problem.n, weights.lambdas[0])
    shares = np.empty(problem.n)
    shares[np.argsort(np.abs(problem.weighted(distances)), kind="stable")] = weights.lambdas
    return shares


def _part(problem: Problem, plane: Plane, rows: Indices, shares: Floats | None) -> Problem:
    """Return the problem of one hyperplane on its rows, or on its nearest if it has none."""
    if not len(rows):
        rows = np.argmin(np.abs(problem.distances(plane)), keepdims=True)
    criterion = None
    if shares is not None:
        weights, lambdas = problem.weights, shares[rows]
        if np.ptp(lambdas):
            sizes = np.abs(problem.weighted(problem.distances(plane)))[rows]
            lambdas = lambdas[np.argsort(sizes, kind="stable")]
        # Its furthest row must count, or the criterion would trim rows that are its own.
        lambdas[-1] = lambdas[-1] or 1.0
        criterion = _Share(lambdas, weights.p)
    places = np.arange(problem.n) if problem.used is None else np.flatnonzero(problem.used)
    used = np.zeros(problem.n if problem.used is None else len(problem.used), dtype=bool)
    used[places[rows]] = True
    return replace(problem.on_rows(rows, criterion), count=1, used=used)


def _settled(problem: Problem, planes: Sequence[Plane], tol: float) -> tuple[list[Plane], bool]:
    """Put each plane exactly on its rows if it can be, or else tidy it. Say if all are exact."""
    labels, distances = nearest(problem, planes)
    # As for one hyperplane, only λ can excuse a row from an exact fit.
    rows = problem.kept_rows(distances) if problem.ordered else np.arange(problem.n)
    shares = np.ones(problem.n) if problem.ordered else None
    settled, exact = [], True
    for plane, own in zip(planes, _groups(problem, labels, rows), strict=True):
        if len(own):
            part = _part(problem, plane, own, shares)
            found = part.exact_fit(plane, distances[own])
            if found is not None and problem.pin is not None:
                found = Plane(found.normal, problem.pin)
            # The whole problem is the stricter judge of what a far row may excuse.
            if found is not None and problem.holds(found, own):
                settled.append(found)
                continue
            exact = exact and not distances[own].any() and not part.loss(distances[own])
            plane = _tidied(part, plane, distances[own], tol)[0]
        settled.append(plane)
        exact = exact and not problem.price(plane)
    if exact:
        return settled, True
    before = total(problem, planes, distances)
    if total(problem, settled, nearest(problem, settled)[1]) <= before * (1 + _TIDY_COST):
        return settled, False
    return list(planes), False


def _own_fit(part: Problem, plane: Plane, plan: Plan, settings: Settings) -> Fit:
    """Describe one hyperplane. The joint bound says nothing of it alone, so its own is 0."""
    distances = 0.0 - plane.at(part.points)
    objective = total(part, [plane], distances)
    free = not total(part, [plane], np.zeros(part.n))
    exact = free and part.holds(plane, np.arange(part.n))
    return Fit(
        objective, 0.0, 0.0 if exact else 1.0, "optimal" if exact else "feasible",
        "proved" if exact else "not_asked", plan,
        _problem=part, _plane=plane, _distances=distances, _settings=settings,
    )  # fmt: skip
