"""What is known of the hyperplane beforehand, as a cone of β = (β0, w).

With t = −w_response, the intercept is β0 / t and a coefficient is w_j / t. Multiplied by t ≥ 0,
a constraint on them is linear in β, and holds in the limit t = 0 too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planefit.errors import InfeasibleError
from planefit.numerics import EPS, Floats, Indices
from planefit.problem.plane import Plane

#: A constraint may be missed by this share of the terms that it adds up.
SLACK = 32 * EPS
# An equality that elimination shrinks to this share of its terms repeats the others.
_REPEATED = 1e-13


@dataclass(frozen=True, eq=False)
class Angle:
    """The cone of normals about a unit axis, by the sine and cosine of its half-angle."""

    axis: Floats
    sine: float
    cosine: float

    def across(self, w: Floats) -> Floats:
        """Return the part of each w that is perpendicular to the axis."""
        return w - (w @ self.axis)[..., None] * self.axis

    def depth(self, w: Floats) -> Floats:
        """Return the distance of each w from the surface of ±the cone, positive inside."""
        across = np.linalg.norm(self.across(w), axis=-1)
        return self.sine * np.abs(w @ self.axis) - self.cosine * across

    def bearing(self, w: Floats) -> Floats:
        """Return the unit vector across the axis towards each w. On the axis, any will do."""
        spare = self.across(np.eye(len(self.axis))[np.argmin(np.abs(self.axis))])
        across = self.across(self.across(w))
        clear = np.abs(across).max(axis=-1, keepdims=True) > EPS * np.abs(w).max(axis=-1)[..., None]
        across = np.where(clear, across, spare)
        across /= np.abs(across).max(axis=-1, keepdims=True)
        return across / np.linalg.norm(across, axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Subspace:
    """The hyperplanes that meet the equalities: w = basis @ w[free]."""

    basis: Floats  # (d, len(free))
    free: Indices
    #: The point that they all pass through, if an equality fixes the intercept.
    pin: Floats | None


@dataclass(frozen=True, eq=False)
class Constraints:
    """A hyperplane is allowed if β or −β meets all of these."""

    #: (m, 1 + d): equalities @ β = 0.
    equalities: Floats
    #: (k, 1 + d): inequalities @ β ≥ 0. If there is any, t ≥ 0 is among them.
    inequalities: Floats
    #: The normal lies inside ±this cone.
    within: Angle | None = None
    #: The normal lies outside ±this cone, so the hyperplane is nearly parallel to its axis.
    outside: Angle | None = None
    #: Whether the user bounded the intercept or a coefficient, which exist only where t ≠ 0.
    explicit: bool = False

    @property
    def kinds(self) -> frozenset[str]:
        """Its part of `Problem.options`."""
        present = {
            "equalities": len(self.equalities),
            "inequalities": len(self.inequalities),
            "normal_within": self.within,
            "parallel_to": self.outside,
        }
        return frozenset(kind for kind, given in present.items() if given)

    def allows(self, plane: Plane) -> bool:
        """Say whether a plane meets every constraint, to rounding."""
        beta, w = plane.beta, plane.normal / np.abs(plane.normal).max()
        slack = SLACK * np.abs(beta)
        slack[0] += 4 * EPS * (abs(plane.level) + np.abs(plane.normal) @ np.abs(plane.anchor))
        if np.any(np.abs(self.equalities @ beta) > np.abs(self.equalities) @ slack):
            return False
        values, room = self.inequalities @ beta, np.abs(self.inequalities) @ slack
        return bool(
            (np.all(values >= -room) or np.all(values <= room))
            and (self.within is None or self.within.depth(w) >= -SLACK)
            and (self.outside is None or self.outside.depth(w) <= SLACK)
        )

    def tangents(self, w: Floats, half: float | None = None) -> Floats:
        """Return rows g, with g·w ≥ 0, that stand for the angles near each w: (..., rows, d).

        The one for `within` comes first. It holds on all of one half of the cone: that of w,
        unless `half` is ±1. The two for `outside` mark out a wedge of allowed normals.
        """
        rows = []
        if (cone := self.within) is not None:
            side = np.copysign(cone.sine, w @ cone.axis if half is None else half)
            rows.append(side[..., None] * cone.axis - cone.cosine * cone.bearing(w))
        if (cone := self.outside) is not None:
            rows += [cone.cosine * cone.bearing(w) + s * cone.sine * cone.axis for s in (1, -1)]
        return np.stack(rows, axis=-2) if rows else np.empty((*w.shape[:-1], 0, w.shape[-1]))

    @cached_property
    def subspace(self) -> Subspace:
        """The solutions of the equalities, by Gauss-Jordan elimination from β0 on."""
        rows = self.equalities / np.abs(self.equalities).max(axis=1, keepdims=True)
        sizes, pivots = np.abs(rows), {}
        waiting = list(range(len(rows)))
        while waiting and (left := np.abs(rows[waiting])).any():
            place = np.argmax(left[:, 0]), 0
            k, j = place if left[place] else np.unravel_index(np.argmax(left), left.shape)
            i = pivots[int(j)] = waiting.pop(k)
            sizes[i], rows[i] = sizes[i] / abs(rows[i, j]), rows[i] / rows[i, j]
            shares = np.where(np.arange(len(rows)) == i, 0.0, rows[:, j])
            rows -= np.outer(shares, rows[i])
            sizes += np.outer(np.abs(shares), sizes[i])
            rows[np.abs(rows) <= _REPEATED * sizes] = 0.0
        pin = rows[pivots.pop(0), 1:] + 0.0 if 0 in pivots else None
        d = rows.shape[1] - 1
        free = np.array([j for j in range(d) if j + 1 not in pivots], dtype=np.intp)
        basis = np.eye(d)[:, free]
        for j, i in pivots.items():
            basis[j - 1] = 0.0 - rows[i, 1 + free]
        return Subspace(basis, free, pin)

    def on_columns(self, columns: Indices) -> Constraints:
        """Return the constraints on a normal that is 0 elsewhere."""
        places = np.append(0, 1 + columns)
        equalities, inequalities = self.equalities[:, places], self.inequalities[:, places]
        within, outside = (_section(cone, columns) for cone in (self.within, self.outside))
        if self.within is not None and within is None:
            raise InfeasibleError("no normal on these columns is within the angle")
        if within is not None and within.sine == 0:
            equalities, within = np.vstack([equalities, along_axis(within.axis)]), None
        if outside is not None and outside.sine == 0:
            outside = None
        if len(columns) == 1:
            # The one normal that is left is the axis of any cone that reaches it.
            if outside is not None:
                raise InfeasibleError("no hyperplane on this column is parallel to the axis")
            within = None
        return Constraints(
            equalities[equalities.any(axis=1)],
            inequalities[inequalities.any(axis=1)],
            within,
            outside,
            self.explicit,
        )


def along_axis(axis: Floats) -> Floats:
    """Return the equalities that make the normal a multiple of `axis`."""
    pivot = int(np.argmax(np.abs(axis)))
    rows = np.eye(len(axis))
    rows[:, pivot] -= axis / axis[pivot]
    return np.column_stack([np.zeros(len(axis) - 1), np.delete(rows, pivot, axis=0)])


def _section(cone: Angle | None, columns: Indices) -> Angle | None:
    """Return the part of a cone in the span of some columns, or None if it has none there."""
    if cone is None:
        return None
    lost = float(np.linalg.norm(np.delete(cone.axis, columns)))
    if lost > cone.sine + SLACK / 2 or not (length := float(np.linalg.norm(cone.axis[columns]))):
        return None
    sine = math.sqrt(max(cone.sine - lost, 0.0) * (cone.sine + lost)) / length
    return Angle(cone.axis[columns] / length, sine, cone.cosine / length)
