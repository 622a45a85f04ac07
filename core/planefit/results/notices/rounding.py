"""Warnings that the rounding of the data, or of the intercept, matters beside the residuals."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from planefit import numerics
from planefit.conversion import column_label
from planefit.errors import warn
from planefit.numerics import EPS
from planefit.results.statistics.exactness import is_exact

if TYPE_CHECKING:
    from planefit.problem.plane import Plane
    from planefit.solve.outcome import Outcome

# An exact fit has no residuals to compare with, so its data are too coarse only if their spacing
# exceeds this fraction of their extent. Near the origin, float32 is a hundred times finer.
_COARSE_FRACTION_OF_EXTENT = 1e-5
# Rounding in float64 is worth a warning from this fraction of a typical residual on.
_FRACTION_OF_RESIDUAL = 0.01
# From here on, float64 cannot hold every whole number.
_LARGEST_WHOLE = 2.0**53
# A column whose range is at most so many units in the last place varies only by rounding.
_FEW_ULPS = 16
# Data count as far from the origin at this multiple of their extent.
_FAR_MULTIPLE = 1e3


def warn_about(outcome: Outcome) -> None:
    """Warn of each hyperplane. Of the warnings about float64, only the first that applies."""
    for part in outcome.parts or (outcome,):
        if part.problem.float32_columns:
            _warn_of_float32(part)
        if part is outcome and _is_near_the_origin(outcome):
            return
        if not (_warn_of_lost_digits(part) or _warn_of_last_bits(part) or is_exact(outcome)):
            _warn_of_intercept(part.plane, outcome)


def _is_near_the_origin(outcome: Outcome) -> bool:
    """Say whether no value or anchor is large, which rules out every warning about float64."""
    columns = *outcome.problem.sample_ranges, np.asarray(outcome.plane.anchor).tolist()
    return all(
        max(-low, high, abs(anchor)) < min(_LARGEST_WHOLE, _FAR_MULTIPLE * (high - low))
        for low, high, anchor in zip(*columns, strict=True)
    )


def _too_coarse(
    outcome: Outcome, columns: list[int], dtype: type, fraction: float
) -> tuple[str, float] | None:
    """Return the coarsest column's label and the columns' joint spacing, if that is too large.

    A step of u_j between neighbouring values of `dtype` moves a distance by |w_j|·u_j, and the
    joint spacing is the Euclidean norm of those moves. It is too large if it exceeds `fraction` of
    the kept rows' root mean square distance.
    """
    problem = outcome.problem
    rows = numerics.sample_of(problem.kept_rows(outcome.distances))
    if not len(rows):
        return None
    points, w = problem.points[rows], np.abs(outcome.plane.normal)
    moves = np.median(np.spacing(np.abs(points[:, columns]).astype(dtype)), axis=0) * w[columns]
    if is_exact(outcome):
        limit = _COARSE_FRACTION_OF_EXTENT * math.hypot(*np.ptp(points, axis=0)) * w.max()
    else:
        limit = fraction * math.hypot(*outcome.distances[rows]) / math.sqrt(len(rows))
    if (spacing := math.hypot(*moves)) <= limit:
        return None
    return column_label(columns[int(moves.argmax())], problem.names), spacing


def _warn_of_float32(outcome: Outcome) -> None:
    if found := _too_coarse(outcome, sorted(outcome.problem.float32_columns), np.float32, 1.0):
        column, spacing = found
        warn(
            f"{column} is float32, whose spacing there ({spacing:.2g} as a distance) exceeds "
            "the residuals, so they are mostly rounding. The fit is computed in float64; store "
            "the data in float64, or nearer to the origin"
        )


def _warn_of_lost_digits(outcome: Outcome) -> bool:
    """Warn of whole numbers too large for float64, such as nanoseconds. Return whether it did."""
    sizes = np.abs(numerics.middle_of(outcome.problem.points))
    huge = np.flatnonzero((outcome.plane.normal != 0) & (sizes >= _LARGEST_WHOLE)).tolist()
    if not (huge and (found := _too_coarse(outcome, huge, np.float64, _FRACTION_OF_RESIDUAL))):
        return False
    column, spacing = found
    warn(
        f"{column} is past 2^53, so float64 has rounded it, in steps ({spacing:.2g} as a "
        "distance) that matter beside the residuals. The fit is of the rounded numbers; "
        "subtract an origin first"
    )
    return True


def _warn_of_last_bits(outcome: Outcome) -> bool:
    """Warn of a slope on a column such as (0.3, 0.1 + 0.2, …). Return whether it did."""
    problem = outcome.problem
    limits = _FEW_ULPS * np.spacing(np.abs(numerics.middle_of(problem.points)))
    # A range of 1 or more may be a real difference between whole numbers.
    suspect = (np.ptp(numerics.sample_of(problem.points), axis=0) <= limits) & (limits < 1)
    for j in np.flatnonzero(suspect & (outcome.plane.normal != 0)).tolist():
        if j != problem.response and 0 < np.ptp(problem.points[:, j]) <= limits[j]:
            warn(
                f"{column_label(j, problem.names)} is constant but for its last bits, so the fit "
                "follows its rounding; round it or leave it out"
            )
            return True
    return False


def _warn_of_intercept(plane: Plane, outcome: Outcome) -> None:
    """Warn if storing β0 moves a hyperplane noticeably, beside all the outcome's kept rows.

    β0 = level − w·anchor is rounded by up to eps·Σ|w_j anchor_j|.
    """
    w, sample = np.abs(plane.normal), numerics.sample_of(outcome.problem.points)
    terms = float(w @ np.abs(plane.anchor))
    if terms <= _FAR_MULTIPLE * (w @ np.ptp(sample, axis=0)):
        return
    distances = outcome.distances[outcome.kept] if outcome.parts else outcome.distances
    if not len(distances):
        return
    # The upper quartile, since up to half of the distances may be exactly 0.
    typical = np.quantile(np.abs(numerics.sample_of(distances)), 0.75)
    if (shift := EPS * terms) > _FRACTION_OF_RESIDUAL * typical > 0:
        warn(
            f"the intercept is so large that its rounding can move the hyperplane by {shift:.2g}, "
            "which matters beside the residuals. The objective, predictions and saved models do "
            "not use it; to compute with the coefficients, subtract an origin from the columns"
        )
