"""The two kinds of plugin that state a problem: Residual and Aggregator."""

from __future__ import annotations

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from planefit.errors import InputError
from planefit.numerics import TINY, Floats, Mask
from planefit.problem.best_constant import scanned_constant
from planefit.problem.location import best_location
from planefit.problem.weights import Weights

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


#: The relative step of a central difference. The cube root of eps balances its two errors.
DIFFERENCE_STEP = 6e-6
# Unit vectors at a time, so that wide data never need a d × d matrix.
_AXES_AT_A_TIME = 256


class Plugin:
    """What the four kinds of plugin share: how a spec selects them, and how output names them.

    The first line of a plugin's docstring describes it in `planefit plugins`. The keys of a
    spec, `name:key=value,…`, are the keywords of its constructor.
    """

    #: What selects it in a spec.
    name: ClassVar[str]
    #: Other names that select it.
    aliases: ClassVar[tuple[str, ...]] = ()
    #: A regular expression for a family of names. Its named groups become keywords.
    pattern: ClassVar[str | None] = None
    #: Specs that show how to use it.
    examples: ClassVar[tuple[str, ...]] = ()
    #: Lower-case names that users may try for it, but that select nothing. Each maps to the advice
    #: that the error then gives.
    hints: ClassVar[Mapping[str, str]] = {}

    def spec_label(self) -> str:
        """Return what summaries and saved models call it.

        By default that is its name, followed as in a spec by each number that it keeps in an
        attribute named like a key, unless that number is the default.
        """
        name = getattr(self, "name", type(self).__name__)
        given = [
            f"{key}={value}"
            for key, parameter in spec_keys(type(self)).items()
            if isinstance(value := getattr(self, key, None), Real)
            and value != parameter.default
            and value != getattr(type(self), key, None)
        ]
        return f"{name}:{','.join(given)}" if given else name


def spec_keys(plugin: type[Plugin]) -> dict[str, inspect.Parameter]:
    """Return the keys that a plugin's spec takes, with their defaults."""
    return {
        name: parameter
        for name, parameter in inspect.signature(plugin).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }


class Residual(Plugin, ABC):
    """A distance to a hyperplane: |β0 + w·x| / N(w), where N is the dual norm.

    Only `dual_norm` is required. The other methods declare structure that opens faster plans.
    `w` is always in the user's column order and units.
    """

    @abstractmethod
    def dual_norm(self, w: Floats) -> Floats:
        """Return N(w), mapping (..., d) to (...). N must be convex, even and homogeneous."""

    def bind(self, points: Floats, response: int) -> Residual:
        """Return the residual for one problem. Raise `InputError` if it cannot serve."""
        return self

    @property
    def reads_points(self) -> bool:
        """Whether `bind` depends on the points' values, and not only on their number of columns.

        If it does not, `fit_each` may bind it once for many sets. By default it does if `bind` is
        overridden.
        """
        return type(self).bind is not Residual.bind

    def for_power(self, p: float) -> Residual:
        """Return the residual for a criterion that raises distances to p. It precedes `bind`."""
        return self

    def direction(self, w: Floats) -> Floats:
        """Return a subgradient of N at each w, (..., d) to (..., d): the way points project.

        By default it is a central difference.
        """
        norm = np.asarray(self.dual_norm(w))[..., None]
        at, slopes = w[..., None, :], []
        for axes in _unit_vectors(w.shape[-1]):
            # Each step changes N by the same small fraction, whatever the units of its column.
            steps = DIFFERENCE_STEP * norm / np.maximum(self.dual_norm(axes), TINY**0.25)
            moves = steps[..., None] * axes
            slopes.append((self.dual_norm(at + moves) - self.dual_norm(at - moves)) / (2 * steps))
        slope = np.concatenate(slopes, axis=-1)
        # Euler's identity k·w = N(w) makes a projection land on the hyperplane.
        return np.asarray(slope * norm / np.sum(slope * w, axis=-1, keepdims=True))

    def extreme_point_count(self, d: int) -> int | None:
        """Return how many ± pairs of extreme points the unit ball has, if it is a polytope."""
        return None

    def extreme_points(self, d: int) -> Floats:
        """Return one b of each ± pair, (count, d), so that N(w) = max |b·w|."""
        raise NotImplementedError(f"the ball of {self.name!r} is not a polytope")

    def dual_exponent(self) -> float | None:
        """Return ν if N is the ℓν norm, or else None."""
        return None

    def scaled_exponent(self, d: int) -> tuple[Floats, float] | None:
        """Return (s, ν) if N(w) is the ℓν norm of the entrywise product s × w, with s (d,)."""
        nu = self.dual_exponent()
        return None if nu is None else (np.ones(d), nu)

    def euclidean_factor(self, d: int) -> Floats | None:
        """Return a d × d matrix A if N(w) = ‖A w‖₂, or else None."""
        return None

    def is_euclidean(self, d: int) -> bool:
        """Say whether there is a `euclidean_factor`. Override it if that is costly to build."""
        return self.euclidean_factor(d) is not None

    def approximates(self) -> tuple[Residual, float, float] | None:
        """Return (target, r, R) if it stands in for another: r·N(w) ≤ N_target(w) ≤ R·N(w)."""
        return None


def _unit_vectors(d: int) -> Iterator[Floats]:
    """Yield the rows of the d × d identity, in blocks."""
    for first in range(0, d, _AXES_AT_A_TIME):
        yield np.eye(min(_AXES_AT_A_TIME, d - first), d, first)


