"""Criteria that weigh a single rank."""

import planefit
from planefit.numerics import Floats
from planefit_plugins.aggregators.ranks import block, count


class Median(planefit.OrderedAggregator):
    """The median distance, of rank ⌊n/2⌋ + 1."""

    name = "median"
    examples = ("median",)

    def lambdas(self, n: int, d: int) -> Floats:
        return block(n, n // 2, n // 2 + 1)


class LeastMedianOfSquares(Median):
    """The median squared distance: least median of squares."""

    name = "lms"
    examples = ("lms",)
    p = 2.0


class LeastQuantileOfSquares(planefit.OrderedAggregator):
    """The squared distance of rank k: least quantile of squares."""

    name = "lqs"
    examples = ("lqs:k=0.75",)

    def __init__(self, k: float, p: float = 2.0) -> None:
        self.k, self.p = k, p

    def lambdas(self, n: int, d: int) -> Floats:
        rank = count(self.k, n)
        return block(n, rank - 1, rank)


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [Median, LeastMedianOfSquares, LeastQuantileOfSquares]
