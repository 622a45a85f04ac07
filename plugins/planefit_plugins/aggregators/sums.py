"""Criteria that weigh every row alike."""

import numpy as np

import planefit
from planefit.numerics import Floats


class Sum(planefit.OrderedAggregator):
    """The sum of the distances: least absolute deviations."""

    name = "sum"
    aliases = ("lad",)
    examples = ("sum", "sum:p=1.5")

    def lambdas(self, n: int, d: int) -> Floats:
        return np.ones(n)


class SumOfSquares(planefit.OrderedAggregator):
    """The sum of the squared distances: least squares."""

    name = "sos"
    aliases = ("ols",)
    examples = ("sos",)
    p = 2.0
    is_least_squares = True

    def lambdas(self, n: int, d: int) -> Floats:
        return np.ones(n)


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [Sum, SumOfSquares]
