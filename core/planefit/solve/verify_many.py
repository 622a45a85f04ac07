"""Checking an answer of several hyperplanes, by the rules that `verdict` has for one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from planefit.errors import SolverError
from planefit.numerics import Floats, Indices, sample_of
from planefit.problem.contracts import OrderedAggregator
from planefit.problem.nearest import nearest, total
from planefit.problem.plane import Plane
from planefit.results.fit import Fit
from planefit.results.many_fit import NO_LABEL, ManyFit
from planefit.solve.verify import TIDY_COST, bound_and_gap, made_allowed, outcome, tidied

if TYPE_CHECKING:
    from planefit.plugin.context import Candidate
    from planefit.plugin.settings import Settings
    from planefit.problem.problem import Problem
    from planefit.solve.plans import Plan


class _Share(OrderedAggregator):
    """The weights that one hyperplane's rows have in the ranking of all the rows."""

    name = "ordered"

    def __init__(self, given: Floats, power: float) -> None:
        self._given, self.p = given, power

    def lambdas(self, n: int, d: int) -> Floats:
        return self._given


@dataclass(frozen=True, eq=False)
class _Split:
    """The rows, each with its nearest plane."""

    #: In an order of their own, so that ties do not depend on how a plan listed them.
    planes: list[Plane]
    labels: Indices
    distances: Floats
    kept: Indices
    objective: float

    @classmethod
    def of(cls, problem: Problem, planes: Sequence[Plane]) -> _Split:
        planes = sorted(planes, key=lambda plane: plane.beta.tolist())
        labels, distances = nearest(problem, planes)
        objective = total(problem, planes, distances)
        return cls(planes, labels, distances, problem.kept_rows(distances), objective)

    def groups(self, rows: Indices) -> list[Indices]:
        """Return each plane's share of these rows."""
        own = self.labels[rows]
        return [rows.compress(own == label) for label in range(len(self.planes))]


def judge_many(
    problem: Problem, candidate: Candidate, plan: Plan, settings: Settings, tolerance: float
) -> ManyFit:
    """Label the rows, recompute the objective, test the bound against it, and give the status."""
    if len(candidate.planes) != problem.count:
        raise SolverError(f"it returned {len(candidate.planes)} of {problem.count} hyperplanes")
    if not all(p.normal.shape == (problem.d,) and problem.is_valid(p) for p in candidate.planes):
        raise SolverError("it returned a hyperplane to which distances are not defined")
    split = _Split.of(problem, [made_allowed(problem, plane) for plane in candidate.planes])
    split, exact = _settled(problem, split, settings.tol)
    planes, distances, objective = split.planes, split.distances, split.objective
    bound, gap = (0.0, 0.0) if exact else bound_and_gap(problem, candidate, objective, tolerance)
    groups = split.groups(split.kept)
    order = sorted(range(problem.count), key=lambda k: (-len(groups[k]), groups[k][:1].tolist()))
    labels = np.full(problem.n, NO_LABEL, dtype=np.intp)
    for label, k in enumerate(order):
        labels[groups[k]] = label
    shares = _shares(problem, distances)
    parts = [_part(problem, planes[k], groups[k], shares) for k in order]
    fits = [_own_fit(part, planes[k], plan, settings) for part, k in zip(parts, order, strict=True)]
    return ManyFit(
        tuple(fits), objective, bound, gap, *outcome(gap, candidate.stop_reason, plan, settings),
        plan, _problem=problem, _labels=labels, _distances=distances,
    )  # fmt: skip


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


def _settled(problem: Problem, split: _Split, tol: float) -> tuple[_Split, bool]:
    """Put each plane exactly on its rows if it can be, or else tidy it. Say if all are exact."""
    # As for one hyperplane, only λ can excuse a row from an exact fit.
    groups = split.groups(split.kept if problem.ordered else np.arange(problem.n))
    settled, exact = [], True
    for plane, rows in zip(split.planes, groups, strict=True):
        holds = True
        # A sample usually shows that there is nothing to do.
        for own in (sample_of(rows), rows) if len(rows) else ():
            moved, holds = _settled_on(problem, plane, own, tol)
            if len(own) == len(rows) or (moved is plane and not holds):
                plane = moved
                break
        settled.append(plane)
        exact = exact and holds and not problem.penalty_cost(plane)
    if settled != split.planes:
        after = _Split.of(problem, settled)
        if exact or after.objective <= split.objective * (1 + TIDY_COST):
            split = after
    return split, exact or not (split.objective or split.distances[split.kept].any())


def _settled_on(problem: Problem, plane: Plane, rows: Indices, tol: float) -> tuple[Plane, bool]:
    criterion = _Share(np.ones(len(rows)), problem.weights.p) if problem.ordered else None
    part = replace(problem.on_rows(rows, criterion), count=1)
    distances = 0.0 - plane.at(part.points)
    found = part.exact_fit(plane, distances)
    if found is not None and problem.fixed_point is not None:
        found = Plane(found.normal, problem.fixed_point)
    # The whole problem is the stricter judge of what a far row may excuse.
    if found is not None and problem.holds(found, rows):
        return found, True
    return tidied(part, plane, distances, tol)[0], False


def _own_fit(part: Problem, plane: Plane, plan: Plan, settings: Settings) -> Fit:
    """Describe one hyperplane. The joint bound says nothing of it alone, so its own is 0."""
    distances = 0.0 - plane.at(part.points)
    objective = total(part, [plane], distances)
    free = not part.penalty_cost(plane) and (part.ordered or not part.loss(np.zeros(part.n)))
    rows = np.arange(part.n)
    exact = free and all(part.holds(plane, each) for each in (sample_of(rows), rows))
    return Fit(
        objective, 0.0, 0.0 if exact else 1.0, "optimal" if exact else "feasible",
        "proved" if exact else "not_asked", plan,
        _problem=part, _plane=plane, _distances=distances, _settings=settings,
    )  # fmt: skip
