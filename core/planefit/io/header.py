"""Which of the first rows are a title, the names, units and data. In doubt, the user is asked.

A row that has all its numbers is never taken for a title or for units.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from planefit.errors import InputError
from planefit.io.cells import MISSING, is_numeral, quoted, resembles_number
from planefit.io.records import Record

_REMEDY = "pass --header if it names the columns, or --no-header if it is data"
_YEARS = range(1800, 2201)
_ROWS = 200


class Top(NamedTuple):
    """The first rows of a table, by their parts."""

    title: Sequence[Record]
    header: Record | None
    units: Sequence[Record]
    data: Sequence[Record]


def divide(rows: Sequence[Record], header: bool | None, spaced: bool) -> Top:
    """Divide the first rows. `header` is the user's word; `spaced` rows are split at spaces."""
    figures = [found for row in rows[:_ROWS] if (found := _figures(row))]
    later = figures[len(figures) // 2 :]
    counts = Counter(position for found in later for position in found)
    numeric = {position for position in counts if 2 * counts[position] > len(later)} or set(counts)
    start = next(
        (k for k, row in enumerate(rows) if numeric <= _figures(row) and not _is_key(row)), 0
    )
    index = _find_names(rows[:start], rows[start], numeric) if header is None else None
    if index is not None:
        end = index + 1 + _are_units(rows[index + 1], numeric)
        return Top(rows[:index], rows[index], rows[index + 1 : end], rows[end:])
    index = next(
        k for k, row in enumerate(rows) if k == start or not _is_title(row, rows[start], spaced)
    )
    first, below = rows[index], rows[index + 1 :]
    if _is_header(first, below[:_ROWS], numeric) if header is None else header:
        return Top(rows[:index], first, (), below)
    return Top(rows[:index], None, (), rows[index:])


def is_word(cell: str) -> bool:
    """Say whether a cell could be a name."""
    return cell not in MISSING and not resembles_number(cell)


def counts_rows(rows: Sequence[Record]) -> bool:
    """Say whether the first cells count the rows, from 0 as pandas does or from 1 as R does."""
    first = int(rows[0].cells[0] != "0")
    return all(row.cells[0] == str(rank) for rank, row in enumerate(rows, first))


def _figures(row: Record) -> set[int]:
    return {position for position, cell in enumerate(row.cells) if resembles_number(cell)}


def _filled(row: Record) -> list[int]:
    return [position for position, cell in enumerate(row.cells) if cell]


def _is_key(row: Record) -> bool:
    """Recognise a detail of an export, such as "Rows:, 47"."""
    return row.cells[_filled(row)[0]].endswith((":", "="))


def _is_title(row: Record, data: Record, spaced: bool) -> bool:
    filled, below = _filled(row), _filled(data)
    if not is_word(row.cells[filled[0]]):
        return False
    lone = len(filled) == 1 < len(below) and filled[0] <= below[0]
    return lone or _is_key(row) or (spaced and len(filled) > len(below) and not _figures(row))


def _are_units(row: Record, numeric: set[int]) -> bool:
    cells = [cell for position, cell in enumerate(row.cells) if cell and position in numeric]
    return bool(cells) and all(
        cell[0] + cell[-1] in ("()", "[]") and not any(map(str.isdigit, cell[1:2]))
        for cell in cells
    )


def _find_names(above: Sequence[Record], data: Record, numeric: set[int]) -> int | None:
    """Return the index of the row with the most distinct words over the numbers."""
    scores: dict[int, int] = {}
    for index, row in enumerate(above):
        wordless = not any(map(is_word, row.cells))
        if wordless and len(row.cells) > 1 and any(map(is_numeral, row.cells)):
            break  # a row of data with gaps
        cells = [cell for position, cell in enumerate(row.cells) if position in numeric]
        words = [cell for cell in cells if is_word(cell) and any(map(str.isalpha, cell))]
        if (
            2 * len(words) >= len(numeric)
            and not any(map(resembles_number, cells))
            and row.width <= len(data.cells)
            and not _is_title(row, data, False)
            and not (index - 1 in scores and _are_units(row, numeric))
        ):
            scores[index] = len(set(words))
    best = [index for index in scores if scores[index] == max(scores.values())]
    if not best:
        return None
    index = best[-1]
    if above[best[0]].cells == above[index].cells and index > best[0] + 1:
        return best[0]  # files that were joined, of which the first has gaps
    # An empty line parts a title from its table.
    if len(best) > 1 and above[index].line == above[index - 1].line + 1:
        one, other = above[best[-2]], above[index]
        raise InputError(
            f"line {one.line} ({_shown(one)}) and line {other.line} ({_shown(other)}) could each "
            f"name the columns; leave out a title with --skip {one.line}, "
            f"or a row of units with --skip {other.line}"
        )
    return index


def _shown(row: Record) -> str:
    return quoted(", ".join(filter(None, row.cells)))


def _is_header(first: Record, below: Sequence[Record], numeric: set[int]) -> bool:
    """Judge a first row that is not plainly names."""
    words = [position for position, cell in enumerate(first.cells) if is_word(cell)]
    figures = sorted(_figures(first))
    if not figures:
        # Text beside gaps is a labelled row of data, if the rows below have text there too.
        return bool(words) and (not numeric or not _are_labels(words, below))
    if words and not _are_labels(words, below):
        raise InputError(
            f"line {first.line} mixes text ({quoted(first.cells[words[0]])}, column "
            f"{words[0] + 1}) with numbers ({quoted(first.cells[figures[0]])}); {_REMEDY}"
        )
    dated = any(
        not is_numeral(first.cells[position]) and _is_numeric(position, below)
        for position in figures
    )
    if (words and dated) or _count_up(first, figures, below, bool(words)):
        raise InputError(
            f"line {first.line} ({_shown(first)}) may be column labels or a point; {_REMEDY}"
        )
    return False


def _column(position: int, rows: Sequence[Record]) -> list[str]:
    cells = (row.cells[position] for row in rows if position < len(row.cells))
    return [cell for cell in cells if cell not in MISSING]


def _is_numeric(position: int, rows: Sequence[Record]) -> bool:
    return any(map(is_numeral, _column(position, rows)))


def _are_labels(positions: Sequence[int], below: Sequence[Record]) -> bool:
    """Say whether most cells below each of these positions are words."""
    columns = [_column(position, below) for position in positions]
    return all(2 * sum(map(is_word, cells)) > len(cells) for cells in columns)


def _count_up(first: Record, figures: list[int], below: Sequence[Record], labelled: bool) -> bool:
    """Recognise pandas' 0, 1, 2, or years or wavelengths above measurements."""
    if len(figures) < 2 or not all(_is_whole(first.cells[position]) for position in figures):
        return False
    labels = [int(first.cells[position]) for position in figures]
    steps = {after - before for before, after in pairwise(labels)}
    if steps == {1} and (not first.cells[0] or (labels[0] == 0 and len(labels) > 2)):
        return True
    if not first.cells[0] and len(below) > 1 and counts_rows(below):
        return True  # pandas' index has no name
    columns = [_column(position, below) for position in figures]
    if all(label in _YEARS for label in labels) and not all(
        _is_whole(cell) and int(cell) in _YEARS for cells in columns for cell in cells
    ):
        return True
    if min(steps) <= 0 or (steps != {1} and len(labels) == 2 and not labelled):
        return False
    return all(any(is_numeral(cell) and not _is_whole(cell) for cell in cells) for cells in columns)


def _is_whole(cell: str) -> bool:
    return len(cell) < 20 and cell.isascii() and cell.removeprefix("-").isdigit()
