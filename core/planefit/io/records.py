"""From lines to cells: what is a comment, and what quotes enclose.

The `csv` module either refuses padding around quotes or lets an open quote swallow rows, and it
cannot split on runs of white space.
"""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from planefit.errors import InputError

#: The separator that stands for any run of white space.
SPACE = " "
# A cell that is just #, or a spreadsheet's #N/A or #DIV/0!, starts a row.
COMMENT = re.compile(r"\s*+(?:#(?![,;|]|N/A|NAME\?|[A-Z/0]+!)|//)")
_LONGEST_CELL_IN_LINES = 200


class Record(NamedTuple):
    """A row that is not empty, with its cells unquoted and unpadded."""

    #: The line on which it starts, from 1.
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells, without those of trailing separators."""
        return max(position for position, cell in enumerate(self.cells, 1) if cell)


def records(
    lines: Iterable[str], separator: str, first: int = 1, comments: dict[int, str] | None = None
) -> Iterator[Record]:
    """Yield the rows of lines that are numbered from `first`.

    Comments go into `comments`, by line and without their marks. If it is None, they are rows.
    """
    numbered = enumerate(lines, first)
    for line, text in numbered:
        if comments is not None and (mark := COMMENT.match(text)):
            comments[line] = text[mark.end() :]
            continue
        if '"' in text:
            cells = _split_quoted(text, separator, line, numbered)
        elif separator == SPACE:
            cells = text.split()
        else:
            cells = [cell.strip() for cell in text.split(separator)]
        if any(cells):
            yield Record(line, cells)


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    inside = r'(?:[^"]|"")*+'
    if separator == SPACE:
        padding, bare, end = r"\s*+", r"\S*+", r"(?P<more>\s++(?!\Z))|\s*+\Z"
    else:
        mark = re.escape(separator)
        padding, bare = rf"[^\S{mark}]*+", rf"[^{mark}]*+"
        end = rf"{padding}(?:(?P<more>{mark})|\Z)"
    return re.compile(
        rf'{padding}(?:"(?P<quoted>{inside})"|(?P<open>"{inside}\Z)|(?P<bare>{bare}))(?:{end})'
    )


def _split_quoted(
    text: str, separator: str, line: int, following: Iterator[tuple[int, str]]
) -> list[str]:
    """Split a row that has quotes, taking more lines while a quote is open."""
    pattern = _cell_pattern(separator)
    cells: list[str] = []
    position = joined = 0
    while match := pattern.match(text, position):
        if match["open"] is not None:
            extra = next(following, None)
            joined += 1
            if extra is None or joined > _LONGEST_CELL_IN_LINES:
                break
            text += "\n" + extra[1]
            continue
        if joined and match["quoted"] is None:
            break
        cell = match["bare"] if match["quoted"] is None else match["quoted"].replace('""', '"')
        cells.append(cell.strip())
        if match["more"] is None:
            return cells
        position, joined = match.end(), 0
    raise InputError(
        f"line {line}, column {len(cells) + 1}: a quote opens and is not closed at the end of "
        "the cell; close it or remove it"
    )
