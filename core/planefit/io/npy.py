"""NumPy's .npy format, without pickles."""

import io
import math

import numpy as np
from numpy.lib import format as npy

from planefit.errors import InputError
from planefit.io import limits
from planefit.io.fields import describe, table_of
from planefit.io.guard import reading
from planefit.io.table import Contents, Request


def open_npy(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open an n × d array, or a structured array of n records."""
    file = io.BytesIO(data)
    with reading(".npy file"):
        # Version 3 differs from 2 only in the encoding of the names.
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
        if dtype.hasobject:
            raise InputError(
                "it holds pickled objects, which are never loaded; save an array of numbers"
            )
        if len(shape) not in ((1,) if dtype.names else (1, 2)) or min(shape) < 0:
            raise InputError(
                f"its array has the shape {shape}; reshape it to one row for each point"
            )
        limits.check_columns(len(dtype.names) if dtype.names else math.prod(shape[1:]))
        if math.prod(shape) * dtype.itemsize == 0:
            raise InputError("it is empty; give one row of numbers for each point")
        held = (len(data) - file.tell()) // (dtype.itemsize * math.prod(shape[1:]))
        limits.check_claim(shape[0], held, "rows")
        array = np.load(io.BytesIO(data), allow_pickle=False)
    names = array.dtype.names
    fields = [array[name] for name in names] if names else list(array.reshape(len(array), -1).T)
    columns = [
        describe(position, names[position] if names else "", values)
        for position, values in enumerate(fields)
    ]
    return table_of(columns, len(array), lambda column: fields[column.position])
