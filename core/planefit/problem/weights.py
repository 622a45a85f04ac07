"""λ and p of an ordered criterion, and the structure that plans are chosen by."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from planefit.errors import InputError
from planefit.numerics import EPS, Floats, Indices

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Weights:
    """The criterion Σ λ_i |r|_(i)^p, where |r|_(i) is the i-th smallest size, of rank i.

    Attributes:
        lambdas: The weight of each rank, (n,): finite, and not all 0. A weight may be negative if
            none of the `tails` is, since the criterion is then never negative.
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
        least, largest = values.min(initial=0.0), values.max(initial=0.0)
        if not -math.inf < least <= largest < math.inf:
            bad = int(np.argmin(np.isfinite(values)))
            raise InputError(f"lambdas must be finite, but weight {bad + 1} is {values[bad]:g}")
        if least < 0 and (tails := _tail_sums(values)).min() < 0:
            bad = int(np.argmax(tails < 0))
            raise InputError(
                f"lambdas must have no negative tail sum, but the weights from {bad + 1} to {n} "
                f"add up to {tails[bad]:g}, so the criterion could be negative; raise one of them"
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
    def signed(self) -> bool:
        """Whether a weight is negative. The criterion can then fall as a distance grows."""
        return bool(self.lambdas.min() < 0)

    @cached_property
    def tails(self) -> Floats:
        """The tail sums T_i = Σ_{j ≥ i} λ_j, (n,). The criterion is Σ T_i (ε_(i)^p − ε_(i−1)^p)."""
        return _tail_sums(self.lambdas)

    @cached_property
    def least_tail(self) -> float:
        """The least of the `tails` up to `kept`. The criterion is at least this × ε_(kept)^p."""
        return float(self.tails[: self.kept].min() if self.signed else self.lambdas[self.kept - 1])

    @cached_property
    def kept(self) -> int:
        """The last rank with a positive weight. Rows beyond it are trimmed."""
        return self.n - (0 if self.lambdas[-1] > 0 else int((self.lambdas[::-1] > 0).argmax()))

    @cached_property
    def skipped(self) -> int:
        """How many of the lowest ranks have no weight."""
        return 0 if self.lambdas[0] else int((self.lambdas != 0).argmax())

    @cached_property
    def total(self) -> float:
        """The sum of the weights. If they are `signed`, it is the greatest of the `tails`.

        Either way it is the most that the criterion can be while no distance exceeds 1.
        """
        return float(self.tails.max() if self.signed else self.lambdas.sum())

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
        """Whether λ starts at 0 or more and never falls, which makes the criterion convex."""
        return self.constant or bool(self._rises.min() > 0 and self.lambdas[0] >= 0)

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
        averaged over `size` runs of ranks. If it is `signed`, each run keeps its first tail sum.
        """
        if not self.block:
            edges = np.arange(size) * self.n // size
            if self.signed:
                tails = self.tails[edges]
                tails = tails if tails.any() else np.maximum.reduceat(self.tails, edges)
                return Weights(-np.diff(tails, append=0.0) * (size / self.n), self.p)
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
        if self.signed:
            # Summed by parts no term is negative, so nothing cancels but each difference.
            with np.errstate(invalid="ignore"):
                rises = np.diff(powers, axis=-1, prepend=0.0)
                return np.asarray(np.fmin(rises @ self.tails[self.skipped : self.kept], np.inf))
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

    def extreme(self, positive: Floats, negative: Floats) -> Floats:
        """Return the criterion with one set of sizes for the positive weights and one for the rest.

        If each size lies from `low` to `high`, the criterion lies from `extreme(low, high)` to
        `extreme(high, low)`. Both are (..., n), and the result is (...).
        """
        if not self.signed:
            return self.value(positive)
        gains, losses = (
            Weights(np.maximum(each, 0), self.p) for each in (self.lambdas, -self.lambdas)
        )
        with np.errstate(invalid="ignore"):
            return gains.value(positive) - losses.value(negative)

    def reach(self, factors: Floats | None) -> float:
        """Return a c such that, if all rows lie within R of 0, some best constant is within c·R.

        Beyond the rows, a constant that moves towards them shortens all distances alike, which
        does not raise the criterion. So c is 1, unless a signed λ meets `factors` on the distances.
        The argument then holds only from where those alone decide the order of the rows.
        """
        if not self.signed or factors is None:
            return 1.0
        distinct = np.unique(factors)
        return float(((distinct[1:] + distinct[:-1]) / np.diff(distinct)).max(initial=1.0))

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


def _tail_sums(lambdas: Floats) -> Floats:
    """Return Σ_{j ≥ i} λ_j for each i. A sum such as 0.3 − 0.2 − 0.1 is taken for exactly 0."""
    tails = np.cumsum(lambdas[::-1], dtype=np.longdouble)[::-1].astype(np.float64)
    return np.where(np.abs(tails) <= 2 * EPS * np.cumsum(np.abs(lambdas[::-1]))[::-1], 0.0, tails)
