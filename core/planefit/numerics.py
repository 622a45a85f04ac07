"""Array types, the unit of rounding, and the small robust statistics that core and plugins share.

This module is public: a plugin may use every name in `__all__`.
"""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "EPS",
    "TINY",
    "Floats",
    "Indices",
    "Mask",
    "middle_of",
    "sample_of",
    "shortest_window",
    "typical_sizes",
    "upper_median",
]

#: An array of float64.
Floats: TypeAlias = NDArray[np.float64]
#: An array of row or column numbers.
Indices: TypeAlias = NDArray[np.intp]
#: An array of booleans.
Mask: TypeAlias = NDArray[np.bool_]

#: The spacing of float64 at 1, about 2.2e-16. One rounding errs by at most half of this fraction.
EPS = float(np.finfo(np.float64).eps)
#: The smallest positive float64 with full precision, about 2.2e-308.
TINY = float(np.finfo(np.float64).tiny)
#: The largest magnitude of a coordinate. Squares of differences must stay finite.
LARGEST = 1e150
#: The default size of `sample_of`: a median of so many rows is within a few percentiles.
SAMPLE_ROWS = 512
# NumPy broadcasts along rows this short several times slower than it does down columns.
_FEW_COLUMNS = 6

T = TypeVar("T", bound=np.generic)


def sample_of(rows: NDArray[T], size: int = SAMPLE_ROWS) -> NDArray[T]:
    """Return a view of evenly spaced rows: from `size` to twice as many, or all if there are fewer.

    It uses no random numbers, so it repeats exactly.
    """
    return rows[:: max(1, len(rows) // size)]


def upper_median(rows: Floats) -> Floats:
    """Return each column's upper median, mapping (n, ...) to (...).

    Unlike the mean of the two middle values, it is a value that the column has. Subtracting it
    therefore turns a constant column, or the commonest value of a dummy, into exact zeros.
    """
    return np.sort(rows, axis=0)[len(rows) // 2]


def middle_of(rows: Floats) -> Floats:
    """Return a robust centre whose cost does not grow with n: the upper median of a sample."""
    return upper_median(sample_of(rows))


def typical_sizes(values: Floats, origin: Floats | None = None) -> Floats:
    """Return a robust, positive scale for each column, mapping (n, d) to (d,).

    It is the lower median of |values − origin| over a sample of the rows, with the zeros left out.
    About a median, that is the median absolute deviation, save that it stays positive for a column
    that is mostly one value. A column that equals `origin` throughout gets 1.

    Args:
        values: the rows, (n, d).
        origin: the point to measure from, (d,). By default it is 0.
    """
    origin = np.zeros(values.shape[1]) if origin is None else origin
    sizes = np.sort(np.abs(sample_of(values) - origin), axis=0)
    zeros = (sizes == 0).sum(axis=0)
    typical = sizes[(zeros + (len(sizes) - 1)) // 2, np.arange(sizes.shape[1])]
    for column in (typical == 0).nonzero()[0]:
        typical[column] = np.abs(values[:, column] - origin[column]).max() or 1.0
    return typical


def shortest_window(ascending: Floats, count: int) -> tuple[int, float]:
    """Return the first index and the width of the shortest run of `count` sorted values.

    For half of the values this is the "shorth". Its midpoint minimises the distance of rank
    `count`. Of equally short runs, the first is returned.
    """
    widths = ascending[count - 1 :] - ascending[: len(ascending) - count + 1]
    start = int(np.argmin(widths))
    return start, float(widths[start])


def offsets_by_column(rows: Floats, origin: Floats) -> Floats:
    """Return (rows − origin)ᵀ, mapping (n, d) to (d, n), in the layout that is quickest to fill."""
    few = rows.shape[1] <= _FEW_COLUMNS
    return np.subtract(rows.T, np.reshape(origin, (-1, 1)), order="C" if few else "K")


def ranges(rows: Floats) -> tuple[list[float], list[float]]:
    """Return each column's smallest and largest value. A few floats are quickest in lists."""
    return rows.min(axis=0).tolist(), rows.max(axis=0).tolist()


def spreads(values: Floats) -> tuple[float, Floats]:
    """Return the typical distance of n values from their median, and each value's own, (n,).

    The typical distance is 0 only if the values are all equal.
    """
    own = np.abs(values - middle_of(values))
    return float(typical_sizes(own[:, None])[0]) if own.any() else 0.0, own


def triangular_factor(matrix: Floats) -> Floats:
    """Return the R of a QR factorisation, mapping (n, q) to (min(n, q), q).

    NumPy's mode "r" spends as long in `triu` as in factorising a small matrix.
    """
    factor = np.linalg.qr(matrix, mode="raw")[0].T[: matrix.shape[1]].copy()
    for row in range(1, len(factor)):
        factor[row, :row] = 0.0
    return factor
