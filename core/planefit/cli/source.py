"""The flags that say what to read."""

import csv
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from typer import Argument

from planefit.cli.groups import flag
from planefit.errors import InputError
from planefit.io import STDIN, Table, read_table


@dataclass(frozen=True)
class Source:
    """A file, and how to read it."""

    file: Annotated[
        str | None,
        Argument(metavar="FILE", help="A CSV file. Leave it out, or give -, for standard input."),
    ] = None
    response: Annotated[
        str | None,
        flag("--response", value="NAME", says="A name, or a number from 1. The last by default."),
    ] = None
    columns: Annotated[
        str | None,
        flag("--columns", value="A,B,...", says="The columns to use, by name or number from 1."),
    ] = None
    header: Annotated[
        bool | None,
        flag("--header/--no-header", says="Whether the first row is names. Detected by default."),
    ] = None
    missing: Annotated[
        str, flag("--missing", value="raise|drop", says="Stop at a missing value, or drop its row.")
    ] = "raise"

    def read(
        self,
        *,
        extra: Sequence[str] = (),
        columns: Sequence[str] | None = None,
        optional: Sequence[str] = (),
    ) -> Table:
        """Read the input that the flags describe.

        Args:
            extra: numeric columns to return in `Table.extra`, and not among the points.
            columns: the columns to read, in place of those of --columns and --response.
            optional: columns to read after `columns`, if the file has them.
        """
        if self.file is None and (sys.stdin is None or sys.stdin.isatty()):
            raise InputError("no data: give a CSV file, as in 'planefit fit FILE', or pipe one in")
        keys = None
        if self.columns is not None:
            try:
                keys = next(csv.reader([self.columns], skipinitialspace=True))
            except csv.Error:
                raise InputError(
                    f"cannot read --columns {self.columns!r}; write it as A,B,C"
                ) from None
        return read_table(
            STDIN if self.file is None else self.file,
            header=self.header,
            columns=keys if columns is None else columns,
            response=self.response if columns is None else None,
            extra=extra,
            optional=None if columns is None else optional,
            missing=self.missing,
        )