def axis_lengths(residual: Residual, d: int) -> Floats:
    """Return N of each unit vector, (d,). Declared structure gives them in O(d) time, not O(d²)."""
    if d > _AXES_AT_A_TIME:
        if residual.extreme_point_count(d) == 1:
            return np.abs(np.asarray(residual.extreme_points(d)[0], dtype=np.float64))
        if (scaled := residual.scaled_exponent(d)) is not None:
            return np.abs(np.asarray(scaled[0], dtype=np.float64))
    return np.concatenate([np.atleast_1d(residual.dual_norm(axes)) for axes in _unit_vectors(d)])


class Aggregator(Plugin, ABC):
    """A criterion: one number, never negative, for the signed distances of all the rows."""

    @abstractmethod
    def value(self, distances: Floats) -> Floats:
        """Return the criterion of signed distances, mapping (..., n) to (...)."""

    def best_constant(self, values: Floats) -> float:
        """Return the c that minimises `value(values - c)`. GCoD compares a fit with it.

        By default it scans the range of `values`, and refines the lowest valleys.
        """
        return scanned_constant(self.value, values)

    def bind(self, n: int, d: int) -> Aggregator:
        """Return the aggregator for n rows and d columns. Raise `InputError` if it cannot serve."""
        return self

    def for_subsample(self, n: int, size: int) -> Aggregator:
        """Return the criterion that means on `size` rows what this one means on n.

        Cross-validation asks it of the unbound aggregator, for each fold. Override it to rescale a
        key that counts rows, or to raise `InputError`. By default nothing changes.
        """
        return self

    def weighted(self, sample_weight: Floats) -> Aggregator:
        """Return the bound criterion for rows with these positive weights.

        Core weighs an `OrderedAggregator` itself, and never asks it.
        """
        raise InputError(f"the aggregator {self.name} takes no sample_weight; leave it out")

    def inliers(self, distances: Floats) -> Mask:
        """Return (n,) flags, False for the rows that the criterion gives up on.

        Core reads these from the λ of an `OrderedAggregator`, and never asks it.
        """
        return np.ones(len(distances), dtype=bool)


class OrderedAggregator(Aggregator):
    """Σ λ_i ε_(i)^p over the distances in ascending order. Subclasses give `lambdas`."""

    #: The power of the distances, at least 1.
    p: float = 1.0
    #: Whether it is the plain sum of squares, which `Fit.refit` uses. Subclasses do not inherit it.
    is_least_squares: ClassVar[bool] = False
    _bound: Weights | None = None

    def __init__(self, p: float | None = None) -> None:
        if p is not None:
            self.p = p

    @abstractmethod
    def lambdas(self, n: int, d: int) -> ArrayLike:
        """Return λ, n weights for the distances in ascending order."""

    @staticmethod
    def given(lambdas: ArrayLike, p: float) -> OrderedAggregator:
        """Return the criterion with this λ, (n,), and this p, as a subproblem on n rows needs."""
        return GivenWeights(lambdas, p)

    def bind(self, n: int, d: int) -> OrderedAggregator:
        """Return a copy that holds its checked λ."""
        bound = copy.copy(self)
        # Subclasses may be frozen dataclasses.
        object.__setattr__(bound, "_bound", Weights.checked(self.lambdas(n, d), self.p, n))
        return bound

    def for_subsample(self, n: int, size: int) -> Aggregator:
        """Return the criterion for `size` of the n rows, with any count of rows rescaled.

        Any whole number that it holds, other than p, may count rows. Its λ for n rows is then
        resampled by `Weights.shrunk`, so that keeping 75 of 100 rows becomes keeping 60 of 80.
        Otherwise `lambdas` is simply asked about the smaller size.
        """
        held = (getattr(self, key, None) for key in {*spec_keys(type(self)), *vars(self)} - {"p"})
        whole = any(isinstance(value, Integral) and not isinstance(value, bool) for value in held)
        return _Resampled(self, n) if whole else self

    def weights(self, n: int) -> Weights:
        """Return the `Weights` that `bind` made for n rows, or else those for one column."""
        if self._bound is not None and self._bound.n == n:
            return self._bound
        return Weights.checked(self.lambdas(n, 1), self.p, n)

    def value(self, distances: Floats) -> Floats:
        """Return Σ λ_i |distance|_(i)^p along the last axis."""
        return self.weights(distances.shape[-1]).value(distances)

    def best_constant(self, values: Floats) -> float:
        """Return the ordered median point of `values`."""
        return best_location(values, self.weights(len(values)))


class GivenWeights(OrderedAggregator):
    """A criterion whose λ is already known."""

    name = "ordered"

    def __init__(self, given: ArrayLike, power: float) -> None:
        self._given, self.p = given, power

    def lambdas(self, n: int, d: int) -> ArrayLike:
        return self._given


class _Resampled(OrderedAggregator):
    """The λ that another criterion gives to `rows` rows, resampled to any smaller number."""

    def __init__(self, base: OrderedAggregator, rows: int) -> None:
        self.base, self.rows, self.p = base, rows, base.p

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.base.name

    def lambdas(self, n: int, d: int) -> Floats:
        whole = self.base.bind(self.rows, d).weights(self.rows)
        # `shrunk` sets a block to ones, but a penalty competes with its true height.
        return whole.shrunk(n).lambdas * (whole.lambdas.max() if whole.block else 1.0)
