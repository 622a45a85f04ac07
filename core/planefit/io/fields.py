"""Columns that a file stores with their types, as arrays."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planefit.errors import InputError
from planefit.io import limits
from planefit.io.cells import MISSING, days, fault, number, quoted
from planefit.io.columns import Column, Kind, kind_of
from planefit.io.layout import SAMPLE
from planefit.io.table import Contents
from planefit.numerics import LARGEST, Floats

Field = NDArray[Any]


def describe(position: int, name: str, values: Field) -> Column:
    """Return the column that an array, or its first part, stands for."""
    code = values.dtype.kind if values.ndim == 1 else "V"
    if code in "UT":
        kind = kind_of(cell.strip() for cell in values[:SAMPLE].tolist())
    else:
        kind = Kind.NUMBERS if code in "iuf" else Kind.DATES if code == "M" else Kind.TEXT
    return Column(position, name, kind, narrow=code == "f" and values.itemsize <= 4)


def table_of(columns: Sequence[Column], count: int, field: Callable[[Column], Field]) -> Contents:
    """Return a table of `count` rows, whose columns `field` reads when they are wanted."""
    if not count or not columns:
        raise InputError("it is empty; give one row of numbers for each point")

    def numbers(wanted: Sequence[Column], allow_missing: bool) -> Floats:
        limits.check_size(8 * count * len(wanted), f"the size of its {count:,} rows")
        points = np.empty((count, len(wanted)))
        for index, column in enumerate(wanted):
            points[:, index] = _floats(field(column), column, allow_missing)
        return points

    return Contents(columns, numbers, lambda wanted: [_texts(field(each)) for each in wanted])


def cloud_of(fields: Mapping[str, Field], narrow: Collection[str], notices: list[str]) -> Contents:
    """Return a cloud with these fields. `narrow` names those that it declares as float32."""
    arrays = dict(fields)
    if absent := [axis for axis in "xyz" if axis not in map(str.casefold, arrays)]:
        raise InputError(f"its points have no {absent[0]}; export them with x, y and z")
    infinite: Any = False
    for name, values in fields.items():
        if name.casefold() in ("x", "y", "z") and (beyond := np.isinf(values)).any():
            arrays[name], infinite = np.where(beyond, np.nan, values), infinite | beyond
    if count := np.count_nonzero(infinite):
        notices.append(f"{count:,} points are infinite, out of a sensor's range, and count as NaN")
    columns = [Column(k, name, narrow=name in narrow) for k, name in enumerate(arrays)]
    table = table_of(columns, len(arrays[columns[0].name]), lambda column: arrays[column.name])
    return Contents(columns, table.numbers, None, cloud=True)


def _floats(values: Field, column: Column, allow_missing: bool) -> Floats:
    code = values.dtype.kind if values.ndim == 1 else "V"
    if code in "UT":
        floats = _parsed([cell.strip() for cell in values.tolist()], column)
    elif code == "M":
        microseconds = values.astype("M8[us]")
        floats = np.where(np.isnat(values), np.nan, microseconds.view(np.int64) / 86_400e6)
    elif code in "iuf":
        with np.errstate(over="ignore", invalid="ignore"):
            floats = values.astype(np.float64, copy=False)
    else:
        raise InputError(f"{column} does not hold real numbers; choose others with --columns")
    bad = np.abs(floats) > LARGEST
    if not allow_missing:
        bad |= np.isnan(floats)
    if bad.any():
        row = int(bad.argmax())
        raise InputError(f"row {row + 1}, {column}: {fault(str(float(floats[row])))}")
    return floats


def _parsed(cells: list[str], column: Column) -> Floats:
    """Read numbers or dates that are stored as text."""
    dated = column.kind is Kind.DATES
    floats = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if cell not in MISSING:
            value = days(cell) if dated else None if "," in cell else number(cell)
            if value is None:
                why = fault(cell, dated=dated)
                if not dated and "," in cell:
                    why = f"{quoted(cell)} is text; store the column as numbers"
                raise InputError(f"row {row + 1}, {column}: {why}")
            floats[row] = value
    return floats


def _texts(values: Field) -> list[str]:
    if values.dtype.kind == "S":
        return [str(value) for value in np.char.decode(values, errors="replace")]
    return [str(value) for value in values]
