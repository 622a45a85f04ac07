"""Coordinates in which the sum of squares, at the best intercept, is ‖v‖₂².

The level set of least squares is then the unit sphere, so total least squares is a singular value
problem, and any criterion with F(r) ≥ c‖r‖₂ has the lower bound c‖v‖₂.
"""

import math
from dataclasses import dataclass

import numpy as np

import planefit
from planefit.numerics import EPS, Floats, upper_median
from planefit_plugins.engines.convex.newton import least_squares

# `quick_sphere` takes data of up to so many numbers, where NumPy's overhead per call dominates.
_SMALL = 10_000
# Its result is accepted up to this error, which is within a few times that of `sphere`.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Sphere:
    """A frame of all the rows whose columns after the first are centred and orthonormal."""

    frame: planefit.Frame
    #: For every v, the true residuals lie within error·‖v‖₂ of those of exactly such a frame.
    error: float

    @property
    def rounding_factor(self) -> float:
        """The factor, just below 1, that makes a bound on ‖r‖₂ safe against that error."""
        return max(0.0, 1 - self.error)


def sphere(problem: planefit.Problem) -> Sphere:
    """Whiten the predictors, add the least squares residual, and orthonormalise once more."""
    first, n = problem.conditioned(), problem.n
    width = len(first.gram)
    z, gram, change = first.design[:, :-1], first.gram.copy(), np.eye(width)
    # A fixed intercept leaves the first column 0. Any length makes it orthogonal to the rest.
    gram[0, 0] = first_square = gram[0, 0] or n
    change[:-1, -1] = least_squares(z, first.design[:, -1], gram[:-1, :-1])
    # The residual's own products, which the old Gram matrix would give only by cancellation.
    r = first.design @ change[:, -1]
    size = np.linalg.norm(r) / np.sqrt(n) or EPS
    change[:, -1] /= size
    gram[-1] = gram[:, -1] = np.append(r @ z, r @ r / size) / size
    gram += 10 * n * width * EPS * np.eye(width)
    # The inverse Cholesky factor is triangular, so the last column stays the residual.
    frame = first.orthonormalised(change, gram)
    return _measured(frame, first_square)


def quick_sphere(problem: planefit.Problem) -> Sphere | None:
    """Orthonormalise a small, plain problem in one step, from the Gram matrix of its raw columns.

    That squares the condition number. But the error is measured afterwards, exactly as in
    `sphere`, so awkward data give None and never a wrong bound.
    """
    if problem.options or problem.points.size > _SMALL:
        return None
    anchor = upper_median(problem.points)
    raw = np.empty((problem.n, problem.d + 1), order="F")
    raw[:, 0] = 1.0
    offsets = np.subtract(problem.points, anchor, out=raw[:, 1:])
    with np.errstate(all="ignore"):
        try:
            change = np.linalg.inv(np.linalg.cholesky(raw.T @ raw)).T
        except np.linalg.LinAlgError:
            return None
        matrix, levels = change[1:, 1:], change[0, 1:]
        raw[:, 1:] = offsets @ matrix + levels
        ball = _measured(planefit.Frame(problem, raw, anchor, matrix, levels), problem.n)
    return ball if ball.error <= _NEGLIGIBLE else None


def _measured(frame: planefit.Frame, first_square: float) -> Sphere:
    """Add up how far a frame is from orthonormal. `first_square` is its first column's ‖·‖²."""
    n, width = frame.design.shape
    skews = frame.gram[1:, 1:] - np.eye(width - 1)
    means = frame.gram[0, 1:]
    skew = math.sqrt(np.vdot(skews, skews) + 2 * (means @ means) / first_square)
    errors = frame.rounding(np.array([0.0] + [1.0] * (width - 1)))
    return Sphere(frame, skew + math.sqrt(errors @ errors) + width * math.sqrt(n) * EPS)


def direction_bounds(problem: planefit.Problem, directions: Floats) -> Floats:
    """Return, for each b, a lower bound on ‖r‖₂ over the planes with b·w = 1."""
    ball = sphere(problem)
    return ball.rounding_factor / np.linalg.norm(directions @ ball.frame.matrix, axis=1)
