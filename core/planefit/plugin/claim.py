"""`Claim`: what a formulation is asked to find evidence for, with the data as exact integers."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from planefit.checker import cleared, dot
from planefit.numerics import Floats
from planefit.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Claim:
    """That no hyperplane has an objective below `bound`. `Formulation.evidence` supports it.

    Attributes:
        problem: The problem. It has no option but `sample_weight`, and its distance is Euclidean
            or runs along the response's axis.
        bound: The bound, which is positive.
        kind: The criterion in the words of the file format: "smallest", "largest", "rank",
            "capped" or "check".
        k: How many rows are summed, or the rank.
        p: The power of the distances, 1 or 2.
        level: The threshold of "capped", or the quantile of "check".
    """

    problem: Problem
    bound: float
    kind: str
    k: int
    p: int
    level: float

    @cached_property
    def rows(self) -> list[list[int]]:
        """The rows (1, x), all multiplied by the power of two that makes them integers."""
        width = self.problem.d + 1
        flat = cleared(np.insert(self.problem.points, 0, 1.0, axis=1).ravel().tolist())
        return [flat[i : i + width] for i in range(0, len(flat), width)]

    @cached_property
    def weights(self) -> Floats:
        """The rows' weights, (n,), which are 1 if the problem has none."""
        given = self.problem.sample_weight
        return np.ones(self.problem.n) if given is None else given

    @staticmethod
    def integers(values: Iterable[float | Fraction]) -> list[int]:
        """Return the values times their least common denominator."""
        return cleared(values)

    @staticmethod
    def coefficients(normal: Floats, anchor: Floats, level: float) -> list[Fraction]:
        """Return (β0, w) of level + normal·(x − anchor), without rounding β0."""
        w = [Fraction(entry) for entry in normal.tolist()]
        shift = sum(a * Fraction(b) for a, b in zip(w, anchor.tolist(), strict=True))
        return [Fraction(float(level)) - shift, *w]

    @staticmethod
    def null_space(rows: Iterable[Sequence[int]], width: int) -> dict[int, list[int]]:
        """Return an exact basis of the vectors orthogonal to all the rows, by free coordinate.

        Each vector is 0 in the others' free coordinates. The later coordinates stay free if they
        can. This is Bareiss's elimination, in which each division is exact.
        """
        basis = {j: [int(i == j) for i in range(width)] for j in range(width)}
        previous = 1
        for row in rows:
            dots = {j: dot(row, vector) for j, vector in basis.items()}
            if (pivot := next((j for j in dots if dots[j]), None)) is not None:
                top, lead = basis.pop(pivot), dots[pivot]
                for j, vector in basis.items():
                    pairs = zip(vector, top, strict=True)
                    basis[j] = [(lead * a - dots[j] * b) // previous for a, b in pairs]
                previous = lead
            if not basis:
                break
        divisors = {j: math.gcd(*vector) for j, vector in basis.items()}
        return {j: [entry // divisors[j] for entry in vector] for j, vector in basis.items()}
