"""The constraints and the penalty on a box, as affine functions.

The lines of `terms` get the constraints, each as an s(x) that is not positive wherever it is met,
and then the penalised coefficients. `multipliers` adds them to a bound.
"""

import math

from planefit.numerics import Floats
from planefit_plugins.engines.compiled import kernel
from planefit_plugins.engines.search.boxes.bounds.norms import enclose, enclose_dual_norm
from planefit_plugins.engines.search.boxes.records import (
    ERROR,
    OUTSIDE_ACROSS,
    OUTSIDE_ALONG,
    WITHIN_ACROSS,
    WITHIN_ALONG,
    Record,
)
from planefit_plugins.engines.search.boxes.walk import restrict, rounding_of, swing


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
        term[ERROR] = rounding_of(linear[1, line], box, width) / scratch.largest
        least = abs(term[d]) - swing(term, width) - term[ERROR]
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
        scratch.form[d, d] -= gain * setup.alpha * 2 * size * term[ERROR]
        scratch.magnitude += gain * setup.alpha * size * size
