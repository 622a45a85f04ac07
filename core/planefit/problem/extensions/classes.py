"""Two classes of rows, which a hyperplane is to separate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planefit.numerics import Floats


@dataclass(frozen=True, eq=False)
class Classes:
    """The side of the hyperplane on which each row belongs. β and −β are then different answers.

    A row's *depth* is sign × (β0 + w·x) / N(w), its distance into its own side. The criterion sees
    ε = max(0, margin − depth): how far the row falls short of the margin.

    Attributes:
        signs: (n,): 1.0 where β0 + w·x should be positive, and −1.0 where it should be negative.
        margin: The depth from which a row costs nothing. It is at least 0.
        labels: (2,): the user's labels for the signs −1 and 1.
        widest: Whether the widest margin is sought instead. Then ε = 1 / depth, which is infinite
            for a row that is not on its own side, and the criterion is the largest ε.
    """

    signs: Floats
    margin: float
    labels: NDArray[Any]
    widest: bool = False

    @property
    def kinds(self) -> frozenset[str]:
        """Its part of `Problem.options`."""
        return frozenset({"two_classes", "widest_margin"} if self.widest else {"two_classes"})

    def depths(self, distances: Floats) -> Floats:
        """Return each row's depth, given `Problem.distances`, which are −(β0 + w·x) / N(w)."""
        return 0.0 - self.signs * distances

    def costs(self, distances: Floats) -> Floats:
        """Return each row's ε, given `Problem.distances`, mapping (..., n) to (..., n)."""
        depths = self.depths(distances)
        if not self.widest:
            return np.maximum(self.margin - depths, 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            return np.where(depths > 0, 1 / depths, np.inf)
