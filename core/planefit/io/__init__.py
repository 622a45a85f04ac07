"""Readers: from a file or standard input to a table of numbers, or to an error that says why not.

A file goes through `source` (bytes), `decoding` (lines), `records` (cells), `layout` (the header
and the columns), `selection` (which columns) and `delimited` (numbers).
"""

import warnings
from collections.abc import Sequence
from os import PathLike, fspath

from planefit.errors import InputError, PlanefitWarning, unknown
from planefit.io.decoding import decode
from planefit.io.delimited import read_delimited
from planefit.io.points import Points, complete_rows
from planefit.io.source import STDIN, read_bytes
from planefit.io.table import Request, Table

__all__ = ["STDIN", "Table", "read_points", "read_table"]


def read_table(
    source: str | PathLike[str],
    *,
    header: bool | None = None,
    columns: Sequence[str] | None = None,
    response: str | None = None,
    missing: str = "raise",
    extra: Sequence[str] = (),
    optional: Sequence[str] | None = None,
) -> Table:
    """Read delimited text from a path, or from standard input for "-".

    Args:
        header: whether the first row names the columns. None decides where that is plain.
        columns: names, or numbers from 1, in the order wanted. None takes all but row labels.
        response: a name or a number from 1. None takes the last of `columns`.
        missing: "raise" on a missing value, or "drop" to read it as NaN for the fit to leave out.
    """
    if missing not in ("raise", "drop"):
        raise unknown("value of --missing", missing, ["raise", "drop"])
    path = fspath(source)
    request = Request(header, columns, response, missing == "drop", extra, optional)
    try:
        return read_delimited(decode(read_bytes(path)), request)
    except InputError as error:
        raise InputError(f"{'standard input' if path == STDIN else path}: {error}") from None


def read_points(
    path: str | PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    response: str | None = None,
    header: bool | None = None,
    missing: str = "raise",
) -> Points:
    """Read a file as the command does, into an n × d array with the response last."""
    table = read_table(path, header=header, columns=columns, response=response, missing=missing)
    points = complete_rows(table)
    if left := len(table.points) - len(points):
        warnings.warn(f"left out {left} of {len(table.points)} rows", PlanefitWarning, stacklevel=2)
    return points
