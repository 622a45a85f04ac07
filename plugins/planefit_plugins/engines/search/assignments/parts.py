"""Lower bounds on one hyperplane's part of the objective, from least squares on its rows.

If m rows have Σ ε² ≥ Q, then max ε² ≥ Q/m, and Σ ε^p ≥ Q^(p/2) for p ≤ 2 and ≥ m (Q/m)^(p/2)
beyond. Each is a multiple of Q^(p/2), so a share f of some Q gives the share f^(p/2) of its bound.
"""

import numpy as np

import planefit
from planefit.numerics import Floats, Mask
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.assignments.kernels import (
    BISECTIONS,
    proved_shares,
    row_scores,
)
from planefit_plugins.engines.search.rows.design import Design


class PartBounds:
    """The bounds for `height` × Σ ε^p if `summed`, and otherwise for `height` × max ε^p.

    Sets are the rows of a mask, (sets, n). A set's ceiling is the part that would close its node.
    """

    def __init__(
        self, problem: planefit.Problem, height: float, p: float, meter: Meter, *, summed: bool
    ) -> None:
        self.design = Design.of(problem, np.arange(problem.n), None)
        self.height, self.p, self.summed, self.meter = height, p, summed, meter

    def _shifts(self, ceilings: Floats, sizes: Floats) -> Floats:
        """Return the shift for the Σ ε² at which so many rows surely reach each ceiling."""
        exponent = max(0.5 - 1 / self.p, 0.0) if self.summed else 0.5
        roots = ceilings ** (1 / self.p) / self.height ** (1 / self.p)
        return self.design.shifts(roots * sizes**exponent)

    def _count(self, sets: int, factorisations: int, passes: int) -> None:
        n, width = self.design.rows.shape
        each = factorisations * (20 + width**3 / 3) + passes * n * width**2 / 4
        self.meter.tick(25, sets * (n * width + len(self.design.forms) * each))

    def own(self, members: Mask, ceilings: Floats) -> Floats:
        """Return each set's bound, or infinity where that reaches its ceiling."""
        self._count(len(members), BISECTIONS, 0)
        shares = proved_shares(self.design, members, self._shifts(ceilings, members.sum(axis=1)))
        return np.where(
            shares < 1, np.where(shares > 0, ceilings, 0) * shares ** (self.p / 2), np.inf
        )

    def scores(self, members: Mask, ceilings: Floats) -> Floats:
        """Return about how much of the way to its ceiling each further row takes a set, (sets, n).

        A score of 1 or more proves that the ceiling is reached.
        """
        self._count(len(members), 1, 1)
        return row_scores(self.design, members, self._shifts(ceilings, members.sum(axis=1) + 1))
