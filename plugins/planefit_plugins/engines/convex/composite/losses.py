"""What the composite solver asks of a convex function of the residuals."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

import planefit
from planefit_plugins.arrays import Floats
from planefit_plugins.engines.convex.duality import euclidean_floor, subgradient


@dataclass(frozen=True)
class Pieces:
    """Σ squares·r² + max(low·r, high·r), or else `high` times the sum of the `top` largest |r|."""

    squares: Floats | float = 0.0
    low: Floats | float = 0.0
    high: Floats | float = 0.0
    top: int | None = None


class Loss(Protocol):
    """A convex function that is 0 at r = 0 and never negative."""

    @property
    def degree(self) -> float:
        """It grows no faster than this power of the residuals."""

    @property
    def shift_free(self) -> bool:
        """Whether adding a constant to every residual changes nothing."""

    @property
    def pieces(self) -> Pieces | None:
        """Its form, if it is piecewise linear or quadratic with few pieces."""

    def tangent(self, r: Floats) -> tuple[float, Floats]:
        """Return its value and a subgradient."""

    def radius(self, value: float, n: int) -> float:
        """Bound ‖r‖₂, about the mean if it is shift free, wherever it is at most `value`."""


@dataclass(frozen=True)
class Ranked:
    """F^degree, where F = (Σ λ_i |r|_(i)^p)^(1/p) and λ is non-decreasing."""

    weights: planefit.Weights
    degree: float
    shift_free: bool = False

    @classmethod
    def of(cls, weights: planefit.Weights, priced: bool) -> "Ranked":
        """Return the criterion itself if a penalty is added to it, or else its handiest power."""
        squares = weights.constant and weights.p == 2
        return cls(weights, weights.p if priced or squares else 1.0)

    @property
    def pieces(self) -> Pieces | None:
        weights = self.weights
        height = float(weights.lambdas[-1])
        if weights.constant and weights.p == self.degree == 2:
            return Pieces(squares=height)
        if self.degree != 1 or not (weights.block and (weights.p == 1 or weights.quantile)):
            return None
        height **= 1 / weights.p
        return Pieces(
            0.0, -height, height, weights.n - weights.skipped if weights.skipped else None
        )

    def tangent(self, r: Floats) -> tuple[float, Floats]:
        root, dual = subgradient(r, self.weights)
        if self.degree == 1:
            return float(root), dual
        with np.errstate(over="ignore", invalid="ignore"):
            return float(root**self.degree), self.degree * root ** (self.degree - 1) * dual

    def radius(self, value: float, n: int) -> float:
        return float(value ** (1 / self.degree) / euclidean_floor(self.weights))


@dataclass(frozen=True)
class Declared:
    """A `planefit.ConvexLoss`."""

    criterion: planefit.ConvexLoss
    degree: float = 2.0

    @property
    def shift_free(self) -> bool:
        return self.criterion.shift_free

    @property
    def pieces(self) -> Pieces | None:
        pieces = self.criterion.pieces()
        return None if pieces is None else Pieces(*pieces)

    def tangent(self, r: Floats) -> tuple[float, Floats]:
        return float(self.criterion.value(r)), self.criterion.subgradient(r)

    def radius(self, value: float, n: int) -> float:
        return self.criterion.radius(value, n)
