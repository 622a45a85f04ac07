"""The ways to fix the scale of β, so that β0 + w·x is a distance: N(w) = ‖G w‖_ν must be 1.

That is not convex. Each kind below gives one or more programs, which together hold an optimum.

- `axis`: N(w) = |b·w|, so b·w = 1 fixes one entry of θ. It also serves any residual if the
  equalities leave one normal.
- `separate`: a polyhedral norm has b_g·w = 1 for one of its extreme points, up to sign. There is a
  program for each. Where λ is non-decreasing, that is the plain regression along b_g: without the
  rows |b_h·w| ≤ 1 it overstates the distances of the other programs' hyperplanes, which loses
  nothing. Under constraints it keeps those rows, and all programs share the incumbent's region.
- `disjunctive`: the same choice of g, made by binaries in one program.
- `exact`: the non-convex row ‖G w‖_ν = 1.

A case that does not hold the incumbent may be infeasible. So its normalisation is made elastic: a
slack s in [0, 1] lowers it to 1 − s, at a cost, and θ = 0 with s = 1 is always feasible. The
solver then has a value to prune with, and no claim of infeasibility need be trusted. This only
relaxes the program, so the bound is valid. Nor does it weaken a bound below the cutoff U. If s is
binary, it costs U. Otherwise all constraints are cones, so θ / (1 − s) is feasible without slack,
and s saves at most the fraction s·max(p, 2) of the objective, penalty included. It costs twice
that fraction of U.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit.numerics import TINY, Floats, Indices
from planefit_plugins.modelling import cones

if TYPE_CHECKING:
    from planefit_plugins.modelling.big_m.region import Region
    from planefit_plugins.modelling.builder import Builder
    from planefit_plugins.modelling.dual_norm import DualNorm

#: Each kind with the feature that it needs of a backend, in the order of preference.
KINDS = {"axis": None, "separate": None, "disjunctive": "integer", "exact": "norm"}


@dataclass(frozen=True, eq=False)
class Normalisation:
    """The hyperplanes of one program: one case of a region, with the dual norm held fixed.

    `start` and `write` are for one hyperplane. For many, `assignment` writes the rows.
    """

    region: Region
    norm: DualNorm
    kind: str
    case: cones.Case

    @property
    def generators(self) -> Floats:
        """(m, width − 1): G w as a function of θ[1:], scaled so that its norm must be 1."""
        return self.norm.generators @ self.region.frame.matrix * self.region.scale.unit

    @property
    def _incumbent(self) -> Floats:
        """θ of the incumbent, with the sign that this kind gives it."""
        start = self.region.start
        if self.kind in ("axis", "exact"):
            return start
        # The box is symmetric, so the sign that makes the largest b·w positive is free to take.
        values = self.generators @ start[1:]
        return np.asarray(start * np.sign(values[np.argmax(np.abs(values))]))

    @cached_property
    def holds_incumbent(self) -> bool:
        """Whether the incumbent lies in this case. Where there is only one case, it does."""
        frame, case = self.region.frame, self.case
        if self.kind == "separate" and case.facet != np.argmax(
            self.generators @ self._incumbent[1:]
        ):
            return False
        for cone, sign in zip(cones.of(frame.problem), case.signs, strict=True):
            # One of ±θ meets the inequalities. The one furthest from its rounding error tells.
            values, errors = frame.pulled(cone.inequalities)
            margins = values @ self._incumbent / np.maximum(errors @ np.abs(self._incumbent), TINY)
            if sign != (1.0 if margins.max() >= -margins.min() else -1.0):
                return False
        return True

    @property
    def start(self) -> Floats:
        """A feasible θ: the incumbent's if this case holds it, and otherwise 0."""
        return self._incumbent * self.holds_incumbent

    def relative_rounding_error(self) -> float:
        """Bound the fraction by which rounding in the frame may have changed the dual norm."""
        errors = self.region.frame.pulled(cones.as_functions_of_beta(self.norm.generators))[1]
        terms = errors @ self.region.largest_theta * self.region.scale.unit
        return float(self.norm.equivalence_constant * terms.max())

    def write(self, builder: Builder, p: float, *, integer: bool) -> Indices:
        """Add θ and its normalisation, and return θ's columns.

        The program's power is p, and `integer` says whether it may have binaries.
        """
        region, generators, start = self.region, self.generators, self.start
        lower, upper = region.lower, region.upper
        slack: list[Indices] = []
        if not self.holds_incumbent:
            slack = [self._slack(builder, p, integer=integer and self.kind != "exact")]
            lower, upper = np.minimum(lower, 0.0), np.maximum(upper, 0.0)
        plus_slack = [(column, 1.0) for column in slack]
        if self.kind == "exact":
            # θ and −θ are one hyperplane.
            lower = np.append(lower[:-1], 0.0)
        theta = builder.variables(start, lower, upper)
        products, values = (theta[None, 1:], generators), generators @ start[1:]
        if self.kind == "axis":
            if slack:
                builder.rows((theta[-1:], 1 / region.start[-1]), *plus_slack, lower=1.0, upper=1.0)
        elif self.kind == "exact":
            w = builder.variables(values, -1.0, 1.0)
            builder.rows(products, (w, -1.0), lower=0.0, upper=0.0)
            builder.norm = planefit.UnitNorm(np.concatenate([w, *slack]), self.norm.exponent)
        elif self.kind == "disjunctive":
            builder.rows(products, lower=-1.0, upper=1.0)
            active = np.arange(len(values)) == np.argmax(values)
            chosen = builder.binaries(1.0 * active * self.holds_incumbent)
            builder.rows((chosen[None], 1.0), *plus_slack, lower=1.0, upper=1.0)
            # M = 2 is exact: the row reads b·w ≥ 1 if chosen, and b·w ≥ −1 if not.
            builder.rows(products, (chosen, -2.0), lower=-1.0)
        else:
            builder.rows(products, lower=-1.0, upper=1.0)
            builder.rows((theta[None, 1:], generators[[self.case.facet]]), *plus_slack, lower=1.0)
        return theta

    def _slack(self, builder: Builder, p: float, *, integer: bool) -> Indices:
        """Add the slack s of an elastic normalisation, with its cost."""
        scale = self.region.scale
        cutoff = scale.total * scale.cutoff**p
        column = builder.binaries(np.ones(1)) if integer else builder.variables(np.ones(1), 0, 1)
        builder.cost[column] = cutoff if integer else 2 * max(p, 2.0) * cutoff
        return column
