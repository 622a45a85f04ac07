"""Exact fits: hyperplanes that hold every row that the criterion keeps, to within rounding.

The objective of such a fit is rounding noise, which no relative gap can close. It is called
optimal with no lower bound, so the tests here must not take a real residual for rounding.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from planefit import numerics
from planefit.numerics import EPS, Floats, Indices
from planefit.problem.collinearity import FRACTION_OF_A_UNIT, growth, whole_columns
from planefit.problem.plane import Plane
from planefit.problem.relations import SHARPNESS, Elimination, Relation, clearly_independent
from planefit.problem.scaled.m_scale import MScale, deciding_rows

if TYPE_CHECKING:
    from planefit.problem.problem import Problem

# So many kept rows are enough to see that a fit is nowhere near exact.
_PROBE_ROWS = 64
# Storing the terms of a row, and adding a few of them, errs by less than this × eps·Σ|w_j x_j|.
_STORAGE_ERROR = 1.5
# The relative error allowed in an exact fit's slopes. It is a few thousand eps, since the rows that
# fixed them may lie close together.
_SLOPE_ERROR = 1e-12


def exact_plane(problem: Problem, plane: Plane, distances: Floats) -> Plane | None:
    """Return the plane that `Problem.exact_fit` describes, or None."""
    if not problem.ordered and problem.loss(np.zeros(problem.n)) != 0:
        return None
    rows = _rows_to_hold(problem, distances)
    probe = numerics.sample_of(rows, _PROBE_ROWS)
    if len(rows) > problem.d and not _is_close(problem, probe, distances):
        return None
    kept, response = problem.points[rows], problem.response
    # Any predictor would cost a penalty, and under `max_features` only the fit's own are allowed.
    usable = np.full(problem.d, problem.penalty is None)
    if problem.max_features is not None:
        usable &= plane.normal != 0
    usable[[response, *problem.redundant]] = False
    found = _relations(kept, [response])
    if not found and usable.any():
        found = _relations(kept, [*np.flatnonzero(usable).tolist(), response])
    worst = np.abs(distances[rows]).max()
    for relation in (*reversed(found), None):
        candidate = plane if relation is None else relation.embedded(problem.d)
        allowed = problem.project(candidate)
        if allowed is not None and not problem.penalty_cost(allowed):
            allowed = problem.normalised(allowed)
            # Far from the origin, a plane can hold and yet be much worse than the one at hand.
            room = 2 * worst + _evaluation_error(allowed, kept)
            if holds_rows(problem, allowed, rows) and np.all(np.abs(allowed.at(kept)) <= room):
                return allowed
    return None


def _rows_to_hold(problem: Problem, distances: Floats) -> Indices:
    """Return the nearest rows that make the criterion 0 if they lie on the hyperplane."""
    if isinstance(problem.criterion, MScale):
        return np.flatnonzero(deciding_rows(problem.criterion, distances))
    return problem.kept_rows(distances) if problem.ordered else np.arange(problem.n)


def _is_close(problem: Problem, rows: Indices, distances: Floats) -> bool:
    """Say whether the rows are near enough to the plane for an exact fit to be worth seeking."""
    whole = len(rows) == problem.n
    ranges = problem.sample_ranges if whole else numerics.ranges(problem.points[rows])
    columns = zip(*ranges, problem.lengths.tolist(), strict=True)
    # Each column's range, as a distance. A constant column is an exact fit of its own.
    extents = [(high - low) / length for low, high, length in columns if length > 0]
    if not all(extents):
        return True
    return bool(np.abs(distances[rows]).max() <= 10 * SHARPNESS * max(extents))


def holds_rows(problem: Problem, plane: Plane, rows: Indices) -> bool:
    """Say whether some of a problem's rows lie on a normalised plane, to rounding."""
    length = float(problem.lengths[problem.response])
    points = problem.points[rows]
    # A far row excuses no miss but its own, and not even that if a nearer row could replace it.
    spread = np.maximum(*numerics.spreads(points[:, problem.response]))
    if len(rows) < problem.n:
        spread = np.minimum(spread, numerics.spreads(problem.points[:, problem.response])[0])
    return holds(plane, points, spread / (length or 1.0))


def holds(plane: Plane, points: Floats, spread: Floats | float) -> bool:
    """Say whether each row lies on the plane, to a few eps of its own Σ|w_j x_j|.

    Args:
        plane: the hyperplane, at any scale.
        points: the rows, (n, d).
        spread: the variation that the plane explains, in the units of β0 + w·x, for each row or
            for all. No row may miss by more than `SHARPNESS` times this.
    """
    misses = np.abs(plane.at(points))
    if not np.all(misses <= SHARPNESS * spread):
        return False
    w, terms = np.abs(plane.normal), points.shape[1]
    allowed = _evaluation_error(plane, points)
    rounded = ~whole_columns(points)
    if w[rounded].any():
        allowed += _STORAGE_ERROR * growth(terms) * EPS * (np.abs(points) @ w)
    if not np.all(misses <= allowed):
        return False
    # A miss of 1 among whole numbers is real, however large they are.
    sizes = (np.abs(points) + np.abs(plane.anchor)) @ (w * rounded)
    units = FRACTION_OF_A_UNIT * w[~rounded].sum()
    return bool(np.all(misses <= units + 2 * (6 + terms) * EPS * sizes))


def rounding_errors(plane: Plane, points: Floats) -> Floats:
    """Return the distance that rounding alone may give each point, mapping (n, d) to (n,).

    It is the larger of the error of the sum β0 + w·x, (d + 2)·eps·(|β0| + Σ|w_j x_j|), and that of
    the slopes, which grows with the distance from the plane's anchor.
    """
    w = np.abs(plane.normal)
    of_sum = (2 + len(w)) * EPS * (abs(plane.beta[0]) + np.abs(points) @ w)
    return np.maximum(of_sum, _SLOPE_ERROR * (np.abs(points - plane.anchor) @ w))


def _evaluation_error(plane: Plane, points: Floats) -> Floats:
    """Bound the rounding of `plane.at`: d + 2 operations, and a few more in its coefficients."""
    sizes = np.abs(points - plane.anchor) @ np.abs(plane.normal) + abs(plane.level)
    return (6 + points.shape[1]) * EPS * sizes


def relations(points: Floats, columns: Sequence[int]) -> dict[int, Plane]:
    """Return, for each of `columns` that the earlier ones determine, a plane that `holds`."""
    d = points.shape[1]
    return {int(found.columns[-1]): found.embedded(d) for found in _relations(points, columns)}


def _relations(points: Floats, columns: Sequence[int]) -> list[Relation]:
    found: list[Relation] = []
    if clearly_independent(points, columns):
        return found
    elimination = Elimination(points, columns)
    for place in range(1, len(columns) + 1):
        for relation in elimination.candidates(place):
            if (plane := _holding(relation.plane, points[:, relation.columns])) is not None:
                found.append(replace(relation, plane=plane))
                break
        else:
            elimination.keep(place)
    return found


def _holding(plane: Plane, points: Floats) -> Plane | None:
    """Return a relation's plane if it holds, or None. If it can, it passes through its anchor.

    The anchor is one of the rows. Among whole numbers nothing excuses a miss there, not even the
    1e-33 that least squares may leave.
    """
    spread = np.maximum(*numerics.spreads(points[:, -1]))
    planes = [plane]
    if abs(plane.level) <= _evaluation_error(plane, points).max():
        planes.insert(0, Plane(plane.normal, plane.anchor))
    return next((each for each in planes if holds(each, points, spread)), None)
