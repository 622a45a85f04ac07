"""A table of cells, from text or from a sheet. This defines their numbers and every error."""

import math
import re
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from planefit.errors import InputError
from planefit.io.cells import MISSING, days, fault, number, quoted
from planefit.io.columns import Column, Kind
from planefit.io.layout import SAMPLE, Layout, lines_of, with_later_values
from planefit.io.notation import is_doubtful
from planefit.io.records import Record
from planefit.numerics import LARGEST, Floats

#: The rows at the end of a table that may sum it up.
LAST = 3
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|summe|gesamt|mean|average|median|all):?", re.IGNORECASE
)


@dataclass
class Reading:
    """How the cells of some columns become numbers."""

    layout: Layout
    columns: Sequence[Column]
    #: Each column's decimal mark.
    marks: Sequence[str]
    allow_missing: bool
    #: Where to say that a cell such as 1,234 was read as thousands. None if the user said so.
    notices: list[str] | None = None
    _told: bool = field(default=False, init=False)

    def numbers(self, rows: Iterable[Record]) -> Floats:
        """Read cell by cell, and raise at the first that cannot be used."""
        values = array("d")
        plan = [
            (column, mark, "," if mark == "." else ".", column.kind is Kind.DATES)
            for column, mark in zip(self.columns, self.marks, strict=True)
        ]
        count = 0
        for row in rows:
            self.layout.check(row)
            count += 1
            for column, mark, grouping, dated in plan:
                cell = row.cells[column.position]
                value = days(cell) if dated else number(cell, mark)
                if value is None and self.allow_missing and cell in MISSING:
                    value = math.nan
                elif value is None or abs(value) > LARGEST:
                    raise InputError(
                        f"line {row.line}, {column}: {fault(cell, mark, dated)}{self._hint(row)}"
                    )
                elif grouping in cell and not self._told and is_doubtful(cell):
                    self._tell(row, column, value, grouping)
                values.append(value)
        return np.array(values).reshape(count, len(self.columns))

    def _hint(self, row: Record) -> str:
        cells = [row.cells[column.position] for column in self.columns]
        wordy = any(cell not in MISSING for cell in cells) and all(
            column.kind is Kind.NUMBERS and not cell.lstrip("+-#(")[:1].isdigit()
            for column, cell in zip(self.columns, cells, strict=True)
        )
        return f". If the line holds units or a note, pass --skip {row.line}" if wordy else ""

    def _tell(self, row: Record, column: Column, value: float, grouping: str) -> None:
        self._told = True
        if self.notices is not None:
            self.notices.append(
                f"line {row.line}, {column}: {quoted(row.cells[column.position])} is read as "
                f"{value:.0f}; if its {grouping!r} is a decimal mark, pass --decimal {grouping!r}"
            )


def texts(rows: Iterable[Record], columns: Sequence[Column]) -> list[list[str]]:
    """Return the cells of each column."""
    cells: list[list[str]] = [[] for _ in columns]
    for row in rows:
        for column, found in zip(columns, cells, strict=True):
            found.append(str(row.cells[column.position]))
    return cells


def settled(layout: Layout, rows: Callable[[], Iterable[Record]]) -> Layout:
    """Check the sample's shape, and look further down the columns that it leaves empty."""
    for row in layout.sample:
        layout.check(row)
    values: dict[Column, list[str]] = {
        column: [] for column in layout.columns if column.kind is Kind.EMPTY
    }
    waiting = list(values)
    for row in islice(rows(), len(layout.sample), None) if waiting else ():
        layout.check(row)
        for column in waiting:
            if (cell := row.cells[column.position]) not in MISSING:
                values[column].append(cell)
        if not (waiting := [column for column in waiting if len(values[column]) < SAMPLE]):
            break
    return with_later_values(layout, values)


def summaries(layout: Layout, last: Iterable[Record]) -> list[str]:
    """Return a notice for each of the last rows that is labelled as a total: it is a point."""
    usual = {cell for row in layout.sample[: len(layout.sample) // 2] for cell in row.cells}
    return [
        f"line {row.line} is labelled {quoted(label)}, and is read as a point; "
        f"if it sums up the others, pass --skip {row.line}"
        for row in last
        if (label := next(filter(_SUMMARY.fullmatch, row.cells), None)) and label not in usual
    ]


def blanks(lines: Sequence[int]) -> list[str]:
    """Return a notice of empty rows among the data: pandas writes a row of NaN as one."""
    if not lines:
        return []
    return [
        f"left out {lines_of(sorted(lines))}, with no values; later rows are counted without "
        "such a line. Write NA in it to keep its place"
    ]
