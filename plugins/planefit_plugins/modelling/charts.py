"""The ways to normalise β. Each gives charts, one program each, that together hold an optimum.

- `axis`: N(w) = |b·w|, so b·w = 1 fixes one entry of θ.
- `separate`: a block norm has b_g·w = 1 for one of its extreme points, up to sign. There is a
  chart for each. Where λ is non-decreasing, it is the plain regression along b_g: without the
  rows |b_h·w| ≤ 1 it overstates the distances of other charts' hyperplanes, which loses nothing.
- `disjunctive`: the same choice of g, made by binaries in one program.
- `exact`: the non-convex row ‖G w‖_ν = 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit_plugins.arrays import EPS, Floats, Indices

if TYPE_CHECKING:
    from planefit_plugins.modelling.builder import Builder
    from planefit_plugins.modelling.gauge import Gauge
    from planefit_plugins.modelling.region import Region

#: Each way with the feature that it needs of a backend, in the order of preference.
WAYS = {"axis": None, "separate": None, "disjunctive": "integer", "exact": "norm"}


@dataclass(frozen=True, eq=False)
class Chart:
    """A region, with the rows that hold the dual norm fixed in it."""

    region: Region
    gauge: Gauge
    way: str
    #: For `separate`, the extreme point with b·w = 1.
    facet: int = 0

    @property
    def _generators(self) -> Floats:
        """G w as a function of θ[1:], scaled so that its norm must be 1."""
        return self.gauge.generators @ self.region.frame.matrix * self.region.scale.unit

    @property
    def holds_known_fit(self) -> bool:
        """Whether the region's known fit lies in this chart."""
        if self.way != "separate":
            return True
        return self.facet == int(np.argmax(np.abs(self._generators[:, -1])))

    def norm_rounding(self) -> float:
        """Bound the share by which rounding in the frame may have changed the dual norm."""
        frame, generators = self.region.frame, np.abs(self.gauge.generators)
        terms = generators @ np.abs(frame.matrix) @ self.region.sizes[1:] * self.region.scale.unit
        return float((frame.problem.d + 2) * EPS * self.gauge.stretch * terms.max())

    def write(self, builder: Builder, cutoff: float) -> Indices:
        """Add θ and its normalisation, and return θ's columns. `cutoff` is an objective."""
        region, generators = self.region, self._generators
        if self.way == "axis":
            return builder.variables(region.start, region.lower, region.upper)
        values = generators @ region.start[1:]
        if self.way == "exact":
            # θ and −θ are one hyperplane.
            theta = builder.variables(region.start, np.append(region.lower[:-1], 0), region.upper)
            w = builder.variables(values, -1.0, 1.0)
            builder.rows((theta[None, 1:], generators), (w, -1.0), lower=0.0, upper=0.0)
            builder.norm = planefit.UnitNorm(w, self.gauge.exponent)
            return theta
        # The box is symmetric, so the sign that makes the largest b·w positive is free to take.
        active = np.argmax(np.abs(values))
        start = region.start * np.sign(values[active]) * self.holds_known_fit
        theta = builder.variables(start, region.lower, region.upper)
        products = theta[None, 1:], generators
        builder.rows(products, lower=-1.0, upper=1.0)
        if self.way == "disjunctive":
            chosen = builder.binaries(1.0 * (np.arange(len(generators)) == active))
            builder.rows((chosen[None], 1.0), lower=1.0, upper=1.0)
            # M = 2 is exact: the row reads b·w ≥ 1 if chosen, and b·w ≥ −1 if not.
            builder.rows(products, (chosen, -2.0), lower=-1.0)
            return theta
        facet = theta[None, 1:], generators[[self.facet]]
        if self.holds_known_fit:
            builder.rows(facet, lower=1.0)
        else:
            # The solver may give this facet up, with θ = 0, at the price of the cutoff. It then
            # has a value to prune with, and no claim of infeasibility need be trusted.
            given_up = builder.binaries(np.ones(1))
            builder.cost[given_up] = cutoff
            builder.rows(facet, (given_up, 1.0), lower=1.0)
        return theta
