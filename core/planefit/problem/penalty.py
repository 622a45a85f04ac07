"""A penalty on the coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from planefit.problem.plane import Plane


@dataclass(frozen=True)
class Penalty:
    """A term of the objective that grows with the predictors' coefficients.

    Attributes:
        kind: "l0" counts the non-zero coefficients, "l1" adds their sizes (the lasso), and "l2"
            their squares (ridge regression).
        alpha: The positive factor of that count or sum.
        response: The index of the column that has no coefficient.
    """

    kind: Literal["l0", "l1", "l2"]
    alpha: float
    response: int

    def of(self, plane: Plane) -> float:
        """Return the penalty of a plane. The intercept is free."""
        others = np.delete(plane.normal, self.response)
        if self.kind == "l0":
            return self.alpha * int(np.count_nonzero(others))
        with np.errstate(over="ignore"):
            coef = np.abs(others / plane.normal[self.response])
            return self.alpha * float(coef.sum() if self.kind == "l1" else coef @ coef)
