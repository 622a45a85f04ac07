"""A mix of least squares and least absolute deviations."""

import numpy as np

import planefit
from planefit_plugins.aggregators.convex import Convex, number
from planefit_plugins.arrays import Floats
from planefit_plugins.engines.convex.composite.losses import Pieces


class Blend(Convex):
    """α·Σε² + (1 − α)·Σε: between least squares and least absolute deviations."""

    name = "blend"
    examples = ("blend:alpha=0.5",)

    def __init__(self, alpha: float = 0.5) -> None:
        self.alpha = number("alpha", alpha, "from 0 to 1", 0.0, 1.0)
        self.degree = 2.0 if self.alpha else 1.0

    @property
    def pieces(self) -> Pieces:
        slope = (1 - self.alpha) * self.masses
        return Pieces(self.alpha * self.masses, -slope, slope)

    def value(self, distances: Floats) -> Floats:
        sizes = np.abs(distances)
        with np.errstate(over="ignore"):
            return np.sum(self.masses * sizes * (self.alpha * sizes + (1 - self.alpha)), axis=-1)

    def subgradient(self, r: Floats) -> Floats:
        return self.masses * (2 * self.alpha * r + (1 - self.alpha) * np.sign(r))

    def radius(self, value: float, n: int) -> float:
        # α‖r‖₂² + (1 − α)‖r‖₂ is at most the value for the lightest weight.
        value, slope = value / float(np.min(self.masses)), 1 - self.alpha
        return float(2 * value / (slope + np.sqrt(slope**2 + 4 * self.alpha * value)))

    def best_constant(self, values: Floats) -> float:
        # The slope rises linearly between the values, and jumps at each.
        order = np.argsort(values, kind="stable")
        y, masses = values[order], np.broadcast_to(self.masses, values.shape)[order]
        total, below = masses.sum(), masses.cumsum()
        mean = masses @ y / total
        steps = (1 - self.alpha) * (2 * below - total)
        k = min(int(np.searchsorted(2 * self.alpha * total * (y - mean) + steps, 0)), len(y) - 1)
        if k == 0 or self.alpha == 0:
            return float(y[k])
        return float(np.clip(mean - steps[k - 1] / (2 * self.alpha * total), y[k - 1], y[k]))


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [Blend]
