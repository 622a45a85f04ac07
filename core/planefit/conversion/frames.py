"""The frames and series of pandas, Polars and their kin, through narwhals.

This module is imported only for an input that is no array, list or dict.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import narwhals as nw
import numpy as np
from narwhals import dependencies
from numpy.typing import NDArray

from planefit.conversion.kinds import Kind, is_float32, refusal
from planefit.conversion.named import NamedColumns, Table
from planefit.errors import InputError

_REFUSED = (
    ((nw.Categorical, nw.Enum), Kind.CATEGORIES),
    ((nw.Date, nw.Datetime), Kind.DATES),
    ((nw.Duration,), Kind.DURATIONS),
    ((nw.List, nw.Array, nw.Struct, nw.Time), Kind.OTHER),
)


def frame_columns(values: Any, what: str) -> NamedColumns | None:
    """Return the columns of a data frame that narwhals knows, or None for anything else."""
    native = nw.to_native(values, pass_through=True)
    if dependencies.is_pandas_like_dataframe(native):
        # These columns go by position, since pandas allows repeated labels and narwhals does not.
        names = tuple(map(str, native.columns))
        return NamedColumns(
            names, lambda j: native.iloc[:, j], partial(_numpy_block, native, names)
        )
    frame = nw.from_native(native, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise InputError(f"{what} is a lazy frame; call its collect() first")
    if not isinstance(frame, nw.DataFrame):
        return None
    names = tuple(frame.columns)
    return NamedColumns(names, lambda j: frame.get_column(names[j]), partial(_float_block, frame))


def _float_block(frame: nw.DataFrame[Any], positions: Sequence[int]) -> Table | None:
    """Convert a whole frame in one call, if every column is wanted and is float64."""
    schema = frame.schema
    if positions != range(len(schema)) or set(schema.dtypes()) != {nw.Float64()}:
        return None
    return Table(np.array(frame.to_numpy(), order="C"), tuple(schema), frozenset())


def _numpy_block(frame: Any, names: tuple[str, ...], positions: Sequence[int]) -> Table | None:
    """Convert columns of a pandas frame in one call, if they all have NumPy's numeric types.

    Fetching them one by one takes pandas about 0.1 ms each, which dominates a fit on wide data.
    """
    dtypes = frame.dtypes.to_numpy()[list(positions)]
    if not all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
        return None
    chosen = frame if positions == range(len(names)) else frame.iloc[:, list(positions)]
    return Table(
        np.array(chosen.to_numpy(dtype=np.float64), order="C"),
        tuple(names[position] for position in positions),
        frozenset(place for place, dtype in enumerate(dtypes) if is_float32(dtype)),
    )


def series_values(values: Any, what: str) -> NDArray[Any] | None:
    """Return a series as a NumPy array with its nulls marked, or None if it is no series.

    Its type is judged here, because NumPy would be given a category's values, and not its type.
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
    if isinstance(dtype, nw.Int128 | nw.UInt128):  # NumPy has no such type
        series = series.cast(nw.Float64)
    return np.asarray(series.to_numpy())
