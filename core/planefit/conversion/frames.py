"""The frames and series of pandas, Polars and their kin, through narwhals.

This module is imported only for an input that is no array, list or dict.
"""

from typing import Any

import narwhals as nw
import numpy as np
from narwhals import dependencies
from numpy.typing import NDArray

from planefit.conversion.kinds import Kind, refusal
from planefit.errors import InputError

_REFUSED = (
    ((nw.Categorical, nw.Enum), Kind.CATEGORIES),
    ((nw.Date, nw.Datetime), Kind.DATES),
    ((nw.Duration,), Kind.DURATIONS),
    ((nw.List, nw.Array, nw.Struct, nw.Time), Kind.OTHER),
)


class Frame:
    """An eager data frame, whose columns are fetched by position."""

    def __init__(self, frame: nw.DataFrame[Any], labels: list[Any]) -> None:
        self._frame, self._keys = frame, frame.columns
        self.names = tuple(map(str, labels))

    def column(self, position: int) -> Any:
        """Return one column, as a narwhals series."""
        return self._frame.get_column(self._keys[position])


def frame_of(values: Any, what: str) -> Frame | None:
    """Return a data frame of any library that narwhals knows, or None for anything else."""
    labels = None
    if dependencies.is_pandas_like_dataframe(native := nw.to_native(values, pass_through=True)):
        # pandas allows repeated labels, and labels that are not text. narwhals does not.
        labels = list(native.columns)
        values = native.set_axis([str(j) for j in range(len(labels))], axis=1)
    frame = nw.from_native(values, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise InputError(f"{what} is a lazy frame; call its collect() first")
    return Frame(frame, labels or frame.columns) if isinstance(frame, nw.DataFrame) else None


def series_values(values: Any, what: str) -> NDArray[Any] | None:
    """Return a series as a NumPy array with its nulls marked, or None if it is no series.

    Its type is judged here, because NumPy would get the values of categories, and not the fact.
    """
    pandas = dependencies.get_pandas()
    # narwhals does not know a bare `Categorical`, an index of one, or xarray's wrapper of one.
    if pandas and isinstance(getattr(values, "dtype", None), pandas.CategoricalDtype):
        raise refusal(what, Kind.CATEGORIES, "category")
    series = nw.from_native(values, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        return None
    dtype = series.dtype
    for types, kind in _REFUSED:
        if isinstance(dtype, types):
            raise refusal(what, kind, dtype.base_type())
    if dtype in (nw.Int128, nw.UInt128):  # NumPy has no such type
        series = series.cast(nw.Float64)
    return np.asarray(series.to_numpy())
