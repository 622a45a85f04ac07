"""Bounds on what one hyperplane costs on a set of rows, from least squares.

Penalties, and all constraints but equalities, are left out, which can only lower the optimum.
A norm that is neither Euclidean nor a small polytope is replaced by a Euclidean one that is nowhere
below it. If m rows have Σ ε² ≥ Q, then max ε² ≥ Q/m, and Σ ε^p ≥ Q^(p/2) for p ≤ 2 and
≥ m (Q/m)^(p/2) beyond.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

import planefit
from planefit_plugins.arrays import EPS, Floats, Mask
from planefit_plugins.engines.heuristics.starts import central_rows
from planefit_plugins.engines.search.rows.squares import Squares

_MAX_DIRECTIONS = 32


@dataclass(frozen=True, eq=False)
class _Round(planefit.Residual):
    """N(w) = ‖scales × w‖₂."""

    name = "round"
    scales: Floats

    def dual_norm(self, w: Floats) -> Floats:
        return np.linalg.norm(w * self.scales, axis=-1)

    def euclidean_factor(self, d: int) -> Floats:
        return np.diag(self.scales)


def _has_squares(problem: planefit.Problem) -> bool:
    """Say whether least squares can be solved in the problem's own norm."""
    residual, d = problem.residual, problem.d
    directions = residual.extreme_point_count(d) or math.inf
    return directions <= _MAX_DIRECTIONS or residual.euclidean_factor(d) is not None


def _relaxed(problem: planefit.Problem) -> planefit.Problem:
    residual, d = problem.residual, problem.d
    if not _has_squares(problem):
        # Any norm is at most Σ |w_j| N(e_j), which is an ℓ1 norm.
        scales, nu = residual.scaled_exponent(d) or (residual.dual_norm(np.eye(d)), 1.0)
        residual = _Round(scales * d ** max(1 / nu - 0.5, 0.0) * (1 + 8 * EPS))
    cone = None
    if "equalities" in problem.options and problem.constraints is not None:
        cone = planefit.Constraints(problem.constraints.equalities, np.empty((0, d + 1)))
    return replace(
        problem, residual=residual, constraints=cone, penalty=None, max_features=None, count=1
    )


class Floors:
    """The bounds for Σ λ ε^p with one λ on every row, or else on the furthest alone."""

    def __init__(self, problem: planefit.Problem, height: float, p: float, *, summed: bool) -> None:
        relaxed = _relaxed(problem)
        self.squares = Squares(relaxed.conditioned(central_rows(relaxed)))
        self.height, self.p, self.summed = height, p, summed

    def _converted(self, squares: Floats, sizes: Floats) -> Floats:
        spread = np.maximum(sizes, 1.0) if self.p > 2 or not self.summed else 1.0
        mean = (np.fmax(squares, 0.0) / spread) ** (self.p / 2)
        return self.height * mean * (spread if self.summed else 1.0)

    def of(self, members: Mask) -> tuple[Floats, Floats]:
        """Return the bound of each (sets, rows) set, and its bound with each further row."""
        shares = members.astype(np.float64)
        inverses, sizes = self.squares.invert(shares), shares.sum(axis=1)
        own = self._converted(self.squares.optimum(inverses)[0], sizes)
        return own, self._converted(self.squares.after_adding(inverses, 1.0), sizes[:, None] + 1)
