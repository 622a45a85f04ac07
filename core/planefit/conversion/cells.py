"""Arrays of Python objects or of text, which are judged cell by cell."""

import datetime
import enum
import math
import reprlib
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planefit.conversion.kinds import READABLE, Kind, NotNumericError, kind_of, refusal
from planefit.conversion.places import cell_label
from planefit.numerics import Floats

#: The types whose every value is the number that `float` makes of it.
PLAIN_NUMBERS = frozenset(
    {float, int, bool, *(np.dtype(code).type for code in "?efd" + np.typecodes["AllInteger"])}
)
#: Types that are not quantities, although `float` accepts some of them.
_REFUSED: tuple[tuple[Any, Kind], ...] = (
    ((datetime.date, np.datetime64), Kind.DATES),
    ((datetime.timedelta, np.timedelta64), Kind.DURATIONS),
    ((complex, np.complexfloating), Kind.COMPLEX),
    (enum.Enum, Kind.CATEGORIES),
)


def floats_of_cells(cells: NDArray[Any], what: str) -> Floats:
    """Return the number in each cell, in the same shape, with NaN where one is missing."""
    flat = cells.ravel().tolist()
    if PLAIN_NUMBERS.issuperset(map(type, flat)):
        try:
            return np.array(flat, dtype=np.float64).reshape(cells.shape)
        except OverflowError:
            pass  # the loop finds the integer that is too large
    floats = np.empty(len(flat))
    for index, cell in enumerate(flat):
        try:
            floats[index] = _number(cell)
        except (TypeError, ValueError, OverflowError) as error:
            raise _not_a_number(cell, _place(index, cells.shape, what), error) from None
    return floats.reshape(cells.shape)


def _number(cell: Any) -> float:
    if type(cell) in PLAIN_NUMBERS:
        return float(cell)
    if isinstance(cell, str):
        if "_" in cell:  # `float` would read the label "2024_01" as 202401
            raise ValueError
        return float(cell)
    if _is_missing(cell):
        return math.nan
    if isinstance(cell, np.ndarray) and cell.ndim == 0:
        return _number(np.asarray(cell)[()])
    if _refused_kind(cell):
        raise ValueError
    if (arrow := sys.modules.get("pyarrow")) and isinstance(cell, arrow.Scalar):
        return _number(cell.as_py())
    return float(cell)


def _is_missing(cell: Any) -> bool:
    if cell is None or np.ma.is_masked(cell):
        return np.ndim(cell) == 0
    if isinstance(cell, np.datetime64 | np.timedelta64):
        return bool(np.isnat(cell))
    pandas = sys.modules.get("pandas")
    return pandas is not None and (cell is pandas.NA or cell is pandas.NaT)


def _refused_kind(cell: Any) -> Kind | None:
    if (arrow := sys.modules.get("pyarrow")) and isinstance(cell, arrow.Scalar):
        return None if (kind := kind_of(cell.type)) in READABLE else kind
    return next((kind for types, kind in _REFUSED if isinstance(cell, types)), None)


def _place(index: int, shape: tuple[int, ...], what: str) -> str:
    if len(shape) == 2:
        return cell_label(*divmod(index, shape[1]), None) + f" of {what}"
    return f"row {index + 1}, {what}" if len(shape) == 1 else what


def _not_a_number(cell: Any, place: str, error: Exception) -> NotNumericError:
    if kind := _refused_kind(cell):
        return refusal(place, kind, type(cell).__name__)
    # For text, Python's own message would only repeat the cell.
    why = f" ({error})" if isinstance(error, TypeError | OverflowError) else ""
    return NotNumericError(
        f"{place}: {reprlib.repr(cell)} is not a number{why}; fix it or leave the column out"
    )
