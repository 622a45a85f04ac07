"""The ways to write z ≥ ε^p in a program.

- `linear`: p = 1, or a quantile, whose optimum is the same for every p.
- `quadratic`: p = 2, as squares in the objective.
- `cone`: a power cone.
- `tower`: second-order cones, for a rational p. See `geometric_mean_cones`.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit.numerics import EPS, Floats, Indices

if TYPE_CHECKING:
    from planefit_plugins.modelling.builder import Builder

#: Each kind with the feature that it needs of a backend, in the order of preference.
KINDS = {"linear": None, "quadratic": "quadratic", "cone": "power", "tower": "cone"}

# Beyond this, ε^p spans more orders of magnitude than a solver resolves, even for ε near 1.
_LARGEST_EXPONENT = 32
#: Each further layer of cones compounds the solver's tolerance. This admits two decimals in p.
LARGEST_DENOMINATOR = 100
#: The numbers of the terms ε, z and 1 in `geometric_mean_cones`.
BASE, ABOVE, ONE = 0, 1, 2


@dataclass(frozen=True)
class Power:
    """One way to write ε^exponent."""

    kind: str
    exponent: float

    @classmethod
    def of(cls, kind: str, weights: planefit.Weights, *, penalised: bool = False) -> Power:
        """Return that kind of power for a criterion.

        One rank alone has the same optimum for every p, unless a penalty is added to it.
        """
        if weights.p == 1 or (kind == "linear" and weights.quantile and not penalised):
            return cls("linear", 1.0)
        return cls(kind, weights.p)

    def declines(self, *, in_rows: bool) -> str | None:
        """Return why it cannot serve. `in_rows` says that rows, not only costs, use the powers."""
        p = self.exponent
        if p > _LARGEST_EXPONENT:
            return f"p = {p:g} is above {_LARGEST_EXPONENT}, past a solver's precision"
        if self.kind == "linear" and p != 1:
            return "power=linear needs p = 1, or all the weight on one rank and no penalty"
        if self.kind == "quadratic" and (p != 2 or in_rows):
            return "power=quadratic needs p = 2, and squares that appear in the objective alone"
        if self.kind == "tower" and geometric_mean_cones(p) is None:
            return f"the tower needs p to be a fraction with a denominator ≤ {LARGEST_DENOMINATOR}"
        return None

    @property
    def size(self) -> int:
        """The variables, and equally the rows, that each power adds."""
        if self.kind == "tower":
            return len(geometric_mean_cones(self.exponent) or ())
        return int(self.kind == "cone")

    def add_cost(self, builder: Builder, columns: Indices, weights: Floats | float) -> None:
        """Add Σ weights·x^p to the objective."""
        if self.kind == "quadratic":
            builder.squares[columns] += weights
        else:
            above = self.raised(builder, columns)
            builder.cost[above] += weights

    def raised(self, builder: Builder, columns: Indices) -> Indices:
        """Return variables z ≥ x^p, for variables x ≥ 0."""
        if self.kind == "linear":
            return columns
        p = self.exponent
        above = builder.variables(builder.start[columns] ** p, 0.0, builder.upper[columns] ** p)
        if self.kind == "tower":
            self._add_second_order_cones(builder, columns, above)
        elif (earlier := builder.powers) is None:
            builder.powers = planefit.Powers(above, columns, p)
        else:
            builder.powers = planefit.Powers(
                np.append(earlier.above, above), np.append(earlier.base, columns), p
            )
        return above

    def _add_second_order_cones(self, builder: Builder, base: Indices, above: Indices) -> None:
        terms = [base, above, builder.variables(np.ones(1), 1.0, 1.0).repeat(len(base))]
        for u, a, b in geometric_mean_cones(self.exponent) or ():
            if u != BASE:
                start = np.sqrt(builder.start[terms[a]] * builder.start[terms[b]])
                upper = np.sqrt(builder.upper[terms[a]] * builder.upper[terms[b]])
                terms.append(builder.variables(start, 0.0, upper))
            builder.cones.append(np.column_stack([terms[u], terms[a], terms[b]]))


@lru_cache(maxsize=64)
def geometric_mean_cones(p: float) -> tuple[tuple[int, int, int], ...] | None:
    """Write z ≥ ε^p as rotated second-order cones, or return None if p has no small denominator.

    Let p = r/s > 1 and 2^m ≥ r. Then z ≥ ε^p says that ε is at most the geometric mean of 2^m
    terms: s copies of z, 2^m − r of ε, and r − s ones. Pair the terms in a binary tree. Equal
    terms are their own mean, so only those left over at each depth need a cone u² ≤ a·b, which
    makes at most 2m cones.

    The cones (u, a, b) come from the leaves up. The terms are numbered `BASE`, `ABOVE` and `ONE`,
    and each cone but the last adds the next number as its u.
    """
    ratio = Fraction(p).limit_denominator(LARGEST_DENOMINATOR)
    if ratio <= 1 or abs(float(ratio) - p) > 2 * EPS * p:
        return None
    r, s = ratio.numerator, ratio.denominator
    total = 1 << (r - 1).bit_length()
    counts = [total - r, s, r - s]
    cones = []
    while total > 1:
        left_over = [term for term, count in enumerate(counts) if count % 2]
        counts = [count // 2 for count in counts]
        total //= 2
        for a, b in zip(left_over[::2], left_over[1::2], strict=True):
            cones.append((len(counts) if total > 1 else BASE, a, b))
            counts.append(1)
    return tuple(cones)
