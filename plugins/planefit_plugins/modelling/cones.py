"""Split the allowed hyperplanes into convex cases, one for each program.

A normalisation picks one of β and −β, but a constraint is met if either lies in a convex cone K.
So the program's β lies in K or in −K. That is a disjunction, and each choice of these signs is a
case. Three constraints are of this kind: the inequalities together, `normal_within`, and
`parallel_to` in the plane, where it says that the normal is near the perpendicular. Equalities
need no sign, since every θ of a frame meets them.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import planefit
    from planefit.numerics import Floats

# A sign is ruled out only if the cosines differ by this much, which is far above their rounding.
_ANGLE_MARGIN = 1e-9


@dataclass(frozen=True, eq=False)
class Cone:
    """The β with inequalities @ β ≥ 0 and ‖radial @ β‖₂ ≤ inequalities[0] @ β."""

    inequalities: Floats  # (m, 1 + d)
    radial: Floats  # (k, 1 + d), with k = 0 for a polyhedral cone
    #: Every normal in it is within the angle of this cosine from the unit vector `axis`.
    axis: Floats
    cosine: float

    @classmethod
    def about(cls, axis: Floats, sine: float, cosine: float) -> Cone:
        """Return the normals within an angle of a unit axis. In the plane it is polyhedral."""
        # ‖w off the axis‖ · cos / sin ≤ axis·w.
        radial = as_functions_of_beta(orthogonal_complement(axis) * (cosine / sine))
        axial = as_functions_of_beta(axis[None])
        if len(radial) == 1:
            return cls(np.vstack([axial + radial, axial - radial]), radial[:0], axis, cosine)
        return cls(axial, radial, axis, cosine)

    def signs(self, generator: Floats | None) -> tuple[float, ...]:
        """Return the signs s for which sK may hold a normal with generator·w > 0."""
        # If the angles from the axis to the generator and to the cone's edge sum to less than 90°,
        # generator·w has one sign on all of K.
        if generator is not None:
            along = generator @ self.axis
            off_axis = np.linalg.norm(generator - along * self.axis)
            limit = (self.cosine - _ANGLE_MARGIN) * np.linalg.norm(generator)
            if off_axis <= limit or off_axis == 0:
                return (float(np.sign(along)),)
        return 1.0, -1.0


@dataclass(frozen=True)
class Case:
    """Which of the hyperplanes one program covers."""

    #: The extreme point with b·w = 1, where each has a program of its own.
    facet: int = 0
    #: The sign of each of the problem's cones, in the order of `of`.
    signs: tuple[float, ...] = ()


def orthogonal_complement(axis: Floats) -> Floats:
    """Return (d − 1, d) orthonormal rows that are perpendicular to a unit axis."""
    # A Householder reflection gives exact zeros and ones if the axis is that of a column.
    pivot = int(np.argmax(np.abs(axis)))
    reflector = axis + np.sign(axis[pivot]) * np.eye(len(axis))[pivot]
    reflection = np.eye(len(axis)) - np.outer(reflector, reflector / abs(reflector[pivot]))
    return np.delete(reflection, pivot, axis=0)


def as_functions_of_beta(rows: Floats) -> Floats:
    """Return linear functions of w, (m, d), as ones of β, (m, 1 + d)."""
    return np.column_stack([np.zeros(len(rows)), rows])


def only_normal(problem: planefit.Problem) -> Floats | None:
    """Return the normal, if the equalities leave just one."""
    if problem.constraints is None or len(problem.constraints.subspace.free) > 1:
        return None
    return problem.constraints.subspace.basis[:, 0]


def angle_constraints(problem: planefit.Problem) -> frozenset[str]:
    """Name the angle constraints to write. If only one normal is left, core has checked them."""
    kinds = {"normal_within", "parallel_to"} if only_normal(problem) is None else set()
    return problem.options & kinds


def count(problem: planefit.Problem) -> int:
    """Return how many cones `of` gives, without making them."""
    convex = angle_constraints(problem) - ({"parallel_to"} if problem.d > 2 else set())
    return len(convex) + ("inequalities" in problem.options)


def of(problem: planefit.Problem) -> list[Cone]:
    """Return the constraints that are a convex cone, up to sign."""
    given, found = problem.constraints, []
    if given is None:
        return []
    if len(inequalities := given.inequalities):
        found.append(
            Cone(inequalities, inequalities[:0], -np.eye(problem.d)[problem.response], 0.0)
        )
    if (angle := given.within) is not None and angle_constraints(problem):
        found.append(Cone.about(angle.axis, angle.sine, angle.cosine))
    if (angle := given.outside) is not None and angle_constraints(problem) and problem.d == 2:
        found.append(Cone.about(orthogonal_complement(angle.axis)[0], angle.cosine, angle.sine))
    return found


def cases(problem: planefit.Problem, generators: Floats | None) -> list[Case]:
    """Return cases that hold every allowed hyperplane, for each generator if any are given."""
    convex = of(problem)
    return [
        Case(facet, signs)
        for facet, generator in enumerate([None] if generators is None else list(generators))
        for signs in product(*(cone.signs(generator) for cone in convex))
    ]
