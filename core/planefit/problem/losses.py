"""Two kinds of criterion without λ whose declared shape is enough for a proof."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np

from planefit.numerics import EPS, TINY, Floats, Mask
from planefit.problem.best_constant import convex_constant, separable_constant
from planefit.problem.contracts import DIFFERENCE_STEP, Aggregator

# The numerical weight is read no nearer to 0 than this fraction of a typical distance. There it may
# be infinite, and a formula such as 1 − (1 − ε²)³ has lost most of its digits.
_NEAREST = 1e-4
# The distances at which `radius` tries ρ, from 1e-150 to 1e150.
_RADII: Floats = np.ldexp(1.0, np.arange(-500, 501))


class ConvexLoss(Aggregator):
    """A convex function f of the signed distances, with f(0) = 0 and f ≥ 0.

    Subclasses give `value` and `subgradient`. The other members declare optional structure.
    """

    #: Whether f(−r) = f(r), so that the two sides of a hyperplane are alike.
    even: bool = False
    #: Whether adding one constant to every distance changes nothing. `best_constant` then sets
    #: the intercept.
    shift_free: bool = False

    @abstractmethod
    def subgradient(self, distances: Floats) -> Floats:
        """Return a g with f(s) ≥ f(r) + g·(s − r) for every s, at one vector r of n distances."""

    def pieces(self) -> tuple[Floats | float, Floats | float, Floats | float] | None:
        """Return (a, low, high) if f(r) = Σ a·r² + max(low·r, high·r), with low ≤ 0 ≤ high.

        Each is one number, or one for each row. Such a loss is solved by pivoting.
        """
        return None

    def radius(self, value: float, n: int) -> float:
        """Bound ‖r‖₂ wherever f(r) ≤ `value`; if it is shift free, bound ‖r − mean(r)‖₂.

        Infinity means that no bound is known. A proof then derives one from subgradients.
        """
        return math.inf

    def best_constant(self, values: Floats) -> float:
        """Return the c at which the slope of f(values − c) is 0; if shift free, the median."""
        if self.shift_free:
            return float(np.median(values))
        return convex_constant(self.subgradient, values)


class SeparableLoss(Aggregator):
    """Σ sample_weight·ρ(ε) over the distances ε ≥ 0. Subclasses give `rho`.

    ρ(0) = 0, and ρ is a non-decreasing, concave function of ε^p. Its chords in ε^p then lie below
    it, which gives lower bounds, and its tangents lie above it, which makes reweighting descend.

    If ρ is also convex in ε, say so with `class Mine(SeparableLoss, ConvexLoss)`.
    """

    #: ρ is concave in ε^p. It is at least 1.
    p: float = 2.0
    #: ρ is constant from here on.
    threshold: float = math.inf
    #: One positive weight for each row, or 1 for all. `weighted` sets it.
    sample_weight: Floats | float = 1.0
    #: It is always even, since it reads only the sizes of the distances.
    even: bool = True
    #: Whether the class, called with a threshold alone, is Σ min(ε, threshold)², which
    #: `find_planes` uses. Subclasses do not inherit it.
    is_truncated_squares: ClassVar[bool] = False

    @abstractmethod
    def rho(self, sizes: Floats) -> Floats:
        """Return ρ of each ε ≥ 0, in an array of any shape."""

    def weight(self, sizes: Floats) -> Floats:
        """Return dρ/d(ε^p) at each ε: the row's weight in iteratively reweighted least squares.

        It leaves `sample_weight` out. By default it is a central difference.
        """
        typical = self.threshold
        if typical == math.inf:
            positive = sizes[sizes > 0]
            typical = float(np.median(positive)) if positive.size else 1.0
        sizes = np.maximum(sizes, _NEAREST * typical)
        with np.errstate(over="ignore"):
            return self._slopes(sizes) / np.maximum(self.p * sizes ** (self.p - 1), TINY)

    def _slopes(self, sizes: Floats) -> Floats:
        """Return dρ/dε by a central difference, and 0 at ε = 0."""
        low, high = sizes * (1 - DIFFERENCE_STEP), sizes * (1 + DIFFERENCE_STEP)
        return np.maximum(self.rho(high) - self.rho(low), 0.0) / (high - low + TINY)

    @property
    def truncation_factor(self) -> float | None:
        """The c with ρ(ε) = c·min(ε, threshold)^p, or None if ρ is not of that form.

        A concave function that meets its chord at one inner point is that chord, so two values of
        ρ decide. Whatever their rounding, c·min(ε, threshold)^p is the chord, and never above ρ.
        """
        if self.threshold == math.inf:
            return None
        middle, top = self.rho(self.threshold * np.array([0.5 ** (1 / self.p), 1.0]))
        if abs(2 * middle - top) > 16 * self.p * EPS * top:
            return None
        return float(top / np.float64(self.threshold) ** self.p)

    def value(self, distances: Floats) -> Floats:
        """Return Σ sample_weight·ρ(|distance|) along the last axis."""
        with np.errstate(over="ignore"):
            return np.sum(self.sample_weight * self.rho(np.abs(distances)), axis=-1)

    def subgradient(self, distances: Floats) -> Floats:
        """Return the slope of `value` in each distance. It serves a loss that is also convex."""
        sizes = np.abs(distances)
        if type(self).weight is SeparableLoss.weight:
            slopes = self._slopes(sizes)
        else:
            # The weight may be infinite at 0, where the slope 0 is right.
            with np.errstate(divide="ignore", invalid="ignore"):
                slopes = np.where(sizes > 0, self.p * sizes ** (self.p - 1) * self.weight(sizes), 0)
        return self.sample_weight * np.copysign(slopes, distances)

    def radius(self, value: float, n: int) -> float:
        """Bound ‖r‖₂ wherever the loss is at most `value`. It serves a loss that is also convex.

        A concave function that is 0 at 0 is subadditive, so Σ ρ(ε) ≥ ρ(‖r‖_p).
        """
        with np.errstate(all="ignore"):
            heights = self.rho(_RADII.copy()) * np.min(self.sample_weight)
        beyond = _RADII[(heights > value * (1 + 1e-9)) & (heights < np.inf)]
        return float(beyond.min(initial=np.inf) * max(1.0, n ** (0.5 - 1 / self.p)))

    def weighted(self, sample_weight: Floats) -> Self:
        """Return a copy in which each row's term is multiplied by its weight."""
        weighted = copy.copy(self)
        # Subclasses may be frozen dataclasses.
        object.__setattr__(weighted, "sample_weight", sample_weight)
        return weighted

    def inliers(self, distances: Floats) -> Mask:
        """Return True for the rows within the threshold."""
        return np.abs(distances) <= self.threshold

    def best_constant(self, values: Floats) -> float:
        """Return the c that minimises `value(values - c)`, by branch and bound unless convex."""
        if isinstance(self, ConvexLoss):
            return convex_constant(self.subgradient, values)
        return separable_constant(self.rho, self.p, self.threshold, values, self.sample_weight)
