"""The unit of distance in a program, and what an incumbent says about every better fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import planefit
    from planefit.numerics import Floats

# Fits whose objective is about this fraction worse than the incumbent's stay feasible. If the
# incumbent were optimal and on the boundary, a solver's tolerances could lose it.
_CUTOFF_MARGIN = 0.02


@dataclass(frozen=True, eq=False)
class Scale:
    """Units in which the incumbent's p-mean distance, (Σ λ_i ε_(i)^p / Σλ)^(1/p), is 1.

    λ is scaled to a largest weight of 1. The incumbent then has the objective Σλ, so a solver's
    absolute tolerances act as relative ones. Its penalty counts as if it were distance. No
    penalty is negative, so the caps still hold. Under a signed λ, `Weights.total` stands for Σλ.
    """

    #: One unit, in the user's units of distance.
    unit: float
    lambdas: Floats  # (n,)
    #: A program must hold an optimum only if its p-mean distance is at most this.
    cutoff: float
    #: (kept,): for each rank up to the last with a weight, the most that its distance can then be.
    caps: Floats
    #: The incumbent's objective in these units.
    total: float

    @classmethod
    def of(cls, weights: planefit.Weights, distances: Floats, penalty: float = 0.0) -> Scale:
        """Return the scale that a fit with these n weighted distances and this penalty sets."""
        top = weights.lambdas.max()
        lambdas = weights.lambdas / top
        tails = np.cumsum(lambdas[: weights.kept][::-1])[::-1]
        total, most = float(lambdas.sum()), tails[0]
        if weights.signed:
            tails = np.minimum.accumulate(weights.tails[: weights.kept]) / top
            total = most = weights.total / top
        pth_root = float(weights.root(distances))
        if penalty:
            pth_root = (weights.power(pth_root) + penalty) ** (1 / weights.p)
        unit = float(pth_root / (top * most) ** (1 / weights.p))
        cutoff = 1 + _CUTOFF_MARGIN / weights.p
        # Every later rank is at least as far, so ε_(j)^p Σ_{i≥j} λ_i ≤ objective ≤ cutoff^p Σλ.
        with np.errstate(divide="ignore"):
            return cls(unit, lambdas, cutoff, cutoff * (most / tails) ** (1 / weights.p), total)
