"""Grouping many rows into cells of a grid, for the large boxes of the moment bound.

One quadratic minorant q serves all the rows of a cell, on a range that is widened by the cell's
extent. If the rows' residuals are r + e_i about their mean r, then Σ q(r + e_i) is m·q(r) plus q's
curvature times Σ e_i², and that sum is θᵀ C θ for the cell's scatter matrix C. So a cell costs
about as much as two rows, and loses only by its wider range.
"""

import numpy as np
from numpy.typing import NDArray

from planefit.numerics import EPS, Floats, Indices
from planefit_plugins.engines.search.boxes.records import ROW_ERROR, WEIGHT

# The fewest rows that are grouped, and the rows that a cell should hold on average.
_MANY_ROWS = 20_000
_ROWS_IN_A_CELL = 25
# Cells grow in proportion to their distance, beyond this many typical sizes from the centre.
_EVEN = 2.0
# The side of a cell at the centre: the first that is tried, and the widest that is of any use.
_FINEST, _COARSEST = 0.1, 0.4


def cells_of(rows: Floats) -> tuple[Floats, float]:
    """Return the cells of `Arrays.rows`, one in each column, and their side. There may be none.

    A cell's lines are its mean row; how far each entry strays from the mean; the lower triangle of
    its rows' covariance; and then `ROW_ERROR` and `WEIGHT`, as for a row.
    """
    width, n = len(rows) - 2, rows.shape[1]
    side = max(_FINEST, 4 * (_ROWS_IN_A_CELL / n) ** (1 / max(width - 1, 1)))
    if n >= _MANY_ROWS and side <= _COARSEST and np.isfinite(rows).all():
        warped = (_EVEN * np.arcsinh(rows[:width] / _EVEN)).astype(np.float32)
        while side <= _COARSEST:
            labels = _labels(warped, side)
            if (excess := (labels.max() + 1) * _ROWS_IN_A_CELL / n) < 1.5:
                return _summaries(rows, labels), side
            side *= max(1.15, excess ** (1 / max(width - 1, 1)))
    return np.empty((0, 0)), 0.0


def _labels(warped: NDArray[np.float32], side: float) -> Indices:
    """Number the cells that the rows fall in. Two may share a number, which only widens it."""
    keys = np.zeros(warped.shape[1], dtype=np.uint32)
    for line in warped:
        # Fibonacci hashing, whose high bits are the well mixed ones.
        keys += (
            np.floor(line * np.float32(1 / side) + np.float32(0.5)).astype(np.int32).view(np.uint32)
        )
        keys *= np.uint32(2654435761)
        keys ^= keys >> 15
    # Sorting the keys with each row's number below them is much quicker than an indirect sort.
    packed = np.sort(keys.astype(np.uint64) << 32 | np.arange(len(keys), dtype=np.uint64))
    labels = np.empty(len(keys), dtype=np.intp)
    labels[packed.astype(np.uint32)] = np.append(0, np.cumsum(np.diff(packed >> 32) != 0))
    return labels


def _summaries(rows: Floats, labels: Indices) -> Floats:
    width, weights = len(rows) - 2, np.bincount(labels, rows[WEIGHT])
    shares = rows[WEIGHT] / weights[labels]

    def largest(values: Floats) -> Floats:
        found = np.zeros(len(weights))
        np.maximum.at(found, labels, values)
        return found

    means = np.array([np.bincount(labels, shares * line) for line in rows[:width]])
    offsets = [line - mean[labels] for line, mean in zip(rows, means, strict=False)]
    radii = np.array([largest(np.abs(offset)) for offset in offsets]) * (1 + 4 * width * EPS)
    covariance = [
        np.bincount(labels, shares * offsets[j] * offsets[k])
        if radii[j].any() and radii[k].any()
        else 0 * weights
        for j in range(width)
        for k in range(j + 1)
    ]
    # The offsets add up to 0 only to the rounding of the means.
    drift = 2 * (np.bincount(labels) + 4) * EPS * (np.abs(means) + radii).sum(axis=0)
    return np.vstack([means, radii, covariance, largest(rows[ROW_ERROR]) + drift, weights])
