"""The M-scale of the distances, whose minimiser is an S-estimate."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from typing import Self, TypeVar

import numpy as np

from planefit.errors import InputError
from planefit.numerics import TINY, Floats, Mask
from planefit.problem.best_constant import separable_constant
from planefit.problem.contracts import Aggregator
from planefit.problem.losses import SeparableLoss
from planefit.problem.scaled.loss import ScaledLoss

Changed = TypeVar("Changed", bound=Aggregator)

# Newton's method converges quadratically, so a relative step this small leaves only rounding.
_LAST_STEP = 1e-8
# It takes about four steps, and up to fifty where the loss is nearly flat at the root.
_MOST_STEPS = 100
# The first guess puts the threshold at this multiple of the pivot. That suits the bisquare on
# normal noise (1.548 / 0.674), and costs any other case a step or two.
_FIRST_GUESS = 2.3
# From above the root, Newton's step may pass 0. It is cut short at this factor.
_LEAST_FACTOR = 1 / 8
# The search for the best constant ends at this relative gain.
_LEAST_GAIN = 1e-10


class MScale(Aggregator):
    """The largest s with Σ sample_weight·ρ(ε / s) ≥ `target`. Subclasses give `unit_loss`.

    The sum falls as s grows. So no hyperplane has a scale below s if `at_scale(s)` is at least
    `target` for all of them, which is how the minimum is proved. The scale is 0 if the rows off
    the hyperplane are too few to reach the target.
    """

    #: The share of the rows that may be arbitrarily far, from 0 to 0.5.
    breakdown: float = 0.5
    #: One positive weight for each row, or 1 for all. `weighted` sets it.
    sample_weight: Floats | float = 1.0
    #: breakdown × (n − q) × ρ(∞) × the mean weight, for q free coefficients. `bind` sets it.
    target: float = math.nan
    # The coefficients that equalities or collinear columns fix, which q leaves out.
    _fixed: int = 0

    @abstractmethod
    def unit_loss(self) -> SeparableLoss:
        """Return the loss at a scale of 1. It must have a finite `threshold`."""

    def at_scale(self, scale: float) -> SeparableLoss:
        """Return the loss Σ sample_weight·ρ(ε / scale), for a positive scale."""
        return ScaledLoss(self.unit_loss(), scale, self.sample_weight)

    def with_target(self, target: float) -> Self:
        """Return a copy with another `target`, as a subproblem needs. `bind` would reset it."""
        return changed(self, target=target)

    def bind(self, n: int, d: int) -> Self:
        """Return a copy that holds its `target`."""
        # With no more rows than coefficients the scale is 0, whatever the target.
        freedom = max(n - max(d - self._fixed, 0), 1)
        return self.with_target(self.breakdown * freedom * _height(self.unit_loss()))

    def weighted(self, sample_weight: Floats) -> Self:
        """Return a copy in which each row's ρ has its weight. Only their ratios matter."""
        target = self.target * float(np.mean(sample_weight))
        return changed(self, sample_weight=sample_weight, target=target)

    def value(self, distances: Floats) -> Floats:
        """Return the scale of the distances, mapping (..., n) to (...).

        The sum is concave and increasing in t = s^−p. So after its first step, Newton's method in
        t approaches the root from one side.
        """
        if math.isnan(self.target):
            raise InputError(f"{type(self).__name__} has no target until it is bound; call bind")
        loss, sizes = self.unit_loss(), np.fmin(np.abs(distances), np.inf)
        pivots = _pivots(self, sizes)
        usable = (pivots > 0) & (pivots < np.inf)
        # `ratios` is the threshold over the pivot. At 1, the sum is at least the target.
        ratios = np.full(pivots.shape, _FIRST_GUESS)
        weights = np.broadcast_to(self.sample_weight, sizes.shape[-1]).copy()
        with np.errstate(all="ignore"):
            sizes /= np.where(usable, pivots, 1.0)[..., None]
            for _ in range(_MOST_STEPS):
                u = np.minimum(sizes * (loss.threshold / ratios)[..., None], loss.threshold)
                # The sum's derivative in log t. Its terms are 0 at both ends of u's range.
                slopes = np.where((u > 0) & (u < loss.threshold), loss.weight(u) * u**loss.p, 0.0)
                excess = loss.rho(u) @ weights - self.target
                factors = np.maximum(1 - excess / np.maximum(slopes @ weights, TINY), _LEAST_FACTOR)
                factors = np.where(usable, factors, 1.0)
                ratios = np.maximum(ratios * factors ** (-1 / loss.p), 1.0)
                if np.all(np.abs(factors - 1) < _LAST_STEP):
                    break
            return pivots * (ratios / loss.threshold)

    def inliers(self, distances: Floats) -> Mask:
        """Return True for the rows within the threshold, at the scale of these distances."""
        return np.abs(distances) <= self.unit_loss().threshold * self.value(distances)

    def best_constant(self, values: Floats) -> float:
        """Return the c with the least scale of `values - c`.

        The c with the least loss at the present scale has a smaller scale, unless none has.
        """
        best = float(np.median(values))
        scale = float(self.value(values - best))
        while 0 < scale < math.inf:
            loss = self.at_scale(scale)
            found = separable_constant(loss.rho, loss.p, loss.threshold, values, self.sample_weight)
            if not (reached := float(self.value(values - found))) < scale * (1 - _LEAST_GAIN):
                return found if reached < scale else best
            best, scale = found, reached
        return best


def changed(aggregator: Changed, **fields: object) -> Changed:
    """Return a copy with other attributes. It may be a frozen dataclass."""
    twin = copy.copy(aggregator)
    for name, value in fields.items():
        object.__setattr__(twin, name, value)
    return twin


def with_fixed(criterion: MScale, count: int) -> MScale:
    """Return a copy whose `bind` takes so many of the coefficients as fixed."""
    return changed(criterion, _fixed=count)


def deciding_rows(criterion: MScale, distances: Floats) -> Mask:
    """Return (n,) flags for the nearest rows, just enough to make the scale 0 if they are on it."""
    sizes = np.abs(distances)
    return sizes <= _pivots(criterion, sizes)


def _height(loss: SeparableLoss) -> float:
    """Return ρ(∞)."""
    return float(loss.rho(np.array([loss.threshold]))[0])


def _pivots(criterion: MScale, sizes: Floats) -> Floats:
    """Return the largest size such that the rows from it on reach the target at ρ(∞) each.

    It maps (..., n) to (...). Without weights it is about the median.
    """
    n, needed = sizes.shape[-1], criterion.target / _height(criterion.unit_loss())
    if np.ndim(criterion.sample_weight) == 0:
        rank = n - min(max(math.ceil(needed / float(criterion.sample_weight)), 1), n)
        return np.partition(sizes, rank, axis=-1)[..., rank]
    order = np.argsort(-sizes, axis=-1)
    reached = np.cumsum(np.asarray(criterion.sample_weight)[order], axis=-1)
    places = np.minimum(np.sum(reached < needed, axis=-1, keepdims=True), n - 1)
    return np.take_along_axis(sizes, np.take_along_axis(order, places, -1), -1)[..., 0]
