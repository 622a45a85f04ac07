"""A fit as an inspector measures it: the slab about its inliers, their RMS, and its two sides.

Every length here is Euclidean, at right angles to the hyperplane, whatever the fit's residual.
The rows' weights play no part.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from planefit.conversion import select_columns
from planefit.errors import InputError, warn
from planefit.numerics import LARGEST, Floats, Indices, Mask
from planefit.results.statistics.exactness import rounding_errors
from planefit.results.statistics.strips import perpendicular

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from planefit.problem.problem import Problem
    from planefit.solve.outcome import Outcome

# Rows at a time, so that a large cloud needs no second copy of its points.
_BLOCK = 65_536


class Faces(NamedTuple):
    """The inliers that touch each face of the slab, as masks over the problem's rows, (n,)."""

    #: Those with the largest signed distance.
    upper: Mask
    #: Those with the smallest.
    lower: Mask


def measures_lengths(problem: Problem) -> bool:
    """Say whether the residual is the plain Euclidean distance, with every column in one unit."""
    return problem.residual.dual_exponent() == 2


def is_minimum_zone(problem: Problem) -> bool:
    """Say whether the optimum is the middle of the thinnest slab that holds all the rows.

    It is when only the largest Euclidean distance counts, and no option restricts or weighs it.
    """
    if not problem.ordered or problem.options or not measures_lengths(problem):
        return False
    return not problem.weights.lambdas[:-1].any()


def _heights(outcome: Outcome) -> Floats:
    """Return the inliers' signed Euclidean distances."""
    return perpendicular(outcome)[outcome.kept]


def rms(outcome: Outcome) -> float:
    """Return the root mean square of the inliers' distances, or NaN if there is no inlier."""
    if not len(heights := _heights(outcome)):
        return math.nan
    # In units of the largest, so that the squares neither overflow nor underflow.
    unit = float(np.abs(heights).max()) or 1.0
    return unit * math.sqrt(np.mean(np.square(heights / unit)))


def width(outcome: Outcome) -> float:
    """Return the inliers' largest signed distance less their smallest, or NaN if there is none."""
    return float(np.ptp(heights)) if len(heights := _heights(outcome)) else math.nan


def faces(outcome: Outcome) -> Faces:
    """Return the inliers on each face of the slab, to within the rounding of their distances."""
    points, distances, kept = outcome.problem.points, outcome.distances, outcome.kept
    slack = np.concatenate(
        [
            rounding_errors(outcome.plane, points[start : start + _BLOCK])
            for start in range(0, len(points), _BLOCK)
        ]
    )

    def highest(heights: Floats) -> Mask:
        # A row touches the face if, within the errors, no other inlier is surely above it.
        return kept & (heights + slack >= np.max(heights - slack, where=kept, initial=-np.inf))

    return Faces(highest(distances), highest(-distances))


def contacts(outcome: Outcome) -> Indices:
    """Return the indices, among the user's rows, of the inliers on either face of the slab."""
    upper, lower = faces(outcome)
    return np.flatnonzero(outcome.by_row(upper | lower, False))


def viewpoint(toward: ArrayLike | None, names: tuple[str, ...] | None, d: int) -> Floats:
    """Return the checked point, (d,), for a normal to face. None stands for the origin."""
    point = np.zeros(d)
    if toward is not None:
        point = select_columns(toward, names, "toward")
    if point.shape != (d,) or not np.all(np.abs(point) <= LARGEST):
        raise InputError(
            f"toward must be one point, such as the sensor's position: give {d} finite "
            "numbers, in the order of the fit's columns"
        )
    return point


def oriented(outcome: Outcome, toward: ArrayLike | None) -> tuple[Floats, float]:
    """Return the unit normal and the offset for which offset + normal·toward is positive.

    `toward` is a point, (d,), or None for the origin.
    """
    problem, plane = outcome.problem, outcome.plane
    point = viewpoint(toward, problem.names, problem.d)
    length, side = math.hypot(*plane.normal), float(plane.at(point[None])[0])
    if abs(side) <= np.fmax(rms(outcome) * length, rounding_errors(plane, point[None])[0]):
        warn(
            "the viewpoint lies on the hyperplane, to within the inliers' RMS, so it does not "
            "settle the sign of the normal; choose a point that is further to one side"
        )
    facing = -length if side < 0 else length
    return plane.normal / facing + 0.0, float(plane.beta[0] / facing + 0.0)
