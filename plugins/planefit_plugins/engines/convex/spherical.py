"""Coordinates in which the sum of squares, at the best intercept, is ‖v‖₂²."""

from dataclasses import dataclass

import numpy as np

import planefit
from planefit_plugins.arrays import EPS, Floats
from planefit_plugins.engines.convex.newton import least_squares


@dataclass(frozen=True)
class Sphere:
    """A frame of all the rows whose columns after the first are centred and orthonormal."""

    frame: planefit.Frame
    #: For every v, the true residuals lie within error·‖v‖₂ of those of exactly such a frame.
    error: float

    @property
    def trust(self) -> float:
        """The share of a least squares bound that rounding leaves."""
        return max(0.0, 1 - self.error)


def sphere(problem: planefit.Problem) -> Sphere:
    """Whiten the predictors, add the least squares residual, and orthonormalise once more."""
    first, n = problem.conditioned(), problem.n
    width = len(first.gram)
    z, gram, change = first.design[:, :-1], first.gram.copy(), np.eye(width)
    # A fixed intercept leaves the first column 0. Any length makes it orthogonal to the rest.
    gram[0, 0] = level = gram[0, 0] or n
    change[:-1, -1] = least_squares(z, first.design[:, -1], gram[:-1, :-1])
    # The residual's own products, which the old Gram matrix would give only by cancellation.
    r = first.design @ change[:, -1]
    size = np.linalg.norm(r) / np.sqrt(n) or EPS
    change[:, -1] /= size
    gram[-1] = gram[:, -1] = np.append(r @ z, r @ r / size) / size
    gram += 10 * n * width * EPS * np.eye(width)
    # The inverse Cholesky factor is triangular, so the last column stays the residual.
    frame = first.mixed((change @ np.linalg.inv(np.linalg.cholesky(gram)).T)[:, 1:])
    lengths = np.append(np.sqrt(level), np.ones(width - 1))
    skews = frame.gram / lengths / lengths[:, None] - np.eye(width)
    skews[0, 0] = 0.0
    skew = np.linalg.norm(skews)
    rounding = np.linalg.norm(frame.rounding(np.append(0.0, np.ones(width - 1))))
    return Sphere(frame, float(skew + rounding + width * np.sqrt(n) * EPS))


def direction_floors(problem: planefit.Problem, directions: Floats) -> Floats:
    """Return, for each b, a lower bound on ‖r‖₂ over the planes with b·w = 1."""
    ball = sphere(problem)
    return ball.trust / np.linalg.norm(directions @ ball.frame.matrix, axis=1)
