"""A convex minorant of Σ ω_i |r_i|^p over boxes, and its least value there."""

from dataclasses import dataclass

import numpy as np

import planefit
from planefit_plugins.arrays import TINY, Floats
from planefit_plugins.engines.options import options_of
from planefit_plugins.engines.search.boxes.group import Group, Rows
from planefit_plugins.engines.search.boxes.multipliers import BoxOptions
from planefit_plugins.engines.search.boxes.relaxation import SUM_ERROR

# The frame is white, so coordinate descent is nearly done after so many sweeps.
_SWEEPS = 2


@dataclass(frozen=True)
class Model:
    """value + slope·δ + δᵀ curvature δ, for a move δ from each box's centre."""

    value: Floats
    slope: Floats
    curvature: Floats | None

    def least(
        self, frame: planefit.Frame, group: Group, tilt: Floats, gains: Floats
    ) -> tuple[Floats, Floats]:
        """Bound the model + tilt·x + gains × the penalty, where δ = halves × x is allowed.

        Also return an x near the minimum.
        """
        value, slope, curvature = self.value, self.slope * group.halves + tilt, self.curvature
        if curvature is not None:
            curvature = curvature * (group.halves[:, :, None] * group.halves[:, None, :])
        if (options := options_of(frame)) is not None:
            level, lean = BoxOptions(options, group).minorant(slope, gains)
            value, slope = value + level, slope + lean
        fall, place = _box_minimum(slope, curvature)
        return value + fall, place


def chord_model(
    rows: Rows, value: Floats, slope: Floats, shares: Floats, r: Floats, reach: Floats, p: float
) -> Model:
    """Add Σ shares·|r|^p to the folded rows' value and slope, less its rounding."""
    sizes, curvature = np.abs(r), None
    if p == 2:
        pulls = shares * r
        value, slope = value + np.vecdot(pulls, r), slope + 2 * pulls @ rows.design
        curvature = _grams(rows, shares)
    elif p == 1:
        # Any slope in [−1, 1] stays below |r|. Near the kink, a flatter one loses less.
        pulls = shares * np.clip(r / np.maximum(reach, TINY), -1.0, 1.0)
        value, slope = value + np.vecdot(pulls, r), slope + pulls @ rows.design
    else:
        pulls = np.where(shares > 0, shares * sizes ** (p - 1), 0.0)
        value = value + np.vecdot(pulls, sizes)
        slope = slope + p * np.copysign(pulls, r) @ rows.design
    error = rows.slack + SUM_ERROR * value
    error += p * (shares if p == 1 else shares * power(sizes + reach, p - 1)) @ rows.noise
    return Model(value - error, slope, curvature)


def power(sizes: Floats, p: float) -> Floats:
    """Return sizes^p."""
    return sizes if p == 1 else sizes**p


def folded_sum(rows: Rows, thetas: Floats) -> tuple[Floats, Floats]:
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
