"""The rewriting of what people type into the standard CSV that Arrow and the `csv` module read.

Those know no comments, no padding around quotes and no runs of spaces. They would also read "2"3 as
23, and let a quote that is never closed swallow the rest of the file.
"""

import csv
import re
from collections.abc import Iterator

import numpy as np

from planefit.errors import InputError
from planefit.io import limits
from planefit.io.cells import is_numeral
from planefit.io.layout import Row
from planefit.io.table import Data

#: The separator that stands for any run of white space.
SPACE = " "
WHITE = re.compile(r"[^\S\n]")
#: The start of a comment. A cell that is just #, or a spreadsheet's #N/A or #DIV/0!, starts a row.
COMMENT = r"[^\S\n]*+(?:#(?![,;|]|N/A|NAME\?|[A-Z/0]+!)|//)"
_OPEN_QUOTE = re.compile(r'"(?:[^"\n]|"")*+(?!")')


def split(text: str, separator: str) -> list[list[str]]:
    """Return the rows of a text, with their cells unquoted and unpadded."""
    if separator == SPACE:
        text = _single_spaced(text.encode()).decode()
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # we have limits of our own
    rows = csv.reader(text.split("\n"), delimiter=separator, skipinitialspace=True)
    return [[cell.strip() for cell in cells] for cells in rows]


class Dialect:
    """How a text is written, and the lines met so far that may have been meant as rows."""

    def __init__(self, separator: str, has_comments: bool = True) -> None:
        self.separator, self.has_comments = separator, has_comments
        self.comments: dict[int, str] = {}  # each comment's text, by line
        self.blank: set[int] = set()  # lines with separators and no values
        self.merged: set[int] = set()  # rows whose quotes enclose what looks like other rows

    def blocks(self, text: Data, start: int, line: int, size: int) -> Iterator[tuple[int, bytes]]:
        """Cut UTF-8 text into blocks of about `size`, from the offset `start`, which is on `line`.

        Yield each block's first line, and its rows in standard CSV. Every row has one line feed,
        since a line end inside quotes becomes a carriage return.
        """
        span = size
        while start < len(text):
            end = text.find(b"\n", start + span) + 1 or len(text)
            try:
                block = self._standard(raw := text[start:end], line)
            except InputError:
                if end == len(text):
                    raise
                span = 2 * (end - start)  # the open quote may close in the next block
                continue
            yield line, _single_spaced(block) if self.separator == SPACE else block
            line += int(np.count_nonzero(np.frombuffer(raw, np.uint8) == ord("\n")))  # beats count
            start, span = end, size

    def _standard(self, block: bytes, line: int) -> bytes:
        """Empty the comments, and leave no quote but those of a cell that is properly quoted."""
        ends = r"\n\t " if self.separator == SPACE else rf"\n{re.escape(self.separator)}"
        if self.separator == SPACE and not block.isascii():
            block = WHITE.sub(SPACE, block.decode()).encode()
        # Most blocks need no change: each pair of quotes encloses a whole cell, on one line.
        plain = rf'"(?<![^{ends}]")[^"\n]*+"(?![^{ends}])'.encode()
        signs = b"#" in block or b"/" in block
        commented = signs and re.search(rf"\n{COMMENT}", "\n" + block.decode())
        if not commented and (b'"' not in block or b'"' not in re.sub(plain, b"", block)):
            return block
        text, pad, inside, seen = block.decode(), rf"[^\S{ends}]*+", r'(?:[^"]|"")*+', 0

        def rewrite(match: re.Match[str]) -> str:
            nonlocal line, seen
            line, seen = line + text.count("\n", seen, match.start()), match.start()
            if match["comment"] is not None:
                self.comments[line] = match["comment"]
                return ""
            if match["quoted"] and match["quoted"].count("\n") <= limits.MOST_LINES_IN_A_CELL:
                return match["quoted"].replace("\n", "\r")
            if match["quoted"] or _OPEN_QUOTE.match(text, match.start("bare")):
                (cells,) = split(text[text.rfind("\n", 0, seen) + 1 : seen] + "_", self.separator)
                raise InputError(
                    f"line {line}, column {len(cells)}: a quote opens and is not closed at the "
                    "end of the cell; close it or remove it"
                )
            return '"' + match["bare"].replace('"', '""') + '"'  # an inch mark, or "2"3

        # Match a whole comment, a properly quoted cell, or a bare cell that holds a quote.
        comment = rf"^{COMMENT}(?P<comment>.*)" if self.has_comments else "(?P<comment>(?!))"
        cell = rf'(?P<quoted>"{inside}"){pad}(?![^{ends}])|(?P<bare>[^{ends}"]*+"[^{ends}]*+)'
        return re.sub(rf"(?m){comment}|(?<![^{ends}]){pad}(?:{cell})", rewrite, text).encode()

    def rows(self, line: int, block: bytes) -> Iterator[Row]:
        """Yield the rows of a block that are not empty."""
        whole = block.decode()
        for text, cells in zip(whole.split("\n"), split(whole, self.separator), strict=True):
            if "\r" in text:
                cells = [cell.replace("\r", "\n") for cell in cells]
                parts = split(text.replace('"', "_").replace("\r", "\n"), self.separator)
                if sum(len(p) == len(cells) and any(map(is_numeral, p)) for p in parts) > 1:
                    self.merged.add(line)
            if (written := text.strip(" \ufeff")) and any(cells):
                yield Row(line, cells, text)
            elif written:
                self.blank.add(line)
            line += 1 + text.count("\r")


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
