"""The best intercept under non-decreasing λ, for many normals at once."""

import numpy as np

import planefit
from planefit.numerics import TINY, Floats
from planefit_plugins.engines.convex.duality import dual_gauge, subgradient
from planefit_plugins.engines.meter import Meter

# Each step quarters the gap or better.
_STEPS = 40


def balanced(dual: Floats, ones: Floats, weights: planefit.Weights) -> Floats:
    """Return a dual vector moved to u·ones = 0 and scaled to F°(u) = 1."""
    dual = dual - ones * (dual @ ones / (ones @ ones or 1.0))
    return dual / max(dual_gauge(dual, weights), TINY)


def best_intercepts(
    t: Floats, ones: Floats, weights: planefit.Weights, gap: float, meter: Meter
) -> tuple[Floats, Floats, Floats]:
    """For each row of t, return the c that minimises F(t + c·ones), that F, and a dual vector.

    `ones` is a frame's first column. The dual vector has u·ones = 0 and F°(u) ≤ 1, so u·t bounds
    F for every c.
    """
    count, n = t.shape
    meter.tick(20, 40 * t.size)
    if not ones[0]:
        return np.zeros(count), *subgradient(t, weights)
    if weights.block and (weights.p == 1 or weights.quantile) and not np.ptp(ones):
        # The k largest distances are balanced when half of them lie on each side.
        k = n - weights.skipped
        slopes_by_rank = np.clip(k / 2 - np.arange(n), 0, 1) * weights.lambdas[-1] ** (
            1 / weights.p
        )
        order = np.argsort(t, axis=1)
        dual = np.empty(t.shape)
        np.put_along_axis(dual, order, slopes_by_rank[::-1] - slopes_by_rank, axis=1)
        ends = np.take_along_axis(t, order[:, [(k - 1) // 2, -1 - (k - 1) // 2]], axis=1)
        return -ends.mean(axis=1), np.vecdot(dual, t), dual
    # Kelley's method in one variable: keep a falling and a rising tangent, and try their crossing.
    ends = np.stack([-(t / ones).max(axis=1), -(t / ones).min(axis=1)])
    values, duals = subgradient(t + ends[..., None] * ones, weights)
    trial = -t @ ones / (ones @ ones)
    for _ in range(_STEPS):
        meter.tick(45, (25 if weights.constant else 50) * t.size)
        value, dual = subgradient(t + trial[:, None] * ones, weights)
        place = (dual @ ones > 0).astype(np.intp), np.arange(count)
        ends[place], values[place], duals[place] = trial, value, dual
        slopes = duals @ ones
        turn = np.maximum(slopes[1] - slopes[0], TINY)
        heights = np.vecdot(duals, t)
        share = np.clip(slopes[1] / turn, 0, 1)
        lower = share * heights[0] + (1 - share) * heights[1]
        if np.all(lower >= values.min(axis=0) * (1 - gap)) or meter.late:
            break
        with np.errstate(over="ignore"):
            trial = np.clip((heights[0] - heights[1]) / turn, ends[0], ends[1])
    dual = share[:, None] * duals[0] + (1 - share[:, None]) * duals[1]
    return ends[values.argmin(axis=0), np.arange(count)], values.min(axis=0), dual
