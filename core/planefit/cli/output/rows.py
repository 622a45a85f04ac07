"""The user's rows, written back as CSV with what was computed for each."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any

import numpy as np

from planefit.cli.source import Source
from planefit.errors import InputError
from planefit.io.read import STDIN, Table
from planefit.io.write import Path, write_csv
from planefit.numerics import Floats, Mask

# Rows at a time, so that the text of a large table is never all in memory.
_BLOCK = 10_000
# A file of one of these names that held CSV would not open.
_OTHER_FORMATS = {
    ".gz", ".json", ".las", ".laz", ".npy", ".parquet", ".pcd", ".ply", ".tsv", ".xls", ".xlsx",
    ".xyz", ".zip",
}  # fmt: skip


def input_of(source: Source) -> Path | int:
    """Return what no output may replace: the file, or whatever standard input reads."""
    return 0 if source.file in (None, STDIN) else str(source.file)


def check_name(path: str | None) -> None:
    """Refuse a name that promises another format."""
    if path is not None and os.path.splitext(path)[1].lower() in _OTHER_FORMATS:
        raise InputError(f"--output writes CSV, so it cannot write {path!r}; end the name in .csv")


def write_rows(file: IO[str], table: Table, added: Mapping[str, Floats | Mask]) -> None:
    """Write the columns that were not used, then those that were, then the added ones."""
    others = table.others()
    names = [*others, *table.names]
    for name in added:
        names.append(_distinct(name, names))
    write_csv(file, [names])
    numbers = [*table.points.T, *added.values()]
    for start in range(0, len(table.points), _BLOCK):
        rows = slice(start, start + _BLOCK)
        cells = [_cells(column[rows]) for column in numbers]
        if others:
            write_csv(file, zip(*(texts[rows] for texts in others.values()), *cells, strict=True))
        else:
            file.writelines(f"{line}\n" for line in map(",".join, zip(*cells, strict=True)))


def _distinct(name: str, taken: Sequence[str]) -> str:
    folded = {each.casefold() for each in taken}
    choices = (name, *(f"{name}_{count}" for count in range(2, len(taken) + 3)))
    return next(choice for choice in choices if choice.casefold() not in folded)


def _cells(values: Any) -> Iterator[str]:
    """Write the shortest text that reads back as the same float, and nothing for NaN."""
    texts = map(repr, values.astype(np.float64).tolist())
    return ("" if text == "nan" else text.removesuffix(".0") for text in texts)
