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
from planefit_plugins.engines.search.boxes.chords import chord_model, folded_sum, power
from planefit_plugins.engines.search.boxes.group import (
    Group,
    affine_roof,
    corner_norms,
    corners,
    norm_axes,
)
from planefit_plugins.engines.search.boxes.relaxation import (
    SUM_ERROR,
    Survivors,
    first_bound,
    from_margin,
    least_norms,
    promising,
    raised,
)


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
        value, slope = folded_sum(rows, group.centres)
        floor = np.maximum(value - np.vecdot(np.abs(slope), group.halves) - rows.slack, 0.0)
        total = (_power_sum(smallest, p) + floor) * (1 - SUM_ERROR)
        roots = np.where(total < np.inf, height * total ** (1 / p) / largest, 0.0)
        group = first_bound(self.frame, group, roots, p)
        if need and p > 2:  # a high power may overflow, but its largest term cannot
            group = raised(group, height * smallest.max(axis=1) / largest)
        alive = np.flatnonzero(group.bounds < cutoff)
        if not len(alive):
            return None
        if len(alive) < 0.9 * len(group):
            group, r, reach, low = group.only(alive), r[alive], reach[alive], low[alive]
            norms, largest, following = norms[alive], largest[alive], following[alive]
            value, slope = value[alive], slope[alive]

        high = np.abs(r) + reach
        last = np.partition(high, need - 1, axis=1)[:, need - 1] if need else np.zeros(len(r))
        threshold = np.where(following < np.inf, (last + following) / 2, last)[:, None] ** p
        lows = power(low, p)
        shares = power(high, p) - lows
        room = np.maximum(threshold - lows, 0.0)
        shares = room / np.maximum(np.maximum(shares, room, out=shares), TINY, out=shares)
        # Σ (min(L − T, 0) − ω L) + k T, and then Σ ω q at the centre.
        constant = need * threshold[:, 0] - room.sum(axis=1) - np.vecdot(shares, lows)
        model = chord_model(rows, value, slope, shares, r, reach, p)
        constant -= SUM_ERROR * 3 * len(rows.index) * threshold[:, 0]
        tilt, lift = affine_roof((cutoff / height * norms) ** p, signs)
        least = least_norms(self.frame, group, largest) / height
        fall, place = model.least(self.frame, group, -tilt, least**p)
        margins = constant - lift + fall
        group = raised(group, from_margin(margins, cutoff, least, p))
        alive = np.flatnonzero(group.bounds < cutoff)
        if not len(alive):
            return None

        best = alive[promising(group.bounds[alive])]
        trials = group.centres[best] + (place[best] * group.halves[best] if p == 2 else 0.0)
        smallest = _split_at(np.abs(trials @ rows.design.T), need)[0]
        totals = np.maximum(_power_sum(smallest, p) + folded_sum(rows, trials)[0], 0.0)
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


def _power_sum(sizes: Floats, p: float) -> Floats:
    return np.vecdot(sizes, sizes) if p == 2 else power(sizes, p).sum(axis=1)
