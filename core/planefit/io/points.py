"""The array that `read_points` returns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from planefit.io.table import Table


class Points(np.ndarray[Any, np.dtype[np.floating[Any]]]):
    """An n × d array that knows its columns' names and its rows' places in the file.

    A choice of rows keeps both. Any other result has neither, since they may no longer be true.
    """

    columns: tuple[str, ...] | None = None
    #: (n,) each row's index, from 0, among the file's rows of data.
    rows: NDArray[np.intp] | None = None

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        if not isinstance(part, Points):
            return part
        if self.rows is None or isinstance(key, tuple) or part.ndim != 2:
            return np.asarray(part)
        return _labelled(part, self.columns, self.rows[key])

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array

    def __reduce__(self) -> Any:
        return _labelled, (np.asarray(self), self.columns, self.rows)


def _labelled(array: NDArray[Any], columns: tuple[str, ...] | None, rows: Any) -> Points:
    points = array.view(Points)
    points.columns, points.rows = columns, rows
    return points


def complete_rows(table: Table) -> Points:
    """Return the rows that have no NaN, with the response last."""
    order = sorted(range(len(table.names)), key=lambda index: index == table.response)
    array = table.points if table.response == len(order) - 1 else table.points[:, order]
    rows = np.arange(len(array))
    if table.missing == "drop":
        rows = rows[~np.isnan(array).any(axis=1)]
        array = array[rows]
    if table.stored is not np.float64:
        with np.errstate(over="ignore"):
            narrow = array.astype(table.stored)
        if np.array_equal(narrow, array):
            array = narrow
    return _labelled(array, tuple(table.names[index] for index in order), rows)
