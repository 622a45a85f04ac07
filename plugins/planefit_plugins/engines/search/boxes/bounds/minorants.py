"""For each row of a block, a quadratic that stays below the row's term of the loss on a box.

Residuals are in units of τ, so the term is min(|r|^p, 1), or a loss's table. The row's residual is
r = residual + t with |t| ≤ half_range. Each kernel reads those two from the scratch record, with
the `mean` and `variance` of r over the corners of the box, which only guide its choice. It writes:

    q0, q1, q2  the minorant q0 + q1·t + q2·t²;
    sizes       a bound on the terms that made it, of which its rounding error is a small share;
    shares      the chance that the row is trimmed, in the worst distribution with those moments;
    votes       its looseness, for each unit of t², by which the side to halve is chosen.
"""

import math

import numpy as np

from planefit.numerics import Floats
from planefit_plugins.engines.compiled import kernel
from planefit_plugins.engines.search.boxes.records import Record

# Added where 0 / 0 could occur. Its square does not underflow.
_SMALL = 1e-140
# A quadratic touches the loss no nearer to the kink than this, which bounds its curvature.
_BELOW, _ABOVE = np.float32(1 - 2.0**-20), np.float32(1 + 2.0**-20)
# A row that moves further than this is bounded by a constant, since a quadratic's terms would
# cancel to rounding error.
_WILD = 1e3
# For single precision: a range's ends are clipped to the first, where a row that is not wild is
# surely trimmed. The others are 4 and 32 times that precision's rounding error.
_FAR = 1e8
_OUTWARDS, _UPWARDS = 2.0**-22, np.float32(1 + 2.0**-19)


@kernel
def _curvatures(s: Record, count: int) -> None:
    """Choose the a and the c of `truncated_squares`, for a row whose mean is taken as positive.

    It works in single precision, which is twice as fast. Any a is valid. The ends of the range are
    rounded outwards, and c, a quotient of products of differences of those, is rounded upwards.
    """
    one, zero, small = np.float32(1), np.float32(0), np.float32(1e-18)
    for i in range(count):
        m, v, low, high = abs(s.mean[i]), s.variance[i] + small, s.low[i], s.high[i]
        # The worst distribution with these moments sits on a and 1/a. If the range cuts off one of
        # them, it sits on that end of the range instead.
        w, twice = m * m + v + one, m + m
        inner = twice / (w + math.sqrt(max((w - twice) * (w + twice), zero)))
        past_high = inner * high < one
        out = ((inner < low) & (not past_high)) | (low >= one)
        a = m + v / (max(m - low, small) if out else min(m - high, -small))
        # r² − 1 at each end, where that is beyond the kink as seen from a.
        above = (high - one) * (high + one) if high > one else zero
        below = (low - one) * (low + one)
        below = max(-below, zero) if out else below if low < -one else zero
        # Where both ends are trimmed, `balance` needs the same curvature for each.
        right, left = math.sqrt(above), math.sqrt(below)
        balance = (high * left + low * right) / max(left + right, small)
        kept = min(max(a if past_high else inner, balance, -_BELOW), _BELOW)
        a = max(min(a, high), _ABOVE) if out else kept

        right, left = (high - a) * (high - a) + small, (low - a) * (low - a) + small
        lower = out | (below * right > above * left)
        free = a * low < one if out else (a * high > one) | (a * low > one)
        inverse = one / (abs((one - a) * (one + a)) if free else left if lower else right)
        c = inverse * (one if free else below if lower else above) * _UPWARDS
        share = ((m - a) * (m - a) + v) * inverse
        share = min(share * a * a * inverse if free else share, one) if c > 0 else zero
        s.touch[i], s.curvature[i], s.shares[i] = a, c, one - share if out else share
        vote = min(c + one if out else c, np.float32(4)) if c > 0 else zero
        s.variance[i] = vote / ((high - low) * (high - low) / np.float32(4) + one)


