"""Several hyperplanes on one set of rows: each row counts its distance to the nearest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from planefit.arrays import Floats, Indices

if TYPE_CHECKING:
    from planefit.plane import Plane
    from planefit.problem import Problem


def nearest(problem: Problem, planes: Sequence[Plane]) -> tuple[Indices, Floats]:
    """Return each row's nearest plane, and its signed distance from it.

    A row midway between two goes to the one that it lies above, so that the order of the planes
    changes no distance. Any other tie goes to the earlier plane.
    """
    labels, distances = np.zeros(problem.n, dtype=np.intp), problem.distances(planes[0])
    for label, plane in enumerate(planes[1:], start=1):
        own = problem.distances(plane)
        nearer = (np.abs(own) < np.abs(distances)) | ((own == -distances) & (own > 0))
        labels, distances = np.where(nearer, label, labels), np.where(nearer, own, distances)
    return labels, distances


def total(problem: Problem, planes: Sequence[Plane], distances: Floats) -> float:
    """Return the criterion of the nearest distances, plus every plane's penalty."""
    return float(problem.loss(distances)) + sum(map(problem.price, planes))
