"""The user's rows, written back as CSV with what was computed for each."""

from collections.abc import Collection, Iterator, Mapping
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from planefit.io.read import Table
from planefit.io.write import atomic, write_csv

#: Computed columns by name, each with one entry for every row of the table. Text is held as
#: objects.
Added: TypeAlias = Mapping[str, NDArray[Any]]

# Rows at a time, so that the text of a large table is never all in memory.
_BLOCK = 10_000


def write_csv_file(path: str, table: Table, added: Added) -> None:
    """Write the rows to a file, which appears whole or not at all."""
    with atomic(path) as file:
        write_rows(file, table, added)


def write_rows(file: IO[str], table: Table, added: Added) -> None:
    """Write the columns that were not used, then those that were, then the added ones."""
    others = table.others()
    names = [*others, *table.names]
    for name in added:
        names.append(distinct(name, names))
    write_csv(file, [names])
    numbers = [*table.points.T, *added.values()]
    for start in range(0, len(table.points), _BLOCK):
        rows = slice(start, start + _BLOCK)
        cells = [_cells(column[rows]) for column in numbers]
        if others or any(column.dtype == object for column in numbers):
            write_csv(file, zip(*(texts[rows] for texts in others.values()), *cells, strict=True))
        else:
            # Numbers need no quoting or escaping, so this skips the slower CSV writer.
            file.writelines(f"{line}\n" for line in map(",".join, zip(*cells, strict=True)))


def distinct(name: str, taken: Collection[str]) -> str:
    """Return the name, or name_2, name_3, … if the user's table already has it in any case."""
    folded = {each.casefold() for each in taken}
    choices = (name, *(f"{name}_{count}" for count in range(2, len(taken) + 3)))
    return next(choice for choice in choices if choice.casefold() not in folded)


def _cells(values: Any) -> Iterator[str]:
    """Write the shortest text that reads back as the same float, and nothing for NaN."""
    if values.dtype == object:
        return iter(values)
    texts = map(repr, values.astype(np.float64).tolist())
    return ("" if text == "nan" else text.removesuffix(".0") for text in texts)
