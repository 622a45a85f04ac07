"""Affine functions above and below a norm on a box.

For a Euclidean norm ‖y‖ with y = A θ, let ℓ be the part of y along its value at the centre. Then
ℓ ≤ ‖y‖ ≤ √(ℓ² + E²), where E bounds the part across. The right side is convex in ℓ, so it lies
below its chord. Any other norm is bounded by Python, from its values at the corners.
"""

import math

from planefit.numerics import EPS
from planefit_plugins.engines.compiled import kernel
from planefit_plugins.engines.search.boxes.records import DUAL_NORM, Record
from planefit_plugins.engines.search.boxes.walk import restrict, rounding_of, swing

# The square of anything smaller may underflow.
_NEGLIGIBLE = 1e-145


@kernel
def enclose(setup: Record, scratch: Record, box: Record, which: int) -> None:
    """Set `scratch.lower` ≤ one of the setup's Euclidean norms ≤ `scratch.upper`."""
    width, rank, d = setup.width, setup.ranks[which], setup.width - 1
    moves, length = scratch.moves, 0.0
    for k in range(rank):
        restrict(setup.factors[which, k], box, width, moves[k])
        length += moves[k, d] * moves[k, d]
    length = math.sqrt(length)
    inverse = 1 / length if length > _NEGLIGIBLE else 0.0
    across = half_range = 0.0
    for a in range(d):
        along = rest = 0.0
        for k in range(rank):
            along += moves[k, a] * (moves[k, d] * inverse)
        for k in range(rank):
            rest += (moves[k, a] - along * (moves[k, d] * inverse)) ** 2
        scratch.lower[a] = along
        half_range += abs(along)
        across += math.sqrt(rest)
    ends = math.sqrt((length - half_range) ** 2 + across**2)
    ends += math.sqrt((length + half_range) ** 2 + across**2)
    slope = 2 * length / ends if ends > 0 else 0.0
    for a in range(d):
        scratch.upper[a] = slope * scratch.lower[a]
    scratch.norm_error = rounding_of(setup.errors[which], box, width) + 100 * _NEGLIGIBLE
    scratch.upper[d] = ends / 2 + scratch.norm_error
    scratch.lower[d] = length - scratch.norm_error


@kernel
def enclose_dual_norm(setup: Record, scratch: Record, box: Record) -> None:
    """Enclose N, and set its range: `scratch.least` to `scratch.largest`."""
    width, d = setup.width, setup.width - 1
    if setup.ranks[DUAL_NORM]:
        enclose(setup, scratch, box, DUAL_NORM)
    else:
        restrict(box.norm[:], box, width, scratch.upper[:])
        for a in range(width):
            scratch.lower[a] = scratch.upper[a]
        scratch.lower[d] -= box.norm_gap
    scratch.largest = (scratch.upper[d] + swing(scratch.upper[:], width)) * (1 + width * EPS)
    least = scratch.lower[d] - swing(scratch.lower[:], width) * (1 + width * EPS)
    scratch.least = least * (1 - EPS) if least > 0 else 0.0


@kernel
def subtract_norm(setup: Record, scratch: Record, weight: float, scale: float) -> None:
    """Subtract an overestimator of weight × (scale × N)^p from the form, for a weight ≥ 0."""
    width, d, p, form = setup.width, setup.width - 1, setup.p, scratch.form
    high = scale * scratch.largest
    if p == 2 and setup.ranks[DUAL_NORM]:
        # N² is itself a form.
        for k in range(setup.ranks[DUAL_NORM]):
            for a in range(width):
                term = weight * scale * (scale * scratch.moves[k, a])
                for b in range(width):
                    form[a, b] -= term * scratch.moves[k, b]
        form[d, d] -= weight * 3 * high * scale * scratch.norm_error
        scratch.magnitude += weight * width * high * high
        return
    # The power of the affine overestimator is convex, so it lies below its chord.
    middle = scale * scratch.upper[d]
    low = max(middle - (high - middle), 0.0)
    top, bottom = (high, low) if p == 1 else (high**p, low**p)
    slope = (top - bottom) / (high - low) if high > low else 0.0
    form[d, d] -= weight * (bottom + slope * (middle - low))
    for a in range(d):
        form[a, d] -= weight * slope * scale * scratch.upper[a] / 2
        form[d, a] = form[a, d]
    scratch.magnitude += weight * (top + slope * high)
