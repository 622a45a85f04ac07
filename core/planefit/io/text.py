"""Delimited text: its encoding, its separator, and which of its lines are the table."""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import chain, islice

import numpy as np
import pyarrow as pa
from charset_normalizer import from_bytes

from planefit.errors import InputError
from planefit.io import layout, limits
from planefit.io.cells import MISSING, is_numeral, is_word
from planefit.io.dialect import COMMENT, SPACE, Block, Dialect
from planefit.io.grid import Grid, sample_of
from planefit.io.layout import Row, lines_of
from planefit.io.table import Column, Contents, Kind, Request
from planefit.numerics import LARGEST, Floats

#: Characters that are parsed at once. An odd cell makes only its own block slow.
BLOCK = 2**20
# Go by the byte-order mark, or take the first of these that fits. `chunk_size=0` turns off the
# judging of characters, by which a UTF-8 table with typeset minus signs passes for Windows-1252.
_detect = partial(
    from_bytes, steps=1, chunk_size=0, cp_isolation=["utf_8", "utf_16", "utf_32", "cp1252"]
)


def open_file(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open a table of text."""
    text = _decode(data, request.encoding)
    if declared := re.match(r'"?sep=([\t;|,])"?[ \t;|,]*(?=\n|\Z)', text):  # Excel's
        text = text[declared.end() :]
        request = request._replace(separator=request.separator or declared[1])
    reader = _Reader(_without(text, request.skip), request, notices)
    return Contents(reader.grid.columns, reader.numbers, reader.grid.texts)


def _decode(data: bytes, encoding: str | None) -> str:
    """Return the text, with a line feed as its only line end."""
    remedy = "name its encoding with --encoding, as in shift_jis or utf-16-le, or save it as UTF-8"
    try:
        found = data.decode(encoding) if encoding else _detect(data).best()
    except (LookupError, ValueError, TypeError) as error:
        raise InputError(f"it cannot be read as {encoding!r} ({error}); {remedy}") from None
    # Text copied from a terminal holds bell, backspace and escape, but no other control code.
    if found is None or re.search(r"[\x00-\x06\x0e-\x19]", (text := str(found))[:4096]):
        raise InputError(f"it is binary, or not UTF-8, cp1252 or UTF-16 with a BOM; {remedy}")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    start = 0
    while len(text) - start > (most := limits.LONGEST_LINE):
        if (end := text.rfind("\n", start, start + most + 1)) < 0:
            line = text.count("\n", 0, start) + 1
            raise InputError(f"line {line} is over the limit of {most:,} characters; split it")
        start = end + 1
    return text.removeprefix("\ufeff").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z


def _without(text: str, skip: Sequence[range]) -> str:
    """Empty some lines, so that the others keep their numbers."""
    if not skip:
        return text
    pieces = text.split("\n", last := max(lines[-1] for lines in skip))
    if last > (count := len(pieces) - (pieces[-1] == "")):
        raise InputError(f"--skip gives line {last}, but there are only {count}")
    for lines in skip:
        pieces[lines.start - 1 : lines.stop - 1] = [""] * len(lines)
    return "\n".join(pieces)


def _find_separator(text: str, decimal: str | None) -> str:
    """Return the separator that leaves the most numbers whole in the first lines."""
    filled = r"(?m)^%s[ \t;|,]*+[^\n].*"
    lines = [m[0] for m in islice(re.finditer(filled % f"(?!{COMMENT})", text), 200)]
    if not re.search("[0-9]", "".join(lines)):  # the rows may be labelled #1, #2, …
        lines = [m[0] for m in islice(re.finditer(filled % "", text), 200)]
    lines = [line.strip(" ") for line in lines[: max(3, 50_000 // max(map(len, [" ", *lines])))]]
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
    dialect, rows = Dialect(mark, has_comments=False, strict=False), []
    if re.search(r"[^\S\n]" if mark == SPACE else re.escape(mark), sample):
        # The sample may end inside quotes. A true fault is reported when the file is read.
        blocks = dialect.blocks(sample, 0, 1, len(sample))
        rows = [row.cells for block in blocks for row in dialect.rows(block)]
    rows = [cells for cells in rows if re.search("[0-9]", "".join(cells))] or rows
    # A lone value may have empty cells beside it, but a tab before words is mere indentation.
    split = [c for c in rows if len(c) > 1]
    split = [c for c in split if mark != "\t" or sum(map(bool, c)) > 1 or SPACE not in "".join(c)]
    digits = sum(map("".join(filter(is_numeral, chain(*split))).count, "0123456789"))
    return bool(split) and 2 * len(split) >= len(rows), digits, len(split)


class _Reader:
    """A text, with its dialect and its grid."""

    def __init__(self, text: str, request: Request, notices: list[str]) -> None:
        # Arrow has a cost for each column of each block, so wide rows get longer blocks.
        self.longest = max(len(line[0]) for line in islice(re.finditer("(?m)^.*", text), 8))
        separator = request.separator or _find_separator(text, request.decimal)
        self.text, self.notices = text, notices
        self.request, self.dialect = request._replace(separator=separator), Dialect(separator)
        self.start, self.line = 0, 1
        rows = sample_of(self._rows())
        if len(rows) == 1 < len(comments := self.dialect.comments) and rows[0].line < min(comments):
            self.dialect = Dialect(separator, has_comments=False)  # rows labelled #1, #2, …
            rows = sample_of(self._rows())
        names, data = layout.divide(rows, request.header, separator == SPACE, notices)
        if request.header is not False:
            names = self._or_comment(names, data)
        for _ in range(data[0].line - 1):
            self.start, self.line = text.index("\n", self.start) + 1, self.line + 1
        self.grid = Grid(names, data, self._rows)

    def _rows(self) -> Iterator[Row]:
        size = BLOCK // 64 + 20 * self.longest
        blocks = self.dialect.blocks(self.text, self.start, self.line, size)
        return chain.from_iterable(map(self.dialect.rows, blocks))

    def _or_comment(self, names: Row | None, data: list[Row]) -> Row | None:
        """Return the header, which numpy.savetxt and CloudCompare write as a comment."""
        comments, dialect = self.dialect.comments, Dialect(self.dialect.separator, False)
        line = max((line for line in comments if line < (names or data[0]).line), default=0)
        if not line or (names and (not self.request.header or any(map(is_word, names.cells)))):
            return names
        try:
            (row,) = dialect.rows(next(dialect.blocks(comments[line] + "\n", 0, line, BLOCK)))
        except ValueError:  # it is empty, or has an open quote
            return names
        words = all(is_word(cell) for cell in row.cells if cell)
        if not words or row.width != max(each.width for each in data):
            return names
        if names:
            raise InputError(
                f"the comment on line {line} and the numbers on line {names.line} could each "
                f"name the columns; remove --header for the first, or add --skip {line}"
            )
        return row

    def numbers(self, columns: Sequence[Column], allow_missing: bool) -> Floats:
        """Return the numbers of these columns."""
        text, dialect, grid = self.text, self.dialect, self.grid
        signs = {";": ".,", ",": '"'}.get(dialect.separator, ",")  # where a mark would surprise
        further = any(text.find(sign, self.start) >= 0 for sign in signs)
        marks = grid.marks(columns, self.request, further, self.notices)
        blocks = dialect.blocks(text, self.start, self.line, BLOCK * (1 + len(grid.columns) // 512))
        values, last = bytearray(), list[Block]()
        # More than four threads gain little, since one cuts the blocks and joins the numbers.
        with ThreadPoolExecutor(min(pa.cpu_count(), 4)) as pool:
            while batch := list(islice(blocks, 8)):
                parts = pool.map(lambda block: self._plain(block, marks, allow_missing), batch)
                for block, part in zip(batch, parts, strict=True):
                    if part is None:
                        part = grid.numbers(dialect.rows(block), marks, allow_missing)
                    if len(part):
                        values += part.data
                        last = [block]
        self._warn(last[0])
        points = np.frombuffer(values).reshape(-1, len(marks))
        order = {column: index for index, column in enumerate(marks)}
        return points if len(marks) == len(columns) else points[:, [order[c] for c in columns]]

    def _plain(self, block: Block, marks: dict[Column, str], allow_missing: bool) -> Floats | None:
        """Let Arrow convert a block too, which rounds correctly. Return None if a cell is odd."""
        width, decimals = len(self.grid.sample[0].cells), set(marks.values())
        if len(decimals) > 1 or b"\r" in block.data or any(c.kind is Kind.DATES for c in marks):
            return None
        vacant = set(range(width)) - {column.position for column in self.grid.columns}
        types = {column.position: pa.float64() for column in marks}
        nulls = list(MISSING) if allow_missing and not vacant else [""]
        options = {"null_values": nulls, "decimal_point": decimals.pop()}
        with suppress(pa.ArrowInvalid, ValueError):
            types |= dict.fromkeys(vacant, pa.null())
            table = self.dialect.parse(block.data, width, types, **options)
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

    def _warn(self, last: Block) -> None:
        """Tell of what may be data and is not read, and of what may not be and is."""
        dialect, grid = self.dialect, self.grid
        numeric = [column.position for column in grid.columns if column.kind is Kind.NUMBERS]
        among = [  # the comments among the rows, and those with all of a row's numbers
            line
            for line, text in dialect.comments.items()
            if line > grid.first_line
            or (
                len(cells := dialect.split(text)) == len(grid.sample[0].cells)
                and all(is_numeral(cells[position]) for position in numeric)
            )
        ]
        if among:
            remedy = "quote a label to keep its row"
            self.notices.append(f"left out {lines_of(among)}, marked as a comment; {remedy}")
        if dialect.merged:
            self.notices.append(
                f"{lines_of(list(dialect.merged))}: a quote runs on over lines that look like "
                "rows, and they are read as one cell; if it is a ditto or an inch mark, remove it"
            )
        # A row of totals is among the last, so only the end of the last block is parsed again.
        end = len(last.data.rstrip(b'\n\t ;|,"'))
        start = last.data.rfind(b"\n", 0, max(0, end - 4096)) + 1
        line = last.line + last.data.count(b"\n", 0, start) + last.data.count(b"\r", 0, start)
        rows = dialect.rows(Block(line, last.data[start:]))
        self.notices += grid.parse_warnings(self.request, dialect.blank, rows or grid.sample)
