"""Residuals made from another: in other units, or on some of the columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planefit.numerics import TINY, Floats, Indices
from planefit.problem.contracts import Residual

# More extreme points than this are never listed in order to thin them out.
_MOST_LISTED = 2**16
# From this many columns on, padding a normal with zeros costs more than its norm.
_WIDE = 12


@dataclass(frozen=True, eq=False)
class Rescaled(Residual):
    """The distance between points whose columns are divided by `scale`: N(scale × w)."""

    base: Residual
    scale: Floats

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.base.name

    def spec_label(self) -> str:
        return f"scaled {self.base.spec_label()}"

    def dual_norm(self, w: Floats) -> Floats:
        return self.base.dual_norm(w * self.scale)

    def direction(self, w: Floats) -> Floats:
        return self.base.direction(w * self.scale) * self.scale

    def extreme_point_count(self, d: int) -> int | None:
        return self.base.extreme_point_count(d)

    def extreme_points(self, d: int) -> Floats:
        return self.base.extreme_points(d) * self.scale

    def euclidean_factor(self, d: int) -> Floats | None:
        factor = self.base.euclidean_factor(d)
        return None if factor is None else factor * self.scale

    def is_euclidean(self, d: int) -> bool:
        return self.base.is_euclidean(d)

    def scaled_exponent(self, d: int) -> tuple[Floats, float] | None:
        found = self.base.scaled_exponent(d)
        return found and (found[0] * self.scale, found[1])

    def approximates(self) -> tuple[Residual, float, float] | None:
        found = self.base.approximates()
        return found and (Rescaled(found[0], self.scale), found[1], found[2])


@dataclass(frozen=True, eq=False)
class Restricted(Residual):
    """The distance to hyperplanes whose normal is 0 outside `columns`, of `width` in all."""

    base: Residual
    columns: Indices
    width: int

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.base.name

    def _embedded(self, w: Floats) -> Floats:
        return _padded(w, self.columns, self.width)

    def dual_norm(self, w: Floats) -> Floats:
        # Where the base declares its form, the cost need not grow with its width.
        if self.base.extreme_point_count(self.width) == 1 and self._extremes is not None:
            return np.abs(w @ self._extremes.sum(axis=0))
        if self._scaled is None or self.width < _WIDE:
            return self.base.dual_norm(self._embedded(w))
        sizes = np.abs(np.moveaxis(w * self._scaled[0], -1, 0), order="C")
        top = np.maximum(sizes.max(axis=0), TINY)
        return np.asarray(top * np.linalg.norm(sizes / top, self._scaled[1], axis=0))

    def direction(self, w: Floats) -> Floats:
        return self.base.direction(self._embedded(w))[..., self.columns]

    @cached_property
    def _scaled(self) -> tuple[Floats, float] | None:
        found = self.base.scaled_exponent(self.width)
        return found and (found[0][self.columns], found[1])

    @cached_property
    def _extremes(self) -> Floats | None:
        """The base's extreme points, projected onto the columns. Every extreme one is there."""
        scales, nu = self._scaled or (None, None)
        if scales is not None and len(live := np.flatnonzero(scales)):
            if nu == np.inf or len(live) == 1:
                return np.diag(scales)[live]
            if nu == 1 and 2 ** (len(live) - 1) <= _MOST_LISTED:
                signs = np.arange(2 ** (len(live) - 1))[:, None] >> np.arange(len(live)) & 1
                return _padded((1.0 - 2 * signs) * scales[live], live, len(scales))
        if (self.base.extreme_point_count(self.width) or np.inf) > _MOST_LISTED:
            # On one column, every ball is a segment.
            alone = len(self.columns) == 1
            return self.base.dual_norm(self._embedded(np.ones((1, 1))))[None] if alone else None
        points = np.asarray(self.base.extreme_points(self.width), dtype=np.float64)[:, self.columns]
        points = points[points.any(axis=1)]
        leads = points[np.arange(len(points)), np.argmax(points != 0, axis=1)]
        return np.unique(points * np.sign(leads)[:, None] + 0.0, axis=0)

    def extreme_point_count(self, d: int) -> int | None:
        return None if self._extremes is None else len(self._extremes)

    def extreme_points(self, d: int) -> Floats:
        return super().extreme_points(d) if self._extremes is None else self._extremes

    def dual_exponent(self) -> float | None:
        return self.base.dual_exponent()

    def scaled_exponent(self, d: int) -> tuple[Floats, float] | None:
        return self._scaled

    def is_euclidean(self, d: int) -> bool:
        declared = self._scaled is not None and self._scaled[1] == 2
        return declared or self.base.is_euclidean(self.width)

    def euclidean_factor(self, d: int) -> Floats | None:
        if self._scaled is not None and self._scaled[1] == 2:
            return np.diag(self._scaled[0])
        factor = self.base.euclidean_factor(self.width)
        return None if factor is None else np.asarray(np.linalg.qr(factor[:, self.columns], "r"))


@dataclass(frozen=True, eq=False)
class Measured(Residual):
    """The distance along some `columns` only, of `width` in all: N(w) = N_base(w[columns]).

    The other columns, such as a factor's, are known exactly. They shift the hyperplane, and a
    point never moves along them. So N is a seminorm, as it is for the vertical residual.
    """

    base: Residual
    columns: Indices
    width: int

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.base.name

    def spec_label(self) -> str:
        return self.base.spec_label()

    def dual_norm(self, w: Floats) -> Floats:
        return self.base.dual_norm(w[..., self.columns])

    def direction(self, w: Floats) -> Floats:
        return _padded(self.base.direction(w[..., self.columns]), self.columns, self.width)

    def extreme_point_count(self, d: int) -> int | None:
        size = len(self.columns)
        return 1 if size == 1 else self.base.extreme_point_count(size)

    def extreme_points(self, d: int) -> Floats:
        if (size := len(self.columns)) == 1:  # on one column, every ball is a segment
            return _padded(self.base.dual_norm(np.ones((1, 1)))[None], self.columns, d)
        return _padded(np.asarray(self.base.extreme_points(size)), self.columns, d)

    def scaled_exponent(self, d: int) -> tuple[Floats, float] | None:
        found = self.base.scaled_exponent(len(self.columns))
        return found and (_padded(found[0], self.columns, d), found[1])

    def is_euclidean(self, d: int) -> bool:
        return self.base.is_euclidean(len(self.columns))

    def euclidean_factor(self, d: int) -> Floats | None:
        if (factor := self.base.euclidean_factor(len(self.columns))) is None:
            return None
        return _padded(_padded(factor, self.columns, d).T, self.columns, d).T

    def approximates(self) -> tuple[Residual, float, float] | None:
        found = self.base.approximates()
        return found and (Measured(found[0], self.columns, self.width), found[1], found[2])


def bound_residual(
    base: Residual, points: Floats, response: int, shifts: Sequence[int]
) -> Residual:
    """Bind a residual to the points, so that the columns `shifts` add no distance."""
    if not shifts:
        return base.bind(points, response)
    measured = np.delete(np.arange(points.shape[1]), shifts)
    bound = base.bind(points[:, measured], int(np.searchsorted(measured, response)))
    return Measured(bound, measured, points.shape[1])


def _padded(w: Floats, columns: Indices, width: int) -> Floats:
    """Return vectors, (..., width), that hold `w` at these columns and 0 at the others."""
    full = np.zeros((*w.shape[:-1], width))
    full[..., columns] = w
    return full
