"""What is asked of a reader, and what it returns, whatever the format."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import compress
from mmap import mmap
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from planefit.numerics import Floats, Mask

#: A file's bytes. Only the readers of text are given a map.
Data: TypeAlias = bytes | mmap


class Kind(StrEnum):
    """What a column holds, in the words of a notice. Only numbers are fitted unasked."""

    NUMBERS = "numbers"
    BOOLEANS = "true and false, read as 1 and 0 if chosen"
    DATES = "dates, read as days since 1970-01-01 UTC if chosen"
    DURATIONS = "durations, read as days if chosen"
    PERIODS = "periods"
    CATEGORIES = "categories"
    TEXT = "text"
    OTHER = "not real numbers"
    LABELS = "row labels"
    EMPTY = "no values"


class Column(NamedTuple):
    """A column of a file."""

    position: int  # from 0, though the user counts from 1
    name: str  # empty if the file gives it none
    kind: Kind = Kind.NUMBERS
    float32: bool = False

    def __str__(self) -> str:
        return f"column {quoted(self.name) if self.name else self.position + 1}"


def quoted(cell: str) -> str:
    """Return a user's text as a message shows it: in quotes, escaped and short."""
    return repr(cell if len(cell) <= 40 else cell[:40] + "...")


class Request(NamedTuple):
    """The user's choices, which `read_points` and `read_table` document."""

    header: bool | None = None
    columns: Sequence[str] | None = None
    response: str | None = None
    allow_missing: bool = False
    extra: Sequence[str] = ()
    keys: Sequence[str] = ()
    optional: Sequence[str] | None = None
    has_response: bool = True
    sheet: str | None = None
    separator: str | None = None  # " " stands for any run of white space
    decimal: str | None = None
    encoding: str | None = None
    skip: Sequence[range] = ()  # of lines, from 1


class Cloud(NamedTuple):
    """All that a PLY, PCD or LAS file holds, as it is stored, so that it can be written again."""

    format: str  # "ply", "pcd" or "las"
    fields: dict[str, NDArray[Any]]  # each (n,), or (n, k) if a point has k values of it
    header: Any = None  # what else the format says, such as its coordinate system
    unread: tuple[str, ...] = ()  # what the file holds beside its points, such as "12 faces"


class Contents(NamedTuple):
    """A file that is open: its columns, and the means to read those that are wanted."""

    columns: Sequence[Column]
    #: Returns (n, columns) numbers, given the columns and whether a value may be missing.
    numbers: Callable[[Sequence[Column], bool], Floats]
    #: Returns each column's cells.
    texts: Callable[[Sequence[Column]], list[list[str]]]
    cloud: bool = False
    whole: Callable[[], Cloud] | None = None
    #: Returns the decimal mark of `texts`, once `numbers` has been called.
    decimal: Callable[[], str] = lambda: "."
    #: What the format says that some columns with no name hold, by their titles: "red" for "x4".
    meanings: Mapping[str, str] = {}


@dataclass(frozen=True, eq=False)
class Table:
    """The chosen columns of a file, with one row for each of its rows of data."""

    points: Floats  # (n, d), NaN where a value is missing
    names: tuple[str, ...]  # (d,), all distinct
    response: int  # its index in `points`
    missing: str = "raise"  # what the fit is to do with NaN: "raise" or "drop"
    cloud: bool = False
    #: The narrowest float type in which the file stores a column of `points`.
    stored: type[np.floating[Any]] = np.float64
    #: The (n,) columns that were asked for beside `points`, by the key that asked.
    extra: Mapping[str, Floats] = field(default_factory=dict)
    #: Returns the columns that are not in `points`, by name, with one string for each row.
    others: Callable[[], dict[str, list[str]]] = dict
    #: What the user must be told: whatever was left out or interpreted.
    notices: tuple[str, ...] = ()
    #: The columns that were asked for as text, by their names, with one string for each row.
    keys: Mapping[str, list[str]] = field(default_factory=dict)
    #: Returns the whole of a PLY, PCD or LAS file. It keeps the file in memory.
    whole: Callable[[], Cloud] | None = None
    #: The decimal mark of the numbers among `others`, and `Contents.meanings`.
    decimal: str = "."
    meanings: Mapping[str, str] = field(default_factory=dict)

    def only(self, rows: Mask) -> "Table":
        """Return the table of the rows that are True in an (n,) mask, for writing."""

        def others() -> dict[str, list[str]]:
            return {name: list(compress(cells, rows)) for name, cells in self.others().items()}

        def whole() -> Cloud:
            assert self.whole is not None
            cloud = self.whole()
            return cloud._replace(fields={name: a[rows] for name, a in cloud.fields.items()})

        return replace(self, points=self.points[rows], others=others, whole=self.whole and whole)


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
        return labelled(part, self.columns, self.rows[key])

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array

    def __copy__(self, memo: Any = None) -> Any:
        return labelled(np.array(self), self.columns, copy(self.rows))

    __deepcopy__ = __copy__

    def __reduce__(self) -> Any:
        return labelled, (np.asarray(self), self.columns, self.rows)


def labelled(array: NDArray[Any], columns: tuple[str, ...] | None, rows: Any) -> Points:
    """Return a view of an array as `Points`. Pickles name this function."""
    points = array.view(Points)
    points.columns, points.rows = columns, rows
    return points
