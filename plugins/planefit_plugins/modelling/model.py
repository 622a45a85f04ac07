"""What a formulation writes its ordering into: distances, whatever their norm and power."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from planefit_plugins.modelling import constraints as fences
from planefit_plugins.modelling import penalty as prices
from planefit_plugins.modelling.builder import Builder

if TYPE_CHECKING:
    from planefit.numerics import Floats, Indices
    from planefit_plugins.modelling.choice import Recipe
    from planefit_plugins.modelling.normalisation import Chart


class Model:
    """One chart's program, with θ, its normalisation, the constraints and the penalty in it."""

    def __init__(self, chart: Chart, recipe: Recipe, *, indicators: bool) -> None:
        region = chart.region
        self.builder, self.power = Builder(), recipe.power
        integer = "integer" in recipe.shape.features
        self.theta = chart.write(self.builder, self.power.exponent, integer=integer)
        fences.write(self.builder, self.theta, chart)
        if recipe.price is not None:
            prices.write(self.builder, self.theta, region, recipe.price)
        #: The rows of the program: the user's, less any that are surely trimmed.
        self.n = len(region.rows)
        self.lambdas = region.scale.lambdas[: self.n]
        #: The most that the distance of each rank can be, up to the last with a weight.
        self.caps = region.scale.caps
        #: Whether the criterion trims no row.
        self.keeps_all = len(self.caps) == region.frame.problem.n
        self._design, self._reach, self._indicators = region.design, region.reach, indicators
        #: The distances at the start, and each row's rank among them, from 0.
        self.start: Floats = np.abs(self._design @ self.builder.start[self.theta])
        self.ranks = np.argsort(np.argsort(self.start, kind="stable"))

    def distances(self) -> Indices:
        """Return variables ε_i ≥ |r_i|, for a criterion that trims none of the rows."""
        columns = self.builder.variables(self.start, 0.0, self.caps[-1])
        self.bound(columns)
        return columns

    def bound(self, above: Indices) -> None:
        """Require |r_i| ≤ above_i. One column stands for all the rows."""
        for sign in (1.0, -1.0):
            self.builder.rows((self.theta[None], sign * self._design), (above, -1.0), upper=0.0)

    def bound_if(self, above: Indices, switches: Indices, also: Indices | None = None) -> None:
        """Require |r_i| ≤ above_i where switch i is 1, for variables `above` that are ≥ 0.

        `also` holds, for each row, other binaries that exclude its switch and imply the same.
        """
        together = switches if also is None else np.column_stack([also, switches])
        for sign in (1.0, -1.0):
            terms = (self.theta[None], sign * self._design), (above, -1.0)
            if self._indicators:
                self.builder.indicators(switches, *terms)
            else:
                # Switched off, the row reads ±r_i ≤ above_i + M_i. It cuts off no optimum of the
                # region, because there |r_i| ≤ reach_i = M_i.
                big_m = self._reach if also is None else self._reach[:, None]
                self.builder.rows(*terms, (together, big_m), upper=self._reach)

    def charge(self, columns: Indices, weights: Floats | float) -> None:
        """Add Σ weights·x^p to the objective."""
        self.power.charge(self.builder, columns, weights)

    def raised(self, columns: Indices) -> Indices:
        """Return variables z ≥ x^p."""
        return self.power.raised(self.builder, columns)
