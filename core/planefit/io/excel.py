"""A sheet of an xlsx workbook, as a table of cells."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from functools import partial
from itertools import islice
from typing import Any

from planefit.errors import InputError, unknown
from planefit.extras import require
from planefit.io import layout, limits
from planefit.io.cells import Typed, is_numeral
from planefit.io.grid import Grid, sample_of
from planefit.io.layout import Row
from planefit.io.table import Contents, Request, quoted


def open_file(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open the sheet that is asked for, or the only one with a table."""
    with limits.reading("xlsx workbook"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        # `zipfile` yields no more of a member than its declared size.
        limits.check_size(sum(member.file_size for member in archive.infolist()))
        members, remedy = archive.namelist(), "save it as CSV or as an ordinary xlsx workbook"
        if "[Content_Types].xml" not in members or "xl/workbook.bin" in members:
            raise InputError(f"it is a zip archive but not an xlsx workbook; unpack it or {remedy}")
        if "_rels/.rels" in members and b"purl.oclc.org/ooxml" in archive.read("_rels/.rels"):
            raise InputError(f"it is in Excel's Strict Open XML format; {remedy}")
        load = require("openpyxl", "excel").load_workbook
        book = load(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        rows = list(_rows(_choose(book.worksheets, request.sheet, notices)))
    end = rows[-1].line if rows else 0
    lines = {line for line in range(end + 1) if not any(line in each for each in request.skip)}
    width = max((len(row.cells) for row in rows if row.line in lines), default=0)
    rows = [Row(r.line, r.cells + [""] * (width - len(r.cells))) for r in rows if r.line in lines]
    names, sample = layout.divide(sample_of(rows), request.header, False, notices)
    grid = Grid(names, sample, partial(iter, rows[rows.index(sample[0]) :]), request, notices)
    grid.blank = lines - {row.line for row in rows}
    return Contents(grid.columns, grid.numbers, grid.texts)


def _choose(sheets: Sequence[Any], key: str | None, notices: list[str]) -> Any:
    if key is not None:  # Excel allows no two titles that differ only in case
        by_key = {str(rank): sheet for rank, sheet in enumerate(sheets, 1)}
        by_key |= {sheet.title.casefold(): sheet for sheet in sheets}
        if key.casefold() not in by_key:
            raise unknown("sheet", key, [sheet.title for sheet in sheets])
        return by_key[key.casefold()]
    tops = {sheet: top for sheet in sheets if (top := list(islice(_rows(sheet), 200)))}
    if not tops:
        raise InputError(limits.EMPTY)
    shown = [sheet for sheet in tops if sheet.sheet_state == "visible"] or list(tops)
    # A table has at least two rows with two numbers each.
    tables = [s for s in shown if sum(sum(map(is_numeral, r.cells)) > 1 for r in tops[s]) > 1]
    names = ", ".join(quoted(sheet.title) for sheet in tables or shown)
    if len(tables or shown) > 1:
        raise InputError(f"several sheets may hold the table: {names}; choose one with --sheet")
    if len(tops) > 1:
        notices.append(f"of {len(tops)} sheets, {names} is read; --sheet chooses another")
    return (tables or shown)[0]


def _rows(sheet: Any) -> Iterator[Row]:
    # A sheet declares its extent, and openpyxl would drop whatever lies outside a false one.
    sheet.reset_dimensions()
    count = width = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > 2**20:
            raise ValueError("a row beyond the last that a sheet can have")
        if values and any((row := Row(line, list(map(_cell, values)))).cells):
            del row.cells[row.width :]
            count, width = count + 1, max(width, len(row.cells))
            if count * width > (most := limits.MOST_SHEET_CELLS):
                raise InputError(f"the sheet is over the limit of {most:,} cells; save it as CSV")
            yield row


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Typed(repr(value))
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return value.isoformat() if isinstance(value, date | time) else str(value or "").strip()
