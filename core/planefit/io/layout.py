"""Where the columns and the rows of a table of cells are, judged from its first rows."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from planefit.errors import InputError
from planefit.io.cells import quoted, resembles_number
from planefit.io.columns import Column, Kind, kind_of
from planefit.io.header import counts_rows, divide, is_word
from planefit.io.limits import check_columns
from planefit.io.records import Record

#: The rows from which the layout is judged. Every later row is checked against it.
SAMPLE = 1000
# Fewer rows are taken where they are very wide.
_SAMPLE_CELLS, _FEWEST_ROWS = 20_000, 20
# What pandas, R and people call row labels that had no name.
_LABEL_NAME = re.compile(r"|#|Unnamed: [0-9](?:\.[0-9])?|rownames|row\.names|\.\.\.1")


@dataclass(frozen=True)
class Layout:
    """The shape that every row of data must have."""

    #: Those that have a name or a value. All other cells must be empty.
    columns: tuple[Column, ...]
    #: The line that set the columns: the header, or else the first row.
    first_line: int
    #: The first rows of data, at least one.
    sample: Sequence[Record]

    def check(self, row: Record) -> None:
        """Refuse a row with too few cells, or with a value outside the columns."""
        needed = self.columns[-1].position + 1
        if len(row.cells) == needed == len(self.columns):
            return
        found = len(row.cells) if len(row.cells) < needed else max(row.width, needed)
        if found != needed:
            extra = f" (the last is {quoted(row.cells[found - 1])})" if found > needed else ""
            most = 2 * sum(each.width == found for each in self.sample) > len(self.sample)
            remedy = (
                f"leave out a title or a note with --skip {self.first_line if most else row.line}"
            )
            if extra and not most and any(map(resembles_number, row.cells[:needed])):
                remedy = "move a note from beside the table"  # skipping would lose a row of data
            raise InputError(
                f"line {row.line} has {found} cell{'s' * (found != 1)}{extra}, but line "
                f"{self.first_line} has {needed}; give every row the same columns, or {remedy}"
            )
        known = {column.position for column in self.columns}
        for position, cell in enumerate(row.cells):
            if cell and position not in known:
                raise InputError(
                    f"line {row.line}, column {position + 1}: {quoted(cell)} is in a column that "
                    "is empty above it; remove it, or name the column in a header"
                )


def sample_of(rows: Iterable[Record]) -> list[Record]:
    """Return the first rows."""
    sample: list[Record] = []
    cells = 0
    for row in rows:
        check_columns(len(row.cells))
        sample.append(row)
        cells += len(row.cells)
        if len(sample) == SAMPLE or (cells > _SAMPLE_CELLS and len(sample) >= _FEWEST_ROWS):
            break
    return sample


def find_layout(
    rows: Sequence[Record],
    header: bool | None,
    notices: list[str],
    *,
    spaced: bool = False,
    comment_above: Callable[[int], Record | None] = lambda line: None,
    typed: Callable[[int], str] = lambda line: "",
) -> Layout:
    """Return the layout of a sample of rows.

    Args:
        header: the user's word on the first row, if any.
        spaced: whether white space separates the cells.
        comment_above: returns the last comment above a line, as a row.
        typed: returns a line as it stands in the file.
    """
    if not rows:
        raise InputError("it is empty; give one row of numbers for each point")
    title, names, units, data = divide(rows, header, spaced)
    for part, what in ((title, "a title"), (units, "units")):
        if part:
            text = quoted(" ".join(filter(None, part[0].cells)))
            notices.append(f"left out {lines_of([row.line for row in part])}, as {what}: {text}")
    if not data:
        raise InputError(
            f"it has a header on line {rows[-1].line} and no data; "
            "give one row of numbers for each point"
        )
    if header is not False:
        names = _or_comment(names, data, comment_above, header)
    cells = [""] * len(data[0].cells) if names is None else _aligned(names, data, typed)
    labels = int(names is None and _has_row_names(data, typed))
    while names and labels < len(cells) - 1 and _LABEL_NAME.fullmatch(cells[labels]):
        labels += 1
    columns = []
    for position, name in enumerate(cells):
        below = [row.cells[position] for row in data if position < len(row.cells)]
        kind = Kind.LABELS if position < labels else kind_of(below)
        # Numbers to the right of the names are a shifted row, but text there is a note.
        stray = names and not any(cells[position:]) and kind is Kind.NUMBERS
        if name or (any(below) and not stray):
            columns.append(Column(position, name, kind))
    return Layout(tuple(columns), (names or data[0]).line, data)


def with_later_values(layout: Layout, values: Mapping[Column, Sequence[str]]) -> Layout:
    """Judge again the columns that are empty in the sample, given their values further down."""
    columns = (
        replace(column, kind=kind_of(values[column])) if column in values else column
        for column in layout.columns
    )
    return replace(layout, columns=tuple(columns))


def lines_of(lines: Sequence[int]) -> str:
    """Return "line 3", or "4 lines from line 3"."""
    return f"line {lines[0]}" if len(lines) == 1 else f"{len(lines)} lines from line {lines[0]}"


def _or_comment(
    names: Record | None,
    data: Sequence[Record],
    comment_above: Callable[[int], Record | None],
    header: bool | None,
) -> Record | None:
    """Return the header, which numpy.savetxt and CloudCompare write as a comment."""
    if names and (not header or any(map(is_word, names.cells))):
        return names
    comment = comment_above((names or data[0]).line)
    if not (
        comment
        and comment.width == max(row.width for row in data)
        and all(map(is_word, filter(None, comment.cells)))
    ):
        return names
    if names:
        raise InputError(
            f"the comment on line {comment.line} and the numbers on line {names.line} could each "
            f"name the columns; remove --header for the first, or add --skip {comment.line}"
        )
    return comment


def _has_row_names(rows: Sequence[Record], typed: Callable[[int], str]) -> bool:
    """Recognise R's "1", "2", … in a table with no header: in quotes, where the numbers are not."""
    return counts_rows(rows) and all(
        (text := typed(row.line)).startswith('"') and text.count('"') < 2 * row.width
        for row in rows
    )


def _aligned(header: Record, rows: Sequence[Record], typed: Callable[[int], str]) -> list[str]:
    """Return the header's names, each at the position of its values."""
    names = header.cells[: header.width]
    if not (names[0] and 2 <= len(names) == max(row.width for row in rows) - 1):
        return header.cells
    # R's write.table has no header cell above its row names.
    starts = [row.cells[0] for row in rows]
    labelled = (
        len(header.cells) == len(names)
        and len(set(starts)) == len(rows)
        and all(len(row.cells) > len(names) for row in rows)
        and (
            counts_rows(rows)
            or not any(map(resembles_number, starts))
            or all(typed(row.line).startswith('"') for row in rows)
        )
    )
    return ["", *names] if labelled else header.cells
