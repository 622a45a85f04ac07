"""The bound for a single rank k, with the intercept solved exactly.

Over a box of normals, row i's residual without the intercept lies in an interval [L_i, R_i]. Sort
the L and the R apart. A point c is within ρ of k intervals only if, for some j,
L_(j+k−1) − ρ ≤ c ≤ R_(j) + ρ. That gives the least ρ, and the range of intercepts that can still
beat the incumbent, to which the box shrinks.
"""

from dataclasses import dataclass

import numpy as np

import planefit
from planefit_plugins.arrays import EPS, Floats
from planefit_plugins.engines.search.boxes.group import Group, corner_norms, corners, norm_axes
from planefit_plugins.engines.search.boxes.relaxation import Survivors, first_bound, promising


@dataclass(frozen=True)
class QuantileBound:
    """For λ with one positive weight."""

    frame: planefit.Frame
    weights: planefit.Weights
    # The range of θ0 shrinks by itself, so it is split only to settle more rows.
    intercept_scale: float = 0.08
    passes: float = 22.0

    def __call__(self, group: Group, cutoff: float) -> Survivors | None:
        rows, weights = group.rows, self.weights
        need = weights.kept - rows.below
        if need > len(rows.index):
            return None
        height = weights.lambdas[weights.skipped] ** (1 / weights.p)
        signs = corners(rows.design.shape[1], norm_axes(self.frame, group.face))
        norms = corner_norms(self.frame, group, signs).max(axis=1) / height
        z = rows.design[:, 1:]
        t = group.centres[:, 1:] @ z.T
        reach = group.halves[:, 1:] @ np.abs(z).T
        reach += rows.noise
        starts, ends = _windows(t - reach, t + reach, need)
        # The hyperplane passes at c = −θ0, which the box confines to [least, most].
        least = -group.centres[:, :1] - group.halves[:, :1]
        most = group.halves[:, :1] - group.centres[:, :1]
        radii = np.maximum(np.maximum((starts - ends) / 2, starts - most), least - ends)
        group = first_bound(self.frame, group, radii.min(axis=1) / norms, weights.p)
        alive = np.flatnonzero(group.bounds < cutoff)
        if not len(alive):
            return None

        radius = cutoff * norms[alive]
        fits = radii[alive] <= radius[:, None] * (1 + 4 * EPS)
        lowest = starts[alive, fits.argmax(axis=1)] - radius
        highest = ends[alive, -1 - fits[:, ::-1].argmax(axis=1)] + radius
        lowest, highest = np.maximum(lowest, least[alive, 0]), np.minimum(highest, most[alive, 0])
        group = group.only(alive)
        group.centres[:, 0] = -(lowest + highest) / 2
        spare = 4 * EPS * (np.abs(lowest) + np.abs(highest) + radius)
        group.halves[:, 0] = np.abs(highest - lowest) / 2 + spare

        t, reach = t[alive], reach[alive]
        reach += group.halves[:, :1]
        centre = t + group.centres[:, :1]
        high = np.abs(centre)
        low = high - reach
        high += reach
        first = np.partition(low, need - 1, axis=1)[:, need - 1]
        trimmed = np.minimum(radius, np.partition(high, need - 1, axis=1)[:, need - 1])

        best = promising(group.bounds)
        starts, ends = _windows(t[best], t[best], need)
        middles = -group.centres[best, :1]
        span = group.halves[best, :1]
        places = np.clip((starts + ends) / 2, middles - span, middles + span)
        radii = np.maximum(starts - places, places - ends)
        trials = group.centres[best]
        trials[:, 0] = -places[np.arange(len(best)), radii.argmin(axis=1)]
        numerators = height * radii.min(axis=1)
        return Survivors(group, centre, low, high, trimmed, first, first, trials, numerators)


def _windows(lefts: Floats, rights: Floats, need: int) -> tuple[Floats, Floats]:
    """Return L_(j+need−1) and R_(j) for each j. The arguments are sorted in place."""
    lefts.sort(axis=1)
    rights.sort(axis=1)
    return lefts[:, need - 1 :], rights[:, : rights.shape[1] - need + 1]
