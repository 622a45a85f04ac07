"""The Mahalanobis distance √(vᵀ Σ⁻¹ v), whose dual norm is N(w) = √(wᵀ Σ w).

Σ is the covariance of the points, so a fit does not depend on their units or on any other affine
change of coordinates. Under `sos` with no shrinkage, every hyperplane through the mean is optimal.
"""

import copy
from typing import Self

import numpy as np

import planefit
from planefit.numerics import Floats

# With a standardised width below this, rounding is more than 1e-9 of a distance.
_LEAST_WIDTH = 1e-7


class Mahalanobis(planefit.Residual):
    """The distance in units of the points' own covariance."""

    name = "mahalanobis"
    examples = ("mahalanobis", "mahalanobis:shrinkage=0.5")
    #: A with AᵀA = Σ, once it is bound.
    _factor: Floats

    def __init__(self, shrinkage: float = 0.0) -> None:
        """`shrinkage` moves Σ towards its diagonal. At 1, it only standardises the columns."""
        if not (isinstance(shrinkage, int | float) and 0 <= shrinkage <= 1):
            raise planefit.InputError(f"shrinkage must be from 0 to 1, not {shrinkage!r}")
        self.shrinkage = shrinkage

    def bind(self, points: Floats, response: int) -> Self:
        n, d = points.shape
        if (constant := np.flatnonzero(np.ptp(points, axis=0) == 0)).size:
            raise planefit.InputError(
                f"the column at index {constant[0]} is constant, so it has no Mahalanobis "
                "distance; leave it out"
            )
        centred = points - points.mean(axis=0)
        lengths = np.linalg.norm(centred, axis=0)
        # Factoring the rows, and not Σ, keeps the digits of nearly collinear data.
        rows = [
            np.sqrt(1 - self.shrinkage) * centred / lengths,
            np.sqrt(self.shrinkage) * np.eye(d),
        ]
        factor = np.linalg.qr(np.vstack(rows), mode="r")
        if np.linalg.svd(factor, compute_uv=False)[-1] < _LEAST_WIDTH:
            raise planefit.InputError(
                "the points lie in a hyperplane, so their covariance is singular; "
                "use mahalanobis:shrinkage=0.1"
            )
        bound: Self = copy.copy(self)
        bound._factor = factor * lengths / np.sqrt(n - 1)
        return bound

    def dual_norm(self, w: Floats) -> Floats:
        return np.linalg.norm(w @ self._factor.T, axis=-1)

    def direction(self, w: Floats) -> Floats:
        image = w @ self._factor.T
        length = np.linalg.norm(image, axis=-1, keepdims=True)
        return (image / np.where(length > 0, length, 1.0)) @ self._factor

    def euclidean_factor(self, d: int) -> Floats:
        return self._factor


@planefit.hookimpl
def planefit_residuals() -> list[type[planefit.Residual]]:
    return [Mahalanobis]
