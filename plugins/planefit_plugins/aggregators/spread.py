"""The spread of the distances, a criterion with a negative weight."""

import planefit
from planefit.numerics import Floats
from planefit_plugins.aggregators.ranks import block, count, scaled_ends


class Range(planefit.OrderedAggregator):
    """The largest distance less the smallest, without the `low` smallest and `high` largest."""

    name = "range"
    examples = ("range", "range:low=0.25,high=0.25")

    def __init__(self, low: float = 0, high: float = 0, p: float = 1.0) -> None:
        self.low, self.high, self.p = low, high, p

    def lambdas(self, n: int, d: int) -> Floats:
        low, high = count(self.low, n, "low", 0), count(self.high, n, "high", 0)
        if low + high > n - 2:
            raise planefit.InputError(
                f"low and high are out of range: they leave out {low} + {high} of {n} rows; "
                "leave at least two"
            )
        return block(n, n - high - 1, n - high) - block(n, low, low + 1)

    def for_subsample(self, n: int, size: int) -> "Range":
        return Range(**scaled_ends(self.low, self.high, n, size, 2), p=self.p)


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [Range]
