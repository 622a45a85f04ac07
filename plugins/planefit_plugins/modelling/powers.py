"""The ways to raise a distance to p: linear, quadratic, a tower of cones, or a power cone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit_plugins.modelling.tower import BASE, LARGEST_DENOMINATOR, tower

if TYPE_CHECKING:
    from planefit.numerics import Floats, Indices
    from planefit_plugins.modelling.builder import Builder

#: Each way with the feature that it needs of a backend, in the order of preference.
WAYS = {"linear": None, "quadratic": "quadratic", "cone": "power", "tower": "cone"}

# Beyond this, ε^p spans more orders of magnitude than a solver resolves, even for ε near 1.
_LARGEST_EXPONENT = 32


@dataclass(frozen=True)
class Power:
    """One way to write ε^exponent."""

    way: str
    exponent: float

    @classmethod
    def of(cls, way: str, weights: planefit.Weights, *, penalised: bool = False) -> Power:
        """Return that way for a criterion.

        One rank alone has the same optimum for every p, unless a penalty is added to it.
        """
        if weights.p == 1 or (way == "linear" and weights.quantile and not penalised):
            return cls("linear", 1.0)
        return cls(way, weights.p)

    def declines(self, *, in_rows: bool) -> str | None:
        """Return why it cannot serve. `in_rows` says that rows, not only costs, use the powers."""
        p = self.exponent
        if p > _LARGEST_EXPONENT:
            return f"p = {p:g} is above {_LARGEST_EXPONENT}, past a solver's precision"
        if self.way == "linear" and p != 1:
            return "power=linear needs p = 1, or all the weight on one rank and no penalty"
        if self.way == "quadratic" and (p != 2 or in_rows):
            return "power=quadratic needs p = 2, and squares that appear in the objective alone"
        if self.way == "tower" and tower(p) is None:
            return f"the tower needs p to be a fraction with a denominator ≤ {LARGEST_DENOMINATOR}"
        return None

    @property
    def size(self) -> int:
        """The variables, and equally the rows, that each power adds."""
        return len(tower(self.exponent) or ()) if self.way == "tower" else int(self.way == "cone")

    def charge(self, builder: Builder, columns: Indices, weights: Floats | float) -> None:
        """Add Σ weights·x^p to the objective."""
        if self.way == "quadratic":
            builder.squares[columns] += weights
        else:
            above = self.raised(builder, columns)
            builder.cost[above] += weights

    def raised(self, builder: Builder, columns: Indices) -> Indices:
        """Return variables z ≥ x^p, for variables x ≥ 0."""
        if self.way == "linear":
            return columns
        p = self.exponent
        above = builder.variables(builder.start[columns] ** p, 0.0, builder.upper[columns] ** p)
        if self.way == "tower":
            self._stack(builder, columns, above)
        elif (known := builder.powers) is None:
            builder.powers = planefit.Powers(above, columns, p)
        else:
            builder.powers = planefit.Powers(
                np.append(known.above, above), np.append(known.base, columns), p
            )
        return above

    def _stack(self, builder: Builder, base: Indices, above: Indices) -> None:
        terms = [base, above, builder.variables(np.ones(1), 1.0, 1.0).repeat(len(base))]
        for u, a, b in tower(self.exponent) or ():
            if u != BASE:
                start = np.sqrt(builder.start[terms[a]] * builder.start[terms[b]])
                upper = np.sqrt(builder.upper[terms[a]] * builder.upper[terms[b]])
                terms.append(builder.variables(start, 0.0, upper))
            builder.cones.append(np.column_stack([terms[u], terms[a], terms[b]]))
