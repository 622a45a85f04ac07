"""From what the user passed to a clean array, or to an error that names the cause."""

import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from planefit.errors import InputError, unknown, warn
from planefit.numerics import LARGEST, Floats, Mask

#: As many as a spreadsheet has. A fit holds d × d matrices.
MOST_COLUMNS = 2**14


def column_names(points: object) -> tuple[str, ...] | None:
    """Return the names that a data frame or a structured array gives its columns."""
    if hasattr(points, "collect"):
        return None
    # An Arrow table's `columns` are its data.
    arrow = hasattr(type(points), "column_names")
    names = getattr(points, "column_names" if arrow else "columns", None)
    if names is None:
        names = getattr(getattr(points, "dtype", None), "names", None)
    return None if names is None else tuple(str(name) for name in names)


def narrow_columns(points: object, d: int) -> frozenset[int]:
    """Return the columns of an array or a data frame that are float32."""
    if isinstance(points, np.ndarray) and points.dtype.names is None:
        return frozenset(range(d) if points.dtype.type is np.float32 else ())
    kinds: Any = getattr(points, "dtypes", None)
    if kinds is None:
        kind = getattr(points, "dtype", None)
        kinds = (
            [kind[name] for name in kind.names]
            if kind is not None and getattr(kind, "names", None)
            else [kind] * d
        )
    return frozenset(
        j for j, kind in enumerate(kinds) if re.match(r"float32|[<>]f4", str(kind).lower())
    )


def column_label(column: int, names: Sequence[str] | None) -> str:
    """Return a column as a message names it."""
    return f"column {column + 1}" if names is None else f"column {names[column]!r}"


def _place(row: int, column: int, names: Sequence[str] | None) -> str:
    return f"row {row + 1}, {column_label(column, names)} (index [{row}, {column}])"


def as_floats(values: Any, what: str = "points", names: Sequence[str] | None = None) -> Floats:
    """Return a float64 copy of an array of real numbers. Masked entries become NaN."""
    library = type(values).__module__.partition(".")[0]
    if library in ("pandas", "polars") and type(values).__name__ != "Index":
        return _from_frame(values, what)
    try:
        array = np.asanyarray(values)
    except ValueError:
        raise InputError(
            f"{what} has the wrong shape: its rows differ in length; give each the same columns"
        ) from None
    if array.dtype.names and array.ndim == 1:
        columns = [as_floats(array[name], f"column {name!r}") for name in array.dtype.names]
        return np.column_stack(columns)
    if array.dtype.kind in "cmM":
        raise InputError(f"{what} must be real numbers, not {array.dtype}; convert them first")
    try:
        floats = np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise _not_numbers(array, what, names) from None
    if isinstance(array, np.ma.MaskedArray):
        floats[np.ma.getmaskarray(array)] = np.nan
    return floats


def _from_frame(frame: Any, what: str) -> Floats:
    """Convert a pandas or Polars frame or series, column by column.

    As a whole, a frame would cast dates to numbers, or numbers to objects.
    """
    if hasattr(frame, "collect"):
        raise InputError(f"{what} is a lazy frame; call its collect() first")
    if not hasattr(type(frame), "columns"):
        return _from_series(frame, what)
    columns = [column for _, column in frame.items()] if hasattr(frame, "iloc") else list(frame)
    floats = np.empty(frame.shape)
    for j, column in enumerate(columns):
        floats[:, j] = _from_series(column, f"column {str(column.name)!r}")
    return floats


def _from_series(series: Any, what: str) -> Floats:
    cells = np.asarray(series.to_numpy() if hasattr(series, "to_numpy") else series)
    if cells.ndim != 1 or cells.dtype.kind in "cmM":
        raise InputError(f"{what} must be real numbers, not {series.dtype}; convert or drop it")
    if cells.dtype.kind in "biuf":
        return cells.astype(np.float64)
    gaps = np.asarray(series.isna() if hasattr(series, "isna") else series.is_null())
    floats = np.full(len(cells), np.nan)
    for row in np.flatnonzero(~gaps):
        try:
            floats[row] = float(cells[row])
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"row {row + 1}, {what}: {cells[row]!r} is not a number; "
                "fix it or leave the column out"
            ) from None
    return floats


