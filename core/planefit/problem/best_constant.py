"""The c that minimises a criterion of values − c, for criteria without λ.

`location` solves the same problem for Σ λ ε^p.
"""

import bisect
import heapq
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from planefit.numerics import EPS, TINY, Floats

Function: TypeAlias = Callable[[Floats], Floats]

# Branch and bound stops at this relative gap, or after looking at so many rows. An interval costs
# as much as `_CALL_ROWS` rows, however few it has.
_GAP = 1e-11
_MOST_WORK = 20_000_000
_CALL_ROWS = 3000
# A scan tries from `_LEAST_TRIALS` to `_MOST_TRIALS` constants, within a fifth of `_MOST_WORK`, and
# then refines the lowest `_REFINED` of its local minima.
_MOST_TRIALS = 2000
_LEAST_TRIALS = 33
_REFINED = 4
# Each step of a golden-section search keeps this fraction of its interval. 60 steps leave 3e-13,
# which resolves a kink. A sum over very many rows is nearly smooth, and 20 steps do.
_GOLDEN = (math.sqrt(5) - 1) / 2
_GOLDEN_STEPS = 60
_SMOOTH_STEPS = 20


def scanned_constant(value: Function, values: Floats) -> float:
    """Scan the quantiles of `values` and the gaps between them, and refine the best few.

    It needs nothing but the criterion's value. It is exact if the criterion has one valley within
    the range of `values`, and may miss a valley that is narrower than the scan's steps.
    """

    def at(c: float) -> float:
        return float(np.fmin(value(values - c), np.inf))

    count = int(np.clip(_MOST_WORK / 5 / (len(values) + _CALL_ROWS), _LEAST_TRIALS, _MOST_TRIALS))
    trials = np.unique(np.quantile(values, np.linspace(0, 1, count)))
    if len(values) < count:
        trials = np.union1d(trials, values)
    heights = np.array([at(c) for c in trials])
    around = np.pad(heights, 1, constant_values=np.inf)
    valleys = np.flatnonzero((heights <= around[:-2]) & (heights <= around[2:]))
    lowest = valleys[np.argsort(heights[valleys], kind="stable")[:_REFINED]]
    ends = np.pad(trials, 1, mode="edge")
    refined = [_golden_section(at, ends[k], ends[k + 2], _GOLDEN_STEPS) for k in lowest]
    return float(min([trials[lowest[0]], *refined], key=at))


def _golden_section(at: Callable[[float], float], low: float, high: float, steps: int) -> float:
    """Return a local minimum between two ends. Unlike Brent's method, it resolves a kink."""
    inner = low + _GOLDEN * (high - low)
    height = at(inner)
    for _ in range(steps):
        # `inner` is the nearer to `high`, which may be the smaller of the two ends.
        other = high + _GOLDEN * (low - high)
        if (other_height := at(other)) < height:
            high, inner, height = inner, other, other_height
        else:
            low, high = high, other
    return inner


def convex_constant(subgradient: Function, values: Floats) -> float:
    """Return the zero of a convex criterion's slope in c, by bisection and Brent's method."""
    from scipy.optimize import brentq

    def slope(c: float) -> float:
        return -float(np.sum(subgradient(values - c)))

    # Bisecting the ranks first takes log n steps, however far the outliers lie.
    y = np.sort(values)
    k = bisect.bisect_left(y, 0.0, key=slope)
    low, high = float(y[max(k - 1, 0)]), float(y[min(k, len(y) - 1)])
    # Only a criterion that couples the rows can have its minimum outside their range.
    step = float(y[-1] - y[0])
    while 0 < step < math.inf and (k == 0 or k == len(y)) and slope(low) * slope(high) > 0:
        low, high, step = low - step * (k == 0), high + step * (k > 0), 2 * step
    if not slope(low) < 0 < slope(high):
        return high if slope(high) <= 0 else low
    return float(brentq(slope, low, high, xtol=TINY, rtol=4 * EPS, disp=False))


def separable_constant(
    rho: Function, p: float, threshold: float, values: Floats, sample_weight: Floats | float
) -> float:
    """Minimise Σ w·ρ(|values − c|) by branch and bound on intervals of c.

    On an interval, each ρ lies above its chord in ε^p. The chords' sum is convex in c, so it lies
    above its tangent at the centre.
    """
    order = np.argsort(values, kind="stable")
    y, weights = values[order], np.broadcast_to(sample_weight, values.shape)[order]
    below = np.append(0.0, weights.cumsum())
    cap = float(rho(np.array([threshold]))[0]) if threshold < math.inf else 0.0

    def bounds(centre: float, half: float) -> tuple[float, float, int]:
        """Return the value at the centre, a lower bound within `half`, and the rows looked at."""
        start = y.searchsorted(centre - half - threshold)
        stop = y.searchsorted(centre + half + threshold, "right")
        capped = cap * (below[start] + (below[-1] - below[stop]))
        r, w = y[start:stop] - centre, weights[start:stop]
        sizes = np.abs(r)
        if not half:
            at_centre = capped + float(w @ rho(sizes))
            return at_centre, at_centre, len(r)
        near, far = np.maximum(sizes - half, 0.0), sizes + half
        least = rho(near)
        # On [near, far], ρ(ε) ≥ ρ(near) + rise·(ε^p − near^p)/(far^p − near^p). Powers are in
        # units of `far`, so that none overflows.
        ratio, low = sizes / far, (near / far) ** p
        rises = w * (rho(far) - least) / np.maximum(1 - low, EPS)
        pulls = ratio ** (p - 1)
        slope = p * ((rises / far) @ np.copysign(pulls, r))
        gain = np.fmax(rises @ (pulls * ratio - low) - half * abs(slope), 0.0)
        return capped + float(w @ rho(sizes)), capped + float(w @ least + gain), len(r)

    with np.errstate(over="ignore", invalid="ignore"):
        # Start from the value with the most weight within the threshold, or else the median.
        if threshold < math.inf:
            weight_up_to = below[y.searchsorted(y + threshold, "right")]
            best = float(y[np.argmax(weight_up_to - below[y.searchsorted(y - threshold)])])
        else:
            best = float(y[below[1:].searchsorted(below[-1] / 2)])
        value, work = bounds(best, 0.0)[0], 0
        heap = [(-math.inf, float(y[0]), float(y[-1]))]
        while heap and heap[0][0] < value * (1 - _GAP):
            if work >= _MOST_WORK:
                # Too many rows for a proof: descend within the most promising interval.
                found = _golden_section(lambda c: bounds(c, 0.0)[0], *heap[0][1:], _SMOOTH_STEPS)
                return found if bounds(found, 0.0)[0] < value else best
            _, low, high = heapq.heappop(heap)
            middle = low + (high - low) / 2
            for start, stop in ((low, middle), (middle, high)) if low < middle < high else ():
                centre = start + (stop - start) / 2
                at_centre, bound, rows = bounds(centre, (stop - start) / 2)
                work += rows + _CALL_ROWS
                if at_centre < value:
                    best, value = centre, at_centre
                heapq.heappush(heap, (bound, start, stop))
    return best