@kernel
def truncated_squares(s: Record, count: int) -> None:
    """Bound min(r², 1) by r² − c (r − a)² with |a| < 1, or by 1 − c (r − a)² with a > 1.

    The least valid c is the greatest of |r² − 1| / (r − a)² over the part of the range that lies
    beyond the kink, as seen from a. That is at r = 1/a, or else at an end of the range.
    """
    for i in range(count):
        r = min(max(-s.residual[i] if s.mean[i] < 0 else s.residual[i], -_FAR), _FAR)
        half_range = min(s.half_range[i] + _OUTWARDS * (abs(r) + s.half_range[i]), _FAR)
        s.low[i], s.high[i] = r - half_range, r + half_range
    _curvatures(s, count)
    for i in range(count):
        r, half_range, a, c = s.residual[i], s.half_range[i], s.touch[i], np.float64(s.curvature[i])
        out, g, top = a > 1, r + a if s.mean[i] < 0 else r - a, abs(r) + half_range
        kept = 0.0 if out else 1.0
        size = (1.0 if out else top * top) + c * (abs(g) + half_range) ** 2
        tame = (half_range < _WILD) & (size < math.inf)
        least = min(abs(r) - half_range, 1.0) if (half_range < abs(r)) & (top < math.inf) else 0.0
        s.q0[i] = (1.0 if out else r * r) - c * g * g if tame else least * least
        s.q1[i] = 2 * (kept * r - c * g) if tame else 0.0
        s.q2[i] = kept - c if tame else 0.0
        s.sizes[i] = size if tame else 1.0
        s.votes[i] = s.variance[i]


@kernel
def truncated_sizes(s: Record, count: int) -> None:
    """Bound min(|r|, 1) by the best in expectation of three quadratics.

    With r mostly positive, they are r − c (r − a)², 1 − e (r − b)², and the convex one that meets
    the loss at 0 and at both ends of the range.
    """
    for i in range(count):
        sign = -1.0 if s.mean[i] < 0 else 1.0
        m, r, v, half_range = (
            s.mean[i] * sign,
            s.residual[i] * sign,
            s.variance[i] + _SMALL,
            s.half_range[i],
        )
        low, high = r - half_range, r + half_range
        # The worst distribution sits on 1 ± spread, if the range allows it.
        spread = math.sqrt((m - 1) ** 2 + v)
        a = min(1 - spread if 1 + spread < high else m - v / max(high - m, _SMALL), _BELOW)
        rise = min(high - 1, 1 - a)
        inverse = 1 / max((1 - a + rise) ** 2, _SMALL)
        c = max(rise, 0.0) * inverse
        moment = (m - a) ** 2 + v
        best, share = m - c * moment, min(moment * inverse, 1.0) if c > 0 else 0.0
        q0, q1, q2 = r - c * (r - a) ** 2, 1 - 2 * c * (r - a), -c
        top = abs(r) + half_range
        size = top + c * (abs(r - a) + half_range) ** 2

        least = max(low, 0.0)
        b = max(min(m + v / max(m - least, _SMALL), high), _ABOVE)
        fall = min(1 - least, b - 1)
        inverse = 1 / max((b - 1 + fall) ** 2, _SMALL)
        e = max(fall, 0.0) * inverse
        moment = (m - b) ** 2 + v
        if (1 - e * moment > best) | (low >= 1):
            best, share = 1 - e * moment, 1 - min(moment * inverse, 1.0) if e > 0 else 1.0
            q0, q1, q2 = 1 - e * (r - b) ** 2, -2 * e * (r - b), -e
            size = 1 + e * (abs(r - b) + half_range) ** 2

        right, left, inverse = 1 / max(high, 1.0), 1 / max(-low, 1.0), 1 / max(high - low, _SMALL)
        bend = (right + left) * inverse
        slope, moment = right - bend * high, m * m + v
        if (low < 0) & (high > 0) & (slope * m + bend * moment > best):
            share = (moment - m * low) * right if high > 1 else 0.0
            share += max(moment - m * high, 0.0) * left if low < -1 else 0.0
            share = min(share * inverse, 1.0)
            q0, q1, q2 = (slope + bend * r) * r, slope + 2 * bend * r, bend
            size = (2 + 3 * bend * top) * top

        tame = (half_range < _WILD) & (size < math.inf)
        least = min(abs(r) - half_range, 1.0) if half_range < abs(r) and top < math.inf else 0.0
        s.q0[i] = q0 if tame else least
        s.q1[i] = sign * q1 if tame else 0.0
        s.q2[i] = q2 if tame else 0.0
        s.sizes[i] = size if tame else 1.0
        s.shares[i] = share if tame else least
        kinked = (low < 0) | ((low < 1) & (high > 1))
        s.votes[i] = 1 / (half_range * (half_range + 1) + _SMALL) if kinked else 0.0


