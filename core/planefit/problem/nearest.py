"""Many hyperplanes on one set of rows: each row counts its distance to the nearest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from planefit.numerics import Floats, Indices

if TYPE_CHECKING:
    from planefit.problem.plane import Plane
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


def total(problem: Problem, planes: Sequence[Plane], distances: Floats) -> float:
    """Return the criterion of the nearest distances, plus every plane's penalty."""
    return float(problem.loss(distances)) + sum(map(problem.penalty_cost, planes))
