"""What the constraints and the penalty add to the bound of a box.

Over a box, θ = centre + halves × x with |x| ≤ 1. Each constraint gives an affine s(x) that is not
positive wherever it is met, so μ·s may be added to a minorant for any μ ≥ 0. An ℓ1 penalty is the
greatest μ·s over |μ| ≤ α. Any multipliers are valid. Good ones cancel the slope that pushes against
an active constraint, and without them the boxes along it would never close.
"""

from functools import cached_property

import numpy as np

from planefit_plugins.arrays import EPS, TINY, Floats
from planefit_plugins.engines.options import FrameOptions
from planefit_plugins.engines.search.boxes.group import Group, affine_roof, corners

_ERROR = 64 * EPS
# Least squares rounds, which find several multipliers together before each is set exactly.
_SWEEPS = 8


def pull_of(options: FrameOptions, centres: Floats, objective: float) -> Floats:
    """Return the share of the objective by which a unit of each side moves the penalty."""
    if options.penalty is None:
        return np.zeros(centres.shape[1])
    rows, _, lead = options.coefficients()
    unit = np.abs(lead).sum() * (objective / options.penalty.alpha) ** (1 / options.degree)
    return np.abs(rows).sum(axis=0) / unit


class BoxOptions:
    """The options over the boxes of one group."""

    def __init__(self, options: FrameOptions, group: Group) -> None:
        self.options, self.group = options, group
        self.sizes = np.abs(group.centres) + group.halves

    def _linear(self, rows: Floats, errors: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each row's value at the centres, its slope in x and its rounding."""
        noise = self.sizes @ (errors + _ERROR * np.abs(rows)).T
        return self.group.centres @ rows.T, self.group.halves[:, None, :] * rows, noise

    @cached_property
    def _constraints(self) -> tuple[Floats, Floats]:
        """Each s at the centres, (boxes, k), and its slope, (boxes, k, width)."""
        options, group = self.options, self.group
        values, slopes, noise = self._linear(-options.inequalities, options.inequality_errors)
        if options.constraints is None:
            return values - noise, slopes
        parts = [(values - noise, slopes)]
        w, moves, noise = self._linear(options.normals, options.normal_errors)
        blur = 4 * noise.sum(axis=1)
        if (cone := options.constraints.within) is not None:
            # cos·‖w across‖ ≤ sin·|w along|. The left lies above its tangent, and the right
            # below its chord.
            along, leans, bearings = w @ cone.axis, cone.axis @ moves, cone.bearing(w)
            reach = np.maximum(np.abs(leans).sum(axis=1), TINY)
            value = cone.cosine * np.vecdot(bearings, w) - cone.sine * np.maximum(
                np.abs(along), reach
            )
            slope = cone.cosine * (bearings[:, None, :] @ moves)[:, 0]
            slope -= cone.sine * np.clip(along / reach, -1.0, 1.0)[:, None] * leans
            parts.append(((value - blur)[:, None], slope[:, None]))
        if (cone := options.constraints.outside) is not None:
            # ±sin·(w along) ≤ cos·‖w across‖, which lies below a roof on the corners.
            width = group.centres.shape[1]
            signs = corners(width, tuple(j for j in range(1, width) if j != group.face))
            across = cone.across(w[:, None, :] + signs @ moves.transpose(0, 2, 1))
            tilt, lift = affine_roof(np.linalg.norm(across, axis=2), signs)
            for sine in (cone.sine, -cone.sine):
                value = sine * w @ cone.axis - cone.cosine * lift - blur
                slope = sine * cone.axis @ moves - cone.cosine * tilt
                parts.append((value[:, None], slope[:, None]))
        return np.hstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats, Floats]:
        """As `_linear`, for the coefficients if w_response were as large as it gets."""
        rows, errors, lead = self.options.coefficients()
        largest = np.maximum(self.sizes @ np.abs(lead) * (1 + _ERROR), TINY)[:, None]
        values, slopes, noise = self._linear(rows, errors)
        return values / largest, slopes / largest[:, :, None], noise / largest

    def added(self, roots: Floats, p: float) -> Floats:
        """Turn bounds on the loss's p-th root into ones on the objective's, where allowed."""
        if (penalty := self.options.penalty) is not None:
            values, slopes, noise = self._coefficients
            least = np.maximum(np.abs(values) - np.abs(slopes).sum(axis=2) - noise, 0.0)
            price = penalty.alpha * (least**self.options.degree).sum(axis=1)
            roots = (np.fmax(roots, 0.0) ** p + price) ** (1 / p) * (1 - _ERROR)
        values, slopes = self._constraints
        return np.where((values > np.abs(slopes).sum(axis=2)).any(axis=1), np.inf, roots)

    def minorant(self, slope: Floats, gains: Floats) -> tuple[Floats, Floats]:
        """Return (level, tilt), with level + tilt·x ≤ gains × the penalty at every allowed x.

        They are chosen to raise the least of (slope + tilt)·x + level.
        """
        values, slopes = self._constraints
        low, high = np.zeros(values.shape), np.full(values.shape, np.inf)
        level, tilt = np.zeros(len(slope)), np.zeros(slope.shape)
        if (penalty := self.options.penalty) is not None:
            coef, moves, noise = self._coefficients
            alphas = penalty.alpha * gains
            if self.options.degree == 2:
                level = alphas * (coef * coef - 2 * np.abs(coef) * noise).sum(axis=1) * (1 - _ERROR)
                tilt = 2 * alphas[:, None] * (coef[:, None, :] @ moves)[:, 0]
            else:
                level, ends = -alphas * noise.sum(axis=1), alphas[:, None] + np.zeros(coef.shape)
                values, slopes = np.hstack([values, coef]), np.hstack([slopes, moves])
                low, high = np.hstack([low, -ends]), np.hstack([high, ends])
        multipliers = _multipliers(slope + tilt, values, slopes, low, high)
        level = level + np.vecdot(multipliers, values)
        return level, tilt + (multipliers[:, None, :] @ slopes)[:, 0]


