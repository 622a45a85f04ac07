"""The two kinds of plugin that state a problem: Residual and Aggregator."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from planefit.errors import InputError
from planefit.numerics import TINY, Floats, Mask
from planefit.problem.best_constant import scanned_constant
from planefit.problem.location import best_location
from planefit.problem.weights import Weights

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


# The cube root of the rounding unit balances the two errors of a central difference.
_DIFFERENCE_STEP = 6e-6


class Plugin:
    """What the four kinds share: the names that select them in a spec.

    The first line of a plugin's docstring describes it in `planefit plugins`. The keys of a
    spec are the keywords of its constructor.
    """

    name: ClassVar[str]
    aliases: ClassVar[tuple[str, ...]] = ()
    #: A regular expression for a family of names. Its named groups become keywords.
    pattern: ClassVar[str | None] = None
    #: Specs that show how to use it.
    examples: ClassVar[tuple[str, ...]] = ()


class Residual(Plugin, ABC):
    """A distance to a hyperplane: |β0 + w·x| / N(w), where N is the dual norm.

    Only `dual_norm` is required. The other methods declare structure that opens faster plans.
    `w` is always in the user's column order and units.
    """

    @abstractmethod
    def dual_norm(self, w: Floats) -> Floats:
        """Return N(w), mapping (..., d) to (...). N must be convex, even and homogeneous."""

    def bind(self, points: Floats, response: int) -> Residual:
        """Return the residual for one problem. Raise `InputError` if it cannot serve."""
        return self

    def for_power(self, p: float) -> Residual:
        """Return the residual for a criterion that raises distances to p. It precedes `bind`."""
        return self

    def direction(self, w: Floats) -> Floats:
        """Return a subgradient of N at each w, (..., d) to (..., d): the way points project."""
        axes = np.eye(w.shape[-1])
        norm = np.asarray(self.dual_norm(w))[..., None]
        # Each step changes N by the same small share, whatever the units of its column.
        steps = _DIFFERENCE_STEP * norm / np.maximum(self.dual_norm(axes), TINY**0.25)
        moves = steps[..., None] * axes
        rise = self.dual_norm(w[..., None, :] + moves) - self.dual_norm(w[..., None, :] - moves)
        slope = rise / (2 * steps)
        # Euler's identity k·w = N(w) makes a projection land on the hyperplane.
        return np.asarray(slope * norm / np.sum(slope * w, axis=-1, keepdims=True))

    def extreme_point_count(self, d: int) -> int | None:
        """Return how many ± pairs of extreme points the unit ball has, if it is a polytope."""
        return None

    def extreme_points(self, d: int) -> Floats:
        """Return one b of each ± pair, (count, d), so that N(w) = max |b·w|."""
        raise NotImplementedError(f"the ball of {self.name!r} is not a polytope")

    def dual_exponent(self) -> float | None:
        """Return ν if N is the ℓν norm."""
        return None

    def scaled_exponent(self, d: int) -> tuple[Floats, float] | None:
        """Return (s, ν) if N(w) is the ℓν norm of s × w."""
        nu = self.dual_exponent()
        return None if nu is None else (np.ones(d), nu)

    def euclidean_factor(self, d: int) -> Floats | None:
        """Return a d × d matrix A if N(w) = ‖A w‖₂."""
        return None

    def approximates(self) -> tuple[Residual, float, float] | None:
        """Return (target, r, R) if it stands in for another: r·N(w) ≤ N_target(w) ≤ R·N(w)."""
        return None


class Aggregator(Plugin, ABC):
    """A criterion: one number, never negative, for the signed distances of all the rows."""

    @abstractmethod
    def value(self, distances: Floats) -> Floats:
        """Return the criterion of signed distances, mapping (..., n) to (...)."""

    def best_constant(self, values: Floats) -> float:
        """Return the c that minimises `value(values - c)`. GCoD compares a fit with it.

        By default it scans the range of `values`, and refines the lowest valleys.
        """
        return scanned_constant(self.value, values)

    def bind(self, n: int, d: int) -> Aggregator:
        """Return the aggregator for n rows and d columns. Raise `InputError` if it cannot serve."""
        return self

    def weighted(self, sample_weight: Floats) -> Aggregator:
        """Return the bound criterion for rows with these positive weights.

        Core weighs an `OrderedAggregator` itself, and never asks it.
        """
        raise InputError(f"the aggregator {self.name} takes no sample_weight; leave it out")

    def inliers(self, distances: Floats) -> Mask:
        """Return False for the rows that the criterion gives up on. It too is not asked of λ."""
        return np.ones(len(distances), dtype=bool)


class OrderedAggregator(Aggregator):
    """Σ λ_i ε_(i)^p over the distances in ascending order. Subclasses give `lambdas`."""

    p: float = 1.0
    _bound: Weights | None = None

    def __init__(self, p: float | None = None) -> None:
        if p is not None:
            self.p = p

    @abstractmethod
    def lambdas(self, n: int, d: int) -> ArrayLike:
        """Return λ, n weights for the distances in ascending order."""

    def bind(self, n: int, d: int) -> OrderedAggregator:
        """Return a copy that holds its checked λ."""
        bound = copy.copy(self)
        # Subclasses may be frozen dataclasses.
        object.__setattr__(bound, "_bound", Weights.checked(self.lambdas(n, d), self.p, n))
        return bound

    def weights(self, n: int) -> Weights:
        """Return λ and p as bound. Unbound, n values are a problem with one column."""
        if self._bound is not None and self._bound.n == n:
            return self._bound
        return Weights.checked(self.lambdas(n, 1), self.p, n)

    def value(self, distances: Floats) -> Floats:
        """Return Σ λ_i |distance|_(i)^p along the last axis."""
        return self.weights(distances.shape[-1]).value(distances)

    def best_constant(self, values: Floats) -> float:
        """Return the ordered median point of `values`."""
        return best_location(values, self.weights(len(values)))
