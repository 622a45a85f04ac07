"""Where the columns and the rows of delimited text are, judged from its first rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from planefit.errors import InputError
from planefit.io.cells import resembles_number
from planefit.io.header import is_header
from planefit.io.records import SAMPLE, Record, find_separator, records
from planefit.io.selection import Column

# What pandas and R's data collections call row labels that had no name.
_LABEL_NAMES = ("", "Unnamed: 0", "rownames")


@dataclass(frozen=True)
class Layout:
    """The shape that every row of data must have."""

    separator: str | None
    #: Those that have a name or a value. All other cells must be empty.
    columns: tuple[Column, ...]
    #: The line that set the columns: the header, or else the first row.
    first_line: int
    #: The first rows of data, at least one.
    sample: Sequence[Record]


def find_layout(lines: Sequence[str], header: bool | None) -> Layout:
    """Return the layout. `header` is the user's word on the first row, if any."""
    separator, start = find_separator(lines)
    rows = list(islice(records(lines, separator, start), SAMPLE))
    if not rows:
        raise InputError("it is empty; give one row of numbers for each point")
    first = rows[0]
    names = [""] * len(first.cells)
    named = is_header(first, rows[1:]) if header is None else header
    if named:
        rows = rows[1:]
        if not rows:
            raise InputError(
                f"it has a header on line {first.line} and no data; "
                "give one row of numbers for each point"
            )
        names = _aligned(first.cells, rows, lines)
    labels = 0
    while named and labels < len(names) - 1 and names[labels] in _LABEL_NAMES:
        labels += 1
    filled = {position for row in rows for position, cell in enumerate(row.cells) if cell}
    columns = tuple(
        Column(position, name, is_label=position < labels)
        for position, name in enumerate(names)
        if name or position in filled
    )
    return Layout(separator, columns, first.line, rows)


def width(cells: Sequence[str]) -> int:
    """Count the cells of a row that is not empty, without those of trailing separators."""
    return max(position for position, cell in enumerate(cells, 1) if cell)


def _aligned(header: list[str], rows: Sequence[Record], lines: Sequence[str]) -> list[str]:
    """Return the header's names, each at the position of its values."""
    names = header[: width(header)]
    widest = max(width(row.cells) for row in rows)
    if names[0] == "#" and len(names) == widest + 1:
        return names[1:]  # numpy.savetxt writes its header as a comment
    if 2 <= len(names) == widest - 1 and names[0] and _start_with_labels(rows, widest, lines):
        return ["", *names]  # R's write.table has no header cell above its row names
    return names


def _start_with_labels(rows: Sequence[Record], count: int, lines: Sequence[str]) -> bool:
    starts = [row.cells[0] for row in rows]
    if len(set(starts)) < len(rows) or any(len(row.cells) < count for row in rows):
        return False
    return (
        starts == [str(rank) for rank in range(1, len(rows) + 1)]
        or not any(map(resembles_number, starts))
        or all(lines[row.line - 1].startswith('"') for row in rows)
    )
