"""NumPy's .npy format, without pickles."""

import io
import math

import numpy as np
from numpy.lib import format as npy

from planefit.errors import InputError
from planefit.io import limits
from planefit.io.table import Contents, Request
from planefit.io.typed import fields_of


def open_file(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open an n × d array, or a structured array of n records."""
    # NumPy's own limit on a header, 10,000 bytes, is passed by a few hundred fields.
    file, most = io.BytesIO(data), limits.LONGEST_LINE
    with limits.reading(".npy file"):
        old = npy.read_magic(file) == (1, 0)  # version 3 differs from 2 only in its names' encoding
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, _, dtype = read_header(file, max_header_size=most)
        if dtype.hasobject:
            raise InputError("it holds pickled objects, which are never loaded; save numbers")
        if len(shape) not in ((1,) if dtype.names else (1, 2)) or min(shape) < 0:
            raise InputError(f"its array has the shape {shape}; give it one row for each point")
        limits.check_columns(len(dtype.names) if dtype.names else math.prod(shape[1:]))
        if math.prod(shape) * dtype.itemsize == 0:
            raise InputError(limits.EMPTY)
        held = (len(data) - file.tell()) // (dtype.itemsize * math.prod(shape[1:]))
        limits.check_claim(shape[0], held, "rows")
        array = np.load(io.BytesIO(data), allow_pickle=False, max_header_size=most)
    if array.dtype.names:
        return fields_of([(name, array[name]) for name in array.dtype.names])
    return fields_of([("", values) for values in array.reshape(len(array), -1).T])
