"""Which sets of a batch are plain enough to be answered in bulk.

A fit of one set is polished and may be warned of: an exact fit needs no bound, a collinear
predictor is dropped, a coefficient that is only rounding becomes 0. None of that is repeated for a
batch. Instead these tests pass only the sets that are far from all such cases, and the others are
solved one by one. A test that is too strict therefore costs time, and never changes an answer.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from planefit.numerics import EPS, Floats, Mask
from planefit.problem.relations import SHARPNESS

if TYPE_CHECKING:
    from planefit.plugin.batch import Batch
    from planefit.problem.problem import Problem

# Every column's range must be at least the first number, and its values below the second, where
# whole numbers are still exact. No square then overflows or underflows.
_LEAST_RANGE, _LARGEST = 1e-100, 2.0**53
# A range beside its column's values, or a coefficient's effect beside the largest, may be mere
# rounding below this fraction. The tests on one set act at 16 eps.
_NEAR_ROUNDING = 1e-13
# The kept rows' typical distance must be this multiple of the rounding of β0 + w·x.
_ABOVE_ROUNDING = 1e3
# The least eigenvalue of a correlation matrix at which its columns count as independent. It is ten
# times that of `relations.clearly_independent`.
_LEAST_EIGENVALUE = 1e-8
_FLOAT32_EPS = float(np.finfo(np.float32).eps)


def plain_data(low: Floats, high: Floats) -> Mask:
    """Mark the sets, (m,), whose columns all vary well within the range of floating point.

    `low` and `high`, (m, d), are the extremes of each column. They are NaN if any value is.
    """
    sizes = np.maximum(-low, high)
    varies = high - low > np.maximum(_NEAR_ROUNDING * sizes, _LEAST_RANGE)
    return np.asarray((varies & (sizes < _LARGEST)).all(axis=1))


def plain_fits(
    batch: Batch, low: Floats, high: Floats, normals: Floats, distances: Floats, proved: Mask
) -> Mask:
    """Mark the sets, (m,), whose fit needs no polish and no warning.

    Args:
        batch: sets of `plain_data`.
        low: each column's least value, (m, d).
        high: its greatest.
        normals: of dual norm 1, (m, d).
        distances: from those hyperplanes, (m, n).
        proved: which sets have a bound that meets their objective.
    """
    problem, w = batch.problem, np.abs(normals)
    effects = w * (high - low)
    plain = effects.min(axis=1) > _NEAR_ROUNDING * effects.max(axis=1)

    sizes = np.abs(distances)
    kept = _surely_kept(problem, sizes)
    # The median stays near the noise, however far the outliers of a criterion that keeps them lie.
    rank = (problem.weights.kept if problem.ordered else problem.n) // 2
    typical = np.partition(sizes, rank, axis=1)[:, rank]
    if kept is not None and not problem.ordered:
        typical = np.minimum(typical, np.vecdot(sizes, kept) / kept.sum(axis=1))
    rounding = np.full(problem.d, _ABOVE_ROUNDING * EPS)
    rounding[list(problem.float32_columns)] = _FLOAT32_EPS
    plain &= typical > (w * np.maximum(-low, high)) @ rounding
    # Without a bound, a fit that is nearly exact may be a poor copy of one that is.
    plain &= proved | (typical > 10 * SHARPNESS * effects.max(axis=1))

    if kept is not None:
        # A response with only two values may hold classes, which trimming is warned against.
        response = batch.columns[:, problem.response]
        lowest, highest = low[:, problem.response, None], high[:, problem.response, None]
        plain &= ((response > lowest) & (response < highest)).any(axis=1)
    # Under a norm, a positive bound on all the rows shows that they have no relation.
    if kept is not None or problem.axis is not None or not proved.all():
        plain &= _determined(batch, kept)
    return np.asarray(plain)


def _surely_kept(problem: Problem, sizes: Floats) -> Mask | None:
    """Mark rows, (m, n), that are kept however ties are broken. None stands for all of them."""
    if not problem.ordered:
        kept = np.array([problem.criterion.inliers(each) for each in sizes])
        return None if kept.all() else kept
    if (count := problem.weights.kept) == problem.n:
        return None
    return np.asarray(sizes < np.partition(sizes, count, axis=1)[:, count, None])


def _determined(batch: Batch, kept: Mask | None) -> Mask:
    """Mark the sets whose kept rows clearly determine a hyperplane.

    Along one axis, the predictors must have no relation. Under a norm, the columns may have one,
    which is the fit itself, but no second.
    """
    axis = batch.problem.axis
    columns = batch.columns if axis is None else batch.columns[:, axis == 0]
    if columns.shape[1] == 0:
        return np.zeros(len(columns), dtype=bool)
    marks = np.ones((1, 1, columns.shape[2])) if kept is None else kept[:, None].astype(np.float64)
    # Measured from a kept row, a column that is constant on those rows is exactly 0.
    offsets = columns - np.take_along_axis(columns, marks.argmax(axis=2)[:, None], axis=2)
    offsets -= (np.vecdot(offsets, marks) / marks.sum(axis=2))[:, :, None]
    offsets *= marks
    offsets /= np.sqrt(np.vecdot(offsets, offsets))[:, :, None]
    correlations = np.nan_to_num(offsets @ offsets.swapaxes(1, 2), posinf=0.0, neginf=0.0)
    return np.asarray(np.linalg.eigvalsh(correlations)[:, int(axis is None)] > _LEAST_EIGENVALUE)
