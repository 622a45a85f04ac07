"""The multipliers that raise an affine minorant the most over a box, by the simplex method.

Each line of `terms` is an affine function s_k with a multiplier μ_k:

- a constraint is not positive wherever it is met, so it may be added for any μ ≥ 0;
- an ℓ1 penalty is the greatest μ·s over |μ| ≤ α;
- a *cut* lies below a convex function, and so does any mix of cuts with Σ μ = 1.

Any such μ is valid, so nothing here needs to be exact but the last sum. The best μ maximises the
least of base + Σ μ_k s_k on the cube. That is the linear program

    maximise Σ μ_k s_k(0) − Σ_a (u_a + w_a)   where   slope_a(base + Σ μ_k s_k) = u_a − w_a,

with u, w ≥ 0, one row for each side and one for the mix. Its dual solution is the worst x. Without
good multipliers, the boxes along an active constraint or a kink would never close.
"""

import math

from planefit.numerics import Floats
from planefit_plugins.engines.compiled import kernel
from planefit_plugins.engines.search.boxes.records import (
    ERROR,
    LEAST,
    MOST,
    MULTIPLIER,
    SIZE,
    Record,
)
from planefit_plugins.engines.search.boxes.walk import swing

# A gain or a pivot below this share of its column's size is taken to be 0.
_TOLERANCE = 1e-9
# A constraint may outweigh the base this many times, which is enough to show that none is met.
_HEAVIEST = 1e6


@kernel
def start(setup: Record, s: Record, terms: Floats, gain: float) -> None:
    """Begin with the base `s.affine`, and with the line after the options as the only cut.

    The penalty counts `gain` times. In `s.basis`, −1 stands for a u or a w.
    """
    width, d, cut = setup.width, setup.width - 1, s.constraints + setup.coefficients
    # The mix's row is scaled like the others.
    s.unit = swing(s.affine[:], width) + swing(terms[cut], width) + 1e-6 * abs(s.affine[d]) + 1e-200
    s.lines = cut + 1
    for k in range(cut):
        term = terms[k]
        term[SIZE] = swing(term, width) + abs(term[d]) + 1e-200
        most = gain * setup.alpha if setup.degree == 1 else 0.0
        term[LEAST], term[MOST] = -most, most
        term[MULTIPLIER] = math.copysign(most, term[d])
        if k < s.constraints:
            term[LEAST] = term[MULTIPLIER] = term[ERROR] = 0.0
            term[MOST] = _HEAVIEST * s.unit / term[SIZE]
    first = terms[cut]
    first[LEAST], first[MOST], first[MULTIPLIER] = 0.0, math.inf, 1.0
    first[SIZE], first[ERROR] = s.unit, 0.0
    for a in range(width):
        slope = s.affine[a]
        for k in range(s.lines):
            slope += terms[k, MULTIPLIER] * terms[k, a]
        for b in range(width):
            s.inverse[a, b] = 0.0
        if a < d:
            sign = math.copysign(1.0, slope)
            s.basis[a], s.values[a] = -1, abs(slope)
            s.inverse[a, a], s.inverse[a, d] = -sign, sign * first[a] / s.unit
    s.basis[d], s.values[d], s.inverse[d, d] = cut, 1.0, 1 / s.unit


@kernel
def add_cut(s: Record, terms: Floats) -> None:
    """Let the next line of `terms` join the mix."""
    term = terms[s.lines]
    term[LEAST] = term[MULTIPLIER] = term[ERROR] = 0.0
    term[MOST], term[SIZE] = math.inf, s.unit
    s.lines += 1


@kernel
def _pivot(setup: Record, s: Record, terms: Floats) -> bool:
    """Set `s.worst` to the basis's x, and take one step. Return False at the optimum."""
    width, d, cuts, column = (
        setup.width,
        setup.width - 1,
        s.constraints + setup.coefficients,
        s.left,
    )
    for a in range(width):
        s.worst[a] = 0.0
        for b in range(width):
            s.worst[a] -= (terms[s.basis[b], d] if s.basis[b] >= 0 else -1.0) * s.inverse[b, a]
    entering, side, sign, best = -1, -1, 1.0, _TOLERANCE
    for a in range(d):
        if abs(s.worst[a]) - 1 > best:
            side, best = a, abs(s.worst[a]) - 1
    for k in range(s.lines):
        term = terms[k]
        rate = term[d] + (s.worst[d] * s.unit if k >= cuts else 0.0)
        for a in range(d):
            rate += term[a] * s.worst[a]
        free = term[MULTIPLIER] < term[MOST] if rate > 0 else term[MULTIPLIER] > term[LEAST]
        for b in range(width):
            free &= s.basis[b] != k
        if free and abs(rate) > best * term[SIZE]:
            entering, sign, best = k, math.copysign(1.0, rate), abs(rate) / term[SIZE]
    if entering < 0 and side < 0:
        return False

    size, step, leaving = 1.0, math.inf, -1
    if entering >= 0:
        size, step = terms[entering, SIZE], terms[entering, MOST] - terms[entering, LEAST]
    for b in range(width):
        if entering < 0:
            column[b] = s.inverse[b, side] * math.copysign(1.0, s.worst[side])
        else:
            column[b] = s.inverse[b, d] * s.unit if entering >= cuts else 0.0
            for a in range(d):
                column[b] += s.inverse[b, a] * terms[entering, a]
        k, fall = s.basis[b], sign * column[b]
        if abs(fall) * (terms[k, SIZE] if k >= 0 else 1.0) > _TOLERANCE * size:
            end = (
                (0.0 if fall > 0 else math.inf) if k < 0 else terms[k, LEAST if fall > 0 else MOST]
            )
            if (s.values[b] - end) / fall < step:
                step, leaving = max((s.values[b] - end) / fall, 0.0), b
    if not step < math.inf:
        return False
    for b in range(width):
        s.values[b] -= step * sign * column[b]
        if s.basis[b] >= 0:
            term = terms[s.basis[b]]
            end = term[LEAST] if sign * column[b] > 0 else term[MOST]
            term[MULTIPLIER] = end if b == leaving else s.values[b]
    if leaving < 0:
        terms[entering, MULTIPLIER] = terms[entering, MOST if sign > 0 else LEAST]
        return True
    s.basis[leaving], s.values[leaving] = entering, step
    if entering >= 0:
        terms[entering, MULTIPLIER] += sign * step
        s.values[leaving] = terms[entering, MULTIPLIER]
    for a in range(width):
        scaled = s.inverse[leaving, a] / column[leaving]
        for b in range(width):
            s.inverse[b, a] -= column[b] * scaled
        s.inverse[leaving, a] = scaled
    return True


@kernel
def optimise(setup: Record, s: Record, terms: Floats) -> None:
    """Improve the multipliers, and set `s.added` to Σ μ_k s_k less its rounding."""
    width, d, cuts, total = setup.width, setup.width - 1, s.constraints + setup.coefficients, 0.0
    for _ in range(4 * width + 2 * s.lines):
        s.work += 30 + 2 * width * (2 * width + s.lines)
        if not _pivot(setup, s, terms):
            break
    for k in range(cuts, s.lines):
        total += max(terms[k, MULTIPLIER], 0.0)
    for a in range(width):
        s.added[a] = 0.0
    for k in range(s.lines):
        term = terms[k]
        multiplier = min(max(term[MULTIPLIER], term[LEAST]), term[MOST]) / (
            total if k >= cuts else 1
        )
        for a in range(width):
            s.added[a] += multiplier * term[a]
        error = term[ERROR] + setup.rounding * (abs(term[d]) + swing(term, width))
        s.added[d] -= abs(multiplier) * error
