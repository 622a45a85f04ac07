"""The free MPS format, with the sections QUADOBJ, QCMATRIX and INDICATORS."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from planefit.plugin.program_files.file_model import FileModel, digits

_SENSES = {"<=": "L", ">=": "G", "=": "E"}


def lines(model: FileModel) -> Iterator[str]:
    """Yield the lines of the file."""
    yield "NAME planefit"
    yield "ROWS"
    yield _card("N", "cost")
    yield from (_card(_SENSES[row.sense], row.name) for row in model.rows)
    yield "COLUMNS"
    yield from _columns(model)
    yield "RHS"
    yield from (_card("", "rhs", row.name, digits(row.side)) for row in model.rows if row.side)
    yield "BOUNDS"
    yield from _bounds(model)
    if model.squares:
        # The objective is ½ xᵀQx, but a row is xᵀQx, with both triangles listed.
        yield "QUADOBJ"
        yield from (_card("", f"x{j}", f"x{j}", digits(2 * q)) for j, q in model.squares.items())
    for row in model.rows:
        if row.products:
            yield f"QCMATRIX   {row.name}"
        for (j, k), weight in row.products.items():
            for one, other in [(j, k)] if j == k else [(j, k), (k, j)]:
                yield _card("", f"x{one}", f"x{other}", digits(weight if j == k else weight / 2))
    if switched := [row for row in model.rows if row.switch is not None]:
        yield "INDICATORS"
        yield from (_card("IF", row.name, f"x{row.switch}", "1") for row in switched)
    yield "ENDATA"


def _card(kind: str, *fields: str) -> str:
    """Put short fields in the columns of the fixed format, which some readers try first."""
    return f" {kind:<2} {'  '.join(f'{text:<8}' for text in fields)}".rstrip()


def _columns(model: FileModel) -> Iterator[str]:
    entries = [[("cost", cost)] for cost in model.cost.tolist()]
    for row in model.rows:
        for j, weight in row.linear.items():
            entries[j].append((row.name, weight))
    for integer, run in groupby(range(len(entries)), key=lambda j: bool(model.integer[j])):
        if integer:
            yield _card("", "MARKER", "'MARKER'", "", "'INTORG'")
        for j in run:
            yield from (_card("", f"x{j}", name, digits(weight)) for name, weight in entries[j])
        if integer:
            yield _card("", "MARKER", "'MARKER'", "", "'INTEND'")


def _bounds(model: FileModel) -> Iterator[str]:
    binary = model.binary
    for j, (low, high) in enumerate(zip(model.lower, model.upper, strict=True)):
        names = ("bound", f"x{j}")
        if binary[j]:
            yield _card("BV", *names)
        elif low == high:
            yield _card("FX", *names, digits(low))
        elif (low, high) == (-np.inf, np.inf):
            yield _card("FR", *names)
        # An integer column with no bounds would be read as a binary.
        elif (low, high) != (0, np.inf) or model.integer[j]:
            yield _card("MI", *names) if low == -np.inf else _card("LO", *names, digits(low))
            yield _card("PL", *names) if high == np.inf else _card("UP", *names, digits(high))
