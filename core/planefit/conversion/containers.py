"""Find the named columns of a container, without converting any.

A library's types are looked for in `sys.modules`: if it was never imported, the input is not its.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planefit.conversion.kinds import NotNumericError
from planefit.conversion.named import NamedColumns
from planefit.errors import InputError

_BUILT_IN = (list, tuple, range, float, int, str, type(None))


def dense(values: Any, what: str) -> Any:
    """Refuse a sparse matrix, and compute a Dask collection, whose masks NumPy would drop.

    This must come before any other test of the type, since one sparse format is a dict.
    """
    if (sparse := sys.modules.get("scipy.sparse")) and sparse.issparse(values):
        raise NotNumericError(f"{what} is sparse, and dense data are needed; give its toarray()")
    return values.compute() if hasattr(type(values), "__dask_graph__") else values


def is_arrow(values: object, *classes: str) -> bool:
    """Say whether the input is an instance of one of these classes of pyarrow."""
    arrow = sys.modules.get("pyarrow")
    return arrow is not None and isinstance(values, tuple(getattr(arrow, c) for c in classes))


def named_columns(values: Any, what: str) -> NamedColumns | None:
    """Return the columns of a container that names them, or None for any other input."""
    if isinstance(values, _BUILT_IN):
        return None
    if isinstance(values, np.ndarray | np.generic):
        return _of_array(values, what)
    if isinstance(values, Mapping):  # xarray's Dataset is one
        return of_mapping(values)
    if is_arrow(values, "Table", "RecordBatch"):
        return NamedColumns(tuple(values.schema.names), values.column)
    if hasattr(type(values), "colnames"):  # Astropy's Table, or a row of one
        return of_mapping(values)
    from planefit.conversion.frames import frame_columns

    return frame_columns(values, what) or _of_labelled_array(values)


def of_mapping(values: Any) -> NamedColumns:
    """Return the columns of anything that has `keys()` and can be indexed by them."""
    keys = list(values.keys())
    return NamedColumns(tuple(map(str, keys)), lambda position: values[keys[position]])


def _of_array(array: Any, what: str) -> NamedColumns | None:
    if array.dtype.names:
        if array.ndim > 1:
            raise InputError(
                f"{what} has the wrong shape {array.shape}: give one record for each point, "
                f"as in {what}.ravel()"
            )
        names, columns = zip(*_fields(array, array.ndim, ""), strict=True)
        return NamedColumns(names, columns.__getitem__)
    return _of_labelled_array(array)


def _of_labelled_array(values: Any) -> NamedColumns | None:
    """Return the columns of a matrix with a `columns` attribute, such as `read_points` returns."""
    labels = getattr(values, "columns", None)
    if labels is None or (array := np.asanyarray(values)).shape[1:] != (len(labels),):
        return None
    return NamedColumns(tuple(map(str, labels)), lambda position: array[:, position])


def _fields(array: Any, ndim: int, name: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """Flatten a structured array of `ndim` dimensions into columns.

    A field that is a vector gives "xy[0]" and "xy[1]", and one that is a record gives "pos.x".
    """
    array = np.asanyarray(array)
    if array.ndim > ndim:
        for index in np.ndindex(array.shape[ndim:]):
            yield from _fields(array[(..., *index)], ndim, f"{name}{list(index)}")
    elif array.dtype.names:
        for field in array.dtype.names:
            yield from _fields(array[field], ndim, f"{name}.{field}" if name else field)
    else:
        yield name, array


def row_labels(row: Any) -> tuple[Any, ...] | None:
    """Return the labels of one row's values, if it is a series of pandas or a named tuple."""
    if (pandas := sys.modules.get("pandas")) and isinstance(row, pandas.Series):
        return tuple(row.index)
    return getattr(row, "_fields", None) if isinstance(row, tuple) else None


def check_same_order(rows: Sequence[Any], what: str) -> None:
    """Refuse rows that have the same labels in different orders, since values go by position."""
    orders = {labels for labels in map(row_labels, rows) if labels}
    if len(set(map(frozenset, orders))) < len(orders):
        raise InputError(
            f"{what} holds series or tuples with the same labels in different orders; put them in "
            "one order, or give their bare values to pair them by position"
        )


def check_aligned(values: Any, what: str) -> None:
    """Refuse a mapping whose columns label their rows differently, since rows go by position."""
    if not isinstance(values, Mapping):
        return
    if len({column.dims for column in values.values() if hasattr(column, "dims")}) > 1:
        raise InputError(
            f"the variables of {what} lie along different dimensions; give one row for each "
            f"point, as in {what}.to_dataframe()"
        )
    if pandas := sys.modules.get("pandas"):
        indexes = [column.index for column in values.values() if isinstance(column, pandas.Series)]
        if not all(index.equals(indexes[0]) for index in indexes[1:]):
            raise InputError(
                f"the series of {what} have different indexes; align them with "
                f"pandas.DataFrame({what}), or give their to_numpy() to pair them by position"
            )
