"""Delimited text, read in blocks: quickly where a block is clean, and else cell by cell."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import islice

from planefit.errors import InputError
from planefit.io import blocks, grid
from planefit.io.blocks import Lines
from planefit.io.cells import is_numeral
from planefit.io.columns import Column, Kind
from planefit.io.decoding import decode
from planefit.io.layout import SAMPLE, find_layout, lines_of, sample_of
from planefit.io.notation import decimal_marks, is_marked
from planefit.io.quick import read_quickly, suits_arrow
from planefit.io.records import SPACE, Doubts, Record, records, split
from planefit.io.separator import find_separator
from planefit.io.source import Data
from planefit.io.table import Contents, Request
from planefit.numerics import Floats

#: Bytes of text from which Arrow's speed repays its import.
LONG_TEXT = 2**22
_TAIL = 2**12
_DECLARATION = re.compile(rb'"?sep=([\t;|,])"?[ \t;|,]*(?=\n|\Z)')


def open_text(data: Data, request: Request, notices: list[str]) -> Contents:
    """Open a table of text."""
    text = _Text(decode(data), request, notices)
    return Contents(
        text.layout.columns,
        text.numbers,
        lambda some: grid.texts(text.rows(), some),
        detach=text.detach,
    )


def open_xyz(data: Data, request: Request, notices: list[str]) -> Contents:
    """Open a cloud of text. Unless a header names them, x, y and z are the first numbers."""
    table = open_text(data, request, notices)
    columns = table.columns
    numeric = [column for column in columns if column.kind is Kind.NUMBERS]
    if not {"x", "y", "z"} <= {column.name.casefold() for column in columns}:
        if len(numeric) < 3 or any(column.name for column in numeric):
            return table
        axes = dict(zip(numeric, "xyz", strict=False))
        columns = [replace(column, name=axes.get(column, column.name)) for column in columns]
    if len(columns) > 3 and request.columns is None:
        notices.append(f"of {len(columns)} columns, x, y and z are used; --columns chooses others")
    return replace(table, columns=columns, cloud=True)


class _Text:
    """A text whose separator and layout are known."""

    def __init__(self, text: Data, request: Request, notices: list[str]) -> None:
        separator = request.separator
        if declared := _DECLARATION.match(text):
            text, separator = text[declared.end() :], separator or declared[1].decode()
        self.text = text = _without(text, request.skip)
        self.decimal, self.notices = request.decimal, notices
        self.separator = separator or find_separator(Lines(text), request.decimal)
        self.comments: dict[int, str] | None = {}
        self.doubts = Doubts()
        rows = sample_of(self._records(Lines(text), 1))
        if len(rows) == 1 < len(self.comments) and rows[0].line < min(self.comments):
            self.comments = None  # every row is labelled #1, #2, …
            rows = sample_of(self._records(Lines(text), 1))
        head = list(islice(Lines(text), rows[-1].line if rows else 0))
        layout = find_layout(
            rows,
            request.header,
            notices,
            spaced=self.separator == SPACE,
            comment_above=self._comment_above,
            typed=lambda line: head[line - 1],
        )
        self.first = layout.sample[0].line
        self.start = sum(len(line.encode()) + 1 for line in head[: self.first - 1])
        self.layout = grid.settled(layout, self.rows)

    def _records(self, lines: Lines, line: int) -> Iterator[Record]:
        return records(lines, self.separator, line, self.comments, self.doubts)

    def _comment_above(self, line: int) -> Record | None:
        with suppress(InputError):
            if self.comments and (last := max(at * (at < line) for at in self.comments)):
                return next(records([self.comments[last]], self.separator, last), None)
        return None

    def rows(self) -> Iterator[Record]:
        """Return all the rows of data."""
        return self._records(Lines(self.text, self.start), self.first)

    def detach(self) -> None:
        """Copy the text, if it is still the file's own."""
        self.text = self.text[:]

    def numbers(self, columns: Sequence[Column], allow_missing: bool) -> Floats:
        """Return the numbers of these columns."""
        told = None if self.decimal else self.notices
        reading = grid.Reading(self.layout, columns, self._marks(columns), allow_missing, told)
        points = blocks.joined(self._parts(reading), len(columns))
        self._give_notice()
        return points

    def _parts(self, reading: grid.Reading) -> Iterator[tuple[Floats, float]]:
        """Yield each block's numbers, and the share of the text that has been read."""
        text, long = self.text, len(self.text) > LONG_TEXT
        parse = partial(read_quickly, separator=self.separator, reading=reading, arrow=long)
        # NumPy's parser holds the interpreter's lock, so threads would only slow it.
        first = text[self.start : self.start + _TAIL].rstrip() + b"\n"
        threads = blocks.thread_count() if long and suits_arrow(first, self.separator) else 1
        start, counted, line = self.start, self.start, self.first
        while start < len(text):
            with closing(blocks.parsed(text, start, parse, threads)) as ahead:
                for end, part in ahead:
                    if part is None:
                        line, counted = line + text[counted:start].count(b"\n"), start
                        lines = Lines(text, start)
                        part = reading.numbers(_until(end, lines, self._records(lines, line)))
                        start = lines.offset
                    else:
                        start = end
                    yield part, start / len(text)
                    if start != end:
                        break  # a row ran on past its block, so the later ones were cut wrongly

    def _marks(self, columns: Sequence[Column]) -> list[str]:
        if self.decimal:
            return [self.decimal] * len(columns)

        def marked(row: Record) -> bool:
            self.layout.check(row)
            return any(is_marked(row.cells[column.position]) for column in columns)

        rows = list(self.layout.sample)
        # Whole numbers say nothing, so look further down if a mark there could be a surprise.
        signs = {";": [b".", b","], ",": [b'"']}.get(self.separator, [b","])
        if not any(map(marked, rows)) and any(self.text.find(s, self.start) >= 0 for s in signs):
            rows += islice(filter(marked, self.rows()), SAMPLE)
        return decimal_marks(rows, columns, self.separator, self.notices)

    def _may_be_row(self, line: int) -> bool:
        """Say whether a comment stands among the rows, or has all of a row's numbers."""
        if line > self.layout.first_line:
            return True
        cells = split((self.comments or {})[line], self.separator)
        numeric = [each.position for each in self.layout.columns if each.kind is Kind.NUMBERS]
        return len(cells) == len(self.layout.sample[0].cells) and all(
            is_numeral(cells[position]) for position in numeric
        )

    def _give_notice(self) -> None:
        """Tell of what may be data and is not read, and of what may not be and is."""
        if among := sorted(filter(self._may_be_row, self.comments or ())):
            self.notices.append(
                f"left out {lines_of(among)}, marked as a comment; quote a label to keep its row"
            )
        self.notices += grid.blanks(
            [line for line in self.doubts.blank if line > self.layout.first_line]
        )
        if merged := sorted(self.doubts.merged):
            self.notices.append(
                f"{lines_of(merged)}: a quote runs on over lines that look like rows, and they are "
                "read as one cell; if it is a ditto or an inch mark, remove it"
            )
        start = self.text.rfind(b"\n", 0, max(self.start, len(self.text) - _TAIL)) + 1
        with suppress(InputError):  # the tail may start inside quotes
            last = list(records(self.text[start:].decode().split("\n"), self.separator, 0, {}))
            if grid.summaries(self.layout, last[-grid.LAST :]):
                above = self.text[:start].count(b"\n") + 1
                last = [Record(row.line + above, row.cells) for row in last[-grid.LAST :]]
                self.notices += grid.summaries(self.layout, last)


def _until(end: int, lines: Lines, rows: Iterator[Record]) -> Iterator[Record]:
    """Yield rows until one reaches the offset `end`. Its quotes may take it further."""
    for row in rows:
        yield row
        if lines.offset >= end:
            return


def _without(text: Data, skip: Sequence[range]) -> Data:
    """Empty some lines, so that the others keep their numbers."""
    if not skip:
        return text
    text, last = text[:], max(lines[-1] for lines in skip)
    count = text.count(b"\n") + (not text.endswith(b"\n"))
    if last > count:
        raise InputError(f"--skip gives line {last}, but there are only {count}")
    pieces = text.split(b"\n", last)
    for lines in skip:
        pieces[lines.start - 1 : lines.stop - 1] = [b""] * len(lines)
    return b"\n".join(pieces)
