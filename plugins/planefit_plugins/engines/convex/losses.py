"""What the solvers and the certificate ask of a convex function of the residuals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

import planefit
from planefit.numerics import EPS, Floats
from planefit_plugins.engines.convex.duality import euclidean_constant, subgradient

# The relative error, divided by p², of a tangent whose slope is a central difference with the
# relative step h = 6e-6. If ρ is convex in ε and concave in ε^p, its slope changes by at most a
# fraction (p − 1)·h over that step. So the line rises above ρ by about (p·h)² for the step, and by
# EPS/h for rounding. Both are near 4e-11, and this allows 25 times as much.
_DIFFERENCE_ERROR = 1e-9
# Steps of the search for a scale. Each moves by a factor of at most `_LONGEST_STEP`.
_SCALE_STEPS = 60
_LONGEST_STEP = 1e30


@dataclass(frozen=True)
class Pieces:
    """Σ squares·r² + max(low·r, high·r), or else the sum of the `top` largest of those maxima."""

    squares: Floats | float = 0.0
    low: Floats | float = 0.0
    high: Floats | float = 0.0
    top: int | None = None

    @property
    def mirror(self) -> float:
        """With `top`, low / high: −1 if the terms are |r|, and 0 if they are max(r, 0)."""
        return float(self.low / self.high)


class Loss(Protocol):
    """A convex function that is 0 at r = 0 and never negative."""

    @property
    def degree(self) -> float:
        """The power of the residuals' scale with which it grows, or a first guess at that."""

    @property
    def exponent(self) -> float:
        """The problem's criterion is this power of it."""

    @property
    def shift_free(self) -> bool:
        """Whether adding a constant to every residual changes nothing."""

    @property
    def pieces(self) -> Pieces | None:
        """Its form, if it is piecewise linear or quadratic with few pieces."""

    def value(self, r: Floats) -> float:
        """Return its value."""

    def tangent(self, r: Floats) -> tuple[float, Floats]:
        """Return its value and a subgradient."""

    def rounding(self, n: int) -> float:
        """Bound the relative error of a value or a tangent on n rows, summed in any order."""

    def radius(self, value: float, n: int) -> float:
        """Bound ‖r‖₂, about the mean if it is shift free, wherever it is at most `value`.

        Infinity means that no bound is known.
        """


@dataclass(frozen=True)
class Ranked:
    """F^degree, where F = (Σ λ_i |r|_(i)^p)^(1/p) and λ is non-decreasing."""

    weights: planefit.Weights
    degree: float = 1.0
    shift_free: bool = False
    #: Whether a negative residual costs nothing. Only the subclasses for two classes set it.
    one_sided: bool = False

    @classmethod
    def of(cls, weights: planefit.Weights, penalised: bool) -> Ranked:
        """Return the power of F to minimise.

        With a penalty that must be the criterion F^p itself. Otherwise any power has the same
        minimiser: F² makes least squares a quadratic, and F does not overflow.
        """
        squares = weights.constant and weights.p == 2
        return cls(weights, weights.p if penalised or squares else 1.0)

    @property
    def exponent(self) -> float:
        return self.weights.p / self.degree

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

    def value(self, r: Floats) -> float:
        with np.errstate(over="ignore"):
            return float(self.weights.root(r) ** self.degree)

    def tangent(self, r: Floats) -> tuple[float, Floats]:
        root, dual = subgradient(r, self.weights)
        if self.degree == 1:
            return float(root), dual
        with np.errstate(over="ignore", invalid="ignore"):
            return float(root**self.degree), self.degree * root ** (self.degree - 1) * dual

    def rounding(self, n: int) -> float:
        return self.degree * sum_error(n)

    def radius(self, value: float, n: int) -> float:
        return float(value ** (1 / self.degree) / euclidean_constant(self.weights))


@dataclass(frozen=True)
class Declared:
    """A criterion that declares itself convex."""

    criterion: planefit.ConvexLoss
    degree: float = 1.0
    exponent: float = 1.0

    @property
    def shift_free(self) -> bool:
        return self.criterion.shift_free

    @property
    def pieces(self) -> Pieces | None:
        pieces = self.criterion.pieces()
        return None if pieces is None else Pieces(*pieces)

    def value(self, r: Floats) -> float:
        with np.errstate(over="ignore"):
            return float(self.criterion.value(r))

    def tangent(self, r: Floats) -> tuple[float, Floats]:
        with np.errstate(over="ignore"):
            return self.value(r), self.criterion.subgradient(r)

    def rounding(self, n: int) -> float:
        loss, base = self.criterion, planefit.SeparableLoss
        # With neither of these methods of its own, its slopes are differences of ρ.
        if isinstance(loss, base) and all(
            getattr(type(loss), name) is getattr(base, name) for name in ("weight", "subgradient")
        ):
            return sum_error(n) + _DIFFERENCE_ERROR * loss.p**2
        return sum_error(n)

    def radius(self, value: float, n: int) -> float:
        return self.criterion.radius(value, n)


def loss_of(problem: planefit.Problem) -> Loss | None:
    """Return the criterion as a convex loss, if it is one."""
    if isinstance(problem.criterion, planefit.ConvexLoss):
        return Declared(problem.criterion)
    if problem.ordered and problem.weights.non_decreasing:
        return Ranked.of(problem.weights, problem.penalty is not None)
    return None


def sum_error(terms: int) -> float:
    """Bound the error of a sum, in any order, as a share of the sum of its terms' sizes.

    Each addition rounds by EPS/2. The rest allows for the few operations that make a term.
    """
    return (terms + 16) * EPS / 2


def scale_for(loss: Loss, r: Floats, value: float, scale: float = 1.0) -> float:
    """Return a c at which loss(c·r) is within a factor 2 of `value`, searching from `scale`."""
    low, high = 0.0, np.inf
    for _ in range(_SCALE_STEPS):
        reached = loss.value(scale * r)
        with np.errstate(all="ignore"):
            step = float(np.divide(value, reached) ** (1 / loss.degree))
        if isinstance(loss, Ranked) and 0 < step < np.inf:
            return scale * step  # it is homogeneous
        if isinstance(loss, Ranked) and reached == 0:
            break  # it is one-sided, and 0 at every scale
        if value / 2 <= reached <= 2 * value:
            break
        low, high = (scale, high) if reached < value else (low, scale)
        if low > 0 and high < np.inf:
            scale = float(np.sqrt(low) * np.sqrt(high))
        else:
            scale *= float(np.fmin(np.fmax(step, 1 / _LONGEST_STEP), _LONGEST_STEP))
        if not 1e-200 < scale < 1e200:
            break
    return scale
