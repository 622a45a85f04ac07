"""A plain search for good hyperplanes, against which a bound is held where no optimum is known.

It reads only `dual_norm` and `value`, so a plugin's other declarations cannot mislead it.
"""

import numpy as np

from planefit.arrays import Floats
from planefit.problem import Problem

_STARTS, _KEPT, _ROUNDS, _MOVES = 300, 6, 120, 24
# Over all the rounds, the steps shrink from the size of the data to about 1e-7 of it.
_SHRINK = 0.875


def objectives(problem: Problem, betas: Floats, points: Floats) -> Floats:
    """Return the criterion of each (β0, w) on these points, mapping (..., 1 + d) to (...)."""
    lengths = np.asarray(problem.residual.dual_norm(betas[..., 1:]))
    defined = lengths > 0
    residuals = betas[..., :1] + betas[..., 1:] @ points.T
    # An aggregator need not be even, and counts a response above the hyperplane as positive.
    signs = np.where(betas[..., 1 + problem.response] > 0, 1.0, -1.0)
    distances = residuals * (signs / np.where(defined, lengths, 1.0))[..., None]
    return np.where(defined, problem.aggregator.value(distances), np.inf)


def best_found(problem: Problem) -> float:
    """Return the objective of some hyperplane, usually close to the optimum."""
    rng, (n, d) = np.random.default_rng(0), problem.points.shape
    centred = problem.points - np.median(problem.points, axis=0)
    spread = np.ptp(centred, axis=0)
    units = np.append(1.0, np.where(spread > 0, spread, 1.0))
    design = np.column_stack([np.ones(n), centred]) / units
    subsets = np.argsort(rng.random((_STARTS, n)), axis=1)[:, :d]
    best = np.linalg.svd(design[subsets])[2][:, -1]
    best = best[np.argsort(objectives(problem, best / units, centred))[:_KEPT]]
    for step in 0.5 * _SHRINK ** np.arange(_ROUNDS):
        moves = step * rng.normal(size=(_KEPT, _MOVES, d + 1))
        moves[:, 0] = 0.0
        tried = best[:, None] + moves
        best = tried[np.arange(_KEPT), objectives(problem, tried / units, centred).argmin(axis=1)]
    return float(objectives(problem, best / units, centred).min())
