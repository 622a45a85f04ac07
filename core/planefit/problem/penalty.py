"""A price on the coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from planefit.problem.plane import Plane


@dataclass(frozen=True)
class Penalty:
    """α times the count of non-zero coefficients, the sum of their sizes or of their squares."""

    kind: Literal["l0", "l1", "l2"]
    alpha: float
    #: The column that has no coefficient.
    response: int

    def of(self, plane: Plane) -> float:
        """Return the penalty of a plane. The intercept is free."""
        others = np.delete(plane.normal, self.response)
        if self.kind == "l0":
            return self.alpha * int(np.count_nonzero(others))
        with np.errstate(over="ignore"):
            coef = np.abs(others / plane.normal[self.response])
            return self.alpha * float(coef.sum() if self.kind == "l1" else coef @ coef)
