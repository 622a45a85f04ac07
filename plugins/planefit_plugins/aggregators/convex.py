"""What the convex criteria that have no λ share."""

import copy
from abc import abstractmethod
from numbers import Real
from typing import Self

import numpy as np

import planefit
from planefit_plugins.arrays import Floats
from planefit_plugins.engines.convex.composite.losses import Pieces


class Massed(planefit.Aggregator):
    """A criterion in which each row's term is multiplied by its weight."""

    #: One weight for each row, or 1 for all.
    masses: Floats | float = 1.0

    def weighted(self, sample_weight: Floats) -> Self:
        weighted = copy.copy(self)
        weighted.masses = sample_weight
        return weighted


class Convex(Massed):
    """A `Loss` of the composite solver, which proves it along an axis or under a block norm."""

    degree: float = 1.0
    shift_free: bool = False
    #: Whether it treats the two sides of the hyperplane alike.
    even: bool = True

    @property
    def pieces(self) -> Pieces | None:
        """Its form, if it is piecewise linear or quadratic with few pieces."""
        return None

    @abstractmethod
    def subgradient(self, r: Floats) -> Floats:
        """Return a subgradient at one vector of signed distances."""

    @abstractmethod
    def radius(self, value: float, n: int) -> float:
        """Bound ‖r‖₂, about the mean if it is shift free, wherever it is at most `value`."""

    def tangent(self, r: Floats) -> tuple[float, Floats]:
        """Return its value and a subgradient."""
        return float(self.value(r)), self.subgradient(r)


def number(key: str, value: object, wanted: str, low: float, high: float) -> float:
    """Return a key of a spec that must lie from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise planefit.InputError(f"{key} must be {wanted}, not {value!r}")
    return float(value)


def weighted_quantile(values: Floats, masses: Floats | float, q: float) -> float:
    """Return the point with a share q of the mass below it; the middle, if there are several."""
    order = np.argsort(values, kind="stable")
    below = np.broadcast_to(masses, values.shape)[order].cumsum()
    ends = [
        min(below.searchsorted(q * below[-1], side), len(values) - 1) for side in ("left", "right")
    ]
    low, high = values[order[ends]]
    return float(low + (high - low) / 2)
