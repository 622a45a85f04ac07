"""A table of cells, from text or from a sheet: its decimal marks, its numbers and their errors."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from planefit.errors import InputError
from planefit.io import cells, layout, limits
from planefit.io.cells import MISSING, Typed
from planefit.io.layout import Row, lines_of
from planefit.io.table import Column, Kind, Request, quoted
from planefit.numerics import LARGEST, Floats

#: The rows from which the layout is judged. Every later row is checked against it.
SAMPLE = 1000
# One number with a decimal point, and another with a decimal comma.
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_TOTAL = re.compile(r"(?i)((grand |sub-?)?totals?|sum|summe|gesamt|mean|average|median|all):?")
Rows = Callable[[], Iterator[Row]]


def sample_of(rows: Iterable[Row]) -> list[Row]:
    """Return the first rows: fewer, but at least 20, where they have over 20,000 cells."""
    sample, count = [], 0
    for row in islice(rows, SAMPLE):
        limits.check_columns(len(row.cells))
        sample.append(row)
        if (count := count + len(row.cells)) > 20_000 and len(sample) >= 20:
            break
    if not sample:
        raise InputError(limits.EMPTY)
    return sample


class Grid:
    """Rows that have the same columns. `rows()` yields them all, starting with `sample`."""

    #: Whether a number below the sample may have a decimal mark that it gives no hint of.
    look_further = True
    #: The lines that have no values.
    blank: Iterable[int] = ()
    #: The decimal mark that the user gave, or that the columns which were read have shown.
    decimal = "."

    def __init__(
        self, names: Row | None, sample: list[Row], rows: Rows, request: Request, notices: list[str]
    ) -> None:
        self.sample, self.rows, self.first_line = sample, rows, (names or sample[0]).line
        self.request, self.notices = request, notices
        self.columns = layout.columns_of(names, sample)
        self.vacant = set(range(self.columns[-1].position)) - {c.position for c in self.columns}
        for row in sample:
            self.check(row)
        # A column that is empty in the sample is judged by its values further down.
        later: dict[int, list[str]] = {c.position: [] for c in self.columns if c.kind is Kind.EMPTY}
        for row in map(self.check, rows()) if later else ():
            for position, found in later.items():
                found += [row.cells[position]] * (row.cells[position] not in MISSING)
            if min(map(len, later.values())) >= SAMPLE:
                break
        self.columns = [
            c._replace(kind=cells.kind_of(later[c.position][:SAMPLE])) if c.position in later else c
            for c in self.columns
        ]
        self.guessed = bool(request.decimal)  # whether `_guess` has no more to say

    def check(self, row: Row) -> Row:
        """Return a row, unless it has too few cells, or a value outside the columns."""
        needed, found = self.columns[-1].position + 1, len(row.cells)
        if found < needed or (found > needed and (found := row.width) > needed):
            extra = f" (the last is {quoted(row.cells[found - 1])})" if found > needed else ""
            most = 2 * sum(each.width == found for each in self.sample) > len(self.sample)
            line = self.first_line if most else row.line
            remedy = f"leave out a title or a note with --skip {line}"
            if extra and not most and any(map(cells.is_figure, row.cells[:needed])):
                remedy = "move a note from beside the table"  # skipping would lose a row of data
            raise InputError(
                f"line {row.line} has {found} cell{'s' * (found != 1)}{extra}, but line "
                f"{self.first_line} has {needed}; give every row the same columns, or {remedy}"
            )
        for position in self.vacant:
            if cell := row.cells[position]:
                raise InputError(
                    f"line {row.line}, column {position + 1}: {quoted(cell)} is in a column that "
                    "is empty above it; remove it, or name the column in a header"
                )
        return row

    def texts(self, columns: Sequence[Column]) -> list[list[str]]:
        """Return the cells of each column."""
        rows = [[str(row.cells[column.position]) for column in columns] for row in self.rows()]
        return list(map(list, zip(*rows, strict=True)))

    def numbers(self, columns: Sequence[Column], allow_missing: bool) -> Floats:
        """Return the (n, columns) numbers, and tell of rows that may have been misjudged."""
        points, last = self.convert(marks := self._marks(columns), allow_missing)
        commas = (column.position for column, mark in marks.items() if mark == ",")
        if any(self.request.decimal or "," in row.cells[k] for k in commas for row in self.sample):
            self.decimal = ","
        self.warn(last)
        return points

    def convert(self, marks: dict[Column, str], allow_missing: bool) -> tuple[Floats, list[Row]]:
        """Return the numbers of the columns, given their decimal marks, and the last rows."""
        rows = list(self.rows())
        return self.parse(rows, marks, allow_missing), rows

    def parse(self, rows: Iterable[Row], marks: dict[Column, str], allow_missing: bool) -> Floats:
        """Read the columns of `marks` cell by cell, and raise at the first that cannot be used."""
        values = array("d")
        plan = [(c, cells.parser_of(c.kind), m, ",."[m == ","]) for c, m in marks.items()]
        for row in map(self.check, rows):
            for column, parse, mark, other in plan:
                value = parse(cell := row.cells[column.position], mark)
                if value is None and allow_missing and cell in MISSING:
                    value = math.nan
                elif value is None or abs(value) > LARGEST:
                    why = cells.fault(cell, column.kind, mark)
                    wanted = [row.cells[c.position] for c in marks]
                    digits = any(each.lstrip("+-#(")[:1].isdigit() for each in wanted)
                    if not digits and column.kind is Kind.NUMBERS and set(wanted) - MISSING:
                        why += f". If the line holds units or a note, pass --skip {row.line}"
                    raise InputError(f"line {row.line}, {column}: {why}")
                elif other in cell and not self.guessed and _mark_of(cell) == "either":
                    self._guess(row.line, column, cell, mark)
                values.append(value)
        return np.frombuffer(values).reshape(-1, len(marks))

    def _guess(self, line: int, column: Column, cell: str, mark: str) -> None:
        """Tell of the first cell, such as 1,234, that the other decimal mark would change."""
        self.guessed = True
        self.notices.append(
            f"line {line}, {column}: {quoted(cell)} is read as {cells.number(cell, mark):g}; "
            f"if that is wrong, pass --decimal {',.'[mark == ',']!r}"
        )

    def _marks(self, columns: Sequence[Column]) -> dict[Column, str]:
        """Return each column's decimal mark. Whole numbers say nothing, so it may `look_further`.

        Most numbers settle it: 1.5 and 0.234 have a point, and 1.234,5 a comma. Only those like
        1.234 do not. A column with no other goes by the rest of the file, then by the separator.
        """
        if (request := self.request).decimal:
            return dict.fromkeys(columns, request.decimal)

        def marked(row: Row) -> bool:
            return any(_mark_of(self.check(row).cells[column.position]) for column in columns)

        rows = list(self.sample)
        if self.look_further and (request.separator is None or not any(map(marked, rows))):
            rows += islice(filter(marked, islice(self.rows(), len(rows), None)), SAMPLE)
        found = {c: [_mark_of(row.cells[c.position]) for row in rows] for c in columns}
        overall = Counter(mark for own in found.values() for mark in own if mark in (".", ","))
        marks = {}
        for column, own in found.items():
            k, votes = column.position, Counter(mark for mark in own if mark in overall)
            both = [(r.line, r.cells[k]) for r, m in zip(rows, own, strict=True) if m == "either"]
            if votes or len(overall) == 1:  # columns that disagree say nothing of a third
                ((mark, support),) = (votes or overall).most_common(1)
                unsure = [(line, cell) for line, cell in both if mark not in cell]
                # One mistyped cell must not multiply its column by a thousand.
                unsure *= len(unsure) > 3 * support
            else:
                mark = "," if request.separator == ";" else "."
                # A writer that drops the zeros of 950.000 would drop those of 1.200 too.
                whole = any(re.fullmatch(r"[+-]?[0-9]{1,3}", row.cells[k]) for row in rows)
                unsure = [
                    b for b in both if mark not in b[1] or overall or (whole and b[1][-1] == "0")
                ]
                if both and mark == "," and not self.guessed:
                    self._guess(both[0][0], column, both[0][1], mark)
            for line, cell in unsure:
                one, other = (",", ".") if "," in cell else (".", ",")
                raise InputError(
                    f"line {line}, {column}: the {one!r} in {quoted(cell)} may be a decimal mark "
                    f"(pass --decimal {one!r}) or separate thousands (pass --decimal {other!r})"
                )
            marks[column] = mark
        return marks

    def warn(self, last: list[Row]) -> None:
        """Tell of blank lines among the data, and of totals in the `last` rows."""
        if among := [line for line in self.blank if self.first_line < line < last[-1].line]:
            self.notices.append(  # pandas writes a row of NaN as such a line
                f"left out {lines_of(among)}, with no values; later rows are counted without "
                "such a line. Write NA in it to keep its place"
            )
        usual = {cell for row in self.sample[: len(self.sample) // 2] for cell in row.cells}
        self.notices += [
            f"line {row.line} is labelled {quoted(label)}, and is read as a point; "
            f"if it sums up the others, pass --skip {row.line}"
            for row in last[-3:]
            if (label := next(filter(_TOTAL.fullmatch, row.cells), None)) and label not in usual
        ]


def _mark_of(cell: str) -> str:
    """Return the decimal mark with which the cell is a number: "." or ",", "either", or none."""
    if ("." not in cell and "," not in cell) or isinstance(cell, Typed):
        return ""
    if _AMBIGUOUS.fullmatch(cells.plain(cell)):
        return "either"
    return "." if cells.number(cell) is not None else "," * (cells.number(cell, ",") is not None)
