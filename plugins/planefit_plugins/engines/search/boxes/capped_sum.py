"""The bounds for Σ m_i min(ε_i, t)^p.

The first puts each row at its least distance over the box. For the second, multiply by N^p: with
q = |r|^p and T = (t·N)^p, a row's term is T + min(q − T, 0). That minimum lies above its chord over
the range of q − T, which leaves Σ ω_i q_i, which is convex, and a multiple of N^p. N^p lies below
a roof on the corners and, being convex, above that roof's reflection in its value at the centre.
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
class CappedSumBound:
    """For a threshold t."""

    frame: planefit.Frame
    t: float
    p: float
    masses: Floats
    intercept_scale: float = 1.0
    passes: float = 24.0

    def __call__(self, group: Group, cutoff: float) -> Survivors | None:
        rows, t, p, masses = group.rows, self.t, self.p, self.masses[group.rows.index]
        signs = corners(rows.design.shape[1], norm_axes(self.frame, group.face))
        norms = corner_norms(self.frame, group, signs)
        largest = norms.max(axis=1)
        r, reach = group.ranges()
        low = np.maximum(np.abs(r) - reach, 0.0)
        value, slope = folded_sum(rows, group.centres)
        floor = np.maximum(value - np.vecdot(np.abs(slope), group.halves) - rows.slack, 0.0)
        total = power(np.minimum(low / largest[:, None], t), p) @ masses
        total += floor / largest**p + rows.beyond * t**p
        roots = np.where(total < np.inf, total * (1 - SUM_ERROR), 0.0) ** (1 / p)
        group = first_bound(self.frame, group, roots, p)
        alive = np.flatnonzero(group.bounds < cutoff)
        if not len(alive):
            return None

        group, r, reach, low = group.only(alive), r[alive], reach[alive], low[alive]
        norms, largest, value, slope = norms[alive], largest[alive], value[alive], slope[alive]
        least, high = least_norms(self.frame, group, largest), np.abs(r) + reach
        under = np.maximum((t * largest[:, None]) ** p - power(low, p), 0.0)
        over = np.maximum(power(high, p) - (t * least[:, None]) ** p, 0.0)
        shares = masses * (under / np.maximum(under + over, TINY))
        model = chord_model(rows, value, slope, shares, r, reach, p)
        whole = (rows.beyond + masses.sum()) * t**p
        multiple = whole - shares.sum(axis=1) * t**p - cutoff**p - SUM_ERROR * (whole + cutoff**p)
        tilt, lift = affine_roof(norms**p, signs)
        reflected = 2 * self.frame.dual_norm(group.centres[:, 1:]) ** p * (1 - SUM_ERROR) - lift
        fall, place = model.least(self.frame, group, multiple[:, None] * tilt, least**p)
        margins = multiple * np.where(multiple > 0, reflected, lift) + fall
        margins -= np.vecdot(shares, over) * (1 + SUM_ERROR)
        group = raised(group, from_margin(margins, cutoff, least, p))
        alive = np.flatnonzero(group.bounds < cutoff)
        if not len(alive):
            return None

        best = alive[promising(group.bounds[alive])]
        trials = group.centres[best] + (place[best] * group.halves[best] if p == 2 else 0.0)
        caps = t * self.frame.dual_norm(trials[:, 1:])
        totals = power(np.minimum(np.abs(trials @ rows.design.T), caps[:, None]), p) @ masses
        totals += folded_sum(rows, trials)[0] + rows.beyond * caps**p
        within = t * least[alive] * (1 - SUM_ERROR)
        return Survivors(
            group.only(alive), r[alive], low[alive], high[alive],
            t * largest[alive] * (1 + SUM_ERROR), within, within,
            trials, np.maximum(totals, 0.0) ** (1 / p),
        )  # fmt: skip
