"""The LP format, in the dialect that HiGHS, SCIP and Gurobi all read."""

from collections.abc import Iterable, Iterator

import numpy as np

from planefit.plugin.program_files.file_model import FileModel, digits

# Readers limit the length of a line, the strictest to 255 characters.
_TERMS_A_LINE = 5


def lines(model: FileModel) -> Iterator[str]:
    """Yield the lines of the file."""
    yield "Minimize"
    # Every column is named here, zero or not, so that a reader numbers them as the program does.
    terms = _linear(enumerate(model.cost.tolist()))
    if model.squares:
        doubled = {(j, j): 2 * weight for j, weight in model.squares.items()}
        terms += _bracket(doubled, "] / 2")
    yield from _wrapped("objective:", terms)

    yield "Subject To"
    for row in model.rows:
        head = f"{row.name}:" if row.switch is None else f"{row.name}: x{row.switch} = 1 ->"
        terms = _linear(row.linear.items()) + (_bracket(row.products, "]") if row.products else [])
        yield from _wrapped(head, [*(terms or ["0 x0"]), f"{row.sense} {digits(row.side)}"])

    yield "Bounds"
    binary = model.binary
    for j in np.flatnonzero(~binary):
        low, high = model.lower[j], model.upper[j]
        if low == high:
            yield f" x{j} = {digits(low)}"
        elif (low, high) == (-np.inf, np.inf):
            yield f" x{j} free"
        elif (low, high) != (0, np.inf):
            yield f" {digits(low)} <= x{j} <= {'+inf' if high == np.inf else digits(high)}"
    for section, chosen in (("Binaries", binary), ("Generals", model.integer & ~binary)):
        if chosen.any():
            yield section
            yield from (f" x{j}" for j in np.flatnonzero(chosen))
    yield "End"


def _signed(weight: float) -> str:
    return f"{'-' if weight < 0 else '+'} {digits(abs(weight))}"


def _linear(terms: Iterable[tuple[int, float]]) -> list[str]:
    return [f"{_signed(weight)} x{j}" for j, weight in terms]


def _bracket(products: dict[tuple[int, int], float], close: str) -> list[str]:
    terms = [
        f"{_signed(weight)} x{j}{'^2' if j == k else f' * x{k}'}"
        for (j, k), weight in products.items()
    ]
    return [f"+ [ {terms[0].removeprefix('+ ')}", *terms[1:], close]


def _wrapped(head: str, terms: list[str]) -> Iterator[str]:
    for first in range(0, len(terms), _TERMS_A_LINE):
        yield f" {'  ' if first else head} {' '.join(terms[first : first + _TERMS_A_LINE])}"
