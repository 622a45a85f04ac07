"""What the constraints and the penalty add to the bound of a box.

Each constraint gives an affine s(x) that is not positive wherever it is met, so μ·s may be added to
a minorant for any μ ≥ 0. An ℓ1 penalty is the greatest μ·s over |μ| ≤ α. Any multipliers are
valid. Good ones cancel the slope that pushes against an active constraint, and without them the
boxes along it would never close.

A line of `terms` holds an affine function, and in its last four places the fields below. The
constraints come first, and then the penalised coefficients.
"""

import math

from planefit_plugins.arrays import Floats
from planefit_plugins.engines.compiled import kernel
from planefit_plugins.engines.search.boxes.bounds.norms import enclose, enclose_dual_norm
from planefit_plugins.engines.search.boxes.records import (
    OUTSIDE_ACROSS,
    OUTSIDE_ALONG,
    WITHIN_ACROSS,
    WITHIN_ALONG,
    Record,
)
from planefit_plugins.engines.search.boxes.walk import restrict, rounding_of, swing

# A coefficient's rounding error, the range that the multiplier may take, and the multiplier.
_ERROR, _LEAST, _MOST, _MULTIPLIER = -4, -3, -2, -1
# Rounds of least squares, which find several multipliers together before each is set exactly.
_SWEEPS = 40


@kernel
def prepare(setup: Record, scratch: Record, box: Record, linear: Floats, terms: Floats) -> bool:
    """Bound N, the constraints and the penalty on a box. Say whether they alone close it."""
    width, d, count = setup.width, setup.width - 1, setup.inequalities
    for k in range(count):
        restrict(linear[0, k], box, width, terms[k])
        terms[k, d] -= rounding_of(linear[1, k], box, width)
    if setup.ranks[WITHIN_ACROSS]:
        # cos·‖w across‖ − sin·|w along| ≤ 0. The factors hold the cosine and the sine.
        enclose(setup, scratch, box, WITHIN_ACROSS)
        for a in range(width):
            terms[count, a] = scratch.lower[a]
        enclose(setup, scratch, box, WITHIN_ALONG)
        for a in range(width):
            terms[count, a] -= scratch.upper[a]
        count += 1
    if setup.ranks[OUTSIDE_ACROSS]:
        # ±sin·(w along) − cos·‖w across‖ ≤ 0.
        enclose(setup, scratch, box, OUTSIDE_ACROSS)
        restrict(setup.factors[OUTSIDE_ALONG, 0], box, width, scratch.affine[:])
        scratch.upper[d] += rounding_of(setup.errors[OUTSIDE_ALONG], box, width)
        for a in range(width):
            terms[count, a] = scratch.affine[a] - scratch.upper[a]
            terms[count + 1, a] = -scratch.affine[a] - scratch.upper[a]
        count += 2
    scratch.constraints = count
    scratch.work += 60 + 30 * (count + setup.coefficients) + 3 * width * setup.ranks[0]
    scratch.may_try = scratch.work >= scratch.next_trial
    for k in range(count):
        if swing(terms[k], width) < terms[k, d] < math.inf:
            return True
        # Just beyond an active constraint every hyperplane is better, so such a centre is no use.
        scratch.may_try &= terms[k, d] <= 0

    enclose_dual_norm(setup, scratch, box)
    scratch.least_penalty = scratch.penalty = 0.0
    for k in range(setup.coefficients):
        # A coefficient is a linear function over N, so it is no smaller than that over the largest.
        term, line = terms[count + k], setup.inequalities + k
        restrict(linear[0, line], box, width, term)
        for a in range(width):
            term[a] /= scratch.largest
        term[_ERROR] = rounding_of(linear[1, line], box, width) / scratch.largest
        least = abs(term[d]) - swing(term, width) - term[_ERROR]
        if least > 0:
            scratch.least_penalty += setup.alpha * least * (least if setup.degree == 2 else 1.0)
        size = abs(term[d]) * scratch.largest / scratch.lower[d]
        scratch.penalty += setup.alpha * size * (size if setup.degree == 2 else 1.0)
    scratch.least_penalty *= 1 - setup.rounding
    return bool(1 < scratch.least_penalty < math.inf)


