"""Which of a table's first rows are a title, the names, units and data, and which columns it has.

A row that has all its numbers is never taken for a title or for units. In doubt, the user is asked.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from planefit.errors import InputError
from planefit.io.cells import MISSING, is_figure, is_numeral, is_word, kind_of
from planefit.io.table import Column, Kind, quoted

_REMEDY = "pass --header if it names the columns, or --no-header if it is data"
_YEARS = range(1800, 2201)
# What pandas, R and people call row labels that had no name.
_LABEL_NAME = re.compile(r"|#|Unnamed: [0-9](?:\.[0-9])?|rownames|row\.names|\.\.\.1")
_WHOLE = re.compile(r"-?[0-9]{1,18}")


class Row(NamedTuple):
    """A row that is not empty, with its cells unquoted and unpadded."""

    line: int  # on which it starts, from 1
    cells: list[str]
    text: str = ""  # with its quotes, if it is a line of text

    @property
    def width(self) -> int:
        """The number of cells, without those of trailing separators."""
        return next(k for k in range(len(self.cells), 0, -1) if self.cells[k - 1])

    def __str__(self) -> str:
        return f"line {self.line} ({quoted(', '.join(filter(None, self.cells)))})"


def lines_of(lines: Sequence[int]) -> str:
    """Return "line 3", or "4 lines from line 3"."""
    return f"{len(lines)} lines from " * (len(lines) > 1) + f"line {min(lines)}"


def divide(
    rows: list[Row], header: bool | None, spaced: bool, notices: list[str]
) -> tuple[Row | None, list[Row]]:
    """Return the header and the data. `header` is the user's word; `spaced` rows have no marks."""
    # A column is numeric if most of the later rows have a figure in it.
    figures = [found for row in rows[:200] if (found := _figures(row))]
    later = figures[len(figures) // 2 :]
    counts = Counter(position for found in later for position in found)
    numeric = {position for position in counts if 2 * counts[position] > len(later)} or set(counts)
    start = next((k for k, r in enumerate(rows) if numeric <= _figures(r) and not _is_key(r)), 0)
    top = _find_names(rows[:start], rows[start], numeric) if header is None else None
    units = []
    if top is None:
        top = next((k for k in range(start) if not _is_title(rows[k], rows[start], spaced)), start)
        if header is None:
            header = _is_header(rows[top], rows[top + 1 : top + 201], numeric)
    else:
        header, units = True, [rows[top + 1]] * _are_units(rows[top + 1], numeric)
    for part, what in ((rows[:top], "a title"), (units, "units")):
        if part:
            text = quoted(" ".join(filter(None, part[0].cells)))
            notices.append(f"left out {lines_of([row.line for row in part])}, as {what}: {text}")
    if not (data := rows[top + int(header) + len(units) :]):
        remedy = "give one row of numbers for each point"
        raise InputError(f"it has a header on line {rows[-1].line} and no data; {remedy}")
    return rows[top] if header else None, data


def columns_of(header: Row | None, data: list[Row]) -> list[Column]:
    """Return the columns that have a name or a value."""
    names = _aligned(header, data) if header else [""] * len(data[0].cells)
    # With no header, R's row names are "1", "2", … in quotes, where the numbers have none.
    first_quoted = all(r.text.startswith('"') and r.text.count('"') < 2 * r.width for r in data)
    labels = int(not header and first_quoted and _counts_rows(data))
    while header and labels < len(names) - 1 and _LABEL_NAME.fullmatch(names[labels]):
        labels += 1
    columns = []
    last_name = max((position for position, name in enumerate(names) if name), default=len(names))
    for position, name in enumerate(names):
        below = [row.cells[position] for row in data if position < len(row.cells)]
        kind = Kind.LABELS if position < labels else kind_of(below)
        # Numbers to the right of the names are a shifted row, but text there is a note.
        if name or (any(below) and not (position > last_name and kind is Kind.NUMBERS)):
            columns.append(Column(position, name, kind))
    return columns


def _aligned(header: Row, rows: list[Row]) -> list[str]:
    """Return the names, each above its values: R's write.table has none above its row names."""
    names, starts = header.cells, [row.cells[0] for row in rows]
    one_short = 2 <= len(names) == header.width == max(row.width for row in rows) - 1
    if names[0] and one_short and all(len(row.cells) > len(names) for row in rows):
        in_quotes = all(row.text.startswith('"') for row in rows)
        labels = in_quotes or _counts_rows(rows) or not any(map(is_figure, starts))
        return ["", *names] if labels and len(set(starts)) == len(rows) else names
    return names


def _counts_rows(rows: list[Row]) -> bool:
    """Say whether the first cells count the rows, from 0 as pandas does or from 1 as R does."""
    return all(row.cells[0] == str(k) for k, row in enumerate(rows, int(rows[0].cells[0] != "0")))


def _figures(row: Row) -> set[int]:
    return {position for position, cell in enumerate(row.cells) if is_figure(cell)}


def _is_key(row: Row) -> bool:
    """Recognise a detail of an export, such as "Rows:, 47"."""
    return next(filter(None, row.cells)).endswith((":", "="))


def _is_title(row: Row, data: Row, spaced: bool) -> bool:
    filled, below = ([k for k, cell in enumerate(each.cells) if cell] for each in (row, data))
    lone = len(filled) == 1 < len(below) and filled[0] <= below[0]
    sentence = spaced and len(filled) > len(below) and not _figures(row)
    return is_word(row.cells[filled[0]]) and (lone or sentence or _is_key(row))


def _are_units(row: Row, numeric: set[int]) -> bool:
    cells = [cell for position, cell in enumerate(row.cells) if cell and position in numeric]
    return bool(cells) and all(c[0] + c[-1] in ("()", "[]") and not c[1].isdigit() for c in cells)


def _find_names(above: list[Row], data: Row, numeric: set[int]) -> int | None:
    """Return the index of the row with the most distinct words over the numbers."""
    scores: dict[int, int] = {}
    for index, row in enumerate(above):
        cells = row.cells
        if len(cells) > 1 and not any(map(is_word, cells)) and any(map(is_numeral, cells)):
            break  # a row of data with gaps
        cells = [cell for position, cell in enumerate(cells) if position in numeric]
        words = [cell for cell in cells if is_word(cell) and any(map(str.isalpha, cell))]
        wordy = 2 * len(words) >= len(numeric) and not any(map(is_figure, cells))
        units = index - 1 in scores and _are_units(row, numeric)
        if wordy and row.width <= len(data.cells) and not (units or _is_title(row, data, False)):
            scores[index] = len(set(words))
    best = [index for index in scores if scores[index] == max(scores.values())]
    if len(best) < 2:
        return best[0] if best else None
    one, other = above[best[-2]], above[best[-1]]
    if above[best[0]].cells == other.cells and best[-1] > best[0] + 1:
        return best[0]  # files that were joined, of which the first has gaps
    if other.line > above[best[-1] - 1].line + 1:
        return best[-1]  # an empty line parts a title from its table
    raise InputError(
        f"{one} and {other} could each name the columns; leave out a title with "
        f"--skip {one.line}, or a row of units with --skip {other.line}"
    )


def _is_header(first: Row, below: list[Row], numeric: set[int]) -> bool:
    """Judge a first row that is not plainly names."""
    words = [position for position, cell in enumerate(first.cells) if is_word(cell)]
    figures = {k: _values(k, below) for k in sorted(_figures(first))}
    # Words may belong to a row of data, if most of the cells below them are words too.
    labels = all(2 * sum(map(is_word, c)) > len(c) for c in (_values(k, below) for k in words))
    if not figures:
        return bool(words) and not (numeric and labels)
    if not labels:
        raise InputError(
            f"line {first.line} mixes text ({quoted(first.cells[words[0]])}, column "
            f"{words[0] + 1}) with numbers ({quoted(first.cells[min(figures)])}); {_REMEDY}"
        )
    dated = any(
        not is_numeral(first.cells[k]) and any(map(is_numeral, figures[k])) for k in figures
    )
    if (words and dated) or _count_up(first, figures, below, bool(words)):
        raise InputError(f"{first} may be column labels or a point; {_REMEDY}")
    return False


def _values(position: int, rows: list[Row]) -> list[str]:
    return [c for row in rows for c in row.cells[position : position + 1] if c not in MISSING]


def _count_up(first: Row, columns: dict[int, list[str]], below: list[Row], labelled: bool) -> bool:
    """Recognise pandas' 0, 1, 2, or years or wavelengths, above these columns of measurements."""
    if len(columns) < 2 or not all(_WHOLE.fullmatch(first.cells[k]) for k in columns):
        return False
    labels = [int(first.cells[position]) for position in columns]
    steps = {after - before for before, after in pairwise(labels)}
    if not first.cells[0] and (steps == {1} or (len(below) > 1 and _counts_rows(below))):
        return True  # pandas' index has no name
    years = (_WHOLE.fullmatch(c) and int(c) in _YEARS for cells in columns.values() for c in cells)
    if all(label in _YEARS for label in labels) and not all(years):
        return True
    if steps == {1} and labels[0] == 0 and len(labels) > 2:
        return True
    rising = min(steps) > 0 and (steps == {1} or len(labels) > 2 or labelled)
    fractions = (
        any(is_numeral(c) and not _WHOLE.fullmatch(c) for c in v) for v in columns.values()
    )
    return rising and all(fractions)
