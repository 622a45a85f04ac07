"""A file's columns: what each is called, and what it holds."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum

from planefit.io.cells import DECORATED, MISSING, days, is_failed_number, is_numeral, plain, quoted


class Kind(Enum):
    """What a column holds, in the words of a notice. Only numbers are fitted unasked."""

    NUMBERS = "numbers"
    DATES = "dates"
    PERIODS = "periods"
    TEXT = "text"
    LABELS = "row labels"
    EMPTY = "no values"


@dataclass(frozen=True, eq=False)
class Column:
    """A column of a file."""

    #: From 0. The user counts from 1.
    position: int
    #: Empty if the file gives it none.
    name: str
    kind: Kind = Kind.NUMBERS
    #: Whether it is stored in float32, or less.
    narrow: bool = False

    def __str__(self) -> str:
        return f"column {quoted(self.name) if self.name else self.position + 1}"


def titles(columns: Sequence[Column]) -> dict[Column, str]:
    """Return distinct names: x1, x2, … where there is none, and a repeat with its number."""
    found = {column: column.name or f"x{column.position + 1}" for column in columns}
    while len(counts := Counter(found.values())) < len(found):
        found = {
            column: title if counts[title] == 1 else f"{title} ({column.position + 1})"
            for column, title in found.items()
        }
    return found


def kind_of(cells: Iterable[str]) -> Kind:
    """Judge a column by some of its cells.

    A doubtful column counts as numbers, so that its bad cells are errors and it is not lost. So
    does one in which a few marks, such as "ND", fill most of the cells.
    """
    counts = Counter(cell for cell in cells if cell not in MISSING)
    if not counts:
        return Kind.EMPTY
    figures = {cell for cell in counts if is_numeral(cell) or is_failed_number(cell)}
    figures |= _measurements(counts.keys() - figures)
    if _most(figures, counts):
        return Kind.NUMBERS
    dates = {cell for cell in counts if days(cell) is not None}
    return Kind.DATES if _most(dates, counts) else Kind.TEXT


def _most(part: set[str], counts: Counter[str]) -> bool:
    return 2 * len(part) >= len(counts) or 2 * sum(counts[cell] for cell in part) >= counts.total()


def _measurements(cells: set[str]) -> set[str]:
    """Return the cells that are figures with a sign or a unit, and not labels such as 1a, 1b."""
    matches = {cell: match for cell in cells if (match := DECORATED.fullmatch(plain(cell)))}
    one_unit = len({match["unit"] for match in matches.values()}) == 1
    return {
        cell
        for cell, match in matches.items()
        if is_numeral(figure := match["figure"].strip())
        and (match["sign"] or one_unit or not figure.isdigit())
    }