@kernel
def add_ridge(setup: Record, scratch: Record, terms: Floats, gain: float) -> None:
    """Add gain × (an ℓ2 penalty, if there is one, less the least of any penalty) to the form."""
    width, d = setup.width, setup.width - 1
    scratch.form[d, d] -= gain * scratch.least_penalty
    scratch.magnitude += gain * scratch.least_penalty
    for k in range(setup.coefficients if setup.degree == 2 else 0):
        term = terms[scratch.constraints + k]
        for a in range(width):
            for b in range(width):
                scratch.form[a, b] += gain * setup.alpha * term[a] * term[b]
        size = abs(term[d]) + swing(term, width)
        scratch.form[d, d] -= gain * setup.alpha * 2 * size * term[_ERROR]
        scratch.magnitude += gain * setup.alpha * size * size


@kernel
def _move(term: Floats, left: Floats, width: int, step: float) -> None:
    """Change a multiplier by about `step`, within its range, and update the sum `left`."""
    moved = min(max(term[_MULTIPLIER] + step, term[_LEAST]), term[_MOST])
    if abs(moved) < math.inf:
        for a in range(width):
            left[a] += (moved - term[_MULTIPLIER]) * term[a]
        term[_MULTIPLIER] = moved


@kernel
def choose_multipliers(setup: Record, scratch: Record, terms: Floats, gain: float) -> None:
    """Set `scratch.added` to Σ μ·s, for μ that raise the least of `scratch.left` + Σ μ·s.

    At every allowed x, that sum is at most gain × the ℓ1 penalty, with its rounding allowed for.
    """
    width, d, left = setup.width, setup.width - 1, scratch.left[:]
    count = scratch.constraints + (setup.coefficients if setup.degree == 1 else 0)
    crossing = 0
    for k in range(count):
        term = terms[k]
        most = math.inf if k < scratch.constraints else gain * setup.alpha
        term[_LEAST], term[_MOST] = 0.0 if k < scratch.constraints else -most, most
        term[_MULTIPLIER] = 0.0
        if abs(term[d]) < swing(term, width):
            crossing += 1
        else:
            # An s that keeps its sign has its best multiplier at an end of the range.
            end = most if term[d] > 0 and most < math.inf else term[_LEAST]
            term[_LEAST] = term[_MOST] = end
            _move(term, left, width, end)
    before = left[d] - swing(left, width)
    for _ in range(_SWEEPS if crossing > 1 else 0):
        last = swing(left, width)
        for k in range(count):
            pull = length = 0.0
            for a in range(d):
                pull += left[a] * terms[k, a]
                length += terms[k, a] * terms[k, a]
            _move(terms[k], left, width, -pull / length)
        scratch.work += 4 * count * width
        if abs(swing(left, width) - last) <= 1e-3 * last:
            break
    for k in range(count):
        term = terms[k]
        if term[_LEAST] < term[_MOST]:
            # The gain is piecewise linear in one multiplier, and best where a slope becomes 0.
            best, chosen = -swing(left, width), 0.0
            for a in range(d):
                step = term[_MULTIPLIER] - left[a] / term[a]
                step = min(max(step, term[_LEAST]), term[_MOST]) - term[_MULTIPLIER]
                reached = step * term[d]
                for b in range(d):
                    reached -= abs(left[b] + step * term[b])
                if reached > best:
                    best, chosen = reached, step
            _move(term, left, width, chosen)
    helped = left[d] - swing(left, width) > before
    for a in range(width):
        scratch.added[a] = 0.0
    for k in range(count):
        term = terms[k]
        multiplier = term[_MULTIPLIER] if helped or term[_LEAST] == term[_MOST] else 0.0
        for a in range(width):
            scratch.added[a] += multiplier * term[a]
        error = setup.rounding * (abs(term[d]) + swing(term, width))
        scratch.added[d] -= abs(multiplier) * (
            error + (0.0 if k < scratch.constraints else term[_ERROR])
        )
    scratch.work += 20 * count + 10 * crossing * width
