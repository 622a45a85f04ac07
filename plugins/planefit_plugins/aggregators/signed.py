"""Criteria of the signed distances."""

import numpy as np

import planefit
from planefit.numerics import Floats, Indices
from planefit_plugins.aggregators.keys import number
from planefit_plugins.aggregators.weighted import Weighted

# Nearer to 0 or 1, the lighter side is lost in the rounding of the other.
_EXTREME = 1e-9


class CheckLoss(Weighted, planefit.ConvexLoss):
    """Koenker's check loss: a share q of the rows lies below the hyperplane."""

    name = "quantile"
    examples = ("quantile:q=0.9",)

    def __init__(self, q: float = 0.5) -> None:
        self.q = number("q", q, "above 0 and below 1", _EXTREME, 1 - _EXTREME)

    def pieces(self) -> tuple[Floats | float, Floats | float, Floats | float]:
        return 0.0, (self.q - 1) * self.sample_weight, self.q * self.sample_weight

    def value(self, distances: Floats) -> Floats:
        return np.sum(self.subgradient(distances) * distances, axis=-1)

    def subgradient(self, distances: Floats) -> Floats:
        return self.sample_weight * (self.q - (distances < 0))

    def radius(self, value: float, n: int) -> float:
        return value / (min(self.q, 1 - self.q) * float(np.min(self.sample_weight)))

    def best_constant(self, values: Floats) -> float:
        return _weighted_quantile(values, self.sample_weight, self.q)


class PairDifferences(Weighted, planefit.ConvexLoss):
    """The sum of |r_i − r_j| over all pairs; the intercept makes the median residual 0."""

    name = "minsadbed"
    examples = ("minsadbed",)
    even = True
    shift_free = True

    def _weights(self, order: Indices) -> Floats:
        return np.broadcast_to(self.sample_weight, order.shape[-1])[order]

    def value(self, distances: Floats) -> Floats:
        # A gap between neighbours counts once for each pair that it separates.
        order = np.argsort(distances, axis=-1)
        weights = self._weights(order)
        below, above = weights.cumsum(axis=-1), weights[..., ::-1].cumsum(axis=-1)[..., ::-1]
        gaps = np.diff(np.take_along_axis(distances, order, axis=-1), axis=-1)
        return np.sum(gaps * below[..., :-1] * above[..., 1:], axis=-1)

    def subgradient(self, distances: Floats) -> Floats:
        order = np.argsort(distances)
        weights, slopes = self._weights(order), np.empty(len(order))
        # The weight below a row, less that above. Its own is in neither sum: it would cancel, and
        # a heavy one would take the digits of all the others with it.
        balance = np.zeros(len(order))
        balance[1:] = weights[:-1].cumsum()
        balance[:-1] -= weights[:0:-1].cumsum()[::-1]
        slopes[order] = weights * balance
        return slopes

    def radius(self, value: float, n: int) -> float:
        # Σ |r_i − r_j| ≥ (Σ (r_i − r_j)²)^½ = √n ‖r − mean‖₂.
        return float(value / (np.sqrt(n) * np.min(self.sample_weight) ** 2))

    def best_constant(self, values: Floats) -> float:
        return _weighted_quantile(values, self.sample_weight, 0.5)


def _weighted_quantile(values: Floats, weights: Floats | float, q: float) -> float:
    """Return the point with a share q of the weight below it; the middle, if it is not unique."""
    order = np.argsort(values, kind="stable")
    below = np.broadcast_to(weights, values.shape)[order].cumsum()
    ends = [
        min(below.searchsorted(q * below[-1], side), len(values) - 1) for side in ("left", "right")
    ]
    low, high = values[order[ends]]
    return float(low + (high - low) / 2)


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [CheckLoss, PairDifferences]
