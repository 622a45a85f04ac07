"""The MIP for several hyperplanes: one binary for each row and hyperplane, and a valid big M.

Let ρ be the cap that a known fit puts on the last rank with a weight. Along an axis, each
hyperplane can be moved as in `modelling.bases` without disturbing a row within ρ of it, so the
regressions through elemental subsets bound its distances. Under a norm, a hyperplane with no row
may repeat another, so each is within ρ of some row j, and within ρ + ‖x_i − x_j‖ of row i.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import planefit
from planefit.numerics import EPS, Floats, Indices
from planefit_plugins.engines.heuristics.many.descent import Assignment
from planefit_plugins.modelling.big_m import elemental as bases
from planefit_plugins.modelling.big_m.region import LARGEST_TERM
from planefit_plugins.modelling.big_m.scale import Scale
from planefit_plugins.modelling.builder import Builder
from planefit_plugins.modelling.dual_norm import Gauge
from planefit_plugins.modelling.model import Model
from planefit_plugins.modelling.powers import Power

# A bound is widened by this share, for the rounding in it.
_MARGIN = 1e-3


@dataclass(frozen=True, eq=False)
class Space:
    """A box of θ that holds each hyperplane of a known fit, and each of some optimum.

    θ has the dual norm 1 / scale.unit, so that `frame.design @ θ` are distances in units.
    """

    frame: planefit.Frame
    gauge: Gauge
    scale: Scale
    #: The most that each row's distance from any of those hyperplanes can be: its M.
    reach: Floats
    lower: Floats
    upper: Floats
    #: (count, width): the known fit.
    starts: Floats

    @classmethod
    def around(
        cls, single: planefit.Problem, known: Assignment, check_time: Callable[[], None]
    ) -> Space:
        """Return the box for a problem of one hyperplane, given a fit of several."""
        frame, gauge = single.conditioned(), Gauge.of(single)
        scale = Scale.of(single.weights, single.weighted(known.distances))
        starts = np.array([_coordinates(frame, plane) for plane in known.planes]) / scale.unit
        reach = _reach(frame, gauge, scale, check_time)
        reach = (1 + _MARGIN) * np.maximum(reach, np.abs(starts @ frame.design.T).max(axis=0))
        if not reach.max() <= LARGEST_TERM:
            raise planefit.NoPlanError(
                f"a row may lie {reach.max():.1e} typical distances from a hyperplane, and no big "
                f"M or indicator is safe past {LARGEST_TERM:.0e} within a solver's tolerances"
            )
        left, values, right = np.linalg.svd(frame.design, full_matrices=False)
        if not values[-1] > values[0] / LARGEST_TERM:
            raise planefit.NoPlanError("the rows are too close to collinear for a solver")
        upper = (1 + _MARGIN) * np.abs((right.T / values) @ left.T) @ reach
        lower = -upper
        if single.axis is not None:
            lower[-1] = upper[-1] = starts[:, -1] = 1 / (scale.unit * frame.unit)
        return cls(frame, gauge, scale, reach, lower, upper, starts)

    @property
    def generators(self) -> Floats:
        """G w as a function of θ[1:], scaled so that its norm must be 1."""
        return self.gauge.generators @ self.frame.matrix * self.scale.unit

    def lowered(self, mean: float) -> float:
        """Take the rounding of the frame off a bound on the p-mean distance, in units."""
        frame, sizes = self.frame, self.upper
        terms = np.abs(self.gauge.generators) @ np.abs(frame.matrix) @ sizes[1:] * self.scale.unit
        skew = (frame.problem.d + 2) * EPS * self.gauge.stretch * terms.max()
        return float(max(mean - frame.rounding(sizes).max(), 0.0) * max(1 - skew, 0.0))


def _coordinates(frame: planefit.Frame, plane: planefit.Plane) -> Floats:
    """Return the θ of dual norm 1, with θ_last ≥ 0, that has a plane's distances."""
    problem = frame.problem
    distances = problem.weighted(problem.distances(plane))
    theta = np.asarray(np.linalg.lstsq(frame.design, distances)[0], dtype=np.float64)
    return theta / np.copysign(frame.dual_norm(theta[1:]), theta[-1])


def _reach(
    frame: planefit.Frame, gauge: Gauge, scale: Scale, check_time: Callable[[], None]
) -> Floats:
    problem, cap = frame.problem, scale.caps[-1]
    if problem.axis is not None:
        caps = np.full(frame.design.shape[1] - 1, cap)
        found = bases.enclosure(frame, problem.axis, scale.unit, caps, check_time)
        return np.full(problem.n, np.inf) if found is None else found.reach
    ways = gauge.lengths(problem.points[:, None] - problem.points) / scale.unit
    return problem.weighted((ways + cap / problem.weighted(np.ones(problem.n))).max(axis=1))


