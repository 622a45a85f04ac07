"""From what the user passed to a clean array, or to an error that names the cause."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from planefit.arrays import Floats, Mask
from planefit.errors import InputError, PlanefitWarning, unknown

# Squares of differences must stay finite.
LARGEST = 1e150


def column_names(points: object) -> tuple[str, ...] | None:
    """Return the names that a data frame or a structured array gives its columns."""
    names = getattr(points, "columns", None)
    if names is None:
        names = getattr(getattr(points, "dtype", None), "names", None)
    return None if names is None else tuple(str(name) for name in names)


def _place(row: int, column: int, names: Sequence[str] | None) -> str:
    named = f"column {column + 1}" if names is None else f"column {names[column]!r}"
    return f"row {row + 1}, {named} (index [{row}, {column}])"


def as_floats(values: Any, what: str = "points", names: Sequence[str] | None = None) -> Floats:
    """Return a float64 copy of an array of real numbers. Masked entries become NaN."""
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


def checked_points(
    points: object, names: Sequence[str] | None, missing: str
) -> tuple[Floats, Mask | None]:
    """Return the usable rows, and which of the user's rows they are if any was dropped."""
    if missing not in ("raise", "drop"):
        raise unknown("value of missing", str(missing), ["raise", "drop"])
    array = as_floats(points, names=names)
    if array.ndim != 2 or array.shape[1] < 2:
        raise InputError(
            f"points has the wrong shape {array.shape}: it must be n × d, one row for each "
            "point and at least two columns, the response among them"
        )
    used = None
    if array.size and not -LARGEST <= array.min() <= array.max() <= LARGEST:
        absent = np.isnan(array)
        bad = (np.abs(array) > LARGEST) | (absent & (missing == "raise"))
        if bad.any():
            row, column = np.argwhere(bad)[0].tolist()
            raise InputError(f"{_place(row, column, names)}: {_fault(array[row, column])}")
        used = np.asarray(~absent.any(axis=1))
        array = array[used]
        warnings.warn(
            f"left out {len(used) - len(array)} of {len(used)} rows with missing values",
            PlanefitWarning,
            stacklevel=4,
        )
    n, d = array.shape
    if n < d:
        raise InputError(
            f"too few points: {n} cannot fix a hyperplane in {d} columns; give at least {d} rows, "
            "or transpose the array if its rows are the variables"
        )
    array.flags.writeable = False
    return array, used


def _fault(value: float) -> str:
    if np.isnan(value):
        return 'the value is NaN; fix it, or pass missing="drop" to leave such rows out'
    if np.isinf(value):
        return f"the value is infinite ({value}); fix it or remove the row"
    return f"{value:g} is beyond ±{LARGEST:g}; rescale the column or remove the row"


def response_index(response: object, names: Sequence[str] | None, d: int) -> int:
    """Return the column, from 0, that an index or a name stands for."""
    if isinstance(response, str):
        if names is None:
            raise InputError(
                f"response={response!r} is a name, but the columns have none; pass an index"
            )
        if names.count(response) > 1:
            raise InputError(f"several columns are named {response!r}; pass an index")
        if response not in names:
            raise unknown("column", response, names)
        return names.index(response)
    if isinstance(response, bool) or not isinstance(response, Integral):
        raise InputError(f"response must be a column's index or name, not {response!r}")
    if not -d <= int(response) < d:
        raise InputError(f"response={response} is out of range: use {-d} to {d - 1}")
    return int(response) % d
