"""NumPy's .npy format, without pickles."""

import io
import math

import numpy as np
from numpy.lib import format as npy

from planefit.errors import InputError
from planefit.io import limits
from planefit.io.table import Contents, Request
from planefit.io.typed import table_of


def open_file(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open an n × d array, or a structured array of n records."""
    # NumPy's own limit on a header, 10,000 bytes, is passed by a few hundred fields.
    file, most = io.BytesIO(data), limits.LONGEST_LINE
    with limits.reading(".npy file"):
        old = npy.read_magic(file) == (1, 0)  # version 3 differs from 2 only in its names' encoding
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(file, max_header_size=most)
        if dtype.hasobject:
            raise InputError("it holds pickled objects, which are never loaded; save numbers")
        if len(shape) not in ((1,) if dtype.names else (1, 2)) or min(shape) < 0:
            raise InputError(f"its array has the shape {shape}; give it one row for each point")
        width = math.prod(shape[1:])
        limits.check_columns(len(dtype.names or ()) or width)
        if math.prod(shape) * dtype.itemsize == 0:
            raise InputError(limits.EMPTY)
        limits.check_claim(shape[0], (len(data) - file.tell()) // (dtype.itemsize * width), "rows")
        if dtype.names:  # only `load` decodes the names of version 3
            array = np.load(io.BytesIO(data), allow_pickle=False, max_header_size=most)
            names = array.dtype.names
            return table_of(names, len(array), lambda k, n: array[names[k]][:n])
        array = np.frombuffer(data, dtype, shape[0] * width, file.tell())
        array = array.reshape(-1, width, order="F" if fortran else "C")
    return table_of([""] * width, len(array), lambda k, n: array[:n, k], array)
