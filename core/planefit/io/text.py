"""Delimited text: its encoding, its separator, and which of its lines are the table."""

import json
import re
from collections.abc import Iterator, Sequence
from concurrent import futures
from contextlib import suppress
from functools import partial
from itertools import chain, filterfalse, islice, starmap

import numpy as np

from planefit.errors import InputError
from planefit.io import layout, limits
from planefit.io.cells import MISSING, is_numeral, is_word
from planefit.io.dialect import COMMENT, SPACE, WHITE, Dialect, split
from planefit.io.grid import Grid, sample_of
from planefit.io.layout import Row, lines_of
from planefit.io.table import Column, Contents, Data, Kind, Request
from planefit.numerics import LARGEST, Floats

#: Bytes that Arrow converts at once. An odd cell makes only its own block slow.
BLOCK = 2**20
#: A text of fewer bytes is converted cell by cell in less time than the import of Arrow takes.
SHORT = 2**17
# Text copied from a terminal holds bell, backspace and escape, but no other control code.
_CONTROL = re.compile(rb"[\x00-\x06\x0e-\x19]")
_CTRL_Z = b"\x1a"  # with which DOS ends a file


def open_file(data: Data, request: Request, notices: list[str]) -> Contents:
    """Open a table of text."""
    text = data if _is_plain(data) and not request.encoding else _in_utf8(data[:], request.encoding)
    _check_lines(text)
    if declared := re.match(rb'"?sep=([\t;|,])"?[ \t;|,]*(?=\n|\Z)', text):  # Excel's
        text = text[declared.end() :]
        request = request._replace(separator=request.separator or declared[1].decode())
    grid = _Text(_without(text, request.skip), request, notices)
    return Contents(grid.columns, grid.numbers, grid.texts, decimal=lambda: grid.decimal)


def _is_plain(data: Data) -> bool:
    """Say whether it is ASCII with line feeds, which needs no change and so no copy."""
    odd = _CONTROL.search(data[:4096]) or data[-1:] == _CTRL_Z or data.find(b"\r") >= 0
    return not odd and bool(np.frombuffer(data, np.uint8).max(initial=0) < 128)


def _in_utf8(data: bytes, encoding: str | None) -> bytes:
    """Return the text in UTF-8, with a line feed as its only line end."""
    from charset_normalizer import from_bytes

    remedy = "name its encoding with --encoding, as in shift_jis or cp1251, or save it as UTF-8"
    # The first that fits is taken. `chunk_size=0` turns off the judging of characters, by which a
    # UTF-8 table with typeset minus signs passes for Windows-1252.
    known = [json.detect_encoding(data).removesuffix("-sig"), "cp1252"]
    detect = partial(from_bytes, data, steps=1, chunk_size=0, cp_isolation=known)
    try:
        found = data.decode(encoding) if encoding else detect().best()
        text = data if getattr(found, "encoding", None) == "utf_8" else str(found).encode()
    except (LookupError, ValueError, TypeError) as error:
        raise InputError(f"it cannot be read as {encoding!r} ({error}); {remedy}") from None
    if found is None or _CONTROL.search(text[:4096]):
        raise InputError(f"it is binary, or not UTF-8, UTF-16 or Windows-1252; {remedy}")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.removeprefix("\ufeff".encode()).removesuffix(_CTRL_Z)


def _check_lines(text: Data) -> None:
    start = 0
    while len(text) - start > (most := limits.LONGEST_LINE):
        if (end := text.rfind(b"\n", start, start + most + 1)) < 0:
            line = text[:start].count(b"\n") + 1
            raise InputError(f"line {line} is over the limit of {most:,} bytes; split it")
        start = end + 1


def _without(text: Data, skip: Sequence[range]) -> Data:
    """Empty some lines, so that the others keep their numbers."""
    if not skip:
        return text
    pieces = text[:].split(b"\n", last := max(lines[-1] for lines in skip))
    if last > (count := len(pieces) - (not pieces[-1])):
        raise InputError(f"--skip gives line {last}, but there are only {count}")
    for lines in skip:
        pieces[lines.start - 1 : lines.stop - 1] = [b""] * len(lines)
    return b"\n".join(pieces)


