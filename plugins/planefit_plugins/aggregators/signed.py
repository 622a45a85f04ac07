"""Criteria of the signed distances."""

import numpy as np

import planefit
from planefit_plugins.aggregators.convex import Convex, number, weighted_quantile
from planefit_plugins.arrays import Floats, Indices
from planefit_plugins.engines.convex.composite.losses import Pieces

# Nearer to 0 or 1, the lighter side is lost in the rounding of the other.
_EXTREME = 1e-9


class CheckLoss(Convex):
    """Koenker's check loss: a share q of the rows lies below the hyperplane."""

    name = "quantile"
    examples = ("quantile:q=0.9",)
    even = False

    def __init__(self, q: float = 0.5) -> None:
        self.q = number("q", q, "above 0 and below 1", _EXTREME, 1 - _EXTREME)

    @property
    def pieces(self) -> Pieces:
        return Pieces(0.0, (self.q - 1) * self.masses, self.q * self.masses)

    def value(self, distances: Floats) -> Floats:
        return np.sum(self.subgradient(distances) * distances, axis=-1)

    def subgradient(self, r: Floats) -> Floats:
        return self.masses * (self.q - (r < 0))

    def radius(self, value: float, n: int) -> float:
        return value / (min(self.q, 1 - self.q) * float(np.min(self.masses)))

    def best_constant(self, values: Floats) -> float:
        return weighted_quantile(values, self.masses, self.q)


class PairDifferences(Convex):
    """The sum of |r_i − r_j| over all pairs; the intercept makes the median residual 0."""

    name = "minsadbed"
    examples = ("minsadbed",)
    shift_free = True

    def _masses(self, order: Indices) -> Floats:
        return np.broadcast_to(self.masses, order.shape[-1])[order]

    def value(self, distances: Floats) -> Floats:
        # A gap between neighbours counts once for each pair that it separates.
        order = np.argsort(distances, axis=-1)
        masses = self._masses(order)
        below, above = masses.cumsum(axis=-1), masses[..., ::-1].cumsum(axis=-1)[..., ::-1]
        gaps = np.diff(np.take_along_axis(distances, order, axis=-1), axis=-1)
        return np.sum(gaps * below[..., :-1] * above[..., 1:], axis=-1)

    def subgradient(self, r: Floats) -> Floats:
        order = np.argsort(r)
        masses, pulls = self._masses(order), np.empty(len(r))
        pulls[order] = masses * (masses.cumsum() - masses[::-1].cumsum()[::-1])
        return pulls

    def radius(self, value: float, n: int) -> float:
        # Σ |r_i − r_j| ≥ (Σ (r_i − r_j)²)^½ = √n ‖r − mean‖₂.
        return float(value / (np.sqrt(n) * np.min(self.masses) ** 2))

    def best_constant(self, values: Floats) -> float:
        return weighted_quantile(values, self.masses, 0.5)


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [CheckLoss, PairDifferences]
