"""Criteria that weigh only the largest distances."""

import planefit
from planefit.numerics import Floats
from planefit_plugins.aggregators.ranks import block, count


class Max(planefit.OrderedAggregator):
    """The largest distance: the minimax or Chebyshev fit."""

    name = "max"
    examples = ("max",)

    def lambdas(self, n: int, d: int) -> Floats:
        return block(n, n - 1, n)


class KCentrum(planefit.OrderedAggregator):
    """The sum of the k largest distances; by default, half of them."""

    name = "kcentrum"
    examples = ("kcentrum:k=0.25",)

    def __init__(self, k: float | None = None, p: float = 1.0) -> None:
        self.k, self.p = k, p

    def lambdas(self, n: int, d: int) -> Floats:
        return block(n, n // 2 if self.k is None else n - count(self.k, n), n)


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [Max, KCentrum]
