"""Regression under any non-decreasing λ and any p, by quasi-Newton steps and cutting planes.

BFGS with a weak Wolfe line search closes in on the optimum even where that is a kink (Lewis and
Overton). Every evaluation leaves a cut, f(x) ≥ f(x_k) + g_k·(x − x_k). As in Kelley's method, a
linear program minimises the highest cut within a trust region. Its multipliers give a convex
combination of the cuts whose slope is nearly 0, and that is the dual vector. Its minimiser is
evaluated too, so that the method converges where BFGS stalls.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

import planefit
from planefit.numerics import EPS, Floats
from planefit_plugins.engines.convex.duality import subgradient
from planefit_plugins.engines.convex.simplex import minimise_hinges
from planefit_plugins.engines.meter import Meter

#: From x to a value and a subgradient.
Oracle: TypeAlias = Callable[[Floats], tuple[float, Floats]]

_ROUNDS = 400
# After so many rounds for each unknown without a smaller gap, rounding is all that is left.
_STALL = 6
_LINE_TRIALS = 25
# So many cuts are kept for each unknown: those that are highest at the best point.
_CUTS_PER_UNKNOWN = 40
# So is any cut that had a positive multiplier in one of this many last linear programs.
_MEMORY = 20
# The linear program looks this far from the best point, in units of a typical residual.
_RADIUS = 4.0


class _Cuts:
    """A convex function that remembers every evaluation."""

    def __init__(self, oracle: Oracle, meter: Meter) -> None:
        self.oracle, self.meter = oracle, meter
        self.points: list[Floats] = []
        self.values: list[float] = []
        self.slopes: list[Floats] = []
        #: For each cut, how many linear programs ago it last had a positive multiplier.
        self.idle: list[float] = []

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        value, slope = self.oracle(x)
        self.points.append(x)
        self.values.append(value)
        self.slopes.append(slope)
        self.idle.append(np.inf)
        return value, slope

    def best(self) -> tuple[Floats, float, Floats]:
        k = int(np.argmin(self.values))
        return self.points[k], self.values[k], self.slopes[k]

    def mix(self) -> tuple[Floats, Floats, float]:
        """Solve the linear program. Return its minimiser, each cut's share, and the gap."""
        x, value, _ = self.best()
        q = len(x)
        slopes = np.array(self.slopes)
        heights = np.array(self.values) - value + np.vecdot(slopes, x - np.array(self.points))
        keep = np.sort(np.argsort(-heights)[: _CUTS_PER_UNKNOWN * (q + 1)])
        # Dropping a recently active cut, however low, would let the program cycle back to it.
        keep = np.union1d(
            keep, [np.argmin(self.values), *np.flatnonzero(np.array(self.idle) < _MEMORY)]
        )
        self.points = [self.points[k] for k in keep]
        self.values = [self.values[k] for k in keep]
        self.slopes = [self.slopes[k] for k in keep]
        slopes, heights = slopes[keep], heights[keep]
        # min t + Σ (cut − t)₊, with the trust region as hinges steeper than any cut.
        box = 2 * np.abs(slopes).max() * np.eye(q, q + 1)
        rows = np.vstack([np.column_stack([slopes, -np.ones(len(keep))]), box, -box])
        offsets = np.concatenate([heights, np.full(2 * q, -_RADIUS * box[0, 0])])
        solved = minimise_hinges(rows, offsets, np.eye(q + 1)[q], 0.0, self.meter)
        shares = np.zeros(len(keep)) if solved is None else solved[1][: len(keep)]
        if not shares.any():
            shares[np.argmin(self.values)] = 1.0
        shares /= shares.sum()
        self.idle = [
            0.0 if share else self.idle[k] + 1 for k, share in zip(keep, shares, strict=True)
        ]
        gap = (_RADIUS * np.abs(shares @ slopes).sum() - shares @ heights) / max(value, EPS)
        return x if solved is None else x + solved[0][:q], shares, float(gap)


