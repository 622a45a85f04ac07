"""The numbers of delimited text.

`read_carefully` defines the result and every error. `read_quickly` gives the same numbers for a
clean file at NumPy's speed, and declines any other.
"""

import math
import re
import warnings
from array import array
from collections.abc import Sequence

import numpy as np

from planefit.arrays import Floats
from planefit.checks import LARGEST
from planefit.errors import InputError, PlanefitWarning
from planefit.io.cells import fault, is_missing, number, quoted
from planefit.io.layout import Layout, find_layout, width
from planefit.io.records import Record, records
from planefit.io.selection import Column, distinct_titles, select
from planefit.io.table import Request, Table

_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")


def read_delimited(text: str, request: Request) -> Table:
    """Return the requested columns of the text."""
    lines = text.split("\n")
    layout = find_layout(lines, request.header)
    # A title above the header would otherwise be reported as an unknown or a lone column.
    for record in layout.sample:
        _check_shape(record, layout)
    chosen, response, extra = select(layout.columns, request)
    if len(chosen) < 2 and request.optional is None:
        remedy = (
            "separate them with commas, semicolons, tabs or spaces"
            if request.columns is None
            else "name more in --columns"
        )
        raise InputError(f"a fit needs at least two columns, but there is {len(chosen)}; {remedy}")
    used = [*chosen, *extra]
    points = read_quickly(lines, layout, used)
    if points is None:
        points = read_carefully(lines, layout, used, request.allow_missing)
    _warn_of_thousands(layout, chosen)

    def others() -> dict[str, list[str]]:
        rest = [column for column in layout.columns if column not in chosen]
        rows = list(records(lines, layout.separator, layout.sample[0].line - 1))
        return {
            title: [row.cells[column.position] for row in rows]
            for title, column in zip(distinct_titles(rest), rest, strict=True)
        }

    return Table(
        points[:, : len(chosen)],
        distinct_titles(chosen),
        response,
        missing="drop" if request.allow_missing else "raise",
        extra=dict(zip(request.extra, points.T[len(chosen) :], strict=True)),
        others=others,
    )


def read_carefully(
    lines: Sequence[str], layout: Layout, chosen: Sequence[Column], allow_missing: bool
) -> Floats:
    """Read cell by cell, and raise at the first that cannot be used."""
    values = array("d")
    count = len(layout.columns)
    gapless = layout.columns[-1].position == count - 1
    for record in records(lines, layout.separator, layout.sample[0].line - 1):
        if not (gapless and len(record.cells) == count):
            _check_shape(record, layout)
        for column in chosen:
            cell = record.cells[column.position]
            value = number(cell)
            if value is None and allow_missing and is_missing(cell):
                value = math.nan
            elif value is None or abs(value) > LARGEST:
                raise InputError(f"line {record.line}, {column}: {fault(cell)}")
            values.append(value)
    return np.array(values).reshape(-1, len(chosen))


def read_quickly(lines: list[str], layout: Layout, chosen: Sequence[Column]) -> Floats | None:
    """Return the numbers if every row has the same cells and every chosen one is plain."""
    body = lines[layout.sample[0].line - 1 :]
    if not _quotes_are_plain("\n".join(body), layout.separator):
        return None
    # `usecols` would let ragged rows through, so the other columns are read as one character.
    positions = range(len(layout.sample[0].cells))
    wanted = {column.position for column in chosen}
    fields = [(str(position), "f8" if position in wanted else "U1") for position in positions]
    try:
        rows = np.loadtxt(
            body,
            np.dtype(fields),
            comments=None,
            delimiter=layout.separator,
            quotechar='"',
            ndmin=1,
        )
    except ValueError:
        return None
    vacant = set(positions) - {column.position for column in layout.columns}
    if any((rows[str(position)] != "").any() for position in vacant):
        return None
    points = np.column_stack([rows[str(column.position)] for column in chosen])
    return points if -LARGEST <= points.min() <= points.max() <= LARGEST else None


def _quotes_are_plain(text: str, separator: str | None) -> bool:
    """Say whether each pair of quotes encloses a whole cell, which NumPy reads as we do."""
    if '"' not in text:
        return True
    inner = r"\S" if separator is None else rf"[^\n{re.escape(separator)}]"
    return '"' not in re.sub(rf'"(?<!{inner}")[^"\n]*+"(?!{inner})', "", text)


def _check_shape(record: Record, layout: Layout) -> None:
    """Refuse a row with too few cells, or with a value outside the columns."""
    needed = layout.columns[-1].position + 1
    found = len(record.cells) if len(record.cells) < needed else max(width(record.cells), needed)
    if found != needed:
        extra = f" (the last is {quoted(record.cells[found - 1])})" if found > needed else ""
        remedy = "give every row the same columns"
        if 2 * sum(width(row.cells) == found for row in layout.sample) > len(layout.sample):
            remedy += ", and remove any title or comment above the table"
        raise InputError(
            f"line {record.line} has {found} cell{'s' * (found != 1)}{extra}, "
            f"but line {layout.first_line} has {needed}; {remedy}"
        )
    known = {column.position for column in layout.columns}
    for position, cell in enumerate(record.cells):
        if cell and position not in known:
            raise InputError(
                f"line {record.line}, column {position + 1}: {quoted(cell)} is in a column that "
                "is empty above it; remove it, or name the column in a header"
            )


def _warn_of_thousands(layout: Layout, chosen: Sequence[Column]) -> None:
    """Semicolons suggest a locale in which 1.234 is a thousand and more, so say how it is read."""
    if layout.separator != ";":
        return
    dotted = [
        (record.line, column, cell)
        for record in layout.sample
        for column in chosen
        if "." in (cell := record.cells[column.position])
    ]
    if dotted and all(_THOUSANDS.fullmatch(cell) for _, _, cell in dotted):
        line, column, cell = dotted[0]
        warnings.warn(
            f"line {line}, {column}: the point in {quoted(cell)} is read as a decimal point; "
            "if it separates thousands, save the file without such separators",
            PlanefitWarning,
            stacklevel=2,
        )
