"""A joint search by random steps, for criteria under which no hyperplane can be moved alone.

Under a k-centrum, say, the best place for one hyperplane depends on the rows of the others. So all
are moved together, by normal steps whose spread follows that of the best steps so far.
"""

import numpy as np

from planefit_plugins.arrays import Floats
from planefit_plugins.engines.heuristics.several.sample import Sample

_STEPS = 80
_ELITE = 12
_GENERATIONS_PER_UNKNOWN = 20
_MOST_GENERATIONS = 240
# The share of the spread that each generation replaces.
_LEARNING = 0.35
# A spread that closes in on an exact fit would underflow, and lose its Cholesky factor.
_SETTLED = 1e-100


def jostled(sample: Sample, start: Floats, rng: np.random.Generator) -> Floats:
    """Return a set at least as good. The problem has no constraint that the frame lacks."""
    best, (value,) = start, sample.alternate(start[None], 0)[1]
    centre, size = start.ravel(), start.size
    typical = np.median(np.abs(sample.nearest(start[None])[1]))
    spread = np.eye(size) * typical**2 / 4
    for _ in range(min(_GENERATIONS_PER_UNKNOWN * size, _MOST_GENERATIONS)):
        if sample.meter.late or not _SETTLED < np.trace(spread) < np.inf:
            break
        factor = np.linalg.cholesky(spread + 1e-12 * np.trace(spread) * np.eye(size))
        steps = rng.standard_normal((_STEPS, size)) @ factor.T
        sets = sample.refit.normalised((centre + steps).reshape(-1, *start.shape))
        values = sample.alternate(sets, 0)[1]
        elite = np.argsort(values, kind="stable")[:_ELITE]
        if values[elite[0]] < value:
            best, value = sets[elite[0]], values[elite[0]]
        centre = sample.refit.normalised((centre + steps[elite].mean(axis=0)).reshape(start.shape))
        centre = centre.ravel()
        spread += _LEARNING * (steps[elite].T @ steps[elite] / _ELITE - spread)
    return best
