"""A sum in which no row counts for more than a threshold."""

import math
from typing import ClassVar

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.aggregators.keys import distance, number
from planefit_plugins.aggregators.weighted import Weighted


class Truncated(Weighted, planefit.SeparableLoss):
    """The sum of min(ε, threshold)^p: the objective of MSAC, for noise of a known size."""

    name = "truncated"
    examples = ("truncated:threshold=0.5",)
    is_truncated_squares = True
    hints: ClassVar = dict.fromkeys(
        ("ransac", "msac"),
        "for what RANSAC does use the aggregator truncated, with the largest distance of an "
        'inlier as its threshold: fit(points, "l2", "truncated:threshold=0.5")',
    )

    def __init__(self, threshold: float, p: float = 2.0) -> None:
        self.threshold = distance("threshold", threshold)
        self.p = number("p", p, "a finite number of at least 1", 1.0, 1e300)
        if abs(self.p * math.log10(self.threshold)) > 250:
            raise planefit.InputError(
                "threshold^p is beyond the range of floating point; rescale the data or lower p"
            )

    def rho(self, sizes: Floats) -> Floats:
        return np.minimum(sizes, self.threshold) ** self.p

    def weight(self, sizes: Floats) -> Floats:
        return np.where(sizes <= self.threshold, 1.0, 0.0)


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [Truncated]