@kernel
def power(size: float, p: float) -> float:
    """Return size^p. The usual powers are several times quicker than the general function."""
    if p == 1 or p == 2 or p == 3:
        return size * (size if p > 1 else 1.0) * (size if p > 2 else 1.0)
    if p == 0.5 or p == 1.5:
        return math.sqrt(size) * (size if p > 1 else 1.0)
    return float(size**p)


@kernel
def look_up(setup: Record, table: Floats, x: float) -> tuple[float, float]:
    """Return lower bounds on the loss at ε^p = x, and on its slope up to there.

    The loss is concave in x, so it lies above the line between two knots of its table.
    """
    if setup.knots == 0:
        return min(x, 1.0), 1.0 if x < 1 else 0.0
    last = table.shape[1] - 1
    if not x < table[0, last]:
        return table[1, last], 0.0
    k = 0
    if x >= table[0, 1]:
        mantissa, exponent = math.frexp(x)
        k = 1 + (exponent - 1 - setup.octave) * setup.knots + int((2 * mantissa - 1) * setup.knots)
    share = (x - table[0, k]) / (table[0, k + 1] - table[0, k])
    return table[1, k] + share * (table[1, k + 1] - table[1, k]), table[2, k]


@kernel
def chords(setup: Record, s: Record, count: int, table: Floats, growth: float) -> None:
    """Bound any loss that is concave in |r|^p by its chord, and |r|^p by a convex quadratic.

    It also writes `gains`: the least that the term rises for each unit of relative rise in |r|^p,
    while that stays within `growth` times its range.
    """
    p, gaining = setup.p, setup.kept == 0
    for i in range(count):
        r, half_range = s.residual[i], s.half_range[i]
        high = abs(r) + half_range
        low = abs(r) - half_range if half_range < abs(r) and high < math.inf else 0.0
        bottom, top = power(low, p), power(high, p)
        start, end = look_up(setup, table, bottom)[0], look_up(setup, table, top)[0]
        slope = (end - start) / (top - bottom) if start < end and top < math.inf else 0.0
        s.gains[i] = (
            bottom * look_up(setup, table, top * growth)[1] if gaining and top < math.inf else 0.0
        )
        s.q0[i], s.q1[i], s.q2[i], s.sizes[i], s.shares[i] = (
            start,
            0.0,
            0.0,
            start,
            1.0 * (low >= 1),
        )
        s.votes[i] = (end - start) / (half_range * half_range + _SMALL) if high < math.inf else 0.0
        if slope == 0:
            continue
        if p == 2:
            value, rate, bend = r * r, 2 * r, 1.0
        elif p == 1:
            rate = min(max(r / (half_range + _SMALL), -1.0), 1.0)
            value, bend = rate * r, 0.0
        else:
            # A tangent, which touches a steep power lower down. Below p = 2 the curvature falls
            # away from 0, so the quadratic that also meets the far end stays below on all the
            # range.
            at = math.copysign(max(abs(r) - half_range * max(1 - 2 / p, 0.0), 0.0), r)
            rate = math.copysign(power(abs(at), p - 1), r)
            value, rate = rate * (at + p * (r - at)), p * rate
            bend = (
                max(top - value - abs(rate) * half_range, 0.0)
                / (half_range * half_range + _SMALL)
                * (p < 2)
            )
        s.q0[i], s.q1[i], s.q2[i] = start + slope * (value - bottom), slope * rate, slope * bend
        s.sizes[i] = end + slope * top * (3 + 2 * p)
        if setup.knots or high > 1:
            s.shares[i] = min(max((value - bottom) / (top - bottom), 0.0), 1.0)
        else:
            s.votes[i] *= 0.25 * half_range / high
