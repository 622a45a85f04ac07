"""Affine functions above and below a norm on a box.

For a Euclidean norm ‖y‖ with y = A θ, let ℓ be the part of y along its value at the centre. Then
ℓ ≤ ‖y‖ ≤ √(ℓ² + E²), where E bounds the part across. The right side is convex in ℓ, so it lies
below its chord.

For an ℓν norm of y, each |y_k|^ν is convex, so it lies below its chord over y_k's range. The sum L
of the chords is affine, and the concave L^(1/ν) lies below its tangent. For ν = ∞, any affine
function is raised until it clears every ±y_k. In both cases the tangent at the centre lies below.

Any other norm is bounded by Python, from its values at the corners.
"""

import math

from planefit.numerics import EPS
from planefit_plugins.engines.compiled import kernel
from planefit_plugins.engines.search.boxes.bounds.minorants import power
from planefit_plugins.engines.search.boxes.records import DUAL_NORM, Record
from planefit_plugins.engines.search.boxes.walk import restrict, rounding_of, swing

# The square of anything smaller may underflow.
_NEGLIGIBLE = 1e-145
# If Σ |y_k|^ν at the centre is a smaller share of the largest term, 0 serves as the lower bound.
_NO_TANGENT = 1e-30
# A bound on the rounding of the powers and roots of an ℓν norm, as a share of the largest |y_k|
# times the number of entries. Rounding 1/ν costs up to |log _NO_TANGENT| = 69 eps.
_POWER_ERROR = 128 * EPS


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
def _enclose_power_sum(setup: Record, scratch: Record, top: float) -> None:
    """Enclose the ℓν norm of `scratch.moves`, for a finite ν. No |y_k| exceeds `top`."""
    width, d, nu, moves = setup.width, setup.width - 1, setup.exponent, scratch.moves
    height = total = 0.0
    for k in range(setup.ranks[DUAL_NORM]):
        centre, half_range = moves[k, d] / top, swing(moves[k], width) / top
        low, high = power(abs(centre - half_range), nu), power(abs(centre + half_range), nu)
        chord = (high - low) / (2 * half_range) if half_range > _NEGLIGIBLE else 0.0
        gradient = math.copysign(power(abs(centre), nu - 1), centre)
        height += (low + high) / 2
        total += gradient * centre
        for a in range(d):
            scratch.upper[a] += chord * moves[k, a]
            scratch.lower[a] += gradient * moves[k, a]
    above = power(height, 1 / nu)
    below = power(total, 1 / nu) if total > _NO_TANGENT else 0.0
    for a in range(d):
        scratch.upper[a] *= above / (nu * height)
        scratch.lower[a] *= below / max(total, _NO_TANGENT)
    scratch.upper[d], scratch.lower[d] = top * above, top * below
    scratch.work += 40 * setup.ranks[DUAL_NORM]


@kernel
def _enclose_largest(setup: Record, scratch: Record, top: float) -> None:
    """Enclose the largest |y_k| of `scratch.moves`, which is at most `top`."""
    width, d, rank, moves = setup.width, setup.width - 1, setup.ranks[DUAL_NORM], scratch.moves
    lead = 0
    for k in range(rank):
        lead = k if abs(moves[k, d]) > abs(moves[lead, d]) else lead
    for a in range(width):
        scratch.lower[a] = math.copysign(1.0, moves[lead, d]) * moves[lead, a]
    # The slope above is the mean of those of the entries that may be the largest.
    least, count = scratch.lower[d] - swing(moves[lead], width), 0
    for k in range(rank):
        if abs(moves[k, d]) + swing(moves[k], width) >= least:
            count += 1
            for a in range(d):
                scratch.upper[a] += math.copysign(1.0, moves[k, d]) * moves[k, a]
    for a in range(d):
        scratch.upper[a] /= count
    height = 0.0
    for k in range(rank):
        plus, minus = moves[k, d], -moves[k, d]
        for a in range(d):
            plus += abs(moves[k, a] - scratch.upper[a])
            minus += abs(moves[k, a] + scratch.upper[a])
        height = max(height, plus, minus)
    # A constant is better where it is lower, or where only the largest value matters.
    tilted = height < top and not setup.first_order
    for a in range(0 if tilted else d):
        scratch.upper[a] = 0.0
    scratch.upper[d] = height if tilted else top


@kernel
def _enclose_power_norm(setup: Record, scratch: Record, box: Record) -> None:
    """Set `scratch.lower` ≤ N ≤ `scratch.upper`, where N is the ℓν norm of A θ."""
    width, d, rank = setup.width, setup.width - 1, setup.ranks[DUAL_NORM]
    top = _NEGLIGIBLE
    for k in range(rank):
        restrict(setup.factors[DUAL_NORM, k], box, width, scratch.moves[k])
        top = max(top, abs(scratch.moves[k, d]) + swing(scratch.moves[k], width))
    for a in range(d):
        scratch.upper[a] = scratch.lower[a] = 0.0
    if setup.exponent < math.inf and top > _NEGLIGIBLE:
        _enclose_power_sum(setup, scratch, top)
    elif setup.exponent < math.inf:
        scratch.upper[d], scratch.lower[d] = rank * top, 0.0
    else:
        _enclose_largest(setup, scratch, top)
    error = rounding_of(setup.errors[DUAL_NORM], box, width) + _POWER_ERROR * rank * top
    scratch.upper[d] += error
    scratch.lower[d] -= error


@kernel
def enclose_dual_norm(setup: Record, scratch: Record, box: Record) -> None:
    """Enclose N, whatever its kind, and set its range."""
    width, d = setup.width, setup.width - 1
    if setup.exponent == 2:
        enclose(setup, scratch, box, DUAL_NORM)
    elif setup.exponent:
        _enclose_power_norm(setup, scratch, box)
    else:
        restrict(box.norm[:], box, width, scratch.upper[:])
        for a in range(width):
            scratch.lower[a] = scratch.upper[a]
        scratch.lower[d] -= box.norm_gap
    set_norm_range(setup, scratch)


@kernel
def set_norm_range(setup: Record, scratch: Record) -> None:
    """Set the range of N, `scratch.least` to `scratch.largest`, from its affine bounds."""
    width, d = setup.width, setup.width - 1
    scratch.largest = (scratch.upper[d] + swing(scratch.upper[:], width)) * (1 + width * EPS)
    least = scratch.lower[d] - swing(scratch.lower[:], width) * (1 + width * EPS)
    scratch.least = least * (1 - EPS) if least > 0 else 0.0


@kernel
def subtract_norm(setup: Record, scratch: Record, weight: float, scale: float) -> None:
    """Subtract an overestimator of weight × (scale × N)^p from the form, for a weight ≥ 0."""
    width, d, p, form = setup.width, setup.width - 1, setup.p, scratch.form
    high = scale * scratch.largest
    if p == 2 and setup.exponent == 2:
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
