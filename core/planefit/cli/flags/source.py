"""The flags that say what to read."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument

from planefit.cli import console
from planefit.cli.flags.declare import ONCE, flag
from planefit.errors import InputError
from planefit.io.read import STDIN, Table, opened, read_table
from planefit.io.table import Contents


@dataclass(frozen=True)
class Source:
    """A file, and how to read it."""

    file: Annotated[
        str | None,
        Argument(
            metavar="FILE",
            help="A table or a point cloud. Leave it out, or give -, for standard input.",
        ),
    ] = None
    response: Annotated[
        str | None,
        flag("--response", value="NAME", says="A name, or a number from 1. The last by default."),
    ] = None
    columns: Annotated[
        str | None,
        flag("--columns", value="A,B,...", says="The columns to use, by name or number from 1."),
        ONCE,
    ] = None
    header: Annotated[
        bool | None,
        flag("--header/--no-header", says="Whether the first row is names. Detected by default."),
    ] = None
    missing: Annotated[
        str, flag("--missing", value="raise|drop", says="Stop at a missing value, or drop its row.")
    ] = "raise"
    skip: Annotated[
        str | None,
        flag("--skip", value="LINES", says="The file's lines to leave out, as in 1-3,50."),
        ONCE,
    ] = None
    separator: Annotated[
        str | None,
        flag("--separator", value="MARK", says="',', ';', '|', tab or space. Detected by default."),
    ] = None
    decimal: Annotated[
        str | None,
        flag("--decimal", value="MARK", says="The decimal mark, '.' or ','. Detected by default."),
    ] = None
    encoding: Annotated[
        str | None,
        flag("--encoding", value="NAME", says="A text's encoding, if not Unicode or Windows-1252."),
    ] = None
    sheet: Annotated[
        str | None,
        flag("--sheet", value="NAME", says="A workbook's sheet, by name or number from 1."),
    ] = None

    def read(
        self,
        *,
        extra: Sequence[str] = (),
        keys: Sequence[str] = (),
        columns: Sequence[str] | None = None,
        optional: Sequence[str] = (),
        has_response: bool = True,
    ) -> Table:
        """Read the input that the flags describe, and show the reader's notices.

        Args:
            extra: numeric columns to return in `Table.extra`, and not among the points.
            keys: columns of any kind to return as text in `Table.keys`, and not among the points.
            columns: the columns to read, in place of those of --columns and --response.
            optional: columns to read after `columns`, if the file has them.
            has_response: False if no column is a response, so that one column is enough.
        """
        table = read_table(
            self._path(),
            columns=self.columns if columns is None else columns,
            response=self.response if columns is None else None,
            **self._form(),
            extra=extra,
            keys=keys,
            optional=None if columns is None else optional,
            has_response=has_response,
        )
        _show(table.notices)
        return table

    @contextmanager
    def opened(self) -> Iterator[tuple[Contents, list[str]]]:
        """Yield the open input and its notices, which are shown once the caller has read it."""
        with opened(self._path(), **self._form()) as (contents, notices):
            yield contents, notices
        _show(notices)

    def _path(self) -> str:
        if self.file is None and (sys.stdin is None or sys.stdin.isatty()):
            raise InputError("no data: give a CSV file, as in 'planefit fit FILE', or pipe one in")
        return STDIN if self.file is None else self.file

    def _form(self) -> dict[str, Any]:
        """Return the reader's keywords that say how the input is written."""
        names = "missing", "header", "skip", "separator", "decimal", "sheet", "encoding"
        return {name: getattr(self, name) for name in names}


def _show(notices: Sequence[str]) -> None:
    for notice in notices:
        console.note(f"warning: {notice}")
