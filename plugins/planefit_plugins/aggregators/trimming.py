"""Sums that leave the largest distances out."""

import planefit
from planefit.numerics import Floats
from planefit_plugins.aggregators.ranks import block, count, scaled_ends


class LeastTrimmedSquares(planefit.OrderedAggregator):
    """The sum of the k smallest squared distances; by default k = ⌊(n + d + 1)/2⌋."""

    name = "lts"
    examples = ("lts", "lts:k=0.75", "lts:k=30")

    def __init__(self, k: float | None = None, p: float = 2.0) -> None:
        self.k, self.p = k, p

    def lambdas(self, n: int, d: int) -> Floats:
        return block(n, 0, (n + d + 1) // 2 if self.k is None else count(self.k, n))


class AntiKCentrum(planefit.OrderedAggregator):
    """The sum of the k smallest distances; by default, half of them."""

    name = "anti-kcentrum"
    examples = ("anti-kcentrum:k=0.75",)

    def __init__(self, k: float | None = None, p: float = 1.0) -> None:
        self.k, self.p = k, p

    def lambdas(self, n: int, d: int) -> Floats:
        return block(n, 0, n // 2 if self.k is None else count(self.k, n))


class Trimmed(planefit.OrderedAggregator):
    """The sum of all distances but the `low` smallest and the `high` largest."""

    name = "trimmed"
    examples = ("trimmed:low=5,high=0.2",)

    def __init__(self, low: float = 0, high: float = 0, p: float = 1.0) -> None:
        self.low, self.high, self.p = low, high, p

    def lambdas(self, n: int, d: int) -> Floats:
        low, high = count(self.low, n, "low", 0), count(self.high, n, "high", 0)
        if low + high >= n:
            raise planefit.InputError(
                f"low and high are out of range: they trim {low} + {high} of {n} rows; "
                "leave at least one"
            )
        return block(n, low, n - high)

    def for_subsample(self, n: int, size: int) -> "Trimmed":
        return Trimmed(**scaled_ends(self.low, self.high, n, size, 1), p=self.p)


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [LeastTrimmedSquares, AntiKCentrum, Trimmed]
