"""From a file or standard input to a table of numbers, or to an error that says why not."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from os import PathLike, fsdecode
from typing import Any

import numpy as np

from planefit.errors import InputError, unknown, warn
from planefit.io.formats import STDIN, open_file, read_bytes
from planefit.io.selection import select, titles
from planefit.io.table import Column, Contents, Data, Kind, Points, Request, Table, labelled

__all__ = ["STDIN", "Table", "read_points", "read_table"]

_SEPARATORS = {"tab": "\t", r"\t": "\t", "space": " "} | {mark: mark for mark in ",;|\t "}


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
    encoding: str | None = None,
) -> Points:
    """Read a table or a point cloud as the command does, and warn of whatever is left out.

    Args:
        path: a file, or "-" for standard input.
        columns: names, or numbers from 1 as strings. None takes all that hold numbers.
        response: a name, or a number from 1 as a string. None takes the last of `columns`.
        missing: "raise" on a missing value, or "drop" its row. A cloud's NaN points are dropped.
        header: whether the first row names the columns. None decides where that is plain.
        skip: lines to leave out, from 1, as in "1-3,50" or [1, 2].
        separator: ",", ";", "|", "tab" or "space". None detects it.
        decimal: "." or ",". None detects it.
        sheet: a workbook's sheet. None takes the only one that holds a table.
        encoding: a text's encoding, such as "shift_jis". None detects Unicode and Windows-1252.

    Returns:
        An n × d array for `fit`, with the response last. Its `columns` are the names, and its
        `rows` give each row's index among the file's rows of data.
    """
    choice: dict[str, Any] = {"columns": columns, "response": response, "sheet": sheet}
    form: dict[str, Any] = {"separator": separator, "decimal": decimal, "encoding": encoding}
    table = read_table(path, missing=missing, header=header, skip=skip, **choice, **form)
    for notice in table.notices:
        warn(notice)
    order = sorted(range(len(table.names)), key=lambda index: index == table.response)
    array: Any = table.points if table.response == len(order) - 1 else table.points[:, order]
    rows = np.arange(len(array))
    if table.missing == "drop" and (gaps := np.isnan(array).any(axis=1)).any():
        warn(f"left out {np.count_nonzero(gaps)} of {len(array)} rows with missing values")
        array, rows = array[~gaps], rows[~gaps]
    if table.stored is np.float32:
        with np.errstate(over="ignore"):
            single = array.astype(np.float32)
        array = single if np.array_equal(single, array) else array
    return labelled(array, tuple(table.names[index] for index in order), rows)


def read_table(source: str | PathLike[str], *, missing: str = "raise", **options: Any) -> Table:
    """Read as `read_points` does, but keep a row with a missing value as NaN, and warn of nothing.

    There are four more options. `extra` and `keys` list columns to return as numbers in
    `Table.extra` or as text in `Table.keys`, and not among the points. `optional` lists names to
    read after `columns` if the file has them; unless it is None, one column is enough. So it is
    with `has_response=False`.
    """
    with _source(source, missing, options) as (data, request, path):
        return parse(data, request, path)


@contextmanager
def opened(
    source: str | PathLike[str], *, missing: str = "raise", **options: Any
) -> Iterator[tuple[Contents, list[str]]]:
    """Yield an open file and its notices, to a caller that chooses the columns itself."""
    notices: list[str] = []
    with _source(source, missing, options) as (data, request, path):
        yield open_file(path, data, request, notices), notices


@contextmanager
def _source(source: Any, missing: str, options: Any) -> Iterator[tuple[Data, Request, str]]:
    """Yield a file's bytes, the checked options and its path. Errors get the file's name."""
    if missing not in ("raise", "drop"):
        raise unknown("value of --missing", str(missing), ["raise", "drop"])
    if not isinstance(source, str | bytes | PathLike) or "\0" in (path := fsdecode(source)):
        raise InputError(f"give the path of a file, not this {type(source).__name__}")
    given = {name: _option(name, value) for name, value in options.items() if value is not None}
    try:
        yield read_bytes(path), Request(allow_missing=missing == "drop", **given), path
    except InputError as error:
        error.args = (f"{'standard input' if path == STDIN else path}: {error}",)
        raise


def _option(name: str, value: Any) -> Any:
    """Check an option in the user's words, and return it as a `Request` holds it."""
    match name, value:
        case "decimal", _ if value not in (".", ","):
            raise InputError(f"unknown --decimal {value!r}; give '.' or ','")
        case "header", _ if not isinstance(value, bool | np.bool_):
            raise InputError(f"header must be True, False or None, not {value!r}")
        case "separator", _:
            if str(value) not in _SEPARATORS:
                raise InputError(f"unknown --separator {value!r}; give ',', ';', '|', tab or space")
            return _SEPARATORS[value]
        case "columns", str():
            try:
                return next(csv.reader([value], skipinitialspace=True))
            except csv.Error:  # a line end outside quotes
                raise InputError(f"cannot read --columns {value!r}; write it as A,B,C") from None
        case "columns", Iterable():
            return [_option("column", key) for key in value]
        case "columns" | "column" | "response" | "sheet", _ if not isinstance(value, str):
            # An integer is refused, since elsewhere in Python it would count from 0.
            raise InputError(f"{name} takes names, or numbers from 1 in quotes, not {value!r}")
        case "skip", Iterable():
            return tuple(map(_lines, value.split(",") if isinstance(value, str) else value))
        case "skip", _:
            raise InputError(f"skip takes lines to leave out, as in [1, 2] or '1-2', not {value!r}")
    return value


def _lines(part: object) -> range:
    match = re.fullmatch(r"\s*([0-9]{1,12})\s*(?:-\s*([0-9]{1,12})\s*)?", str(part))
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
        raise InputError(f"cannot read {part!r} in --skip; give lines from 1, as in 1-3,50")
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def parse(data: Data, request: Request, path: str = STDIN) -> Table:
    """Return the table in a file's bytes."""
    notices: list[str] = []
    contents = open_file(path, data, request, notices)
    named = titles(contents.columns)
    chosen, response, aside = select(named, contents.cloud, request, notices)
    extra, keys = aside[: len(request.extra)], aside[len(request.extra) :]
    wanted = list(dict.fromkeys(chosen + extra))  # one column may have two extra uses
    numbers = contents.numbers(wanted, request.allow_missing or contents.cloud)
    points = np.ascontiguousarray(numbers[:, : len(chosen)])
    beside = (numbers[:, wanted.index(column)].copy() for column in extra)
    converted = (Kind.BOOLEANS, Kind.DATES, Kind.DURATIONS)
    notices += [f"{column} holds {column.kind}" for column in wanted if column.kind in converted]
    rest = sorted(named.keys() - set(chosen))
    # The file stays in memory only if it has more to give.
    others = partial(_texts, contents, named, rest) if rest and not contents.whole else dict
    return Table(
        points,
        tuple(named[column] for column in chosen),
        response,
        "drop" if request.allow_missing or (contents.cloud and np.isnan(points).any()) else "raise",
        cloud=contents.cloud,
        stored=np.float32 if any(column.float32 for column in chosen) else np.float64,
        extra=dict(zip(request.extra, beside, strict=True)),
        others=others,
        notices=tuple(notices),
        keys=_texts(contents, named, keys),
        whole=contents.whole,
        decimal=contents.decimal(),
        meanings=contents.meanings,
    )


def _texts(contents: Contents, named: dict[Column, str], wanted: list[Column]) -> dict[str, Any]:
    cells = contents.texts(wanted) if wanted else []
    return {named[column]: each for column, each in zip(wanted, cells, strict=True)}
