"""Split the allowed hyperplanes into convex cones, one for each program.

A chart takes one of β and −β, but a constraint is met if either lies in a convex cone K. So the
chart's β lies in K or in −K, and each choice of these signs is a piece. Three constraints are of
this kind: the inequalities together, `normal_within`, and `parallel_to` in the plane, where it
says that the normal is near the perpendicular. Equalities need no sign: a frame holds them.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import planefit
    from planefit.numerics import Floats

# A sign is ruled out only with this share of the angle to spare, for rounding.
_SPARE = 1e-9


@dataclass(frozen=True, eq=False)
class Cone:
    """The β with walls @ β ≥ 0 and ‖girth @ β‖₂ ≤ walls[0] @ β."""

    walls: Floats
    girth: Floats
    #: Every normal in it is within the angle of this cosine from the unit vector `axis`.
    axis: Floats
    cosine: float

    @classmethod
    def about(cls, axis: Floats, sine: float, cosine: float) -> Cone:
        """Return the normals within an angle of a unit axis. In the plane it has flat walls."""
        girth = of_normal(across(axis) * (cosine / sine))
        wall = of_normal(axis[None])
        if len(girth) == 1:
            return cls(np.vstack([wall + girth, wall - girth]), girth[:0], axis, cosine)
        return cls(wall, girth, axis, cosine)

    def signs(self, generator: Floats | None) -> tuple[float, ...]:
        """Return the signs s for which sK may hold a normal with generator·w > 0."""
        if generator is not None:
            lean = generator @ self.axis
            aside = np.linalg.norm(generator - lean * self.axis)
            if aside <= (self.cosine - _SPARE) * np.linalg.norm(generator) or aside == 0:
                return (float(np.sign(lean)),)
        return 1.0, -1.0


@dataclass(frozen=True)
class Piece:
    """The hyperplanes of one program."""

    #: The extreme point with b·w = 1, where each has a program of its own.
    facet: int = 0
    #: The sign of each of the problem's `cones`.
    signs: tuple[float, ...] = ()


def across(axis: Floats) -> Floats:
    """Return orthonormal rows that are perpendicular to a unit axis."""
    # A reflection leaves a column's own axis exact.
    pivot = int(np.argmax(np.abs(axis)))
    mirror = axis + np.sign(axis[pivot]) * np.eye(len(axis))[pivot]
    return np.delete(np.eye(len(axis)) - np.outer(mirror, mirror / abs(mirror[pivot])), pivot, 0)


def of_normal(rows: Floats) -> Floats:
    """Return linear functions of w as ones of β."""
    return np.column_stack([np.zeros(len(rows)), rows])


def only_normal(problem: planefit.Problem) -> Floats | None:
    """Return the normal, if the equalities leave just one."""
    if problem.constraints is None or len(problem.constraints.subspace.free) > 1:
        return None
    return problem.constraints.subspace.basis[:, 0]


def angles(problem: planefit.Problem) -> frozenset[str]:
    """Return the angles that a program must hold. Core has checked those of an only normal."""
    kinds = {"normal_within", "parallel_to"} if only_normal(problem) is None else set()
    return problem.options & kinds


def count(problem: planefit.Problem) -> int:
    """Return how many `cones` there are, without making them."""
    convex = angles(problem) - ({"parallel_to"} if problem.d > 2 else set())
    return len(convex) + ("inequalities" in problem.options)


def cones(problem: planefit.Problem) -> list[Cone]:
    """Return the constraints that are a convex cone, up to sign."""
    given, found = problem.constraints, []
    if given is None:
        return []
    if len(walls := given.inequalities):
        found.append(Cone(walls, walls[:0], -np.eye(problem.d)[problem.response], 0.0))
    if (angle := given.within) is not None and angles(problem):
        found.append(Cone.about(angle.axis, angle.sine, angle.cosine))
    if (angle := given.outside) is not None and angles(problem) and problem.d == 2:
        found.append(Cone.about(across(angle.axis)[0], angle.cosine, angle.sine))
    return found


def pieces(problem: planefit.Problem, generators: Floats | None) -> list[Piece]:
    """Return pieces that hold every allowed hyperplane, for each generator if any are given."""
    sided = cones(problem)
    return [
        Piece(facet, signs)
        for facet, generator in enumerate([None] if generators is None else list(generators))
        for signs in product(*(cone.signs(generator) for cone in sided))
    ]
