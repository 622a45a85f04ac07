"""What a formulation writes its ordering into: distances, whatever their norm and power."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from planefit_plugins.modelling import constraints, penalty
from planefit_plugins.modelling.builder import Builder

if TYPE_CHECKING:
    from planefit.numerics import Floats, Indices
    from planefit_plugins.modelling.big_m.region import Region
    from planefit_plugins.modelling.choice import ModelChoice
    from planefit_plugins.modelling.normalisation import Normalisation
    from planefit_plugins.modelling.powers import Power


class Model(ABC):
    """One program, with its hyperplanes already in it. An ordering adds the objective.

    Variables are passed as their columns in the program. r_i is the signed distance of row i.
    """

    #: (count, width): the columns of each hyperplane's θ.
    theta: Indices

    def __init__(self, region: Region, power: Power, start: Floats, *, indicators: bool) -> None:
        self.builder, self.power = Builder(), power
        #: The rows of the program: the user's, less any that are surely trimmed.
        self.n = len(region.rows)
        self.lambdas = region.scale.lambdas[: self.n]
        #: (kept,): the most that the distance of each rank can be, up to the last with a weight.
        self.caps = region.scale.caps
        #: Whether the criterion trims no row.
        self.keeps_all = len(self.caps) == region.frame.problem.n
        #: (n,): |r_i| at the program's start, and each row's rank among those, from 0.
        self.start = start
        self.ranks = np.argsort(np.argsort(start, kind="stable"))
        self._design, self._big_m, self._indicators = region.design, region.big_m, indicators

    @abstractmethod
    def bound(self, above: Indices) -> None:
        """Require |r_i| ≤ above_i. `above` holds n variables, or one for all the rows."""

    @abstractmethod
    def bound_if(self, above: Indices, switches: Indices, also: Indices | None = None) -> None:
        """Require |r_i| ≤ above_i where the binary switches_i is 1. `above` must be ≥ 0.

        `also`, of (n, m), holds for each row other binaries that imply the same, and of which
        at most one is 1 together with its switch. They only tighten the relaxation.
        """

    def distances(self) -> Indices:
        """Return n variables ε_i ≥ |r_i|, for a criterion that trims none of the rows."""
        columns = self.builder.variables(self.start, 0.0, self.caps[-1])
        self.bound(columns)
        return columns

    def exact_distances(self) -> Indices:
        """Return n variables ε_i = |r_i| for one hyperplane, with a binary for each sign."""
        builder, theta, big_m = self.builder, self.theta[:1], self._big_m
        columns = builder.variables(self.start, 0.0, big_m)
        self.bound(columns)
        positive = builder.binaries(1.0 * (self._design @ builder.start[theta[0]] >= 0))
        # ε ≤ r where the binary is 1, and ε ≤ −r where it is 0. The other row is slack by ≤ 2M.
        builder.rows((columns, 1.0), (theta, -self._design), (positive, 2 * big_m), upper=2 * big_m)
        builder.rows((columns, 1.0), (theta, self._design), (positive, -2 * big_m), upper=0.0)
        return columns

    def add_cost(self, columns: Indices, weights: Floats | float) -> None:
        """Add Σ weights·x^p to the objective."""
        self.power.add_cost(self.builder, columns, weights)

    def raised(self, columns: Indices) -> Indices:
        """Return variables z ≥ x^p."""
        return self.power.raised(self.builder, columns)

    def _switched_rows(
        self, theta: Indices, above: Indices, switches: Indices, also: Indices | None = None
    ) -> None:
        """Write `bound_if` for the distances from one hyperplane, by big Ms or by indicators."""
        together = switches if also is None else np.column_stack([also, switches])
        for sign in (1.0, -1.0):
            terms = (theta[None], sign * self._design), (above, -1.0)
            if self._indicators:
                self.builder.indicators(switches, *terms)
            else:
                # ±r_i ≤ above_i + M_i (1 − switch_i). Switched off, it cuts off no optimum,
                # because |r_i| ≤ M_i at the one that the region holds.
                big_m = self._big_m if also is None else self._big_m[:, None]
                self.builder.rows(*terms, (together, big_m), upper=self._big_m)


class SingleModel(Model):
    """The program of one hyperplane: θ, its normalisation, the constraints and the penalty."""

    def __init__(
        self, normalisation: Normalisation, choice: ModelChoice, *, indicators: bool
    ) -> None:
        region = normalisation.region
        start = np.abs(region.design @ normalisation.start)
        super().__init__(region, choice.power, start, indicators=indicators)
        integer = "integer" in choice.shape.features
        theta = normalisation.write(self.builder, self.power.exponent, integer=integer)
        constraints.write(self.builder, theta, normalisation)
        if choice.penalty_power is not None:
            penalty.write(self.builder, theta, region, choice.penalty_power)
        self.theta = theta[None]

    def bound(self, above: Indices) -> None:
        for sign in (1.0, -1.0):
            self.builder.rows((self.theta, sign * self._design), (above, -1.0), upper=0.0)

    def bound_if(self, above: Indices, switches: Indices, also: Indices | None = None) -> None:
        self._switched_rows(self.theta[0], above, switches, also)
