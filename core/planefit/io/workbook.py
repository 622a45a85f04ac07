"""A sheet of an xlsx workbook, as a table of cells."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from itertools import chain, islice
from typing import Any

from planefit.errors import InputError, unknown
from planefit.extras import require
from planefit.io import grid, limits
from planefit.io.cells import Typed, is_numeral, quoted
from planefit.io.columns import Column
from planefit.io.guard import reading
from planefit.io.layout import SAMPLE, find_layout, sample_of
from planefit.io.notation import decimal_marks, is_marked
from planefit.io.records import Record
from planefit.io.table import Contents, Request
from planefit.numerics import Floats

_LAST_ROW = 2**20
# The rows in which a sheet must show that it holds a table.
_GLANCE = 200


def open_workbook(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open the sheet that is asked for, or the only one with a table."""
    with reading("xlsx workbook"):
        _check_archive(data)
        load = require("openpyxl", "excel").load_workbook
        book = load(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        rows = list(_rows(_choose(book.worksheets, request.sheet, notices)))
    filled = {row.line for row in rows}
    rows = [row for row in rows if not any(row.line in lines for lines in request.skip)]
    width = max((len(row.cells) for row in rows), default=0)
    _check_cells(width * len(rows))
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    layout = find_layout(sample_of(rows), request.header, notices)
    rows = [row for row in rows if row.line >= layout.sample[0].line]
    layout = grid.settled(layout, lambda: rows)
    empty = set(range(layout.first_line, rows[-1].line)) - filled
    notices += grid.blanks([k for k in empty if not any(k in lines for lines in request.skip)])

    def numbers(columns: Sequence[Column], allow_missing: bool) -> Floats:
        if request.decimal:
            marks, told = [request.decimal] * len(columns), None
        else:
            marked = (r for r in rows if any(is_marked(r.cells[c.position]) for c in columns))
            evidence = list(chain(layout.sample, islice(marked, SAMPLE)))
            marks, told = decimal_marks(evidence, columns, None, notices), notices
        notices.extend(grid.summaries(layout, rows[-grid.LAST :]))
        return grid.Reading(layout, columns, marks, allow_missing, told).numbers(rows)

    return Contents(layout.columns, numbers, lambda columns: grid.texts(rows, columns))


def _check_archive(data: bytes) -> None:
    # `zipfile` yields no more of a member than its declared size.
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    limits.check_size(sum(member.file_size for member in members), "its size after decompression")
    names = {member.filename for member in members}
    if "[Content_Types].xml" not in names or "xl/workbook.bin" in names:
        raise InputError(
            "it is a zip archive but not an xlsx workbook; unpack it, or save it as xlsx or CSV"
        )


def _check_cells(count: int) -> None:
    if count > limits.MOST_SHEET_CELLS:
        raise InputError(
            f"the sheet is over the limit of {limits.MOST_SHEET_CELLS:,} cells; save it as CSV"
        )


def _choose(sheets: Sequence[Any], key: str | None, notices: list[str]) -> Any:
    if key is not None:
        for found in (
            [sheet for sheet in sheets if sheet.title == key],
            [sheet for sheet in sheets if sheet.title.casefold() == key.casefold()],
            [sheet for rank, sheet in enumerate(sheets, 1) if str(rank) == key],
        ):
            if found:
                return found[0]
        raise unknown("sheet", key, [sheet.title for sheet in sheets])
    tops = {sheet: top for sheet in sheets if (top := list(islice(_rows(sheet), _GLANCE)))}
    if not tops:
        raise InputError("it is empty; give one row of numbers for each point")
    shown = [sheet for sheet in tops if sheet.sheet_state == "visible"] or list(tops)
    tables = [sheet for sheet in shown if _is_table(tops[sheet])] or shown
    if len(tables) > 1:
        names = ", ".join(quoted(sheet.title) for sheet in tables)
        raise InputError(f"several sheets may hold the table: {names}; choose one with --sheet")
    if len(tops) > 1:
        notices.append(
            f"of {len(tops)} sheets, {quoted(tables[0].title)} is read; --sheet chooses another"
        )
    return tables[0]


def _is_table(rows: Sequence[Record]) -> bool:
    return sum(sum(map(is_numeral, row.cells)) > 1 for row in rows) > 1


def _rows(sheet: Any) -> Iterator[Record]:
    # A sheet declares its extent, and openpyxl would drop whatever lies outside a false one.
    sheet.reset_dimensions()
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > _LAST_ROW:
            raise ValueError(f"a row beyond the last, {_LAST_ROW:,}")
        if not values:
            continue
        row = Record(line, [_cell(value) for value in values])
        if any(row.cells):
            del row.cells[row.width :]
            count += len(row.cells)
            _check_cells(count)
            yield row


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Typed(repr(value))
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return value.isoformat() if isinstance(value, date | time) else str(value).strip()
