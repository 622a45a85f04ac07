"""A mix of least squares and least absolute deviations."""

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.aggregators.keys import number
from planefit_plugins.aggregators.weighted import Weighted


class Blend(Weighted, planefit.ConvexLoss):
    """α·Σε² + (1 − α)·Σε: between least squares and least absolute deviations."""

    name = "blend"
    examples = ("blend:alpha=0.5",)
    even = True

    def __init__(self, alpha: float = 0.5) -> None:
        self.alpha = number("alpha", alpha, "from 0 to 1", 0.0, 1.0)

    def pieces(self) -> tuple[Floats | float, Floats | float, Floats | float]:
        slope = (1 - self.alpha) * self.sample_weight
        return self.alpha * self.sample_weight, -slope, slope

    def value(self, distances: Floats) -> Floats:
        sizes = np.abs(distances)
        with np.errstate(over="ignore"):
            return np.sum(
                self.sample_weight * sizes * (self.alpha * sizes + (1 - self.alpha)), axis=-1
            )

    def subgradient(self, distances: Floats) -> Floats:
        return self.sample_weight * (
            2 * self.alpha * distances + (1 - self.alpha) * np.sign(distances)
        )

    def radius(self, value: float, n: int) -> float:
        # α‖r‖₂² + (1 − α)‖r‖₂ ≤ value / (the least weight), a quadratic in ‖r‖₂.
        value, slope = value / float(np.min(self.sample_weight)), 1 - self.alpha
        return float(2 * value / (slope + np.sqrt(slope**2 + 4 * self.alpha * value)))

    def best_constant(self, values: Floats) -> float:
        # The slope in c rises linearly between the sorted values, and jumps at each. Find the
        # first value at which it is not negative, and solve for its zero just before that.
        order = np.argsort(values, kind="stable")
        y, weights = values[order], np.broadcast_to(self.sample_weight, values.shape)[order]
        total, below = weights.sum(), weights.cumsum()
        mean = weights @ y / total
        steps = (1 - self.alpha) * (2 * below - total)
        k = min(int(np.searchsorted(2 * self.alpha * total * (y - mean) + steps, 0)), len(y) - 1)
        if k == 0 or self.alpha == 0:
            return float(y[k])
        return float(np.clip(mean - steps[k - 1] / (2 * self.alpha * total), y[k - 1], y[k]))


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [Blend]
