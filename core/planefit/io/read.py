"""Readers: from a file or standard input to a table of numbers, or to an error that says why not.

`source` gives the bytes, and `formats` finds the reader that opens them as `Contents`. `selection`
then chooses the columns, whatever the format. Text and sheets share `layout` and `grid`; files
that store types share `fields`.
"""

from collections.abc import Iterable, Sequence
from os import PathLike, fsdecode

import numpy as np

from planefit.errors import InputError, unknown, warn
from planefit.io import options
from planefit.io.columns import Kind, titles
from planefit.io.formats import open_file
from planefit.io.points import Points, complete_rows
from planefit.io.selection import select
from planefit.io.source import STDIN, Data, read_bytes
from planefit.io.table import Request, Table

__all__ = ["STDIN", "Table", "read_points", "read_table"]


def read_points(
    path: str | PathLike[str],
    *,
    columns: str | Iterable[str] | None = None,
    response: str | None = None,
    missing: str = "raise",
    header: bool | None = None,
    skip: str | Iterable[int] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Points:
    """Read a table or a point cloud as the command does, into an n × d array for `fit`.

    The response is the last column. The array's `columns` are the names, and its `rows` give each
    row's index among the file's rows of data. Whatever is left out gets a `PlanefitWarning`.

    Args:
        columns: names, or numbers from 1 as strings. None takes all that hold numbers.
        response: a name, or a number from 1 as a string. None takes the last of `columns`.
        missing: "raise" on a missing value, or "drop" its row. A cloud's NaN points are dropped.
        header: whether the first row names the columns. None decides where that is plain.
        skip: lines to leave out, from 1, as in "1-3,50" or [1, 2].
        separator: ",", ";", "|", "tab" or "space". None detects it.
        decimal: "." or ",". None detects it.
        sheet: a workbook's sheet. None takes the only one that holds a table.
    """
    table = read_table(
        path,
        columns=columns,
        response=response,
        missing=missing,
        header=header,
        skip=skip,
        separator=separator,
        decimal=decimal,
        sheet=sheet,
    )
    points = complete_rows(table)
    for notice in table.notices:
        warn(notice)
    if left := len(table.points) - len(points):
        warn(f"left out {left} of {len(table.points)} rows with missing values")
    return points


def read_table(
    source: str | PathLike[str],
    *,
    columns: str | Iterable[str] | None = None,
    response: str | None = None,
    missing: str = "raise",
    header: bool | None = None,
    skip: str | Iterable[int] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    extra: Sequence[str] = (),
    optional: Sequence[str] | None = None,
) -> Table:
    """Read a path, or standard input for "-", and keep a row with a missing value as NaN.

    Args, beyond those of `read_points`:
        extra: columns to return in `Table.extra`, and not among the points.
        optional: names to read after `columns`, if the file has them. Unless it is None,
            one column is enough.
    """
    if missing not in ("raise", "drop"):
        raise unknown("value of --missing", str(missing), ["raise", "drop"])
    if decimal not in (None, ".", ","):
        raise InputError(f"unknown --decimal {decimal!r}; give '.' or ','")
    if header not in (None, True, False) or type(header) is int:
        raise InputError(f"header must be True, False or None, not {header!r}")
    if not isinstance(source, str | bytes | PathLike):
        raise InputError(f"give the path of a file, not a {type(source).__name__}")
    request = Request(
        header=header,
        columns=options.keys_of(columns),
        response=None if response is None else options.key_of(response, "response"),
        allow_missing=missing == "drop",
        extra=extra,
        optional=optional,
        sheet=None if sheet is None else options.key_of(sheet, "sheet"),
        separator=options.separator_of(separator),
        decimal=decimal,
        skip=options.ranges_of(skip),
    )
    path = fsdecode(source)
    try:
        return parse(read_bytes(path), request, path)
    except InputError as error:
        name = "standard input" if path == STDIN else path
        error.args = (f"{name}: {error}",)  # in place, since callers tell errors apart by type
        raise


def parse(data: Data, request: Request, path: str = STDIN) -> Table:
    """Return the table in a file's bytes."""
    notices: list[str] = []
    contents = open_file(path, data, request, notices)
    chosen, response, extra = select(contents, request, notices)
    used = [*chosen, *extra]
    numbers = contents.numbers(used, request.allow_missing or contents.cloud)
    points = np.ascontiguousarray(numbers[:, : len(chosen)])
    notices += [
        f"{column} holds dates, which are read as days since 1970-01-01 (UTC)"
        for column in used
        if column.kind is Kind.DATES
    ]
    gaps = np.count_nonzero(np.isnan(points).any(axis=1)) if contents.cloud else 0
    if gaps and not request.allow_missing:
        notices.append("points that are NaN, where a sensor had no return, are skipped")
    named = titles(contents.columns)
    kept = set(chosen)
    rest = [column for column in contents.columns if column not in kept]
    # The file stays in memory only if it has more to give.
    if texts := contents.texts if rest else None:
        contents.detach()

    def others() -> dict[str, list[str]]:
        return dict(zip(map(named.__getitem__, rest), texts(rest), strict=True)) if texts else {}

    return Table(
        points,
        tuple(named[column] for column in chosen),
        response,
        missing="drop" if gaps or request.allow_missing else "raise",
        cloud=contents.cloud,
        stored=np.float32 if any(column.narrow for column in chosen) else np.float64,
        extra={key: numbers[:, len(chosen) + k].copy() for k, key in enumerate(request.extra)},
        others=others,
        notices=tuple(notices),
    )
