"""The bounds for the sum of the k smallest powers q_i = |r_i|^p.

The first puts each row at its least size over the box. The second has an error that is quadratic
in the box's width. For any T, the sum is at least k·T + Σ min(q_i − T, 0). Each term is concave in
q_i, so it lies above its chord over the range [L_i, H_i] that the box allows. That leaves a
constant plus Σ ω_i q_i with ω in [0, 1], which is convex in θ. N^p lies below an affine function
that clears it at every corner. So numerator − (cutoff·N)^p has a convex minorant, and any tangent
of that bounds it over the box.
"""

from dataclasses import dataclass

import numpy as np

import planefit
from planefit_plugins.arrays import TINY, Floats
from planefit_plugins.engines.boxes.group import Group, Rows, corner_norms, corners, norm_axes
from planefit_plugins.engines.boxes.relaxation import (
    SUM_ERROR,
    Survivors,
    from_margin,
    least_norms,
    promising,
    raised,
)

# The frame is white, so coordinate descent is nearly done after so many sweeps.
_SWEEPS = 2


@dataclass(frozen=True)
class TrimmedSumBound:
    """For λ that is constant up to some rank, and 0 after."""

    frame: planefit.Frame
    weights: planefit.Weights
    intercept_scale: float = 1.0
    passes: float = 24.0

    def __call__(self, group: Group, cutoff: float) -> Survivors | None:
        rows, p = group.rows, self.weights.p
        need = self.weights.kept - rows.below
        height = self.weights.lambdas[0] ** (1 / p)
        signs = corners(rows.design.shape[1], norm_axes(self.frame, group.face))
        norms = corner_norms(self.frame, group, signs)
        largest = norms.max(axis=1)

        r, reach = group.ranges()
        low = np.abs(r)
        low -= reach
        np.maximum(low, 0.0, out=low)
        smallest, following = _split_at(low, need)
        value, slope = _folded(rows, group.centres)
        floor = np.maximum(value - np.vecdot(np.abs(slope), group.halves) - rows.slack, 0.0)
        total = (_power_sum(smallest, p) + floor) * (1 - SUM_ERROR)
        group = raised(group, np.where(total < np.inf, height * total ** (1 / p) / largest, 0.0))
        if need and p > 2:  # a high power may overflow, but its largest term cannot
            group = raised(group, height * smallest.max(axis=1) / largest)
        alive = np.flatnonzero(group.bounds < cutoff)
        if not len(alive):
            return None
        if len(alive) < 0.9 * len(group):
            group, r, reach, low = group.only(alive), r[alive], reach[alive], low[alive]
            norms, largest, following = norms[alive], largest[alive], following[alive]
            value, slope = value[alive], slope[alive]

        sizes = np.abs(r)
        high = sizes + reach
        last = np.partition(high, need - 1, axis=1)[:, need - 1] if need else np.zeros(len(r))
        threshold = np.where(following < np.inf, (last + following) / 2, last)[:, None] ** p
        lows = _power(low, p)
        shares = _power(high, p) - lows
        room = np.maximum(threshold - lows, 0.0)
        shares = room / np.maximum(np.maximum(shares, room, out=shares), TINY, out=shares)
        # Σ (min(L − T, 0) − ω L) + k T, and then Σ ω q at the centre.
        constant = need * threshold[:, 0] - room.sum(axis=1) - np.vecdot(shares, lows)
        curvature = None
        if p == 2:
            pulls = shares * r
            value = value + np.vecdot(pulls, r)
            slope = slope + 2 * pulls @ rows.design
            curvature = _grams(rows, shares)
        elif p == 1:
            # Any slope in [−1, 1] stays below |r|. Near the kink, a flatter one loses less.
            pulls = shares * np.clip(r / reach, -1.0, 1.0)
            value, slope = value + np.vecdot(pulls, r), slope + pulls @ rows.design
        else:
            pulls = np.where(shares > 0, shares * sizes ** (p - 1), 0.0)
            value = value + np.vecdot(pulls, sizes)
            slope = slope + p * np.copysign(pulls, r) @ rows.design
        error = rows.slack + SUM_ERROR * (value + 3 * len(rows.index) * threshold[:, 0])
        error += p * (shares if p == 1 else shares * _power(high, p - 1)) @ rows.noise

        targets = (cutoff / height * norms) ** p
        tilt = targets @ signs / len(signs)
        lift = (targets - tilt @ signs.T).max(axis=1) * (1 + SUM_ERROR)
        if curvature is not None:
            curvature *= group.halves[:, :, None] * group.halves[:, None, :]
        fall, place = _box_minimum(slope * group.halves - tilt, curvature)
        margins = constant + value - error - lift + fall
        least = least_norms(self.frame, group, largest) / height
        group = raised(group, from_margin(margins, cutoff, least, p))
        alive = np.flatnonzero(group.bounds < cutoff)
        if not len(alive):
            return None

        best = alive[promising(group.bounds[alive])]
        trials = group.centres[best] + (place[best] * group.halves[best] if p == 2 else 0.0)
        smallest = _split_at(np.abs(trials @ rows.design.T), need)[0]
        totals = np.maximum(_power_sum(smallest, p) + _folded(rows, trials)[0], 0.0)
        following = following[alive]
        return Survivors(
            group.only(alive),
            r[alive] if p == 1 else r[:0],
            low[alive],
            high[alive],
            last[alive],
            following,
            following,
            trials,
            height * totals ** (1 / p),
        )


