"""A sparse program, assembled a block of variables or rows at a time."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

import planefit
from planefit.numerics import Floats, Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: Columns and their coefficients. They broadcast to (rows,), or to (rows, entries of a row).
Term: TypeAlias = tuple[Indices, Floats | float]

# Solvers silently read a coefficient of 1e-9 or less as 0, which may cut off the optimum.
_SMALLEST_ENTRY = 2e-9


@dataclass
class _Rows:
    """Blocks of rows, as the (row, column, value) triplets of a sparse matrix."""

    count: int = 0
    rows: list[Indices] = field(default_factory=lambda: [np.empty(0, np.intp)])
    columns: list[Indices] = field(default_factory=lambda: [np.empty(0, np.intp)])
    values: list[Floats] = field(default_factory=lambda: [np.empty(0)])
    lower: list[Floats] = field(default_factory=lambda: [np.empty(0)])
    upper: list[Floats] = field(default_factory=lambda: [np.empty(0)])

    def add(self, terms: tuple[Term, ...], lower: Floats | float, upper: Floats | float) -> None:
        blocks = [np.broadcast_arrays(columns, values) for columns, values in terms]
        (count,) = np.broadcast_shapes(*((len(columns),) for columns, _ in blocks))
        for columns, values in blocks:
            shape = (count, columns.size // len(columns))
            self.rows.append(np.repeat(np.arange(self.count, self.count + count), shape[1]))
            self.columns.append(np.broadcast_to(columns.reshape(len(columns), -1), shape).ravel())
            self.values.append(np.broadcast_to(values.reshape(len(values), -1), shape).ravel())
        self.lower.append(np.full(count, lower))
        self.upper.append(np.full(count, upper))
        self.count += count

    def assembled(self, least: Floats, most: Floats) -> tuple[csr_array, Floats, Floats]:
        """Return the matrix and its lower and upper sides, for least ≤ x ≤ most.

        A tiny entry a_ij is taken out, and its row is widened by the range of a_ij·x_j. That only
        relaxes the program.
        """
        from scipy.sparse import csr_array

        rows, columns = np.concatenate(self.rows), np.concatenate(self.columns)
        values = np.concatenate(self.values)
        tiny = (np.abs(values) < _SMALLEST_ENTRY) & np.isfinite(most - least)[columns]
        ends = values[tiny] * np.array([least[columns[tiny]], most[columns[tiny]]])
        lower = np.concatenate(self.lower) - np.bincount(rows[tiny], ends.max(axis=0), self.count)
        upper = np.concatenate(self.upper) - np.bincount(rows[tiny], ends.min(axis=0), self.count)
        used = ~tiny & (values != 0)
        matrix = csr_array((values[used], (rows[used], columns[used])), (self.count, len(least)))
        return matrix, lower, upper


class Builder:
    """A program under construction.

    Each variable comes with its value at the start, the feasible point that the solver is given.
    So whoever adds a variable also says how it follows from the incumbent.
    """

    def __init__(self) -> None:
        self.start, self.lower, self.upper = np.empty(0), np.empty(0), np.empty(0)
        self.cost, self.squares = np.empty(0), np.empty(0)
        self.integer = np.empty(0, dtype=bool)
        self.cones: list[Indices] = []
        self.powers: planefit.Powers | None = None
        self.norm: planefit.UnitNorm | None = None
        self._rows, self._conditional = _Rows(), _Rows()
        self._switches: list[Indices] = []

    def variables(self, start: Floats, lower: Floats | float, upper: Floats | float) -> Indices:
        """Add a variable for each entry of `start`, and return their columns in its shape."""
        first, count = len(self.start), start.size
        self.start = np.append(self.start, start)
        self.lower = np.append(self.lower, np.broadcast_to(lower, start.shape))
        self.upper = np.append(self.upper, np.broadcast_to(upper, start.shape))
        self.cost = np.append(self.cost, np.zeros(count))
        self.squares = np.append(self.squares, np.zeros(count))
        self.integer = np.append(self.integer, np.zeros(count, dtype=bool))
        return np.arange(first, first + count).reshape(start.shape)

    def binaries(self, start: Floats) -> Indices:
        """Add variables that are 0 or 1."""
        columns = self.variables(start, 0.0, 1.0)
        self.integer[columns] = True
        return columns

    def rows(
        self, *terms: Term, lower: Floats | float = -np.inf, upper: Floats | float = np.inf
    ) -> None:
        """Add rows lower ≤ Σ terms ≤ upper. A term of one row is repeated in all."""
        self._rows.add(terms, lower, upper)

    def indicators(self, switches: Indices, *terms: Term) -> None:
        """Add rows Σ terms ≤ 0, each in force only where its switch is 1."""
        self._conditional.add(terms, -np.inf, 0.0)
        self._switches.append(switches)

    def program(self, *, with_start: bool) -> planefit.Program:
        """Return what has been added."""
        indicators = None
        if self._switches:
            matrix, _, upper = self._conditional.assembled(self.lower, self.upper)
            indicators = planefit.Indicators(np.concatenate(self._switches), matrix, upper)
        return planefit.Program(
            self.cost,
            self.lower,
            self.upper,
            self.integer,
            *self._rows.assembled(self.lower, self.upper),
            squares=self.squares if self.squares.any() else None,
            cones=np.concatenate(self.cones) if self.cones else None,
            powers=self.powers,
            norm=self.norm,
            indicators=indicators,
            start=self.start if with_start else None,
        )
