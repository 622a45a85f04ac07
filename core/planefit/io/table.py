"""What is asked of a reader, and what it returns, whatever the format."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from planefit.io.columns import Column
from planefit.numerics import Floats


@dataclass(frozen=True)
class Request:
    """The user's choices. `read_points` and `read_table` document them."""

    header: bool | None = None
    columns: Sequence[str] | None = None
    response: str | None = None
    allow_missing: bool = False
    extra: Sequence[str] = ()
    optional: Sequence[str] | None = None
    sheet: str | None = None
    #: None if it is to be detected, and " " for any white space.
    separator: str | None = None
    decimal: str | None = None
    #: Ranges of lines, from 1.
    skip: Sequence[range] = ()


@dataclass(frozen=True)
class Contents:
    """A file that is open: its columns, and the means to read those that are wanted."""

    columns: Sequence[Column]
    #: Returns (n, columns) numbers, given the columns and whether a value may be missing.
    numbers: Callable[[Sequence[Column], bool], Floats]
    #: Returns each column's cells. It is None where rows are not worth writing out again.
    texts: Callable[[Sequence[Column]], list[list[str]]] | None
    cloud: bool = False
    #: Makes `texts` independent of what becomes of the file.
    detach: Callable[[], None] = lambda: None


@dataclass(frozen=True, eq=False)
class Table:
    """The chosen columns of a file, with one row for each of its rows of data."""

    points: Floats  # (n, d), NaN where a value is missing
    #: Distinct names, one for each column of `points`.
    names: tuple[str, ...]
    #: The response's index in `points`.
    response: int
    #: What the fit is to do with NaN: "raise" or "drop".
    missing: str = "raise"
    cloud: bool = False
    #: The narrowest float type in which the file stores a column of `points`.
    stored: type[np.floating[Any]] = np.float64
    #: The (n,) columns that were asked for beside `points`, by the key that asked.
    extra: Mapping[str, Floats] = field(default_factory=dict)
    #: Returns the columns that are not in `points`, by name, with one string for each row.
    others: Callable[[], dict[str, list[str]]] = dict
    #: What the user must be told: whatever was left out or interpreted.
    notices: tuple[str, ...] = ()
