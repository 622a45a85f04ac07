"""Array types, the unit of rounding, and small statistics that core and plugins share."""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

__all__ = ["EPS", "TINY", "Floats", "Indices", "Mask", "upper_median"]

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

EPS = float(np.finfo(np.float64).eps)
TINY = float(np.finfo(np.float64).tiny)
#: The largest magnitude of a coordinate. Squares of differences must stay finite.
LARGEST = 1e150
#: The least number of rows that `sample_of` keeps.
SAMPLE_ROWS = 512

T = TypeVar("T", bound=np.generic)


def upper_median(rows: Floats) -> Floats:
    """Return each column's upper median: a value that the column really has."""
    return np.sort(rows, axis=0)[len(rows) // 2]


def sample_of(rows: NDArray[T]) -> NDArray[T]:
    """Return several hundred evenly spaced rows, or all if there are fewer."""
    return rows[:: max(1, len(rows) // SAMPLE_ROWS)]


def middle_of(rows: Floats) -> Floats:
    """Return each column's upper median on the sample: a value that the column really has."""
    return upper_median(sample_of(rows))


def ranges(rows: Floats) -> tuple[list[float], list[float]]:
    """Return each column's smallest and largest value. A few floats are quickest in lists."""
    return rows.min(axis=0).tolist(), rows.max(axis=0).tolist()


def typical_sizes(values: Floats, origin: Floats | None = None) -> Floats:
    """Return each column's lower median non-zero distance from `origin`, or 1 if it has none."""
    origin = np.zeros(values.shape[1]) if origin is None else origin
    sizes = np.sort(np.abs(sample_of(values) - origin), axis=0)
    zeros = (sizes == 0).sum(axis=0)
    typical = sizes[(zeros + (len(sizes) - 1)) // 2, np.arange(sizes.shape[1])]
    for column in (typical == 0).nonzero()[0]:
        typical[column] = np.abs(values[:, column] - origin[column]).max() or 1.0
    return typical


def triangular_factor(matrix: Floats) -> Floats:
    """Return the R of a QR factorisation.

    NumPy's mode "r" spends as long in `triu` as in factorising a small matrix.
    """
    factor = np.linalg.qr(matrix, mode="raw")[0].T[: matrix.shape[1]].copy()
    for row in range(1, len(factor)):
        factor[row, :row] = 0.0
    return factor


def spreads(values: Floats) -> tuple[float, Floats]:
    """Return a column's typical distance from its median, and each value's own."""
    own = np.abs(values - middle_of(values))
    return float(typical_sizes(own[:, None])[0]) if own.any() else 0.0, own
