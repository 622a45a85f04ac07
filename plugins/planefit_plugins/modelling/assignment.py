"""The program of many hyperplanes: a binary z_ki assigns row i to hyperplane k.

Exactly `kept` rows are assigned, each to one hyperplane, and ε_i ≥ |r_ki| wherever z_ki = 1. The
ordering then sees ε_i as the row's distance. Minimising makes it the distance from the nearest
hyperplane, since no criterion falls when a distance grows. `big_m.many` gives the Ms.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit_plugins.modelling.model import Model

if TYPE_CHECKING:
    from planefit.numerics import Floats, Indices
    from planefit_plugins.modelling.choice import ModelChoice
    from planefit_plugins.modelling.normalisation import Normalisation


class AssignmentModel(Model):
    """A model in which a row's distance is that from the hyperplane that its binaries choose."""

    def __init__(
        self, normalisation: Normalisation, choice: ModelChoice, *, indicators: bool
    ) -> None:
        region = normalisation.region
        frame = region.frame
        labels, _ = frame.problem.nearest([frame.plane(theta) for theta in region.start])
        # The distances come from θ, in the program's units, so that the start meets its rows.
        distances = np.abs(np.vecdot(region.start[labels], region.design))
        super().__init__(region, choice.power, distances, indicators=indicators)
        builder, kept = self.builder, len(self.caps)
        is_kept = self.ranks < kept
        assigned = (labels == np.arange(len(region.start))[:, None]) & is_kept
        # The start must meet the rows that break the symmetry below.
        first_rows = np.where(assigned.any(axis=1), assigned.argmax(axis=1), self.n)
        order = np.argsort(first_rows, kind="stable")
        self.theta = np.array([self._hyperplane(normalisation, region.start[k]) for k in order])

        self._assigned = builder.binaries(assigned[order].astype(np.float64))  # (count, n)
        builder.rows((self._assigned.T, 1.0), lower=float(kept == self.n), upper=1.0)
        builder.rows((self._assigned.reshape(1, -1), 1.0), lower=kept, upper=kept)
        # Symmetry breaking, z_(k+1)i ≤ Σ_{j<i} z_kj: hyperplanes are numbered by their first rows.
        earlier = -np.tri(self.n, k=-1)
        for before, after in zip(self._assigned[:-1], self._assigned[1:], strict=True):
            builder.rows((after, 1.0), (before[None], earlier), upper=0.0)

        self._distances = builder.variables(self.start * is_kept, 0.0, self.caps[-1])
        for theta, own in zip(self.theta, self._assigned, strict=True):
            self._switched_rows(theta, self._distances, own)
        if normalisation.kind == "exact":
            self._unit_normals(normalisation.generators)

    def _hyperplane(self, normalisation: Normalisation, start: Floats) -> Indices:
        """Add one θ, with its normalisation unless that is `exact`, and return its columns."""
        builder, region, generators = self.builder, normalisation.region, normalisation.generators
        if normalisation.kind == "axis":
            return builder.variables(start, region.lower, region.upper)
        if normalisation.kind == "exact":
            # θ and −θ are one hyperplane.
            return builder.variables(start, np.append(region.lower[:-1], 0.0), region.upper)
        # |b·w| ≤ 1 for every extreme point b, and binaries choose one with b·w = 1.
        values = generators @ start[1:]
        active = np.arange(len(values)) == np.argmax(np.abs(values))
        theta = builder.variables(start * np.sign(values[active]), region.lower, region.upper)
        products, facets = (theta[None, 1:], generators), builder.binaries(active * 1.0)
        builder.rows(products, lower=-1.0, upper=1.0)
        builder.rows((facets[None], 1.0), lower=1.0, upper=1.0)
        builder.rows(products, (facets, -2.0), lower=-1.0)
        return theta

    def _unit_normals(self, generators: Floats) -> None:
        """Require ‖G w_k‖₂ = 1 for every k, with the one non-convex row that a program may have.

        Let u_k = G w_k / √count. The cones ‖u_k‖² ≤ 1 / count and the row Σ_k ‖u_k‖² = 1 can only
        hold together if every cone is tight.
        """
        builder, count = self.builder, len(self.theta)
        values = builder.start[self.theta[:, 1:]] @ generators.T / np.sqrt(count)
        u, squares = builder.variables(values, -1.0, 1.0), builder.variables(values**2, 0.0, 1.0)
        for theta, own in zip(self.theta, u, strict=True):
            terms = (theta[None, 1:], generators), (own, -np.sqrt(count))
            builder.rows(*terms, lower=0.0, upper=0.0)
        ones = builder.variables(np.ones(1), 1.0, 1.0).repeat(u.size)
        builder.cones.append(np.column_stack([u.ravel(), squares.ravel(), ones]))
        builder.rows((squares, float(count)), upper=1.0)
        builder.norm = planefit.UnitNorm(u.ravel(), 2.0)

    def bound(self, above: Indices) -> None:
        """Require ε_i ≤ above_i. A row that is assigned to no hyperplane may take ε_i = 0."""
        self.builder.rows((self._distances, 1.0), (above, -1.0), upper=0.0)

    def bound_if(self, above: Indices, switches: Indices, also: Indices | None = None) -> None:
        """Require it only of the rows that are switched on. Those must be assigned."""
        self.builder.rows((self._assigned.T, 1.0), (switches, -1.0), lower=0.0)
        if self.builder.start[switches].sum() == len(self.caps):
            self.bound(above)  # The switches choose `kept` rows, so no other row is assigned.
        else:
            cap = self.caps[-1]  # ε_i ≤ cap, so this is a valid big M.
            self.builder.rows((self._distances, 1.0), (above, -1.0), (switches, cap), upper=cap)
