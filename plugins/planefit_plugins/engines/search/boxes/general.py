"""The bounds for any λ.

The first puts each row at its least size over the box. The second replaces each |r_i|^p by an
affine minorant, which can only lower the criterion, and splits λ into a rising and a falling part.
The falling part is concave in the minorants. The rising part is convex, so it lies above its value
under any fixed order, and above any mix of orders. Their sum less (cutoff·N)^p is then concave,
and least at a corner.
"""

from dataclasses import dataclass

import numpy as np

import planefit
from planefit_plugins.arrays import TINY, Floats
from planefit_plugins.engines.options import options_of
from planefit_plugins.engines.search.boxes.group import Group, corner_norms, corners
from planefit_plugins.engines.search.boxes.multipliers import BoxOptions
from planefit_plugins.engines.search.boxes.relaxation import (
    SUM_ERROR,
    Survivors,
    first_bound,
    from_margin,
    least_norms,
    promising,
    raised,
)

# A row that moves this many times further than the kept rows reach is bounded by a constant.
_WILD = 4.0
# How many times the order at the worst corner joins the mix.
_MIXES = 3
_TURNS = 2


@dataclass(frozen=True)
class GeneralBound:
    """For any λ."""

    frame: planefit.Frame
    weights: planefit.Weights
    intercept_scale: float = 1.0

    @property
    def passes(self) -> float:
        return 60.0 + 3 * 2 ** self.frame.design.shape[1]

    def __call__(self, group: Group, cutoff: float) -> Survivors | None:
        rows, p = group.rows, self.weights.p
        count, width = rows.design.shape
        need = self.weights.kept - rows.below
        weights = planefit.Weights(self.weights.lambdas[rows.below :][:count], p)
        signs = corners(width, tuple(j for j in range(width) if j != group.face))
        norms = corner_norms(self.frame, group, signs[::2]).repeat(2, axis=1)
        largest = norms.max(axis=1)
        r, reach = group.ranges()
        low = np.maximum(np.abs(r) - reach, 0.0)
        group = first_bound(self.frame, group, weights.root(low) * (1 - SUM_ERROR) / largest, p)
        alive = np.flatnonzero(group.bounds < cutoff)
        if not len(alive):
            return None

        group, r, reach, low = group.only(alive), r[alive], reach[alive], low[alive]
        high = np.abs(r) + reach
        last = np.partition(high, need - 1, axis=1)[:, need - 1]
        # In units of `last`, and with far rows capped, every term is small: the rising and the
        # falling part cannot cancel to noise, as they would on a row at 1e9.
        unit = np.maximum(last, TINY)[:, None]
        tame = (low <= unit) & (reach <= _WILD * unit)
        scaled = np.where(tame, r / unit, 0.0)
        if p == 1:
            slopes = np.where(tame, np.clip(r / reach, -1.0, 1.0), 0.0)
        else:
            slopes = p * np.copysign(np.abs(scaled) ** (p - 1), scaled)
        bases = slopes * scaled / p - np.abs(slopes) * rows.noise / unit
        bases = np.where(tame, bases, np.minimum(low / unit, 1.0) ** p)
        steps = (group.halves / unit)[:, None, :] * signs
        values = (steps.reshape(-1, width) @ rows.design.T).reshape(len(r), len(signs), count)
        values *= slopes[:, None, :]
        values += bases[:, None, :]
        targets = (cutoff * norms[alive] / unit) ** p
        least = least_norms(self.frame, group, largest[alive]) / unit[:, 0]
        margins = _corner_margins(values, bases, weights.lambdas, targets)
        if (options := options_of(self.frame)) is not None:
            # The multipliers suit one mix of orders, and the next mix suits the multipliers.
            terms, best = BoxOptions(options, group), margins.min(axis=1)
            added = np.zeros(margins.shape)
            for _ in range(_TURNS):
                level, tilt = terms.minorant((margins - added) @ signs / len(signs), least**p)
                added = level[:, None] + tilt @ signs.T
                margins = _corner_margins(values, bases, weights.lambdas, targets, added)
                best = np.fmax(best, margins.min(axis=1))
            margins = best[:, None]
        margins = margins.min(axis=1)
        group = raised(group, from_margin(margins, cutoff, least, p))
        alive = np.flatnonzero(group.bounds < cutoff)
        if not len(alive):
            return None

        group, r, low = group.only(alive), r[alive], low[alive]
        ranked = np.column_stack([np.sort(low, axis=1), np.full(len(low), np.inf)])
        first = ranked[:, weights.skipped] if weights.skipped else np.zeros(len(low))
        numerators = weights.root(r)
        best = promising(numerators / self.frame.dual_norm(group.centres[:, 1:]))
        return Survivors(
            group, r, low, high[alive], last[alive], ranked[:, need], first,
            group.centres[best], numerators[best],
        )  # fmt: skip


def _corner_margins(
    values: Floats, bases: Floats, lambdas: Floats, targets: Floats, added: Floats | float = 0.0
) -> Floats:
    """Return, at the corners, a concave minorant of criterion − target + an affine function.

    `values` holds the rows' minorants, (boxes, corners, rows).
    """
    rising = np.cumsum(np.maximum(np.diff(lambdas, prepend=lambdas[0]), 0.0))
    ranked = np.sort(values, axis=2)
    size = np.maximum(-ranked[:, :, 0], ranked[:, :, -1]).max(axis=1)
    concave = ranked @ (lambdas - rising) - targets * (1 + SUM_ERROR) + added
    error = SUM_ERROR * size * (lambdas.sum() + 2 * rising.sum())
    if not rising[-1]:
        return concave - error[:, None]
    boxes = np.arange(len(values))

    def frozen(at: Floats) -> Floats:
        shares = np.empty(at.shape)
        shares[boxes[:, None], np.argsort(at, axis=1)] = rising
        return concave + np.vecdot(values, shares[:, None, :])

    margins = frozen(bases)
    for _ in range(_MIXES):
        worst = margins.argmin(axis=1)
        change = frozen(values[boxes, worst]) - margins
        # Move towards that order until a corner that it lowers meets the one that it lifts.
        above = margins - margins[boxes, worst, None]
        closing = change[boxes, worst, None] - change
        share = np.where(change < 0, above / np.maximum(closing, TINY), 1.0).min(axis=1)
        margins += np.clip(share, 0.0, 1.0)[:, None] * change
    return margins - error[:, None]
