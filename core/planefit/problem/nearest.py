"""Many hyperplanes on one set of rows: each row counts its distance to the nearest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from planefit.numerics import Floats, Indices, middle_of
from planefit.problem.losses import ConvexLoss
from planefit.problem.plane import Plane

if TYPE_CHECKING:
    from planefit.problem.problem import Problem

# Rows at a time, so that their distances stay in the cache.
_BLOCK = 16_384


def nearest(problem: Problem, planes: Sequence[Plane]) -> tuple[Indices, Floats]:
    """Return each row's nearest plane, and its signed distance from it.

    A row midway between two goes to the one that it lies above, so that the order of the planes
    changes no distance. Any other tie goes to the earlier plane.
    """
    first, *others = map(problem.normalised, planes)
    labels, distances = np.zeros(problem.n, dtype=np.intp), np.empty(problem.n)
    for start in range(0, problem.n, _BLOCK):
        rows = slice(start, start + _BLOCK)
        best = 0.0 - first.at(problem.points[rows])
        for label, plane in enumerate(others, start=1):
            own = 0.0 - plane.at(problem.points[rows])
            nearer = (np.abs(own) < np.abs(best)) | ((own == -best) & (own > 0))
            np.maximum(labels[rows], label * nearer, out=labels[rows])
            best = np.where(nearer, own, best)
        distances[rows] = best
    return labels, distances


def for_loss(problem: Problem, plane: Plane) -> Plane:
    """Return a plane with the same objective, from which that can be computed accurately.

    A shift-free criterion lets a plane through a far fixed point lie far from the rows. Their
    distances then lose the digits in which they differ, so it takes a parallel plane among them.
    """
    criterion = problem.aggregator
    if isinstance(criterion, ConvexLoss) and criterion.shift_free and problem.constraints:
        return Plane(plane.normal, middle_of(problem.points))
    return plane


def total(problem: Problem, planes: Sequence[Plane], distances: Floats) -> float:
    """Return the criterion of the nearest distances, plus every plane's penalty."""
    if len(planes) == 1 and (moved := for_loss(problem, planes[0])) is not planes[0]:
        distances = problem.distances(moved)
    return float(problem.loss(distances)) + sum(map(problem.penalty_cost, planes))
