"""Array types and the unit of rounding. Plugins may not import core's private copy."""

import sys
from typing import TypeAlias

import numpy as np
import numpy.typing as npt

Floats: TypeAlias = npt.NDArray[np.float64]
Indices: TypeAlias = npt.NDArray[np.intp]
Mask: TypeAlias = npt.NDArray[np.bool_]

EPS = sys.float_info.epsilon
TINY = sys.float_info.min
