"""Array types, the unit of rounding and a median. Plugins may not import core's private copies."""

import sys
from typing import TypeAlias

import numpy as np
import numpy.typing as npt

Floats: TypeAlias = npt.NDArray[np.float64]
Indices: TypeAlias = npt.NDArray[np.intp]
Mask: TypeAlias = npt.NDArray[np.bool_]

EPS = sys.float_info.epsilon
TINY = sys.float_info.min


def upper_median(rows: Floats) -> Floats:
    """Return each column's upper median: a value that the column really has."""
    return np.sort(rows, axis=0)[len(rows) // 2]
