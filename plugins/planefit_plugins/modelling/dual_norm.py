"""The dual norms that a program can hold: N(w) = ‖G w‖_ν for a matrix G."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import planefit
    from planefit.numerics import Floats


def smooth_exponent(problem: planefit.Problem) -> float | None:
    """Return ν if N(w) = ‖G w‖_ν with 1 < ν < ∞."""
    if (scaled := problem.residual.scaled_exponent(problem.d)) is not None:
        return scaled[1] if 1 < scaled[1] < math.inf else None
    return 2.0 if problem.residual.is_euclidean(problem.d) else None


@dataclass(frozen=True, eq=False)
class DualNorm:
    """G and ν. For a polytope, the rows of G are the ball's extreme points, and ν is ∞."""

    #: G, of (m, d). Its rows are called the generators.
    generators: Floats
    exponent: float

    @classmethod
    def of(cls, problem: planefit.Problem) -> DualNorm:
        """Return the dual norm of a residual that is a polytope or has a `smooth_exponent`."""
        residual, d = problem.residual, problem.d
        nu = smooth_exponent(problem)
        if nu is None or residual.extreme_point_count(d) is not None:
            return cls(np.asarray(residual.extreme_points(d), dtype=np.float64), math.inf)
        scaled = residual.scaled_exponent(d)
        factor = residual.euclidean_factor(d) if scaled is None else np.diag(scaled[0])
        return cls(np.asarray(factor, dtype=np.float64), nu)

    @property
    def equivalence_constant(self) -> float:
        """The κ with max |G w| ≤ N(w) ≤ κ max |G w|."""
        return float(len(self.generators) ** (1 / self.exponent))

    def primal_lengths(self, vectors: Floats) -> Floats:
        """Bound the primal norm, max |w·x| over N(w) ≤ 1, of vectors x: (..., d) to (...).

        It is infinite if N is only a seminorm.
        """
        sizes = np.abs(self.generators).max(axis=0)
        if not sizes.all() or np.linalg.matrix_rank(self.generators / sizes) < len(sizes):
            return np.full(vectors.shape[:-1], np.inf)
        # With x = Gᵀc, Hölder's inequality gives |w·x| = |G w·c| ≤ N(w) ‖c‖_τ, 1/τ + 1/ν = 1.
        coefficients = np.abs((vectors / sizes) @ np.linalg.pinv(self.generators / sizes))
        tau = 1 / (1 - 1 / self.exponent)
        top = coefficients.max(axis=-1, keepdims=True)
        relative = coefficients / np.where(top > 0, top, 1.0)  # so that no power overflows
        return top[..., 0] * np.linalg.norm(relative, tau, axis=-1)
