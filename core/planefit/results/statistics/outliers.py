"""Rows that lie too far from a hyperplane for normal noise. docs/results.md states the rule."""

import math
from statistics import NormalDist

import numpy as np

from planefit.numerics import Floats, Mask
from planefit.problem.plane import Plane
from planefit.problem.problem import Problem
from planefit.results.statistics.exactness import rounding_errors

#: In standard deviations. Normal noise goes beyond it in 1.2% of rows.
_CUTOFF = 2.5
# The variance of a standard normal variable that is cut off there.
_CLIPPED_VARIANCE = 1 - 2 * _CUTOFF * NormalDist().pdf(_CUTOFF) / math.erf(_CUTOFF / math.sqrt(2))


def _sizes(problem: Problem, distances: Floats) -> Floats:
    """Return the distances as they would be in rows of a typical weight."""
    if problem.ordered or problem.sample_weight is None:
        return np.abs(problem.weighted(distances))
    p = float(getattr(problem.aggregator, "p", 1.0))
    return np.abs(distances) * (problem.sample_weight / np.median(problem.sample_weight)) ** (1 / p)


def cutoff(problem: Problem, distances: Floats) -> float:
    """Return the weighted distance beyond which a row is an outlier."""
    sizes, n = _sizes(problem, distances), problem.n
    d = problem.d if problem.max_features is None else problem.max_features + 1
    if n <= d:
        return math.inf  # some hyperplane holds any such rows
    # A criterion that keeps under half of the rows says that the median may be an outlier's.
    rank = min(max(len(problem.kept_rows(distances)), d + 1), (n + d + 1) // 2)
    expected = NormalDist().inv_cdf((1 + rank / (n + 1)) / 2)
    ranked = float(np.partition(sizes, rank - 1)[rank - 1])
    if ranked == 0:
        return 0.0
    first = (1 + 5 / (n - d)) * ranked / expected
    near = sizes[sizes <= max(_CUTOFF * first, ranked)] / ranked
    return _CUTOFF * ranked * math.sqrt(near @ near / (max(len(near) - d, 1) * _CLIPPED_VARIANCE))


def outliers(problem: Problem, plane: Plane, distances: Floats) -> Mask:
    """Flag the rows beyond the cut-off, but none that misses the plane by rounding alone."""
    far = _sizes(problem, distances) > cutoff(problem, distances)
    far[far] = np.abs(distances[far]) > rounding_errors(plane, problem.points[far])
    return far
