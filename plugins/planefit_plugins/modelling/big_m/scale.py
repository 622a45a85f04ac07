"""The unit of distance in a program, and what a known fit says about every better one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import planefit
    from planefit.numerics import Floats

# Fits this much worse than the known one stay feasible. With no room around an optimum, a
# solver's tolerances could lose it.
_ROOM = 0.02


@dataclass(frozen=True, eq=False)
class Scale:
    """Distances in units of a known fit's weighted p-mean distance, with a largest weight of 1.

    That fit then has the objective Σλ, so a solver's absolute tolerances act as relative ones.
    Its penalty counts as if it were distance. No penalty is negative, so the caps still hold.
    """

    #: One unit, in the user's units of distance.
    unit: float
    lambdas: Floats
    #: A program must hold an optimum only if its p-mean distance is at most this.
    cutoff: float
    #: For each rank up to the last with a weight, the most that its distance can then be.
    caps: Floats

    @classmethod
    def of(cls, weights: planefit.Weights, distances: Floats, price: float = 0.0) -> Scale:
        """Return the scale that a fit with these weighted distances and this penalty sets."""
        top = weights.lambdas.max()
        lambdas = weights.lambdas / top
        tails = np.cumsum(lambdas[: weights.kept][::-1])[::-1]
        root = float(weights.root(distances))
        if price:
            root = (weights.power(root) + price) ** (1 / weights.p)
        unit = float(root / (top * tails[0]) ** (1 / weights.p))
        cutoff = 1 + _ROOM / weights.p
        # Every later rank is at least as far, so ε_(j)^p Σ_{i≥j} λ_i ≤ Φ ≤ cutoff^p Σλ.
        return cls(unit, lambdas, cutoff, cutoff * (tails[0] / tails) ** (1 / weights.p))
