"""A program in the terms that the LP and MPS formats share: named rows with one side each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

import numpy as np

from planefit.errors import InputError
from planefit.numerics import Floats, Mask

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from planefit.plugin.program import Program

#: Readers take a number of this size for infinity.
_INFINITE = 1e20


@dataclass(frozen=True)
class Row:
    """Σ linear[j] x_j + Σ products[j, k] x_j x_k, compared with `side`."""

    name: str
    linear: dict[int, float]
    sense: Literal["<=", ">=", "="]
    side: float
    products: dict[tuple[int, int], float] = field(default_factory=dict)
    #: The binary column that puts the row in force, if any.
    switch: int | None = None


@dataclass(frozen=True, eq=False)
class FileModel:
    """What a file holds. Column j of the program is called `x<j>`."""

    cost: Floats
    squares: dict[int, float]
    lower: Floats
    upper: Floats
    integer: Mask
    rows: list[Row]

    @property
    def binary(self) -> Mask:
        """The integer columns from 0 to 1."""
        return self.integer & (self.lower == 0) & (self.upper == 1)

    @classmethod
    def of(cls, program: Program) -> FileModel:
        """Restate a program, or raise `InputError` if the formats cannot hold it."""
        rows = list(_linear_rows(program))
        lower, upper = program.lower.astype(float), program.upper.astype(float)
        if (switched := program.indicators) is not None:
            for i, terms in enumerate(_terms(switched.matrix)):
                if (side := float(switched.upper[i])) != np.inf:
                    rows.append(Row(f"if{i}", terms, "<=", side, switch=int(switched.switches[i])))
            # Readers want a switch to be a plain binary, so one that is fixed gets a row.
            for j in np.unique(switched.switches).tolist():
                if lower[j] > 0:
                    rows.append(Row(f"on{j}", {j: 1.0}, ">=", float(lower[j])))
                if upper[j] < 1:
                    rows.append(Row(f"off{j}", {j: 1.0}, "<=", float(upper[j])))
                lower[j], upper[j] = 0.0, 1.0
        # Gurobi's MPS reader breaks if a quadratic row comes before an indicator's row.
        rows += _quadratic_rows(program)
        weights = [] if program.squares is None else program.squares.tolist()
        squares = {j: weight for j, weight in enumerate(weights) if weight}

        numbers = [
            *program.cost,
            *squares.values(),
            *lower[lower != -np.inf],
            *upper[upper != np.inf],
        ]
        numbers += [number for row in rows for number in (row.side, *row.linear.values())]
        for number in numbers:
            if not abs(number) < _INFINITE:
                raise InputError(f"an LP or MPS file cannot hold the program's number {number:g}")
        return cls(program.cost, squares, lower, upper, program.integer, rows)


def digits(number: float) -> str:
    """Return the shortest text that reads back as the same float."""
    return repr(float(number) + 0.0).removesuffix(".0")


def _terms(matrix: csr_array) -> Iterator[dict[int, float]]:
    matrix = matrix.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    for first, last in pairwise(matrix.indptr.tolist()):
        yield dict(entries[first:last])


def _linear_rows(program: Program) -> Iterator[Row]:
    """Yield a range as two rows: LP readers differ on ranges, and MPS would round the width."""
    for i, terms in enumerate(_terms(program.matrix)):
        low, high = float(program.row_lower[i]), float(program.row_upper[i])
        if low == high:
            yield Row(f"r{i}", terms, "=", low)
            continue
        both = low != -np.inf and high != np.inf
        if low != -np.inf:
            yield Row(f"r{i}_low" if both else f"r{i}", terms, ">=", low)
        if high != np.inf:
            yield Row(f"r{i}_high" if both else f"r{i}", terms, "<=", high)


def _quadratic_rows(program: Program) -> Iterator[Row]:
    for i, (u, a, b) in enumerate([] if program.cones is None else program.cones.tolist()):
        yield Row(f"cone{i}", {}, "<=", 0.0, _products((u, u, 1), (a, b, -1)))
    if (powers := program.powers) is not None and len(powers.base):
        if powers.p not in (1, 2):
            raise InputError(_not_quadratic(f"a power of {powers.p:g}"))
        for i, (above, base) in enumerate(
            zip(powers.above.tolist(), powers.base.tolist(), strict=True)
        ):
            if powers.p == 2:
                yield Row(f"power{i}", {above: -1.0}, "<=", 0.0, {(base, base): 1.0})
            elif above != base:
                yield Row(f"power{i}", {above: -1.0, base: 1.0}, "<=", 0.0)
    if (norm := program.norm) is not None:
        if norm.exponent != 2:
            raise InputError(_not_quadratic(f"a norm with the exponent {norm.exponent:g}"))
        yield Row("norm", {}, "=", 1.0, _products(*((j, j, 1) for j in norm.columns.tolist())))


def _products(*terms: tuple[int, int, float]) -> dict[tuple[int, int], float]:
    products: dict[tuple[int, int], float] = defaultdict(float)
    for j, k, weight in terms:
        products[min(j, k), max(j, k)] += weight
    return {pair: weight for pair, weight in products.items() if weight}


def _not_quadratic(what: str) -> str:
    return (
        f"an LP or MPS file holds linear and quadratic rows only, and this program has {what}; "
        "solve it without writing a file"
    )
