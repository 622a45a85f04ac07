"""From lines to cells: which separator a file uses, and what its quotes enclose.

The `csv` module either refuses padding around quotes or lets an open quote swallow rows, and it
cannot split on runs of white space.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import NamedTuple

from planefit.errors import InputError
from planefit.io.cells import is_numeral

#: The rows from which the separator and the layout are judged. Every later row is checked.
SAMPLE = 100
# On a tie the comma loses, since it also occurs inside numbers.
_SEPARATORS = ("\t", ";", "|", ",")
_DECLARATION = re.compile(r'"?sep=([\t;|,])"?\s*')
_LONGEST_CELL_IN_LINES = 200


class Record(NamedTuple):
    """A row that is not empty, with its cells unquoted and unpadded."""

    #: The line on which it starts, from 1.
    line: int
    cells: list[str]


def records(lines: Sequence[str], separator: str | None, start: int = 0) -> Iterator[Record]:
    """Yield the rows from the index `start` on. A separator of None is any white space."""
    numbered = enumerate(islice(lines, start, None), start + 1)
    for line, text in numbered:
        if '"' in text:
            cells = _split_quoted(text, separator, line, numbered)
        else:
            cells = [cell.strip() for cell in text.split(separator)]
        if any(cells):
            yield Record(line, cells)


def find_separator(lines: Sequence[str]) -> tuple[str | None, int]:
    """Return the separator, and the index of the line at which the table starts."""
    if declared := _DECLARATION.fullmatch(lines[0]):
        return declared[1], 1
    sample = list(islice((line.strip() for line in lines if line.strip(" \t;|,")), SAMPLE))
    if not sample:
        return ",", 0
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS, key=scores.__getitem__)
    share, numbers = scores[best]
    # White space comes last, because text cells and padding are full of it.
    spaced = not share or (not numbers and _score(sample, None)[1])
    return None if spaced else best, 0


def _score(sample: list[str], separator: str | None) -> tuple[float, int]:
    """Return the share of rows that a separator splits, if most, and the numbers in them."""
    rows: list[list[str]] = []
    # The sample may end inside quotes. A true fault is reported when the file is read.
    with suppress(InputError):
        for record in records(sample, separator):
            rows.append(record.cells)
    split = [cells for cells in rows if len(cells) > 1]
    if not split or 2 * len(split) < len(rows):
        return 0, 0
    return len(split) / len(rows), sum(is_numeral(cell) for cells in split for cell in cells)


@cache
def _cell_pattern(separator: str | None) -> re.Pattern[str]:
    inside = r'(?:[^"]|"")*+'
    if separator is None:
        padding, bare, end = r"\s*+", r"\S*+", r"(?P<more>\s++(?!\Z))|\s*+\Z"
    else:
        mark = re.escape(separator)
        padding, bare = rf"[^\S{mark}]*+", rf"[^{mark}]*+"
        end = rf"{padding}(?:(?P<more>{mark})|\Z)"
    return re.compile(
        rf'{padding}(?:"(?P<quoted>{inside})"|(?P<open>"{inside}\Z)|(?P<bare>{bare}))(?:{end})'
    )


def _split_quoted(
    text: str, separator: str | None, line: int, following: Iterator[tuple[int, str]]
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
