"""The checker's bounds on a batch of m boxes, in floating point, and the hints that they need.

The names follow `Trees.closes` in the checker. A leaf is proposed only with a margin for rounding.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from planefit.numerics import TINY, Floats, Mask
from planefit_plugins.engines.evidence.charts import Chart

#: What is known of a row in a box.
OPEN, KEPT, DROPPED = 0, 1, 2
States = NDArray[np.int8]

# Shares of a sum's terms, and of the bound, that are held back for rounding.
_ROUNDING, _MARGIN = 1e-13, 1e-9
# The checker rounds each slope down to a multiple of the inverse of this, and takes no larger hint.
_FINE, _LARGEST_HINT = 2.0**64, 1e30
#: The significant digits of a cap, and of a multiplier of the cube. More only lengthen the file.
CAP_DIGITS, MU_DIGITS = 5, 3
# Sweeps of coordinate descent towards a form's least value on the cube.
_SWEEPS = 5


@dataclass(frozen=True, eq=False)
class Ranges:
    """Boxes θ = centre + half·x for |x| ≤ 1, and what each row can do on them.

    Attributes:
        centre, half: (m, width). One side of each box, its face, has no width.
        states: (m, n).
        radii: How far each residual moves from its value at the centre, (m, n).
        low, high: The least and the greatest e of each row, (m, n).
        least, most: The same for bound·N², (m,).
        dropped: The rows that no counterexample in the box keeps, (m, n).
    """

    centre: Floats
    half: Floats
    states: States
    radii: Floats
    low: Floats
    high: Floats
    least: Floats
    most: Floats
    dropped: Mask

    def __getitem__(self, chosen: Mask | slice) -> "Ranges":
        return Ranges(*(values[chosen] for values in vars(self).values()))


def ranges_of(chart: Chart, centre: Floats, half: Floats, states: States, limits: Floats) -> Ranges:
    """Return the ranges. A kept row has e below its entry of `limits`, (n,), times bound·N²."""

    def squares(rows: Floats) -> tuple[Floats, Floats, Floats]:
        middles, radii = np.abs(centre @ rows.T), half @ np.abs(rows.T)
        rounding = _ROUNDING / 100 * (np.abs(centre) @ np.abs(rows.T) + radii)
        return radii, np.maximum(middles - radii - rounding, 0) ** 2, (middles + radii) ** 2

    radii, low, high = squares(chart.rows)
    least, most = (ends.sum(axis=1) for ends in squares(chart.norm)[1:])
    dropped = (states == DROPPED) | (low >= (1 + _ROUNDING) * limits * most[:, None])
    return Ranges(centre, half, states, radii, low, high, least, most, dropped)


def best_cap(ranges: Ranges, values: Floats, k: int) -> Floats:
    """Return the hint, (m,), whose cap gives the highest bound where the rows have e = `values`.

    As a function of the cap, the bound is concave and piecewise linear. Its slope starts at the
    number of open rows that must yet be kept, and each row takes 1 off it: one part at the low end
    of its range, and the rest at the high end. So the best cap is a weighted quantile of the ends.
    """
    free = ~ranges.dropped & (ranges.states == OPEN)
    needed = k - np.count_nonzero(ranges.states == KEPT, axis=1)
    share = np.clip((values - ranges.low) / (ranges.high - ranges.low + TINY), 0, 1)
    ends = np.where(np.tile(free, 2), np.hstack([ranges.low, ranges.high]), np.inf)
    order, boxes = np.argsort(ends, axis=1), np.arange(len(ends))
    falls = np.take_along_axis(np.hstack([1 - share, share]), order, axis=1).cumsum(axis=1)
    # Where the slope is 0 between two ends, their middle is safest from the hint's rounding.
    first, last = (
        ends[boxes, order[boxes, (falls >= needed[:, None] + tie).argmax(axis=1)]]
        for tie in (-1e-9, 1e-9)
    )
    last = np.where(last >= first, np.minimum(last, 2 * first), 2 * first)
    return _rounded(np.where(needed > 0, (first + last) / 2 / ranges.most, 0.0), CAP_DIGITS)


def chords(ranges: Ranges, tops: Floats) -> tuple[Floats, Floats]:
    """Return slopes, (m, n), and a constant, (m,), such that Σ slope·e + constant is a minorant.

    It lies below the sum of e over the kept rows and of min(e, top) over the open ones.
    """
    low, high = ranges.low, ranges.high
    slopes = np.floor(np.clip((tops - low) / (high - low + TINY), 0, 1) * _FINE) / _FINE
    slopes[(ranges.states == KEPT) | (high <= tops)] = 1.0
    slopes[ranges.dropped] = 0.0
    return slopes, np.where(ranges.dropped, 0, (1 - slopes) * np.minimum(low, tops)).sum(axis=1)


def positive(
    chart: Chart, ranges: Ranges, factors: Floats, constant: Floats, price: Floats
) -> tuple[Mask, Floats, Floats]:
    """Try to show that Σ factor·e + constant − price·bound·N² ≥ 0, by the S-procedure.

    Returns:
        Where that succeeds, (m,); the hints for μ, (m, width − 1); and a θ near which the function
        is least, (m, width).
    """
    centre, half, (m, width) = ranges.centre, ranges.half, ranges.centre.shape
    products = (chart.rows[:, :, None] * chart.rows[:, None]).reshape(-1, width**2)
    gram = (factors @ np.nan_to_num(products)).reshape(m, width, width)
    sizes = np.vecdot(np.sqrt(np.einsum("maa->ma", gram)), np.abs(centre) + half) ** 2
    gram -= price[:, None, None] * (chart.norm.T @ chart.norm)
    margin = _ROUNDING * (sizes + np.abs(constant)) + _MARGIN * (1 + np.abs(price)) * ranges.most

    # θ = change @ (x, 1). The boxes go on the last axis, so that each step is one long operation.
    sides, d = np.nonzero(half)[1].reshape(m, -1), width - 1
    change = np.zeros((m, width, width))
    change[np.arange(m)[:, None], sides, np.arange(d)] = half[half > 0].reshape(m, -1)
    change[:, :, d] = centre
    form = np.moveaxis(change.swapaxes(1, 2) @ gram @ change, 0, -1).copy()
    form[d, d] += constant - margin
    form /= ranges.most

    x = np.zeros((width, m))
    x[d] = 1.0
    for a in [*range(d)] * _SWEEPS:
        pull = (form[a] * x).sum(axis=0) - form[a, a] * x[a]
        x[a] = -pull / np.maximum(np.abs(pull) + TINY, form[a, a])
    slopes = (form * x).sum(axis=1)
    surplus = np.maximum((slopes * x).sum(axis=0), 0.0)
    # The first choice is the multipliers at x, plus a share of the surplus in case x has not
    # converged. The second is for a form that is positive everywhere, but barely.
    closed, hints = np.zeros(m, dtype=bool), np.zeros((d, m))
    for mu in np.maximum(-slopes * x, 0.0)[:d] + surplus / width, np.full((d, m), _MARGIN):
        mu = _rounded(mu, MU_DIGITS)
        trial = form.copy()
        trial[range(width), range(width)] += np.vstack([mu, -mu.sum(axis=0)])
        found = _is_definite(trial)
        closed, hints = closed | found, np.where(found, mu, hints)
    return closed, hints.T, np.einsum("mab,bm->ma", change, x)


def _is_definite(forms: Floats) -> Mask:
    """Say which of the forms, (width, width, m), are clearly positive definite. It spoils them."""
    floors = _ROUNDING * np.abs(np.einsum("aam->am", forms))
    definite = np.ones(forms.shape[-1], dtype=bool)
    for a in range(len(forms)):
        pivot, column = forms[a, a] - floors[a], forms[a, a + 1 :]
        definite &= pivot > 0
        forms[a + 1 :, a + 1 :] -= column[:, None] * (column / pivot)
    return definite


def _rounded(values: Floats, digits: int) -> Floats:
    """Return the values that hints with so many significant digits can state."""
    values = np.clip(np.nan_to_num(values), 0.0, _LARGEST_HINT)
    unit = 10.0 ** (np.floor(np.log10(np.maximum(values, 1 / _LARGEST_HINT))) + 1 - digits)
    return np.rint(values / unit) * unit
