"""Whether a column's decimal mark is a point or a comma.

Most numbers settle it: 1.5 and 0.234 have a point, and 1.234,5 a comma. Only those like 1.234 do
not. A column that has no other goes by the rest of the file, and then by the separator.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from planefit.errors import InputError
from planefit.io.cells import Typed, number, plain, quoted
from planefit.io.columns import Column
from planefit.io.records import Record

_DOUBTFUL = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_OUTWEIGHS = 3
_SMALL_WHOLE = re.compile(r"[+-]?[0-9]{1,3}")


def is_doubtful(cell: str) -> bool:
    """Say whether the cell is one number with a decimal point, and another with a comma."""
    return not isinstance(cell, Typed) and bool(_DOUBTFUL.fullmatch(plain(cell)))


def is_marked(cell: str) -> bool:
    """Say whether the cell is text with a point or a comma."""
    return ("." in cell or "," in cell) and not isinstance(cell, Typed)


def decimal_marks(
    rows: Sequence[Record], columns: Sequence[Column], separator: str | None, notices: list[str]
) -> list[str]:
    """Return each column's mark. A sheet has no `separator`."""
    votes = [Counter(_evidence(rows, column)) for column in columns]
    overall = sum(votes, Counter())
    usual = "," if separator == ";" else "."
    marks, guessed = [], []
    for column, own in zip(columns, votes, strict=True):
        cells = [(row.line, row.cells[column.position]) for row in rows]
        doubtful = [(line, cell) for line, cell in cells if is_doubtful(cell)]
        # Columns that disagree say nothing of a third.
        if own or len(overall) == 1:
            ((mark, support),) = (own or overall).most_common(1)
            against = [(line, cell) for line, cell in doubtful if mark not in cell]
            # One mistyped cell must not multiply its column by a thousand.
            unsure = against if len(against) > _OUTWEIGHS * support else []
        else:
            mark = usual
            # A writer that drops the zeros of 950.000 would drop those of 1.200 too.
            whole = any(_SMALL_WHOLE.fullmatch(cell) for _, cell in cells)
            unsure = [
                (line, cell)
                for line, cell in doubtful
                if mark not in cell or overall or (whole and cell.endswith("0"))
            ]
            guessed += [(line, column, cell) for line, cell in doubtful[:1] if mark == ","]
        if unsure:
            raise _question(column, *unsure[0])
        marks.append(mark)
    for line, column, cell in guessed[:1]:
        notices.append(
            f"line {line}, {column}: {quoted(cell)} is read with a decimal comma; "
            "if the comma separates thousands, pass --decimal '.'"
        )
    return marks


def _evidence(rows: Sequence[Record], column: Column) -> Iterator[str]:
    for row in rows:
        if is_marked(cell := row.cells[column.position]) and not is_doubtful(cell):
            yield from (mark for mark in ".," if number(cell, mark) is not None)


def _question(column: Column, line: int, cell: str) -> InputError:
    mark, other = (",", ".") if "," in cell else (".", ",")
    return InputError(
        f"line {line}, {column}: the {mark!r} in {quoted(cell)} may be a decimal mark or separate "
        f"thousands; pass --decimal {mark!r} for the first, or --decimal {other!r} for the second"
    )
