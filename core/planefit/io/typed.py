"""Columns that a file stores with their types, as NumPy or Arrow arrays."""

from collections.abc import Callable, Sequence
from itertools import starmap
from typing import Any

import numpy as np

from planefit import conversion
from planefit.errors import InputError
from planefit.io import cells, limits
from planefit.io.grid import SAMPLE
from planefit.io.table import Column, Contents, Kind, quoted
from planefit.numerics import LARGEST, Floats

Values = Callable[[int, int], Any]


def table_of(names: Sequence[str], count: int, values: Values, matrix: Any = None) -> Contents:
    """Return a table of `count` rows. `values(position, n)` reads the first n of a column.

    If all are columns of one (count, d) `matrix`, its numbers are copied in one go.
    """
    if not count or not names:
        raise InputError(limits.EMPTY)

    def column_at(position: int, name: str) -> Column:
        dtype = _type_of(values(position, 0))
        kind = getattr(Kind, conversion.kind_of(dtype).name, Kind.OTHER)
        if not isinstance(dtype, np.dtype) and str(dtype) == "null":
            kind = Kind.EMPTY  # Arrow has a type for a column with no values
        elif kind is Kind.TEXT:
            kind = cells.kind_of(map(str.strip, _texts(values(position, SAMPLE))))
        return Column(position, name, kind, conversion.is_float32(dtype))

    def numbers(wanted: Sequence[Column], allow_missing: bool) -> Floats:
        limits.check_size(8 * count * len(wanted), f"the size of its {count:,} rows")
        if matrix is not None and matrix.dtype.kind in "fiu":
            points = conversion.to_floats(matrix.take([c.position for c in wanted], 1), "the array")
        else:
            points = np.empty((count, len(wanted)))
            for index, column in enumerate(wanted):
                points[:, index] = _floats(values(column.position, count), column)
        # `fmin` and `fmax` pass over NaN. Neither pair makes an array of the points' size.
        least, most = (np.fmin, np.fmax) if allow_missing else (np.minimum, np.maximum)
        low, high = (each.reduce(points, axis=None, initial=0.0) for each in (least, most))
        if not -LARGEST <= low <= high <= LARGEST:
            bad = (np.abs(points) > LARGEST) | (np.isnan(points) & (not allow_missing))
            row, index = divmod(int(bad.argmax()), len(wanted))
            why = cells.fault(str(points[row, index]))
            raise InputError(f"row {row + 1}, {wanted[index]}: {why}")
        return points

    columns = list(starmap(column_at, enumerate(names)))
    return Contents(columns, numbers, lambda cs: [_texts(values(c.position, count)) for c in cs])


def _type_of(values: Any) -> Any:
    """Return the type of an array's rows. Several values a row are a record, and not numbers."""
    if not isinstance(values, np.ndarray):
        return values.type
    return values.dtype if values.ndim == 1 else np.dtype("V")


def _floats(values: Any, column: Column) -> Floats:
    if column.kind in (Kind.OTHER, Kind.CATEGORIES):
        raise InputError(f"{column} ({column.kind}) cannot be fitted; choose other --columns")
    if conversion.kind_of(_type_of(values)) is not conversion.Kind.TEXT:
        return conversion.to_floats(values, str(column), times_as_days=True)
    floats, parse = np.full(len(values), np.nan), cells.parser_of(column.kind)
    for row, cell in enumerate(map(str.strip, _texts(values))):
        if cell not in cells.MISSING:
            if "," in cell or (value := parse(cell, ".")) is None:
                as_text = f"{quoted(cell)} is text; store the column as numbers"
                why = as_text if "," in cell else cells.fault(cell, column.kind)
                raise InputError(f"row {row + 1}, {column}: {why}")
            floats[row] = value
    return floats


def _texts(values: Any) -> list[str]:
    if isinstance(values, np.ndarray):
        values = np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values
        return list(map(str, values))
    times = conversion.kind_of(values.type) in (conversion.Kind.DATES, conversion.Kind.DURATIONS)
    if times or conversion.is_float32(values.type):
        return _texts(values.to_numpy(zero_copy_only=False))
    try:
        return ["" if value is None else str(value) for value in values.to_pylist()]
    except (ValueError, OverflowError):  # Python has no object for some times inside a record
        return [" ".join(values[k : k + 1].to_string().split()) for k in range(len(values))]
