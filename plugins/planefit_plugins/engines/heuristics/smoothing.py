"""Graduated smoothing, for a criterion of one rank such as the median.

The k-th smallest distance t is a jagged function of θ, with a local minimum wherever d + 1 rows tie
for that rank. The mean distance of the rows within a band t ± h is a smooth stand-in for it, with
the gradient Σ u_i ∇ε_i, for weights u_i that fall linearly to 0 at the band's edges. Steps down
that gradient, with momentum, carry a fit over the minima that are narrower than h. The band then
shrinks, and the steps with it.
"""

import numpy as np

from planefit.numerics import TINY, Floats
from planefit_plugins.engines.heuristics.reweighting import smallest
from planefit_plugins.engines.heuristics.sample import Sample, ranked

# These were tuned on generated data of 30 to 20,000 rows, and none of them is critical.
# At first h / t is this multiple of √(width / n), the typical spacing of the local minima, but no
# more than the second value.
_FIRST_BAND, _WIDEST_BAND = 12.0, 0.4
# The ratio of the first h to the last.
_NARROWING = 30.0
# A step moves the kept residuals by this multiple of h, and adds this share of the step before.
_STEP, _MOMENTUM = 0.7, 0.5
# Beyond this many rows the gradient sets the intercept well enough, and spares a sort.
_CENTRED_ROWS = 3000


def smoothed(sample: Sample, fits: Floats, steps: int) -> Floats:
    """Return the best fit on the path from each fit of one hyperplane, the best first."""
    paths = [_paths(sample, batch, steps) for batch in sample.batches(fits)]
    return ranked(np.vstack([path[0] for path in paths]), np.hstack([path[1] for path in paths]))[0]


def _paths(sample: Sample, fits: Floats, steps: int) -> tuple[Floats, Floats]:
    weights, width = sample.problem.weights, sample.width
    grams = sample.grams(smallest(sample.nearest(fits)[1], weights.kept)[0]) / weights.kept
    directions = sample.refit.directions(fits[:, 0])
    inverses = sample.refit.covariances(grams, directions)
    best, roots, velocity = fits.copy(), np.full(len(fits), np.inf), np.zeros((len(fits), width))
    first = min(_WIDEST_BAND, _FIRST_BAND * np.sqrt(width / sample.n))
    for band in first * _NARROWING ** -np.linspace(0, 1, steps):
        distances = sample.nearest(fits)[1]
        if sample.n <= _CENTRED_ROWS:
            fits = sample.centred(fits, distances)
        reached, losses, _ = sample.weigh(fits, distances)
        better = reached < roots
        best[better], roots[better] = fits[better], reached[better]
        if sample.meter.late:
            break
        sample.meter.tick(25, distances.size * (5 + width / 4) + sample.streaming_work)
        cuts = (losses / weights.total ** (1 / weights.p))[:, None]
        band_weights = np.fmax(1 - np.abs(np.abs(distances) / cuts - 1) / band, 0.0)
        gradients = np.copysign(band_weights, distances) @ sample.frame.design
        # In the metric of the kept rows, the length of a move is what it does to their residuals.
        moves = np.vecdot(inverses, gradients[:, None])
        lengths = np.sqrt(np.maximum(np.vecdot(moves, gradients), TINY))[:, None]
        velocity = _MOMENTUM * velocity + _STEP * band * cuts * (moves / lengths)
        fits = sample.refit.normalised(fits - velocity[:, None])
    return best, roots
