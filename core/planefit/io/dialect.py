"""Arrow's CSV parser, and the rewriting of what people type into the standard CSV that it reads.

Arrow knows no comments, no padding around quotes and no runs of spaces. It would also read "2"3 as
23, and let a quote that is never closed swallow the rest of the file.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from planefit.errors import InputError
from planefit.io import limits
from planefit.io.cells import is_numeral
from planefit.io.layout import Row

#: The separator that stands for any run of white space.
SPACE = " "
#: The start of a comment. A cell that is just #, or a spreadsheet's #N/A or #DIV/0!, starts a row.
COMMENT = r"[^\S\n]*+(?:#(?![,;|]|N/A|NAME\?|[A-Z/0]+!)|//)"
_OPEN_QUOTE = re.compile(r'"(?:[^"\n]|"")*+(?!")')


class Block(NamedTuple):
    """Whole rows of standard CSV, one a line. A line end inside quotes is a carriage return."""

    line: int  # the number of the first, from 1
    data: bytes


@dataclass
class Dialect:
    """How a text is written, and the lines met so far that may have been meant as rows."""

    separator: str
    has_comments: bool = True
    strict: bool = True  # whether a quote that is not closed is an error
    #: Each comment's text, by line.
    comments: dict[int, str] = field(default_factory=dict)
    #: The lines with separators and no values.
    blank: set[int] = field(default_factory=set)
    #: The rows whose quotes enclose what looks like other rows, as two ditto marks do.
    merged: set[int] = field(default_factory=set)

    def blocks(self, text: str, start: int, line: int, size: int) -> Iterator[Block]:
        """Cut a text into blocks of about `size`, from the offset `start`, which is on `line`."""
        span = size
        while start < len(text):
            end = text.find("\n", start + span) + 1 or len(text)
            try:
                data = self._standard(text[start:end], line).encode()
            except InputError:
                if end == len(text):
                    raise
                span *= 2  # the open quote may close in the next block
                continue
            yield Block(line, _single_spaced(data) if self.separator == SPACE else data)
            codes = np.frombuffer(data, np.uint8)
            line += int(np.count_nonzero(codes == ord("\n")))  # much faster than bytes.count
            line += data.count(b"\r") if b"\r" in data else 0
            start, span = end, size

    def _standard(self, text: str, line: int) -> str:
        """Empty the comments, and leave no quote but those of a cell that is properly quoted."""
        ends = r"\s" if self.separator == SPACE else rf"\n{re.escape(self.separator)}"
        if self.separator == SPACE and not text.isascii():
            text = re.sub(r"[^\S\n]", SPACE, text)
        # Most blocks need no change: each pair of quotes encloses a whole cell, on one line.
        plain = rf'"(?<![^{ends}]")[^"\n]*+"(?![^{ends}])'
        commented = ("#" in text or "/" in text) and re.search(rf"\n{COMMENT}", "\n" + text)
        if not commented and ('"' not in text or '"' not in re.sub(plain, "", text)):
            return text
        pad, inside, seen = rf"[^\S{ends}]*+", r'(?:[^"]|"")*+', 0

        def rewrite(match: re.Match[str]) -> str:
            nonlocal line, seen
            line, seen = line + text.count("\n", seen, match.start()), match.start()
            if match["comment"] is not None:
                self.comments[line] = match["comment"]
                return ""
            if match["quoted"] and match["quoted"].count("\n") <= limits.MOST_LINES_IN_A_CELL:
                return match["quoted"].replace("\n", "\r")
            if self.strict and (match["quoted"] or _OPEN_QUOTE.match(text, match.start("bare"))):
                before = text[text.rfind("\n", 0, seen) + 1 : seen]
                column = len(self.split(re.sub('"[^"]*"', "_", before) + "_"))
                raise InputError(
                    f"line {line}, column {column}: a quote opens and is not closed at the end of "
                    "the cell; close it or remove it"
                )
            return '"' + match["bare"].replace('"', '""') + '"'  # an inch mark, or "2"3

        # Match a whole comment, a properly quoted cell, or a bare cell that holds a quote.
        comment = rf"^{COMMENT}(?P<comment>.*)" if self.has_comments else "(?P<comment>(?!))"
        cell = rf'(?P<quoted>"{inside}"){pad}(?![^{ends}])|(?P<bare>[^{ends}"]*+"[^{ends}]*+)'
        return re.sub(rf"(?m){comment}|(?<![^{ends}]){pad}(?:{cell})", rewrite, text)

    def split(self, line: str) -> list[str]:
        """Return the cells of a line, with no regard for quotes."""
        return [c.strip() for c in line.split(None if self.separator == SPACE else self.separator)]

    def parse(self, data: bytes, width: int, types: dict[int, Any], **convert: Any) -> Any:
        """Return an Arrow table of the columns in `types`, from rows that have `width` cells."""
        names = list(map(str, range(width)))
        typed = {names[position]: kind for position, kind in types.items()}
        return csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            csv.ParseOptions(delimiter=self.separator, newlines_in_values=b"\r" in data),
            csv.ConvertOptions(column_types=typed, include_columns=list(typed), **convert),
        )

    def rows(self, block: Block) -> list[Row]:
        """Return a block's rows as text. Arrow needs equal rows, so each width is parsed apart."""
        by_width: dict[int, dict[int, str]] = defaultdict(dict)
        line, rows = block.line, []
        for text in block.data.decode().split("\n"):
            if text.strip(" \ufeff"):
                bare = re.sub('"[^"]*"', "", text) if '"' in text else text
                by_width[bare.count(self.separator) + 1][line] = text
            line += 1 + text.count("\r")
        for width, lines in by_width.items():
            limits.check_columns(width)
            strings = dict.fromkeys(range(width), pa.string())
            table = self.parse("\n".join(lines.values()).encode(), width, strings)
            columns = (map(str.strip, column.to_pylist()) for column in table.columns)
            for (line, text), *cells in zip(lines.items(), *columns, strict=True):
                if "\r" in text:
                    cells = [cell.replace("\r", "\n") for cell in cells]
                    parts = map(self.split, text.split("\r"))
                    if sum(len(part) == width and any(map(is_numeral, part)) for part in parts) > 1:
                        self.merged.add(line)
                if any(cells):
                    rows.append(Row(line, cells, text))
                else:
                    self.blank.add(line)
        return sorted(rows) if len(by_width) > 1 else rows


def _single_spaced(data: bytes) -> bytes:
    """Outside quotes, leave one space between cells, and none at either end of a line."""
    codes = np.frombuffer(b"\n" + data + b"\n", np.uint8)
    space = (codes == ord(SPACE)) | (codes == ord("\t"))
    if b'"' in data:
        space &= ~np.logical_xor.accumulate(codes == ord('"'))
    if b"\t" in data:
        codes = np.where(space, ord(SPACE), codes)
    # Keep the first space of each run that follows a cell. It may still end a line.
    drop = space[1:] & (space | (codes == ord("\n")))[:-1]
    codes = np.compress(~drop, codes[1:]) if drop.any() else codes[1:]
    drop = (codes[:-1] == ord(SPACE)) & (codes[1:] == ord("\n"))
    return (codes[:-1][~drop] if drop.any() else codes[:-1]).tobytes()
