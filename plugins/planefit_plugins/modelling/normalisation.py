"""The ways to normalise β. Each gives charts, one program each, that together hold an optimum.

- `axis`: N(w) = |b·w|, so b·w = 1 fixes one entry of θ. It also serves any residual if the
  equalities leave one normal.
- `separate`: a block norm has b_g·w = 1 for one of its extreme points, up to sign. There is a
  chart for each. Where λ is non-decreasing, it is the plain regression along b_g: without the
  rows |b_h·w| ≤ 1 it overstates the distances of other charts' hyperplanes, which loses nothing.
  Under constraints it keeps those rows, and shares the region of the best fit.
- `disjunctive`: the same choice of g, made by binaries in one program.
- `exact`: the non-convex row ‖G w‖_ν = 1.

A chart without the known fit may be empty. So its program may give up a share g of the
normalisation, at a price, and θ = 0 is then feasible. The solver has a value to prune with, and no
claim of infeasibility need be trusted. This only relaxes the program, so the bound is valid. Nor
does it weaken a bound below the cutoff U. If g is binary, it costs U. Otherwise all constraints
are cones, so θ / (1 − g) lies in the chart, and g saves at most a share g·max(p, 2) of the
objective, penalty included: it costs twice that share of U.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit.numerics import TINY, Floats, Indices
from planefit_plugins.modelling import cones as pieces

if TYPE_CHECKING:
    from planefit_plugins.modelling.big_m.region import Region
    from planefit_plugins.modelling.builder import Builder
    from planefit_plugins.modelling.dual_norm import Gauge

#: Each way with the feature that it needs of a backend, in the order of preference.
WAYS = {"axis": None, "separate": None, "disjunctive": "integer", "exact": "norm"}


@dataclass(frozen=True, eq=False)
class Chart:
    """A piece of a region, with the rows that hold the dual norm fixed in it."""

    region: Region
    gauge: Gauge
    way: str
    piece: pieces.Piece

    @property
    def _generators(self) -> Floats:
        """G w as a function of θ[1:], scaled so that its norm must be 1."""
        return self.gauge.generators @ self.region.frame.matrix * self.region.scale.unit

    @property
    def _known(self) -> Floats:
        """θ of the known fit, with the sign that this way gives it."""
        start = self.region.start
        if self.way in ("axis", "exact"):
            return start
        # The box is symmetric, so the sign that makes the largest b·w positive is free to take.
        values = self._generators @ start[1:]
        return np.asarray(start * np.sign(values[np.argmax(np.abs(values))]))

    @cached_property
    def holds_known_fit(self) -> bool:
        """Whether the region's known fit lies in this chart."""
        frame, known = self.region.frame, self._known
        if self.way == "separate" and self.piece.facet != np.argmax(self._generators @ known[1:]):
            return False
        for cone, sign in zip(pieces.cones(frame.problem), self.piece.signs, strict=True):
            # One of the two signs meets the walls. The wall that is clearest of rounding tells.
            values, errors = frame.pulled(cone.walls)
            clear = values @ known / np.maximum(errors @ np.abs(known), TINY)
            if sign != (1.0 if clear.max() >= -clear.min() else -1.0):
                return False
        return True

    def norm_rounding(self) -> float:
        """Bound the share by which rounding in the frame may have changed the dual norm."""
        errors = self.region.frame.pulled(pieces.of_normal(self.gauge.generators))[1]
        terms = errors @ self.region.sizes * self.region.scale.unit
        return float(self.gauge.stretch * terms.max())

    def write(self, builder: Builder, p: float, *, integer: bool) -> Indices:
        """Add θ and its normalisation, and return θ's columns. The program's power is p."""
        region, generators = self.region, self._generators
        start, lower, upper = self._known * self.holds_known_fit, region.lower, region.upper
        given_up: list[Indices] = []
        if not self.holds_known_fit:
            given_up = [self._way_out(builder, p, integer=integer and self.way != "exact")]
            lower, upper = np.minimum(lower, 0.0), np.maximum(upper, 0.0)
        way_out = [(column, 1.0) for column in given_up]
        if self.way == "exact":
            # θ and −θ are one hyperplane.
            lower = np.append(lower[:-1], 0.0)
        theta = builder.variables(start, lower, upper)
        products, values = (theta[None, 1:], generators), generators @ start[1:]
        if self.way == "axis":
            if given_up:
                builder.rows((theta[-1:], 1 / region.start[-1]), *way_out, lower=1.0, upper=1.0)
        elif self.way == "exact":
            w = builder.variables(values, -1.0, 1.0)
            builder.rows(products, (w, -1.0), lower=0.0, upper=0.0)
            builder.norm = planefit.UnitNorm(np.concatenate([w, *given_up]), self.gauge.exponent)
        elif self.way == "disjunctive":
            builder.rows(products, lower=-1.0, upper=1.0)
            active = np.arange(len(values)) == np.argmax(values)
            chosen = builder.binaries(1.0 * active * self.holds_known_fit)
            builder.rows((chosen[None], 1.0), *way_out, lower=1.0, upper=1.0)
            # M = 2 is exact: the row reads b·w ≥ 1 if chosen, and b·w ≥ −1 if not.
            builder.rows(products, (chosen, -2.0), lower=-1.0)
        else:
            builder.rows(products, lower=-1.0, upper=1.0)
            builder.rows((theta[None, 1:], generators[[self.piece.facet]]), *way_out, lower=1.0)
        return theta

    def _way_out(self, builder: Builder, p: float, *, integer: bool) -> Indices:
        """Add the share g of the normalisation that is given up, with its price."""
        scale = self.region.scale
        price = scale.lambdas.sum() * scale.cutoff**p
        column = builder.binaries(np.ones(1)) if integer else builder.variables(np.ones(1), 0, 1)
        builder.cost[column] = price if integer else 2 * max(p, 2.0) * price
        return column
