"""Take the rounding errors out of a formulation's hyperplanes, before they are verified.

There are three steps. Each hyperplane is projected onto the constraints. If its rows lie on one
hyperplane to within rounding, it is replaced by that exact fit. Otherwise the coefficients that
are only rounding are set to 0. None of this needs a proof, because `verify` computes the objective
afterwards.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from planefit.errors import SolverError
from planefit.numerics import EPS, Floats, Indices, middle_of, sample_of, typical_sizes
from planefit.problem.contracts import OrderedAggregator
from planefit.problem.nearest import nearest, total
from planefit.problem.plane import Plane
from planefit.solve.outcome import NO_LABEL

if TYPE_CHECKING:
    from planefit.problem.problem import Problem

# The fraction by which the objective may rise for the sake of exact zeros. It is far below any
# useful `tol`, so that it costs no proof.
_MAX_RISE = 1e-12


class Polished(NamedTuple):
    """Hyperplanes that are ready to be verified."""

    #: Of dual norm 1, the one with the most rows first.
    planes: tuple[Plane, ...]
    #: (n,): the signed distance from each row to the nearest of them.
    distances: Floats
    #: (n,): each row's index in `planes`, or `NO_LABEL` if it is trimmed. None for one hyperplane.
    labels: Indices | None
    #: Whether they hold every kept row to within rounding, and pay no penalty.
    exact: bool


def polish(problem: Problem, planes: Sequence[Plane], tol: float) -> Polished:
    """Polish valid hyperplanes. Raise `SolverError` if one is far from meeting the constraints."""
    feasible = [_projected(problem, plane) for plane in planes]
    if problem.count == 1:
        return _polish_one(problem, feasible[0], tol)
    return _polish_many(problem, feasible, tol)


def _projected(problem: Problem, plane: Plane) -> Plane:
    """Return the plane normalised, and within rounding of every constraint."""
    allowed = problem.project(problem.normalised(plane))
    if allowed is None:
        raise SolverError("it returned a hyperplane that does not meet the constraints")
    allowed = _anchored(problem, allowed)
    return allowed if problem.constraints is None else problem.normalised(allowed)


def _anchored(problem: Problem, plane: Plane) -> Plane:
    """Anchor a plane at the fixed point, so that a fit through the origin has intercept 0.0."""
    point = problem.fixed_point
    return plane if point is None else Plane(plane.normal, point)


def _polish_one(problem: Problem, plane: Plane, tol: float) -> Polished:
    distances = 0.0 - plane.at(problem.points)
    if (exact := problem.exact_fit(plane, distances)) is not None:
        plane = _anchored(problem, exact)
        return Polished((plane,), 0.0 - plane.at(problem.points), None, True)
    plane, distances = snap_zeros(problem, plane, distances, tol)
    return Polished((plane,), distances, None, False)


def snap_zeros(
    problem: Problem, plane: Plane, distances: Floats, tol: float
) -> tuple[Plane, Floats]:
    """Set to 0 the coefficients that are only rounding, and return the plane with its distances.

    A response coefficient of 1e-16, for instance, would be reported as slopes of 1e16. The effect
    of coefficient j is the largest |w_j (x_j − anchor_j)| over the rows. It is snapped if that is
    a negligible fraction of the largest effect, and if the objective does not rise.
    """
    columns = zip(
        *problem.sample_ranges,
        np.asarray(plane.anchor).tolist(),
        plane.normal.tolist(),
        strict=True,
    )
    effects = [abs(w) * max(high - anchor, anchor - low) for low, high, anchor, w in columns]
    largest = max(effects)
    # Each attempt is (the fraction that is negligible, the rise that is allowed).
    attempts = [(16 * EPS, 16 * EPS)]
    if problem.options & {"inequalities", "l1"}:
        # Here zeros are expected, and a solver leaves them as large as its own tolerance.
        attempts[:0] = [(each, min(_MAX_RISE, tol / 100)) for each in (1e-6, 1e-9, 1e-12)]
    for fraction, rise in attempts:
        negligible = [0 < effect < fraction * largest for effect in effects]
        if any(negligible):
            # One wild value, such as a response of 1e60, dwarfs every real effect and every change
            # of the objective. So an effect must also be negligible beside those of a typical row.
            least = fraction * _typical_effect(problem.points, plane)
            negligible = [0 < effect < min(least, fraction * largest) for effect in effects]
        if any(negligible):
            snapped = Plane(np.where(negligible, 0.0, plane.normal), plane.anchor, plane.level)
            if problem.objective(snapped) <= total(problem, [plane], distances) * (1 + rise):
                snapped = problem.normalised(snapped)
                return snapped, 0.0 - snapped.at(problem.points)
    return plane, distances


def _typical_effect(points: Floats, plane: Plane) -> float:
    """Return the largest |w_j| × (a typical row's distance from the median of column j)."""
    sample = sample_of(points)
    spreads = typical_sizes(sample, middle_of(sample)) * (np.ptp(sample, axis=0) > 0)
    return float(np.max(np.abs(plane.normal) * spreads))


@dataclass(frozen=True, eq=False)
class _Assignment:
    """Many hyperplanes, with each row assigned to the nearest."""

    #: Sorted by their coefficients, so that ties do not depend on how a plan listed them.
    planes: list[Plane]
    labels: Indices  # (n,), trimmed or not
    distances: Floats  # (n,)
    kept: Indices
    objective: float

    @classmethod
    def of(cls, problem: Problem, planes: Sequence[Plane]) -> _Assignment:
        planes = sorted(planes, key=lambda plane: plane.beta.tolist())
        labels, distances = nearest(problem, planes)
        objective = total(problem, planes, distances)
        return cls(planes, labels, distances, problem.kept_rows(distances), objective)

    def groups(self, rows: Indices) -> list[Indices]:
        """Return, for each plane, those of the given rows that are assigned to it."""
        own = self.labels[rows]
        return [rows.compress(own == label) for label in range(len(self.planes))]


def _polish_many(problem: Problem, planes: Sequence[Plane], tol: float) -> Polished:
    """Polish each hyperplane on its own rows, and keep the result unless the objective rises."""
    best = _Assignment.of(problem, planes)
    # As for one hyperplane, only λ can excuse a row from an exact fit.
    groups = best.groups(best.kept if problem.ordered else np.arange(problem.n))
    polished, exact = [], True
    for plane, rows in zip(best.planes, groups, strict=True):
        holds = True
        # A sample usually shows that there is nothing to do.
        for own in (sample_of(rows), rows) if len(rows) else ():
            moved, holds = _polish_on_rows(problem, plane, own, tol)
            if len(own) == len(rows) or (moved is plane and not holds):
                plane = moved
                break
        polished.append(plane)
        exact = exact and holds and not problem.penalty_cost(plane)
    if polished != best.planes:
        after = _Assignment.of(problem, polished)
        if exact or after.objective <= best.objective * (1 + _MAX_RISE):
            best = after
    groups = best.groups(best.kept)
    order = sorted(range(problem.count), key=lambda k: (-len(groups[k]), groups[k][:1].tolist()))
    labels = np.full(problem.n, NO_LABEL, dtype=np.intp)
    for label, k in enumerate(order):
        labels[groups[k]] = label
    return Polished(tuple(best.planes[k] for k in order), best.distances, labels, exact)


def _polish_on_rows(
    problem: Problem, plane: Plane, rows: Indices, tol: float
) -> tuple[Plane, bool]:
    """Polish one of many hyperplanes on some rows, and say whether it now holds them exactly."""
    criterion = None
    if problem.ordered:
        criterion = OrderedAggregator.given(np.ones(len(rows)), problem.weights.p)
    part = replace(problem.on_rows(rows, criterion), count=1)
    distances = 0.0 - plane.at(part.points)
    if (exact := part.exact_fit(plane, distances)) is not None:
        exact = _anchored(problem, exact)
        # Rounding is judged by the spread of the rows, which one far row can inflate. The whole
        # problem has more rows to tell a typical spread from, so it has the last word.
        if problem.holds(exact, rows):
            return exact, True
    return snap_zeros(part, plane, distances, tol)[0], False
