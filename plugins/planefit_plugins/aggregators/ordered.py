"""The criterion with λ spelled out."""

from numpy.typing import ArrayLike

import planefit


class Ordered(planefit.OrderedAggregator):
    """Any weights λ, one for each row, from the smallest distance to the largest."""

    name = "ordered"
    examples = ("ordered:lambdas=1 1 2 2 0",)

    def __init__(self, lambdas: ArrayLike, p: float = 1.0) -> None:
        self._given, self.p = lambdas, p

    def lambdas(self, n: int, d: int) -> ArrayLike:
        return self._given

    def for_subsample(self, n: int, size: int) -> planefit.Aggregator:
        raise planefit.InputError(
            f"an explicit λ has one weight for each of the {n} rows, so it cannot be "
            f"cross-validated on {size}; use a named criterion such as trimmed, or leave out cv"
        )


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [Ordered]