class SharedModel(Model):
    """A model in which a row's distance is that from the hyperplane that its binaries choose."""

    def __init__(self, space: Space, power: Power, *, indicators: bool) -> None:
        self.builder, self.power = Builder(), power
        self._design, self._reach = space.frame.design, space.reach
        self.n, self.lambdas, self.caps = len(space.reach), space.scale.lambdas, space.scale.caps
        sizes, kept = np.abs(space.starts @ self._design.T), len(self.caps)
        self.start = sizes.min(axis=0)
        self.ranks = np.argsort(np.argsort(self.start, kind="stable"))
        owns = (sizes.argmin(axis=0) == np.arange(len(sizes))[:, None]) & (self.ranks < kept)
        order = np.argsort(np.where(owns.any(axis=1), owns.argmax(axis=1), self.n), kind="stable")
        #: (count, width)
        self.theta = np.array([self._plane(space, space.starts[k]) for k in order])
        self.chosen = self.builder.binaries(owns[order].astype(np.float64))
        self.builder.rows((self.chosen.T, 1.0), lower=float(kept == self.n), upper=1.0)
        self.builder.rows((self.chosen.reshape(1, -1), 1.0), lower=kept, upper=kept)
        # The hyperplanes are alike, so each is given a row only after the one before has one.
        earlier = -np.tri(self.n, k=-1)
        for before, after in zip(self.chosen[:-1], self.chosen[1:], strict=True):
            self.builder.rows((after, 1.0), (before[None], earlier), upper=0.0)
        self._sizes = self.builder.variables(self.start * (self.ranks < kept), 0.0, self.caps[-1])
        self._give(indicators=indicators)
        if space.gauge.exponent == 2:
            self._round(space)

    def _round(self, space: Space) -> None:
        """Give every normal length 1 with one non-convex row: none is longer, nor is the mean."""
        builder, generators, count = self.builder, space.generators, len(self.theta)
        values = builder.start[self.theta[:, 1:]] @ generators.T / np.sqrt(count)
        w, squares = builder.variables(values, -1.0, 1.0), builder.variables(values**2, 0.0, 1.0)
        for theta, own in zip(self.theta, w, strict=True):
            terms = (theta[None, 1:], generators), (own, -np.sqrt(count))
            builder.rows(*terms, lower=0.0, upper=0.0)
        ones = builder.variables(np.ones(1), 1.0, 1.0).repeat(w.size)
        builder.cones.append(np.column_stack([w.ravel(), squares.ravel(), ones]))
        builder.rows((squares, float(count)), upper=1.0)
        builder.norm = planefit.UnitNorm(w.ravel(), 2.0)

    def _plane(self, space: Space, start: Floats) -> Indices:
        """Add one θ. In a block norm, binaries choose the extreme point b with b·w = 1."""
        builder, generators = self.builder, space.generators
        if space.frame.problem.axis is not None:
            return builder.variables(start, space.lower, space.upper)
        if space.gauge.exponent == 2:
            # θ and −θ are one hyperplane.
            return builder.variables(start, np.append(space.lower[:-1], 0.0), space.upper)
        values = generators @ start[1:]
        active = np.arange(len(values)) == np.argmax(np.abs(values))
        theta = builder.variables(start * np.sign(values[active]), space.lower, space.upper)
        products, facets = (theta[None, 1:], generators), builder.binaries(active * 1.0)
        builder.rows(products, lower=-1.0, upper=1.0)
        builder.rows((facets[None], 1.0), lower=1.0, upper=1.0)
        builder.rows(products, (facets, -2.0), lower=-1.0)
        return theta

    def _give(self, *, indicators: bool) -> None:
        """Require |r_ki| ≤ ε_i where row i is given to hyperplane k."""
        for theta, own in zip(self.theta, self.chosen, strict=True):
            for sign in (1.0, -1.0):
                terms = (theta[None], sign * self._design), (self._sizes, -1.0)
                if indicators:
                    self.builder.indicators(own, *terms)
                else:
                    self.builder.rows(*terms, (own, self._reach), upper=self._reach)

    def bound(self, above: Indices) -> None:
        """Require ε_i ≤ above_i. A row that is given to no hyperplane may take ε_i = 0."""
        self.builder.rows((self._sizes, 1.0), (above, -1.0), upper=0.0)

    def bound_if(self, above: Indices, switches: Indices, also: Indices | None = None) -> None:
        """Require it only of the rows that are switched on. Those must be given a hyperplane."""
        cap = self.caps[-1]
        self.builder.rows((self.chosen.T, 1.0), (switches, -1.0), lower=0.0)
        if self.builder.start[switches].sum() == len(self.caps):
            self.bound(above)  # no other rows are given one
        else:
            self.builder.rows((self._sizes, 1.0), (above, -1.0), (switches, cap), upper=cap)
