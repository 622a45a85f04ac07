"""The cross-entropy method, for criteria for which least squares is a poor stand-in.

Each generation tries normal steps from a centre. The centre moves to the mean of the best of them,
and the covariance of the steps moves towards theirs. It needs only the objective's value.
"""

import numpy as np

from planefit.numerics import Floats
from planefit_plugins.engines.heuristics.sample import Sample

# The steps that a generation tries, and how many of the best it learns from.
_STEPS = 80
_ELITE = 12
# The share of the covariance that each generation replaces.
_LEARNING = 0.35
# A covariance that closes in on an exact fit would underflow, and lose its Cholesky factor.
_SETTLED = 1e-100


def cross_entropy(
    sample: Sample, start: Floats, generations: int, rng: np.random.Generator
) -> Floats:
    """Return a fit at least as good. The problem has no constraint that the frame lacks."""
    best, (root,) = start, sample.concentrate(start[None], 0)[1]
    centre, size = start.ravel(), start.size
    typical = np.median(np.abs(sample.nearest(start[None])[1]))
    spread = np.eye(size) * typical**2 / 4
    for _ in range(generations):
        if sample.meter.late or not _SETTLED < np.trace(spread) < np.inf:
            break
        factor = np.linalg.cholesky(spread + 1e-12 * np.trace(spread) * np.eye(size))
        steps = rng.standard_normal((_STEPS, size)) @ factor.T
        fits = sample.refit.normalised((centre + steps).reshape(-1, *start.shape))
        fits, roots = sample.concentrate(fits, 0)
        elite = np.argsort(roots, kind="stable")[:_ELITE]
        if roots[elite[0]] < root:
            best, root = fits[elite[0]], roots[elite[0]]
        centre = sample.refit.normalised((centre + steps[elite].mean(axis=0)).reshape(start.shape))
        centre = centre.ravel()
        spread += _LEARNING * (steps[elite].T @ steps[elite] / _ELITE - spread)
    return best