def _multipliers(
    slope: Floats, values: Floats, slopes: Floats, low: Floats, high: Floats
) -> Floats:
    """Return μ from `low` to `high` with a large μ·values − ‖slope + μ @ slopes‖₁."""
    # An s that keeps its sign over a box has its best multiplier at an end.
    plain = np.where((values > 0) & (high < np.inf), high, low)
    crossing = np.abs(values) < np.abs(slopes).sum(axis=2)
    open_ = np.flatnonzero(crossing.any(axis=0))
    if not len(open_):
        return plain
    low, high = np.where(crossing, low, plain), np.where(crossing, high, plain)
    found, boxes = plain.copy(), np.arange(len(slope))
    left = slope + (plain[:, None, :] @ slopes)[:, 0]
    before = np.vecdot(plain, values) - np.abs(left).sum(axis=1)
    lengths = np.maximum(np.vecdot(slopes, slopes), TINY)
    for j in list(open_) * (_SWEEPS if crossing.sum(axis=1).max() > 1 else 0):
        moved = np.clip(
            found[:, j] - np.vecdot(left, slopes[:, j]) / lengths[:, j], low[:, j], high[:, j]
        )
        left += (moved - found[:, j])[:, None] * slopes[:, j]
        found[:, j] = moved
    for j in open_:
        # The gain is piecewise linear in one multiplier, and best where an entry of `left` is 0.
        row = slopes[:, j]
        steps = np.where(row != 0, -left / row, 0.0)
        steps = np.clip(steps, (low - found)[:, j, None], (high - found)[:, j, None])
        sizes = np.abs(left[:, None, :] + steps[:, :, None] * row[:, None, :]).sum(axis=2)
        step = steps[boxes, np.argmax(steps * values[:, j, None] - sizes, axis=1)]
        left += step[:, None] * row
        found[:, j] += step
    better = np.vecdot(found, values) - np.abs(left).sum(axis=1) > before
    return np.where(better[:, None], np.clip(found, low, high), plain)
