"""The big M of each row under a signed λ with p = 1, where the objective caps no distance.

- In a norm, some optimum meets the hull of the rows, unless weights or constraints keep it away.
  Row i is then no further from it than from the furthest other row.
- Otherwise, some optimum is a vertex of the arrangement r_i = 0, r_i = ±r_j and the inequalities,
  since the criterion is linear on each of its cells and N is convex. M is the largest distance at
  any vertex within the cutoff. That lists all the vertices, so it serves only tiny problems.
"""

from __future__ import annotations

import math
from itertools import combinations, islice
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit.numerics import EPS, Floats
from planefit_plugins.modelling.big_m.elemental import DistanceBounds
from planefit_plugins.modelling.dual_norm import DualNorm

if TYPE_CHECKING:
    from collections.abc import Callable

    from planefit_plugins.modelling.big_m.scale import Scale

# The vertices that may be listed, which is a few seconds of work, and how many at once.
_MOST_VERTICES, _BATCH = 3e6, 20_000


def _meets_hull(problem: planefit.Problem) -> bool:
    is_norm = problem.axis is None and bool(problem.lengths.all())
    return is_norm and problem.options == {"signed_lambdas"}


def affordable(problem: planefit.Problem) -> bool:
    """Say whether the distances can be bounded."""
    return _meets_hull(problem) or math.comb(problem.n**2, problem.d) <= _MOST_VERTICES


def distance_bounds(
    frame: planefit.Frame, scale: Scale, check_time: Callable[[], None]
) -> DistanceBounds:
    """Bound the n weighted distances at some optimum, in the scale's units."""
    problem = frame.problem
    if _meets_hull(problem):
        lengths = DualNorm.of(problem).primal_lengths
        big_m = np.array([lengths(problem.points - point).max() for point in problem.points])
    else:
        big_m = _at_vertices(frame, scale, check_time)
    return DistanceBounds.unbounded(problem.n).tightened(big_m / scale.unit)


def _at_vertices(frame: planefit.Frame, scale: Scale, check_time: Callable[[], None]) -> Floats:
    problem, z = frame.problem, frame.design
    first, second = np.triu_indices(problem.n, 1)
    walls = [z, z[first] - z[second], z[first] + z[second]]
    if problem.constraints is not None:
        walls.append(frame.pulled(problem.constraints.inequalities)[0])
    # A fixed intercept leaves the first column 0.
    skip = int(problem.fixed_point is not None)
    rows = np.unique(np.vstack(walls)[:, skip:], axis=0)
    rows = rows[rows.any(axis=1)]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    width, most = rows.shape[1], scale.cutoff * scale.unit * problem.weights.total
    steepest = frame.dual_norm(np.eye(z.shape[1] - 1)).sum()
    big_m, subsets = np.zeros(problem.n), combinations(range(len(rows)), width - 1)
    while batch := list(islice(subsets, _BATCH)):
        check_time()
        systems, thetas = rows[np.array(batch, dtype=np.intp)], np.zeros((len(batch), z.shape[1]))
        for j in range(width):
            thetas[:, skip + j] = (-1) ** j * np.linalg.det(np.delete(systems, j, axis=2))
        # The cofactors of unit rows err by a few eps, so a smaller N than that is 0.
        norms = frame.dual_norm(thetas[:, 1:])
        real = norms > 100 * EPS * steepest
        distances = np.abs(thetas[real] @ z.T) / norms[real, None]
        good = distances[problem.weights.value(distances) <= most]
        big_m = np.maximum(big_m, good.max(axis=0, initial=0.0))
    return big_m
