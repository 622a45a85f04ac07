"""From lines to cells: what is a comment, and what quotes enclose.

The `csv` module either refuses padding around quotes or lets an open quote swallow rows, and it
cannot split on runs of white space.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from planefit.errors import InputError
from planefit.io.cells import is_numeral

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


@dataclass
class Doubts:
    """The lines that may have been meant as rows, and are not."""

    #: Separators with no values, above some row.
    blank: set[int] = field(default_factory=set)
    #: The starts of rows whose quotes enclose what looks like other rows.
    merged: set[int] = field(default_factory=set)


def records(
    lines: Iterable[str],
    separator: str,
    first: int = 1,
    comments: dict[int, str] | None = None,
    doubts: Doubts | None = None,
) -> Iterator[Record]:
    """Yield the rows of lines that are numbered from `first`.

    Comments go into `comments`, by line and without their marks. If it is None, they are rows.
    """
    numbered, doubts = enumerate(lines, first), doubts or Doubts()
    blank: list[int] = []
    for line, text in numbered:
        if comments is not None and (mark := COMMENT.match(text)):
            comments[line] = text[mark.end() :]
            continue
        if '"' in text:
            cells, text = _split_quoted(text, separator, line, numbered)
            if "\n" in text and _holds_rows(text, separator, len(cells)):
                doubts.merged.add(line)
        else:
            cells = split(text, separator)
        if any(cells):
            if blank:
                doubts.blank.update(blank)
                blank.clear()
            yield Record(line, cells)
        elif text.strip(" "):
            blank.append(line)


def split(text: str, separator: str) -> list[str]:
    """Return the cells of a line, with no regard for quotes."""
    return text.split() if separator == SPACE else [cell.strip() for cell in text.split(separator)]


def _holds_rows(text: str, separator: str, width: int) -> bool:
    """Say whether several lines of one row would be rows, if quotes were ditto or inch marks."""
    rows = (split(line, separator) for line in text.split("\n"))
    return sum(len(cells) == width and any(map(is_numeral, cells)) for cells in rows) > 1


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
) -> tuple[list[str], str]:
    """Return the cells of a row that has quotes, and its text, which runs on while one is open."""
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
            return cells, text
        position, joined = match.end(), 0
    raise InputError(
        f"line {line}, column {len(cells) + 1}: a quote opens and is not closed at the end of "
        "the cell; close it or remove it"
    )