def _find_separator(text: Data, decimal: str | None) -> str:
    """Return the separator that leaves the most numbers whole in the first lines."""
    for leave_out in (COMMENT, "(?!)"):  # if only comments have digits, they are rows #1, #2, …
        filled = (m[0].decode().strip(" ") for m in re.finditer(rb"(?m)^[ \t;|,]*+.+", text))
        lines = list(islice(filterfalse(re.compile(leave_out).match, filled), 200))
        if re.search("[0-9]", "".join(lines)):
            break
    lines = lines[: max(3, 50_000 // max(map(len, [" ", *lines])))]
    sample = "\n".join(lines)
    # On a tie the comma loses, since it also occurs inside numbers.
    marks = "\t;|" if decimal == "," and '"' not in sample else "\t;|,"
    scores = {mark: _score(sample, mark) for mark in marks}
    best = max(scores, key=scores.__getitem__)
    (splits, digits, rows), (space_splits, space_digits, _) = scores[best], _score(sample, SPACE)
    if not splits:  # with one column, any separator that does not occur will do
        return SPACE if space_splits else best if rows else "\t" if lines else ","
    # White space needs better evidence, because text cells and padding are full of it.
    inside_numbers = best == "," and all(
        sum(map(is_numeral, words)) > 1 and all(is_numeral(word) for word in words if "," in word)
        for words in map(str.split, lines[len(lines) // 2 :])
    )
    wins = space_splits and space_digits > digits and (inside_numbers or not digits)
    return SPACE if wins else best


def _score(sample: str, mark: str) -> tuple[bool, int, int]:
    """Return whether most rows are split, the digits that end up in numbers, and the split rows."""
    rows = list(filter(any, split(WHITE.sub(mark, sample) if mark == SPACE else sample, mark)))
    rows = [cells for cells in rows if re.search("[0-9]", "".join(cells))] or rows
    # A lone value may have empty cells beside it, but a tab before words is mere indentation.
    cut = [c for c in rows if len(c) > 1]
    cut = [c for c in cut if mark != "\t" or sum(map(bool, c)) > 1 or SPACE not in "".join(c)]
    digits = sum(map("".join(filter(is_numeral, chain(*cut))).count, "0123456789"))
    return bool(cut) and 2 * len(cut) >= len(rows), digits, len(cut)


def _rows(dialect: Dialect, text: Data, start: int = 0, line: int = 1) -> Iterator[Row]:
    blocks = dialect.blocks(text, start, line, BLOCK // 32)
    return chain.from_iterable(starmap(dialect.rows, blocks))


class _Text(Grid):
    """The grid of a text, whose numbers Arrow converts wherever they are plain."""

    def __init__(self, text: Data, request: Request, notices: list[str]) -> None:
        separator = request.separator or _find_separator(text, request.decimal)
        self.text, self.dialect = text, Dialect(separator)
        self.start, self.line = 0, 1  # the offset and the line at which the data start
        rows = sample_of(_rows(self.dialect, text))
        if len(rows) == 1 < len(comments := self.dialect.comments) and rows[0].line < min(comments):
            self.dialect = Dialect(separator, has_comments=False)  # rows labelled #1, #2, …
            rows = sample_of(_rows(self.dialect, text))
        names, data = layout.divide(rows, request.header, separator == SPACE, notices)
        if request.header is not False:
            names = self._or_comment(names, data, bool(request.header))
        for _ in range(data[0].line - 1):
            self.start, self.line = text.find(b"\n", self.start) + 1, self.line + 1
        # A bound method here would be a cycle, and keep the file in memory after it is read.
        every = partial(_rows, self.dialect, text, self.start, self.line)
        super().__init__(names, data, every, request._replace(separator=separator), notices)
        self.blank = self.dialect.blank
        signs = {";": ".,", ",": '"'}.get(separator, ",")  # where a decimal mark would surprise
        self.look_further = any(text.find(sign.encode(), self.start) >= 0 for sign in signs)

    def _or_comment(self, names: Row | None, data: list[Row], header: bool) -> Row | None:
        """Return the header, which numpy.savetxt and CloudCompare write as a comment."""
        comments, plain = self.dialect.comments, Dialect(self.dialect.separator, has_comments=False)
        line = max((line for line in comments if line < (names or data[0]).line), default=0)
        try:
            (block,) = plain.blocks(comments.get(line, "").encode(), 0, line, BLOCK)
            (row,) = plain.rows(*block)
        except ValueError:  # there is none, it is empty, or it has an open quote
            return names
        words = all(is_word(cell) for cell in row.cells if cell)
        if not words or row.width != max(each.width for each in data):
            return names
        if names and header and not any(map(is_word, names.cells)):
            raise InputError(
                f"the comment on line {line} and the numbers on line {names.line} could each "
                f"name the columns; remove --header for the first, or add --skip {line}"
            )
        return names or row

    def convert(self, marks: dict[Column, str], allow_missing: bool) -> tuple[Floats, list[Row]]:
        """Convert a long text in blocks, and cell by cell only those that Arrow declines."""
        if len(self.text) < SHORT:
            return super().convert(marks, allow_missing)
        from pyarrow import cpu_count

        # Arrow has a cost for each column of each block, so wide rows get longer blocks.
        size = BLOCK * (1 + len(self.columns) // 512)
        blocks, values = self.dialect.blocks(self.text, self.start, self.line, size), bytearray()
        # More than four threads gain little, since one cuts the blocks and joins the numbers.
        with futures.ThreadPoolExecutor(threads := min(cpu_count(), 4)) as pool:
            while batch := list(islice(blocks, 2 * threads)):
                parts = pool.map(lambda each: self._plain(each[1], marks, allow_missing), batch)
                for each, part in zip(batch, parts, strict=True):
                    if part is None:
                        part = self.parse(self.dialect.rows(*each), marks, allow_missing)
                    if len(part):
                        values += part.data
                        line, last = each
        # Only the end of the last block is split again, for its last rows.
        start = last.rfind(b"\n", 0, max(0, len(last.rstrip(b'\n\t ;|,"')) - 4096)) + 1
        line += last.count(b"\n", 0, start) + last.count(b"\r", 0, start)
        rows = list(self.dialect.rows(line, last[start:]))
        return np.frombuffer(values).reshape(-1, len(marks)), rows or self.sample

    def _plain(self, block: bytes, marks: dict[Column, str], allow_missing: bool) -> Floats | None:
        """Let Arrow convert a block, which rounds correctly. Return None if a cell is odd."""
        import pyarrow as pa
        from pyarrow import csv

        names, decimals = list(map(str, range(len(self.sample[0].cells)))), set(marks.values())
        if len(decimals) > 1 or b"\r" in block or any(c.kind is Kind.DATES for c in marks):
            return None
        vacant = set(names) - {str(column.position) for column in self.columns}
        types = {str(c.position): pa.float64() for c in marks} | dict.fromkeys(vacant, pa.null())
        nulls = list(MISSING) if allow_missing and not vacant else [""]
        options = {"null_values": nulls, "decimal_point": decimals.pop()}
        with suppress(pa.ArrowInvalid, ValueError):
            table = csv.read_csv(
                pa.BufferReader(block),
                csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
                csv.ParseOptions(delimiter=self.dialect.separator),
                csv.ConvertOptions(column_types=types, include_columns=list(types), **options),
            )
            (batch,) = table.select(range(len(marks))).to_batches()
            points = np.asarray(batch.to_tensor(null_to_nan=True))
            gaps = sum(column.null_count for column in batch.columns)
            # A row of nothing but separators is empty, and not a row of missing values.
            if gaps and self.dialect.separator != SPACE and np.isnan(points).all(axis=1).any():
                return None
            # Arrow also reads spellings of NaN that are not ours, and infinity.
            within = np.count_nonzero((points >= -LARGEST) & (points <= LARGEST))
            if within + (gaps if allow_missing else 0) == points.size:
                return points
        return None

    def warn(self, last: list[Row]) -> None:
        """Tell also of comments and of quoted cells that may be rows."""
        numeric = [column.position for column in self.columns if column.kind is Kind.NUMBERS]
        width, merged = len(self.sample[0].cells), list(self.dialect.merged)
        among = [  # the comments among the rows, and those with all of a row's numbers
            line
            for line, text in self.dialect.comments.items()
            for cells in split(text, self.dialect.separator)
            if line > self.first_line
            or (len(cells) == width and all(is_numeral(cells[k]) for k in numeric))
        ]
        if among:
            remedy = "quote a label to keep its row"
            self.notices.append(f"left out {lines_of(among)}, marked as a comment; {remedy}")
        if merged:
            self.notices.append(
                f"{lines_of(merged)}: a quote runs on over lines that look like rows, and they "
                "are read as one cell; if it is a ditto or an inch mark, remove it"
            )
        super().warn(last)
