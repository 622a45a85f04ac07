"""A dual simplex method with long steps, for sums of hinges in a few unknowns.

This is the method of Barrodale and Roberts for least absolute deviations, with steepest edges.
It minimises c·θ + Σ_j max(left_slope·s_j, s_j), where s = A θ + b. A vertex is a basis of q rows
with s_j = 0. One pivot frees a row whose multiplier lies outside [left_slope, 1] and moves to the
lowest point of that edge, across any number of kinks. Only signs decide, so a response outlier at
1e15 does no harm. That, and the long steps, are why a general LP solver does not replace it: there
each kink costs a pivot, and tolerances are relative to the largest entry.
"""

import numpy as np

from planefit.numerics import Floats, Indices
from planefit_plugins.engines.meter import Meter

# A multiplier may leave its range by this much, which costs the bound about that relative amount.
_DUAL_SLACK = 1e-11
# Against cycling, offsets are perturbed by this fraction: far above rounding, far below any gap.
_JITTER = 1e-11
# Most edges end within this many kinks, so the rest need no sorting.
_NEAR_KINKS = 128


def minimise_hinges(
    rows: Floats, offsets: Floats, cost: Floats, left_slope: float, meter: Meter
) -> tuple[Floats, Floats] | None:
    """Start from θ = 0. Return θ and a multiplier for each row, or None if there is no minimum.

    `rows` is A (m, q), `offsets` is b (m,), and `cost` is c (q,).
    """
    m, q = rows.shape
    sizes = np.abs(offsets)
    typical = np.partition(sizes, m // 2)[m // 2] or sizes.mean() or 1.0
    s = offsets + _JITTER * (sizes + typical) * (np.random.default_rng(0).random(m) - 0.5)
    side = np.where(s > 0, 1.0, -1.0)  # 0 marks a basic row
    gradient = cost + np.where(s > 0, 1.0, left_slope) @ rows
    # The first basis pins each unknown at 0, with a multiplier that must become 0.
    basis, matrix = np.full(q, -1), np.eye(q)
    low, high = np.zeros(q), np.zeros(q)
    inverse: Floats = np.eye(q)
    for _ in range(100 + 60 * q):
        meter.tick(40, m * (q / 2 + 12) + q**3 / 2)
        multipliers = -gradient @ inverse
        excess = np.maximum(low - multipliers, multipliers - high)
        if excess.max() <= _DUAL_SLACK or meter.late:
            break
        scores = np.where(excess > _DUAL_SLACK, excess, 0) ** 2 / (inverse * inverse).sum(axis=0)
        k = int(scores.argmax())
        sign = 1.0 if multipliers[k] > high[k] else -1.0
        rates = rows @ (sign * inverse[:, k])
        passed = _kinks_passed(s, rates, side, excess[k] / (1 - left_slope))
        if passed is None:
            if excess[k] > 1e3 * _DUAL_SLACK:
                return None
            break
        entering, flipped = passed[-1], passed[:-1]
        s -= min(s[entering] / rates[entering], 0.0) * rates
        gradient -= (1 - left_slope) * side[flipped] @ rows[flipped]
        gradient -= (1.0 if side[entering] > 0 else left_slope) * rows[entering]
        side[flipped] *= -1
        side[entering] = 0.0
        if basis[k] >= 0:
            side[basis[k]] = sign
            gradient += (1.0 if sign > 0 else left_slope) * matrix[k]
        basis[k], matrix[k], low[k], high[k] = entering, rows[entering], left_slope, 1.0
        try:
            inverse = np.linalg.inv(matrix).astype(np.float64, copy=False)
        except np.linalg.LinAlgError:
            return None
    real = basis >= 0
    duals = np.where(side > 0, 1.0, np.where(side < 0, left_slope, 0.0))
    multipliers = -(cost + duals @ rows) @ inverse
    duals[basis[real]] = np.clip(multipliers[real], left_slope, 1.0)
    theta = np.linalg.solve(matrix, np.where(real, -offsets[basis], 0.0))
    return np.asarray(theta, dtype=np.float64), duals


def _kinks_passed(s: Floats, rates: Floats, side: Floats, descent: float) -> Indices | None:
    """Return the kinks along an edge, in order, up to the one at which the descent ends."""
    closing = -side * rates
    # A row that hardly moves would make a singular basis.
    ahead = np.flatnonzero(closing > _DUAL_SLACK * closing.max(initial=0.0))
    speeds = closing[ahead]
    times = np.abs(s[ahead]) / speeds
    count = _NEAR_KINKS
    while True:
        if 2 * count < len(ahead):
            nearest = np.argpartition(times, count)[:count]
            order = nearest[times[nearest].argsort()]
        else:
            order = times.argsort()
        last = int(speeds[order].cumsum().searchsorted(descent * (1 - _DUAL_SLACK)))
        if last < len(order):
            return ahead[order[: last + 1]]
        if len(order) == len(ahead):
            return None
        count *= 8
