"""What a data frame calls its rows."""

import sys
from collections.abc import Iterator
from typing import Any


class RowNames:
    """The labels of a pandas index, as text.

    A label becomes text only when it is read, so a million of them cost a fit nothing. A pickle
    holds a plain tuple of strings, which opens without pandas.
    """

    def __init__(self, index: Any) -> None:
        self._index = index

    def __getitem__(self, row: int) -> str:
        return _text(self._index[row])

    def __iter__(self) -> Iterator[str]:
        return map(_text, self._index)

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (list(self),)


def row_names_of(values: object) -> RowNames | None:
    """Return the index of a pandas frame, or None if it only counts the rows from 0."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(values, pandas.DataFrame):
        return None
    index = values.index
    counts = index.dtype.kind == "i" and index.equals(pandas.RangeIndex(len(index)))
    return None if counts and index.name is None else RowNames(index)


def _text(label: object) -> str:
    if isinstance(label, tuple):  # of a MultiIndex
        return "/".join(map(_text, label))
    return str(label).removesuffix(" 00:00:00")  # pandas holds a date as its midnight
