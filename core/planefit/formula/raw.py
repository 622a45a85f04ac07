"""A table's raw columns, each read as numbers or as a factor's levels when it is asked for.

A level is always a string, so that it is the same from a frame, a CSV file and a saved model.
"""

from collections import Counter
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from planefit.conversion import as_floats, containers, is_float32
from planefit.errors import InputError, unknown
from planefit.extras import require
from planefit.numerics import Floats, Indices

TRUTHS = ("False", "True")
#: What `pandas.api.types.infer_dtype` calls the columns that are factors without being asked.
_FACTORS = ("string", "bytes", "categorical", "boolean")


class Labels(NamedTuple):
    """A column of levels."""

    #: Each row's index in `levels`, (n,), or −1 where its value is missing.
    codes: Indices
    levels: tuple[str, ...]

    def recoded(self, levels: tuple[str, ...]) -> Indices:
        """Return each row's index in other `levels`, or −1 if it is missing or is not there."""
        places = {level: place for place, level in enumerate(levels)}
        found = [places.get(level, places.get(_standard(level), -1)) for level in self.levels]
        return np.array([*found, -1])[self.codes]


def level_of(value: object) -> str:
    """Return the level that a value stands for. 4 and 4.0 are one level."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, float | np.floating):
        return str(value + 0).removesuffix(".0")  # adding 0 turns −0 into 0
    return str(value)


def is_number(level: str) -> bool:
    """Say whether a level is a number, as `level_of` writes one."""
    with suppress(ValueError):
        return level_of(float(level)) == level
    return False


def _standard(level: str) -> str:
    """Return a file's "TRUE" or "4.0" as `level_of` writes such a value."""
    with suppress(ValueError):
        return level_of(float(level))
    return level.capitalize() if level.capitalize() in TRUTHS else level


def labels_of(column: Any) -> Labels:
    """Return a column's levels: in their own order if it is categorical, and otherwise sorted."""
    pandas = require("pandas", "formula")
    coded = pandas.Categorical(column)
    merged, levels = pandas.factorize(np.array(list(map(level_of, coded.categories)), object))
    return Labels(np.append(merged, -1)[coded.codes], tuple(levels))


class Raw:
    """The named columns of a container. Those that nothing asks for may hold anything."""

    def __init__(self, table: Any, what: str) -> None:
        table = containers.dense(table, what)
        columns = containers.named_columns(table, what)
        if columns is None and containers.row_labels(table):  # one row
            columns = containers.of_mapping(
                dict(zip(containers.row_labels(table) or (), table, strict=True))
            )
        if columns is None:
            raise InputError(
                f"a formula needs columns with names, but {what} has none; pass a data frame or "
                "a dict of columns"
            )
        containers.check_aligned(table, what)
        self.names, self._fetch, self._what = columns.names, columns.column, what
        self._places = {name: place for place, name in enumerate(self.names)}
        self._repeats = Counter(self.names)

    def check(self, names: list[str]) -> None:
        """Refuse names that are not those of exactly one column."""
        for name in names:
            if name not in self._places:
                error = unknown("column", name, self.names)
                raise InputError(f"{self._what} lacks a column of the formula: {error}")
            if self._repeats[name] > 1:
                raise InputError(f"several columns are named {name!r}; rename them")

    def length(self, names: list[str]) -> int:
        """Return the number of rows. A single value counts for every row."""
        self.check(names)
        columns = [self._column(name) for name in names]
        lengths = {len(column) for column in columns if not _is_single(column)}
        if len(lengths) > 1:
            raise InputError(f"the columns of {self._what} differ in length; give each every row")
        return lengths.pop() if lengths else 1

    def numbers(self, name: str) -> Floats:
        """Return a column as floats, (n,) or (1,), with NaN for what is missing."""
        floats = np.atleast_1d(as_floats(self._column(name), f"column {name!r}"))
        if floats.ndim > 1:
            raise InputError(f"column {name!r} has the shape {floats.shape}; give one value a row")
        return floats

    def labels(self, name: str) -> Labels:
        """Return a column as levels, (n,) or (1,)."""
        try:
            return labels_of(self._series(name))
        except TypeError:  # lists or dicts in its cells
            raise InputError(f"column {name!r} holds neither numbers nor levels") from None

    def is_factor(self, name: str) -> bool:
        """Say whether a column holds text, categories, or true and false."""
        return require("pandas", "formula").api.types.infer_dtype(self._series(name)) in _FACTORS

    def is_float32(self, name: str) -> bool:
        """Say whether a column is stored in float32."""
        dtype = self._series(name).dtype
        return isinstance(dtype, np.dtype) and is_float32(dtype)

    def _column(self, name: str) -> Any:
        return self._fetch(self._places[name])

    def _series(self, name: str) -> Any:
        """Return a column as a series of pandas, which knows every container's missing values."""
        import narwhals as nw

        pandas, column = require("pandas", "formula"), self._column(name)
        if isinstance(column, pandas.Series):
            return column
        if containers.is_arrow(column, "Array", "ChunkedArray"):
            return column.to_pandas()
        series = nw.from_native(column, series_only=True, pass_through=True)
        if isinstance(series, nw.Series):
            # Of Polars' two kinds of category, only an Enum has an order that the user chose.
            return (
                series.cast(nw.String) if series.dtype == nw.Categorical else series
            ).to_pandas()
        if _is_single(column):
            return pandas.Series(np.atleast_1d(column))
        if np.ndim(column) > 1:
            self.numbers(name)  # it raises
        return pandas.Series(column.tolist() if np.ma.isMaskedArray(column) else column)


def _is_single(column: Any) -> bool:
    return (
        column is None or isinstance(column, str | bytes | Real) or not getattr(column, "ndim", 1)
    )