def cutting_planes(
    z: Floats, y: Floats, weights: planefit.Weights, gap: float, meter: Meter
) -> tuple[Floats, Floats]:
    """Return a θ within about `gap` of the least F(y + z θ), and a dual vector."""
    if not y.any():
        return np.zeros(z.shape[1]), y
    squares, axes = np.linalg.eigh(z.T @ z)
    seen = squares > 100 * EPS * squares[-1]
    # A move of 1 then changes the residuals by as much as their own weighted size.
    size = float(weights.root(y) / weights.root(np.ones(len(y))))
    back = axes[:, seen] * (size * np.sqrt(len(y) / squares[seen]))
    white, unit = z @ back, float(weights.root(y))

    def at(x: Floats) -> tuple[Floats, Floats]:
        meter.tick(30, len(y) * (len(x) + 50))
        return subgradient(y + white @ x, weights)

    def oracle(x: Floats) -> tuple[float, Floats]:
        value, dual = at(x)
        return float(value) / unit, dual @ white / unit

    x, mix = minimise_by_cuts(oracle, back.shape[1], gap, meter)
    return back @ x, np.asarray(sum(share * at(point)[1] for share, point in mix))


def minimise_by_cuts(
    oracle: Oracle, q: int, gap: float, meter: Meter
) -> tuple[Floats, list[tuple[float, Floats]]]:
    """Minimise from x = 0 a convex function whose value there, and whose slopes, are near 1.

    Return the best x (q,), and pairs (share, point). The shares add up to 1, and the cuts at those
    points, so combined, have a slope near 0.
    """
    cuts = _Cuts(oracle, meter)
    cuts(np.zeros(q))
    metric: Floats | None = np.eye(q)
    closest, stalled = np.inf, 0
    for _ in range(_ROUNDS):
        before = cuts.best()[1]
        if metric is not None:
            metric = _descend(cuts, metric, 2 * q + 4)
            if metric is None:
                _surround(cuts, gap)
        trial, shares, left = cuts.mix()
        closest, stalled = (left, 0) if left < 0.9 * closest else (closest, stalled + 1)
        if left <= gap or cuts.best()[1] <= EPS or meter.exhausted or stalled > _STALL * (q + 1):
            break
        if metric is None and (trial == np.array(cuts.points)).all(axis=1).any():
            break
        if cuts(trial)[0] < before * (1 - gap) and metric is None:
            metric = np.eye(q) * min(left, 1.0)
    return cuts.best()[0], [(float(shares[k]), cuts.points[k]) for k in np.flatnonzero(shares)]


def _surround(cuts: _Cuts, gap: float) -> None:
    """At a smooth minimum, cut at the corners of a small simplex around it.

    Those cuts combine to a slope of 0 at once, which otherwise takes dozens of linear programs.
    """
    x, value, slope = cuts.best()
    # With a curvature near 1, a cut from this far passes below the minimum by a tenth of the gap.
    step = np.sqrt(gap * value / 5)
    if np.abs(slope).sum() < step and not cuts.meter.exhausted:
        for corner in (*np.eye(len(x)), np.full(len(x), -1 / np.sqrt(max(len(x), 1)))):
            cuts(x + step * corner)


def _descend(cuts: _Cuts, metric: Floats, steps: int) -> Floats | None:
    """Take BFGS steps from the best point. Return the new metric, or None on a stall."""
    x, value, slope = cuts.best()
    for _ in range(steps):
        direction = -metric @ slope
        rate = slope @ direction
        if not rate < -EPS * value or cuts.meter.exhausted:
            return None
        low, high, length = 0.0, np.inf, 1.0
        for _ in range(_LINE_TRIALS):
            reached, turned = cuts(x + length * direction)
            if reached > value + 1e-4 * length * rate:
                high = length
            elif turned @ direction < 0.7 * rate:
                low = length
            else:
                break
            length = 2 * low if high == np.inf else (low + high) / 2
        else:
            return None
        move, turn = length * direction, turned - slope
        shear = np.eye(len(x)) - np.outer(move, turn) / (move @ turn)
        metric = shear @ metric @ shear.T + np.outer(move, move) / (move @ turn)
        x, value, slope = x + move, reached, turned
    return metric
