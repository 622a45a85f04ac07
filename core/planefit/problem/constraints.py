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

#: A constraint may be missed by this fraction of the sum of its terms' sizes.
SLACK = 32 * EPS
# An entry that elimination shrinks to this fraction of its terms is rounding, and is set to 0.
_REPEATED = 1e-13


@dataclass(frozen=True, eq=False)
class Angle:
    """The circular cone of the normals that lie within some angle of an axis.

    Attributes:
        axis: The cone's axis, (d,), of Euclidean length 1.
        sine: The sine of the angle between the axis and the cone's surface.
        cosine: The cosine of that angle.
    """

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
        spare = self.across(np.eye(1, len(self.axis), int(np.argmin(np.abs(self.axis))))[0])
        # Projecting twice removes the rounding of the first projection, for a w near the axis.
        across = self.across(self.across(w))
        clear = np.abs(across).max(axis=-1, keepdims=True) > EPS * np.abs(w).max(axis=-1)[..., None]
        across = np.where(clear, across, spare)
        across /= np.abs(across).max(axis=-1, keepdims=True)
        return across / np.linalg.norm(across, axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Subspace:
    """The hyperplanes that meet the equalities: those through `pin` with w = basis @ w[free].

    Attributes:
        free: The columns whose coefficients may be chosen freely, in ascending order.
        pin: The point, (d,), on all the hyperplanes if an equality fixes the intercept; else None.
        tied: The other columns, whose coefficients the equalities determine.
        ties: The matrix, (len(tied), len(free)), with w[tied] = ties @ w[free].
    """

    free: Indices
    pin: Floats | None
    tied: Indices
    ties: Floats

    @cached_property
    def basis(self) -> Floats:
        """A basis of the allowed normals, (d, len(free)). On wide data, prefer `ties`."""
        basis = np.zeros((len(self.free) + len(self.tied), len(self.free)))
        basis[self.free, np.arange(len(self.free))] = 1.0
        basis[self.tied] = self.ties
        return basis


@dataclass(frozen=True, eq=False)
class Constraints:
    """What the hyperplane β = (β0, w) must meet. Unless `oriented`, −β may meet it instead.

    Attributes:
        equalities: A matrix, (m, 1 + d), with equalities @ β = 0.
        inequalities: A matrix, (k, 1 + d), with inequalities @ β ≥ 0. If it has any rows, and is
            not `oriented`, then −w_response ≥ 0 is among them.
        within: A cone that holds w or −w, or None.
        outside: A cone that holds neither, or None. The hyperplane is then nearly parallel to its
            axis.
        explicit: Whether the user bounded the intercept or a coefficient, which exist only where
            w_response ≠ 0.
        oriented: Whether β itself must meet the inequalities, as between two classes.
    """

    equalities: Floats
    inequalities: Floats
    within: Angle | None = None
    outside: Angle | None = None
    explicit: bool = False
    oriented: bool = False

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
            (np.all(values >= -room) or (not self.oriented and np.all(values <= room)))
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
        # `sizes` tracks the terms that make up each entry, and `pivots` maps a column to its row.
        sizes, pivots = np.abs(rows), {}
        waiting = list(range(len(rows)))
        while waiting and (left := np.abs(rows[waiting])).any():
            place = np.argmax(left[:, 0]), 0
            k, j = place if left[place] else np.unravel_index(np.argmax(left), left.shape)
            i = pivots[int(j)] = waiting.pop(k)
            sizes[i], rows[i] = sizes[i] / abs(rows[i, j]), rows[i] / rows[i, j]
            multiples = np.where(np.arange(len(rows)) == i, 0.0, rows[:, j])
            rows -= np.outer(multiples, rows[i])
            sizes += np.outer(np.abs(multiples), sizes[i])
            rows[np.abs(rows) <= _REPEATED * sizes] = 0.0
        pin = rows[pivots.pop(0), 1:] + 0.0 if 0 in pivots else None
        d = rows.shape[1] - 1
        free = np.array([j for j in range(d) if j + 1 not in pivots], dtype=np.intp)
        tied = np.array(list(pivots), dtype=np.intp) - 1
        return Subspace(free, pin, tied, 0.0 - rows[list(pivots.values())][:, 1 + free])

    def on_columns(self, columns: Indices) -> Constraints:
        """Return the constraints on a normal that is 0 elsewhere, or raise `InfeasibleError`."""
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
            # The one normal that is left is the axis of any cone that holds it.
            if outside is not None:
                raise InfeasibleError("no hyperplane on this column is parallel to the axis")
            within = None
        return Constraints(
            equalities[equalities.any(axis=1)],
            inequalities[inequalities.any(axis=1)],
            within,
            outside,
            self.explicit,
            self.oriented,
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
