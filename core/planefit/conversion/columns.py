"""One typed NumPy or Arrow array as float64."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from planefit.conversion.cells import floats_of_cells
from planefit.conversion.kinds import READABLE, Kind, kind_of, refusal
from planefit.numerics import Floats

_TIMES = (Kind.DATES, Kind.DURATIONS)


def to_floats(values: Any, what: str, *, times_as_days: bool = False) -> Floats:
    """Return an array's values as float64, with NaN for each one that is masked, null or NaT.

    Args:
        values: a NumPy array of any shape, masked or not, or an Arrow `Array` or `ChunkedArray`.
        what: how an error names it, such as "column 'price'".
        times_as_days: read dates as days since 1970-01-01 UTC, and durations as days. Otherwise
            both are refused.

    Returns:
        An array of the same shape. It may be read-only, and may share memory with `values`.

    Raises:
        NotNumericError: the type, or some cell, is not a quantity.
    """
    dtype = values.dtype if isinstance(values, np.ndarray) else values.type
    kind = kind_of(dtype)
    if kind not in READABLE and not (times_as_days and kind in _TIMES):
        raise refusal(what, kind, dtype)
    if not isinstance(values, np.ndarray):
        values = _from_arrow(values)
    # `getmask` also knows Astropy's masked arrays, which are not NumPy's.
    mask = False if type(values) is np.ndarray else np.ma.getmask(values)
    masked, array = bool(np.any(mask)), np.asarray(values)
    if kind in (Kind.TEXT, Kind.OBJECTS):
        # What lies under a mask need not be a number.
        return floats_of_cells(np.where(mask, None, array) if masked else array, what)  # type: ignore[call-overload]
    if kind in _TIMES:
        floats = _days(array)
    else:
        # A long double may overflow, and a signalling NaN is still a NaN.
        with np.errstate(over="ignore", invalid="ignore"):
            floats = array.astype(np.float64, copy=False)
    return np.where(mask, np.nan, floats) if masked else floats


def _from_arrow(column: Any) -> NDArray[Any]:
    """Return a NumPy array in which a null is NaN, NaT or None. It needs no pandas."""
    import pyarrow as pa

    if pa.types.is_run_end_encoded(column.type):
        from pyarrow import compute

        column = compute.run_end_decode(column)
    if pa.types.is_null(column.type):
        return np.full(len(column), np.nan)
    if pa.types.is_decimal(column.type):
        # Arrow's direct cast to float64 does not round correctly, but its parser of text does.
        column = column.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_boolean(column.type):
        column = column.cast(pa.uint8())
    elif kind_of(column.type) is Kind.TEXT:
        return np.array(column.to_pylist(), dtype=object)
    return column.to_numpy(zero_copy_only=False)


def _days(times: NDArray[Any]) -> Floats:
    """Return dates as days since 1970, or durations as days.

    No value is cast to a finer unit than its own, since NumPy lets that overflow in silence.
    """
    unit, code = np.datetime_data(times.dtype)[0], times.dtype.kind
    if unit in ("Y", "M", "generic"):
        times = times.astype("M8[D]")
    elif unit in ("ps", "fs", "as") or (unit, code) == ("ns", "M"):
        # Microseconds since 1970 are exact in float64, so that the division rounds only once.
        times = times.astype(f"{code}8[us]")
    elapsed = times - np.datetime64(0, "D") if code == "M" else times
    return np.asarray(elapsed / np.timedelta64(1, "D"), dtype=np.float64)
