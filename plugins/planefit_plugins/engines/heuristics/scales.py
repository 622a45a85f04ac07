"""The M-scales of a batch of fits, compiled for a ρ that is a cubic in ε² up to its threshold.

The bisquare is one. It solves the equation of `MScale.value` by the same method, in one vectorised
pass for each of Newton's steps. Nothing here is part of a proof.
"""

import math

import numpy as np

from planefit.numerics import Floats
from planefit_plugins.engines.compiled import summing_kernel
from planefit_plugins.engines.selection import select

# The first guess at the threshold is this multiple of the median of so many rows.
_FIRST_GUESS, _PROBE = 2.3, 15
# Newton's method converges quadratically, so a relative step this small leaves only rounding.
_LAST_STEP = 1e-8
_MOST_STEPS = 60
# A step multiplies 1 / threshold² by a factor in this range. The least is squared each time that
# it binds, to cross the gap below a far cluster.
_LEAST_FACTOR, _MOST_FACTOR = 1 / 8, 1e12
# Beyond this, 1 / threshold would overflow, and the scale counts as 0.
_LEAST_THRESHOLD = 1e-290


@summing_kernel
def cubic_scales(
    distances: Floats,
    sample_weight: Floats,
    cubic: Floats,
    target: float,
    thresholds: Floats,
    row_weights: Floats,
) -> None:
    """Find for each fit the threshold t at which Σ sample_weight·ρ(min(ε²/t², 1)) is `target`.

    `distances` is (fits, n), and ρ(x) = cubic·(x, x², x³). It fills `thresholds`, (fits,), and
    `row_weights`, (fits, n), with each row's sample_weight·ρ′.
    """
    n = distances.shape[1]
    a, b, c = cubic[0], cubic[1], cubic[2]
    count = min(n, _PROBE)
    probe = np.empty(count)
    for fit in range(len(distances)):
        own = distances[fit]
        for i in range(count):
            probe[i] = abs(own[i * n // count])
        threshold = _FIRST_GUESS * select(probe, count, count // 2)
        if not _LEAST_THRESHOLD < threshold < math.inf:
            # The probe is mostly zeros or overflows, so come down from the largest distance.
            threshold = _LEAST_THRESHOLD
            for i in range(n):
                threshold = max(threshold, abs(own[i]) if abs(own[i]) < math.inf else 0.0)
        least = _LEAST_FACTOR
        for _ in range(_MOST_STEPS):
            inverse, total, slope = 1 / threshold, 0.0, 0.0
            for i in range(n):
                u = min(abs(own[i]) * inverse, 1.0)
                x = u * u
                share = sample_weight[i] * x
                total += share * (a + x * (b + x * c))
                slope += share * (a + x * (2 * b + 3 * c * x)) if u < 1 else 0.0
            factor = 1 + (target - total) / max(slope, 1e-300)
            factor = min(max(factor, least), _MOST_FACTOR)
            least = max(least * least, 1 / _MOST_FACTOR) if factor == least else _LEAST_FACTOR
            threshold = max(threshold / math.sqrt(factor), _LEAST_THRESHOLD)
            if abs(factor - 1) < _LAST_STEP or threshold == _LEAST_THRESHOLD:
                break
        # The steps run out only where distances have overflowed, or span hundreds of decades.
        thresholds[fit] = math.inf if factor < _LEAST_FACTOR else threshold
        inverse = 1 / threshold
        for i in range(n):
            u = min(abs(own[i]) * inverse, 1.0)
            x = u * u
            slope = max(a + x * (2 * b + 3 * c * x), 0.0) if u < 1 else 0.0
            row_weights[fit, i] = sample_weight[i] * slope
