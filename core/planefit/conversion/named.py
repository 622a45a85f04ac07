"""Columns with their names, before and after they are converted."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from planefit.numerics import Floats


class Table(NamedTuple):
    """Converted data, with what the container said of its columns."""

    #: A new C-ordered array, which the caller may change. NaN marks what is missing.
    values: Floats
    names: tuple[str, ...] | None
    #: The places along the last axis that were stored in float32.
    float32_columns: frozenset[int]


class NamedColumns(NamedTuple):
    """The columns of a container, not yet converted."""

    names: tuple[str, ...]
    #: Fetches one column, by its position.
    column: Callable[[int], Any]
    #: A short cut that converts the columns at some positions together, or returns None.
    at_once: Callable[[Sequence[int]], Table | None] = lambda positions: None