def _split_at(sizes: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the `count` smallest of each row, and the next one (infinite if there is none)."""
    if count >= sizes.shape[1]:
        return sizes, np.full(len(sizes), np.inf)
    parted = np.partition(sizes, count, axis=1)
    return parted[:, :count], parted[:, count]


def _power(sizes: Floats, p: float) -> Floats:
    return sizes if p == 1 else sizes**p


def _power_sum(sizes: Floats, p: float) -> Floats:
    return np.vecdot(sizes, sizes) if p == 2 else _power(sizes, p).sum(axis=1)


def _folded(rows: Rows, thetas: Floats) -> tuple[Floats, Floats]:
    """Return the folded rows' sum at each θ, and its gradient."""
    if rows.gram is not None:
        half = thetas @ rows.gram
        return np.vecdot(half, thetas), 2 * half
    slope = np.zeros(thetas.shape) + (0.0 if rows.linear is None else rows.linear)
    return np.vecdot(slope, thetas), slope


def _grams(rows: Rows, shares: Floats) -> Floats:
    """Return Σ ω_i z_i z_iᵀ for each box, with the folded rows."""
    count, width = rows.design.shape
    z = np.ascontiguousarray(rows.design.T)
    products = (z[:, None, :] * z[None, :, :]).reshape(width * width, count)
    grams = (shares @ products.T).reshape(-1, width, width)
    return grams if rows.gram is None else grams + rows.gram


def _box_minimum(slope: Floats, curvature: Floats | None) -> tuple[Floats, Floats]:
    """Bound slope·x + xᵀ curvature x over |x| ≤ 1. Also return a point near its minimum."""
    if curvature is None:
        return -np.abs(slope).sum(axis=1), -np.sign(slope)
    width = slope.shape[1]
    columns = np.ascontiguousarray(curvature.transpose(1, 2, 0))
    diagonal = np.maximum(columns[np.arange(width), np.arange(width)], TINY)
    x, half = np.zeros(diagonal.shape), np.ascontiguousarray(slope.T) / 2
    for j in list(range(width)) * _SWEEPS:
        moved = np.minimum(np.maximum(x[j] - half[j] / diagonal[j], -1.0), 1.0)
        half += columns[j] * (moved - x[j])
        x[j] = moved
    # The tangent at x, at its lowest corner: f(x) − ∇f·x − ‖∇f‖₁.
    bend = ((half - slope.T / 2) * x).sum(axis=0)
    return -bend - 2 * np.abs(half).sum(axis=0) - SUM_ERROR * width * diagonal.sum(axis=0), x.T