def _not_numbers(array: Any, what: str, names: Sequence[str] | None) -> InputError:
    if array.ndim == 2:
        for (row, column), cell in np.ndenumerate(array.astype(object)):
            try:
                np.float64(cell)
            except (TypeError, ValueError, OverflowError):
                return InputError(
                    f"{_place(row, column, names)}: {cell!r} is not a number; "
                    "fix it or leave the column out"
                )
    return InputError(f"{what} must be an array of numbers with one row for each point")


def table_of(points: object, names: Sequence[str] | None) -> Floats:
    """Return the points as n × d floats, with any missing value still in them."""
    array = as_floats(points, names=names)
    if array.ndim != 2 or array.shape[1] < 2:
        raise InputError(
            f"points has the wrong shape {array.shape}: it must be n × d, one row for each "
            "point and at least two columns, the response among them"
        )
    if array.shape[1] > MOST_COLUMNS:
        raise InputError(
            f"points has {array.shape[1]:,} columns, over the limit of {MOST_COLUMNS:,}; give one "
            "row for each point, and transpose the array if its rows are the variables"
        )
    return array


def usable_rows(
    array: Floats, weights: Floats | None, names: Sequence[str] | None, missing: str
) -> Mask | None:
    """Return the rows that have all their values and some weight, or None if all do."""
    if missing not in ("raise", "drop"):
        raise unknown("value of missing", str(missing), ["raise", "drop"])
    in_range = not array.size or -LARGEST <= array.min() <= array.max() <= LARGEST
    if in_range and weights is None:
        return None
    wanted = np.ones(len(array), dtype=bool) if weights is None else np.asarray(weights != 0)
    absent = np.zeros(len(array), dtype=bool) if weights is None else np.isnan(weights)
    if not in_range:
        gaps = np.isnan(array)
        bad = ((np.abs(array) > LARGEST) | (gaps & (missing == "raise"))) & wanted[:, None]
        if bad.any():
            row, column = np.argwhere(bad)[0].tolist()
            raise InputError(f"{_place(row, column, names)}: {_fault(array[row, column])}")
        absent |= gaps.any(axis=1) & wanted
    if absent.any():
        warn(f"left out {np.count_nonzero(absent)} of {len(array)} rows with missing values")
    used = wanted & ~absent
    return None if used.all() else used


def check_row_count(n: int, d: int, needed: int) -> None:
    """Refuse fewer rows than there are unknowns."""
    if n < needed:
        raise InputError(
            f"too few points: {n} cannot fix a hyperplane in {d} columns; give at least {needed} "
            "rows, set max_features, or transpose the array if its rows are the variables"
        )


def _fault(value: float) -> str:
    if np.isnan(value):
        return 'the value is NaN; fix it, or pass missing="drop" to leave such rows out'
    if np.isinf(value):
        return f"the value is infinite ({value}); fix it or remove the row"
    return f"{value:g} is beyond ±{LARGEST:g}; rescale the column or remove the row"


def column_index(key: object, names: Sequence[str] | None, d: int, option: str) -> int:
    """Return the column, from 0, that an index or a name in some option stands for."""
    if isinstance(key, str):
        if names is None:
            raise InputError(
                f"{option}: {key!r} is a name, but the columns have none; pass an index"
            )
        if names.count(key) > 1:
            raise InputError(f"several columns are named {key!r}; pass an index")
        if key not in names:
            raise unknown("column" if option == "response" else f"column in {option}:", key, names)
        return names.index(key)
    if isinstance(key, bool) or not isinstance(key, Integral):
        raise InputError(f"{option} must be a column's index or name, not {key!r}")
    label = str(key) if names is not None and str(key) in names else None
    hint = f"; for the column named {key}, pass {label!r}" if label else ""
    if not -d <= int(key) < d:
        raise InputError(f"{option}: {key} is out of range: use {-d} to {d - 1}{hint}")
    if names is not None and label not in (None, names[int(key)]):
        warn(f"{option}: {key} is an index, and means {column_label(int(key), names)}{hint}")
    return int(key) % d
