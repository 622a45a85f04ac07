"""Whether the first row names the columns. Where it could be either, the user is asked."""

from collections.abc import Sequence
from itertools import pairwise

from planefit.errors import InputError
from planefit.io.cells import is_missing, number, quoted, resembles_number
from planefit.io.records import Record

_REMEDY = "pass --header if it names the columns, or --no-header if it is data"


def is_header(first: Record, below: Sequence[Record]) -> bool:
    """Judge the first row, given a sample of those below it."""
    filled = [cell for cell in first.cells if not is_missing(cell)]
    numbers = [cell for cell in filled if resembles_number(cell)]
    words = [cell for cell in filled if not resembles_number(cell)]
    if words and numbers:
        raise InputError(
            f"line {first.line} mixes text ({quoted(words[0])}, column "
            f"{first.cells.index(words[0]) + 1}) with numbers ({quoted(numbers[0])}); {_REMEDY}"
        )
    if numbers and _look_like_labels(first.cells, below):
        raise InputError(
            f"line {first.line} ({quoted(', '.join(filled))}) may be column labels or a point; "
            f"{_REMEDY}"
        )
    return bool(words)


def _look_like_labels(cells: list[str], below: Sequence[Record]) -> bool:
    """Recognise pandas' 0, 1, 2, or years or wavelengths above measurements."""
    filled = {position: cell for position, cell in enumerate(cells) if cell}
    if len(filled) < 2 or not all(map(_is_whole, filled.values())):
        return False
    labels = [float(cell) for cell in filled.values()]
    steps = {after - before for before, after in pairwise(labels)}
    if steps == {1} and (not cells[0] or (labels[0] == 0 and len(labels) > 2)):
        return True
    if steps != {1} and (len(labels) == 2 or min(steps) <= 0):
        return False
    fractional = {
        position
        for record in below
        for position, cell in enumerate(record.cells)
        if number(cell) is not None and not _is_whole(cell)
    }
    return filled.keys() <= fractional


def _is_whole(cell: str) -> bool:
    return cell.isascii() and cell.lstrip("+-").isdigit() and number(cell) is not None
