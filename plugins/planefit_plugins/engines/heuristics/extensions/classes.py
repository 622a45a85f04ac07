"""Starts for two classes, and the curvature that a margin adds to a step of the descent."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

import planefit
from planefit.numerics import TINY, Floats, Indices
from planefit_plugins.engines.convex.classes.sides import classes_of, margins
from planefit_plugins.engines.meter import Meter, matrix_work
from planefit_plugins.engines.options import FrameOptions

# Newton steps from each start, and the ridge that keeps them finite in a white frame, for each row.
_STEPS, _RIDGE = 6, 1e-4
# The operations that all the starts may spend on one step.
_OPERATIONS = 3e7
# A step stays on its facet of a polyhedral ball if that has at most so many ± pairs of facets.
_MOST_FACETS = 256


def shortfalls(frame: planefit.Frame, thetas: Floats, norms: Floats) -> Floats:
    """Return N × ε for each θ and row, mapping (..., width) to (..., n), with the rows' factors."""
    depths = thetas @ frame.design.T * classes_of(frame.problem).signs
    return np.maximum(norms[..., None] * margins(frame.problem) - depths, 0.0)


def discriminants(
    frame: planefit.Frame, central: Indices, count: int, rng: np.random.Generator, meter: Meter
) -> Floats:
    """Return up to `count` paths of linear classifiers, as θ of the shape (steps, starts, width).

    A path starts with Fisher's discriminant on some rows: all of them, the `central` ones, or a
    random few of each class. Then come Newton steps on the squared hinge Σ (1 − depth)₊², each on
    the rows that the criterion keeps. Those are the concentration steps of two classes.
    """
    problem, signs = frame.problem, classes_of(frame.problem).signs
    z, (n, width) = frame.design * signs[:, None], frame.design.shape
    targets = np.ones(n) if problem.factors is None else problem.factors
    count = max(2, min(count, int(_OPERATIONS / (n * (100 + width**2)))))
    active = np.zeros((count, n), dtype=bool)
    active[0], active[1, central] = True, True
    for sign in (-1.0, 1.0):
        members = np.flatnonzero(signs == sign)
        for start in range(2, count if len(members) else 0):
            active[start, rng.choice(members, 1 + start % (2 * width))] = True
    paths = []
    for _ in range(_STEPS):
        meter.add(matrix_work(count * n * width * (2 * width + 100)))
        grams = (z.T * active[:, None]) @ z
        ridges = _RIDGE * (1 + active.sum(axis=1)) + 1e-12 * np.trace(grams, axis1=1, axis2=2)
        grams += ridges[:, None, None] * np.eye(width)
        paths.append(np.linalg.solve(grams, ((active * targets) @ z)[..., None])[..., 0])
        if meter.late:
            break
        hinges = targets - paths[-1] @ z.T
        cuts = np.partition(hinges, problem.weights.kept - 1)[:, [problem.weights.kept - 1]]
        # If every kept row is past the hinge, the nearest still steer the next step.
        active = (hinges <= cuts) & (hinges > np.minimum(cuts - targets, 0.0))
    return np.array(paths)


def one_sided_planes(problem: planefit.Problem, plane: planefit.Plane) -> list[planefit.Plane]:
    """Return a plane moved just so far, to either side, that no row of one class costs anything.

    If the criterion can trim the other class, one of the two has the objective 0.
    """
    classes, plane = classes_of(problem), problem.normalised(plane)
    costs = classes.costs(problem.distances(plane))
    shifts = (sign * 1.001 * costs[classes.signs == sign].max(initial=0.0) for sign in (-1, 1))
    return [planefit.Plane(plane.normal, plane.anchor, plane.level + each) for each in shifts]


@dataclass(frozen=True, eq=False)
class _Curved(FrameOptions):
    """Options whose ridge penalty is α ‖curvature @ θ‖², on the slice lead·θ = 1."""

    curvature: Floats = field(kw_only=True)
    lead: Floats = field(kw_only=True)

    def coefficients(self) -> tuple[Floats, Floats, Floats]:
        return self.curvature, np.zeros(self.curvature.shape), self.lead


def step_slice(
    frame: planefit.Frame, theta: Floats, multiplier: float
) -> tuple[Floats, FrameOptions]:
    """Return `along` and the options for a step from a θ with N = 1, on the slice along·v = 1.

    The step takes N to be 1. With no margin that only overstates the objective, but a margin grows
    with N. So the step then stays on its facet, or else pays `multiplier` × (N² − 1)/2, as in
    sequential quadratic programming. A norm that is not Euclidean is modelled by one that is.
    """
    problem, residual, along = frame.problem, frame.problem.residual, frame.direction(theta[1:])
    if problem.classes is None or not problem.classes.margin:
        return along, FrameOptions.of(frame)
    if (residual.extreme_point_count(problem.d) or np.inf) <= _MOST_FACETS:
        points = residual.extreme_points(problem.d)
        facets = np.pad(np.vstack([points, -points]), ((0, 0), (1, 0)))
        own = facets[np.argmax(facets[:, 1:] @ frame.matrix @ theta[1:])]
        return own[1:] @ frame.matrix, FrameOptions.of(frame, own - facets)
    factor = residual.euclidean_factor(problem.d)
    factor = np.diag(problem.lengths) if factor is None else factor
    rows, lead = np.pad(factor @ frame.matrix, ((0, 0), (1, 0))), np.append(0.0, along)
    curvature = (rows - np.outer(rows @ theta, lead)) / np.linalg.norm(rows @ theta)
    ridge = planefit.Penalty("l2", max(multiplier / 2, TINY**0.5), 0)
    options = replace(FrameOptions.of(frame), penalty=ridge)
    return along, _Curved(**vars(options), curvature=curvature, lead=lead)
