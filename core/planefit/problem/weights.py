"""λ and p of an ordered criterion, and the structure that plans are chosen by."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from planefit.errors import InputError
from planefit.numerics import Floats, Indices

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Weights:
    """The criterion Σ λ_i |r|_(i)^p, where |r|_(i) is the i-th smallest size, of rank i.

    Attributes:
        lambdas: The weight of each rank, (n,): finite, not negative, and not all 0.
        p: The power, at least 1.
    """

    lambdas: Floats
    p: float

    @classmethod
    def checked(cls, lambdas: ArrayLike, p: object, n: int) -> Weights:
        """Return the weights for n rows, or raise `InputError`."""
        if isinstance(p, bool) or not isinstance(p, Real) or not 1 <= float(p) < math.inf:
            raise InputError(f"p must be a finite number of at least 1, not {p!r}")
        try:
            values = np.array(lambdas, dtype=np.float64, ndmin=1)
        except (TypeError, ValueError):
            raise InputError(
                f"lambdas must be numbers separated by spaces, not {lambdas!r}"
            ) from None
        if values.shape != (n,):
            found = values.size if values.ndim == 1 else f"shape {values.shape}"
            raise InputError(f"lambdas has the wrong length: {found} for {n} rows; give one a row")
        largest = values.max(initial=0.0)
        if not 0 <= values.min(initial=0.0) <= largest < math.inf:
            bad = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))
            raise InputError(
                f"lambdas must be finite and not negative, but weight {bad[0] + 1} is "
                f"{values[bad[0]]:g}"
            )
        if largest == 0:
            raise InputError("lambdas are all zero; make at least one weight positive")
        values.flags.writeable = False
        return cls(values, float(p))

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.lambdas)

    @cached_property
    def kept(self) -> int:
        """The last rank with a positive weight. Rows beyond it are trimmed."""
        return self.n - (0 if self.lambdas[-1] > 0 else int((self.lambdas[::-1] > 0).argmax()))

    @cached_property
    def skipped(self) -> int:
        """How many of the lowest ranks have no weight."""
        return 0 if self.lambdas[0] > 0 else int((self.lambdas > 0).argmax())

    @cached_property
    def total(self) -> float:
        """The sum of the weights."""
        return float(self.lambdas.sum())

    @cached_property
    def steps(self) -> Indices:
        """The ranks k < n after which λ changes."""
        return (self.lambdas[1:] != self.lambdas[:-1]).nonzero()[0] + 1

    @cached_property
    def _rises(self) -> Floats:
        """The change of λ at each of `steps`."""
        return self.lambdas[self.steps] - self.lambdas[self.steps - 1]

    @property
    def constant(self) -> bool:
        """Whether all ranks have one weight, so that the order plays no part."""
        return len(self.steps) == 0

    @cached_property
    def non_decreasing(self) -> bool:
        """Whether no rank weighs less than the one before, which makes the criterion convex."""
        return self.constant or bool(self._rises.min() > 0)

    @cached_property
    def non_increasing(self) -> bool:
        """Whether no rank weighs more than the one before."""
        return self.constant or bool(self._rises.max() < 0)

    @cached_property
    def block(self) -> bool:
        """Whether λ is one run of equal weights, with zeros around it."""
        return len(self.steps) == (self.skipped > 0) + (self.kept < self.n)

    @property
    def quantile(self) -> bool:
        """Whether a single rank has all the weight."""
        return self.kept - self.skipped == 1

    @cached_property
    def head(self) -> Weights:
        """The criterion on the kept rows alone."""
        return self if self.kept == self.n else Weights(self.lambdas[: self.kept], self.p)

    def shrunk(self, size: int) -> Weights:
        """Return the same criterion, up to a factor, for a sample of `size` ≤ n rows.

        A `block` keeps its share of the ranks, rounded outwards, and becomes ones. Any other λ is
        averaged over `size` runs of ranks.
        """
        if not self.block:
            edges = np.arange(size) * self.n // size
            means = np.add.reduceat(self.lambdas, edges) / np.diff(edges, append=self.n)
            return Weights(means, self.p)
        lambdas, stop = np.zeros(size), -(-self.kept * size // self.n)
        lambdas[stop - 1 if self.quantile else self.skipped * size // self.n : stop] = 1.0
        return Weights(lambdas, self.p)

    def _weighted(self, residuals: Floats) -> Floats:
        """Return |r| at the ranks from `skipped` to `kept`, in order unless λ is a block."""
        sizes = np.abs(residuals)
        if not self.block:
            sizes.sort(axis=-1)
            return sizes[..., self.skipped : self.kept]
        if self.kept < self.n:
            sizes.partition(self.kept - 1, axis=-1)
            sizes = sizes[..., : self.kept]
            if self.quantile:
                return sizes[..., -1:]
        if self.skipped:
            sizes.partition(self.skipped, axis=-1)
        return sizes[..., self.skipped :]

    def _total(self, sizes: Floats) -> Floats:
        """Return Σ λ·sizes^p for sizes as `_weighted` gives them."""
        powers = sizes if self.p == 1 else sizes**self.p
        if self.block:
            return np.asarray(self.lambdas[self.skipped] * powers.sum(axis=-1))
        return np.asarray(powers @ self.lambdas[self.skipped : self.kept])

    def value(self, residuals: Floats) -> Floats:
        """Return the criterion, mapping (..., n) to (...)."""
        with np.errstate(over="ignore"):
            return self._total(self._weighted(residuals))

    def root(self, residuals: Floats) -> Floats:
        """Return the p-th root of the criterion, which neither overflows nor underflows."""
        sizes = self._weighted(residuals)
        if self.p == 1:
            return self._total(sizes)
        top = sizes.max(axis=-1, keepdims=True)
        unit = np.where((top > 0) & (top < np.inf), top, 1.0)
        with np.errstate(over="ignore"):
            return np.asarray(unit[..., 0] * self._total(sizes / unit) ** (1 / self.p))

    def power(self, root: float) -> float:
        """Return the criterion whose p-th root is given."""
        with np.errstate(over="ignore"):
            return float(np.float64(root) ** self.p)

    def kept_rows(self, residuals: Floats) -> Indices:
        """Return the rows that are not trimmed, in row order. Ties go to the earlier row."""
        if self.kept == self.n:
            return np.arange(self.n)
        sizes = np.abs(residuals)
        cut = np.partition(sizes, self.kept - 1)[self.kept - 1]
        keep = sizes <= cut
        excess = np.count_nonzero(keep) - self.kept
        if excess > 0:
            keep[np.flatnonzero(sizes == cut)[-excess:]] = False
        return keep.nonzero()[0]
