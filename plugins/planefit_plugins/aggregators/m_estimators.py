"""The classic M-estimators of Huber and Tukey, at a scale that the user gives."""

from typing import ClassVar

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.aggregators.keys import distance


class Huber(planefit.SeparableLoss, planefit.ConvexLoss):
    """Huber's loss: the sum of ε²/2 up to delta, and of delta·(ε − delta/2) beyond."""

    name = "huber"
    examples = ("huber:delta=0.5",)

    def __init__(self, delta: float) -> None:
        self.delta = distance("delta", delta)

    def rho(self, sizes: Floats) -> Floats:
        inner = np.minimum(sizes, self.delta)
        return inner * (sizes - inner / 2)

    def weight(self, sizes: Floats) -> Floats:
        return self.delta / 2 / np.maximum(sizes, self.delta)

    def subgradient(self, distances: Floats) -> Floats:
        return self.sample_weight * np.clip(distances, -self.delta, self.delta)


class Tukey(planefit.SeparableLoss):
    """Tukey's bisquare loss: the sum of 1 − (1 − (ε/threshold)²)³, each at most 1."""

    name = "tukey"
    examples = ("tukey:threshold=0.5",)
    hints: ClassVar = dict.fromkeys(
        ("bisquare", "biweight"),
        "Tukey's bisquare is the aggregator tukey, with a threshold of about 4.685 times the "
        'noise\'s standard deviation: fit(points, aggregator="tukey:threshold=0.5")',
    )

    def __init__(self, threshold: float) -> None:
        self.threshold = distance("threshold", threshold)

    def _squares(self, sizes: Floats) -> Floats:
        return (np.minimum(sizes, self.threshold) / self.threshold) ** 2

    def rho(self, sizes: Floats) -> Floats:
        # Multiplied out, so that a small ε loses no digits.
        u = self._squares(sizes)
        return u * (3 + u * (u - 3))

    def weight(self, sizes: Floats) -> Floats:
        return 3 * ((1 - self._squares(sizes)) / self.threshold) ** 2


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [Huber, Tukey]
