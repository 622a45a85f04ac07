"""The rows' weights, for criteria that have no λ."""

import copy
from typing import Any, Self

import planefit
from planefit.numerics import Floats


class Weighted(planefit.Aggregator):
    """A criterion whose methods read `sample_weight`."""

    #: One weight for each row, or 1 for all.
    sample_weight: Floats | float = 1.0

    def weighted(self, sample_weight: Floats) -> Self:
        weighted = copy.copy(self)
        weighted.sample_weight = sample_weight
        return weighted

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles from version 0.1.0 hold the weights under the name `masses`.
        for key, value in state.items():
            vars(self)["sample_weight" if key == "masses" else key] = value
