"""A checked fitting problem, in the user's columns and units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planefit import collinearity
from planefit.arrays import Floats, Indices, Mask
from planefit.conditioning import Frame, condition
from planefit.contracts import Aggregator, OrderedAggregator, Residual
from planefit.plane import Plane
from planefit.weights import Weights


@dataclass(frozen=True, eq=False)
class Problem:
    """Points, with a residual and an aggregator that are bound to them."""

    points: Floats  # (n, d), finite
    residual: Residual
    aggregator: Aggregator
    response: int
    names: tuple[str, ...] | None = None
    #: Which of the user's rows are in `points`, if any was left out.
    used: Mask | None = None

    @property
    def n(self) -> int:
        """The number of rows."""
        return int(self.points.shape[0])

    @property
    def d(self) -> int:
        """The number of columns, the response among them."""
        return int(self.points.shape[1])

    @property
    def ordered(self) -> bool:
        """Whether the criterion is Σ λ ε^p, so that `weights` exists."""
        return isinstance(self.aggregator, OrderedAggregator)

    @cached_property
    def weights(self) -> Weights:
        """λ and p, with their structure."""
        if not isinstance(self.aggregator, OrderedAggregator):
            raise TypeError(f"{self.aggregator.name!r} is not of the form Σ λ ε^p")
        return self.aggregator.weights(self.n)

    @cached_property
    def axis(self) -> Floats | None:
        """The b with N(w) = |b·w|, if all distances run along one line, as vertical ones do."""
        if self.residual.extreme_point_count(self.d) != 1:
            return None
        return np.asarray(self.residual.extreme_points(self.d)[0], dtype=np.float64)

    @cached_property
    def redundant(self) -> frozenset[int]:
        """Predictors that the others determine. With one axis, no fit needs them."""
        if self.axis is None:
            return frozenset()
        return frozenset(
            collinearity.relations(self.points, np.flatnonzero(self.axis == 0).tolist())
        )

    def conditioned(
        self,
        rows: Indices | None = None,
        *,
        about: Plane | None = None,
        along: Floats | None = None,
    ) -> Frame:
        """Return coordinates in which `rows` (all by default) are centred and white.

        `about` is the reference hyperplane, usually an incumbent; by default one column is
        constant on it. `along` is the direction of regression; by default it is the one in
        which points project onto `about`, or else the response's axis.
        """
        return condition(self, rows, about, along)

    def distances(self, plane: Plane) -> Floats:
        """Return the signed distances, positive where the response lies above the plane."""
        plane = self.normalised(plane)
        return 0.0 - plane.at(self.points)

    def normalised(self, plane: Plane) -> Plane:
        """Scale to dual norm 1, with the response's (or last non-zero) coefficient negative."""
        w = plane.normal
        lead = w[self.response] or w[np.flatnonzero(w)[-1]]
        return plane.divided(-math.copysign(float(self.residual.dual_norm(w)), lead))

    def is_valid(self, plane: Plane) -> bool:
        """Say whether distances to the plane are defined."""
        parts = np.concatenate([plane.normal, plane.anchor, [plane.level]])
        return bool(np.isfinite(parts).all() and 0 < self.residual.dual_norm(plane.normal) < np.inf)

    def objective(self, plane: Plane) -> float:
        """Return the criterion of a plane, from the user's data. It is infinite if invalid."""
        if not self.is_valid(plane):
            return math.inf
        return float(self.aggregator.value(self.distances(plane)))

    def kept_rows(self, distances: Floats) -> Indices:
        """Return the rows that the criterion does not trim."""
        return self.weights.kept_rows(distances) if self.ordered else np.arange(self.n)

    def exact_fit(self, plane: Plane, distances: Floats | None = None) -> Plane | None:
        """Return a plane that holds, to rounding, every row that `plane` keeps, if it nearly does.

        Such a fit is optimal without a bound. A constant response comes first.
        """
        distances = self.distances(plane) if distances is None else distances
        rows = self.kept_rows(distances)
        probe = rows[:: max(1, len(rows) // 64)]
        if len(rows) > self.d and not self._is_close(probe, distances):
            return None
        kept = self.points[rows]
        predictors = [j for j in range(self.d) if j != self.response]
        found = collinearity.relations(kept, [self.response])
        found = found or collinearity.relations(kept, [*predictors, self.response])
        for candidate in (*reversed(found.values()), plane):
            if self.is_valid(candidate) and self.holds(self.normalised(candidate), rows):
                return self.normalised(candidate)
        return None

    def _is_close(self, rows: Indices, distances: Floats) -> bool:
        """Say whether the rows are near enough to the plane for an exact fit to be likely."""
        spread = np.ptp(self.points[rows], axis=0)
        lengths = np.asarray(self.residual.dual_norm(np.eye(self.d)))
        seen = lengths > 0
        if not spread[seen].all():
            return True
        reach = np.max(spread[seen] / lengths[seen])
        return bool(np.abs(distances[rows]).max() <= 10 * collinearity.SHARPNESS * reach)

    def holds(self, plane: Plane, rows: Indices) -> bool:
        """Say whether the rows lie on a normalised plane, to the rounding of their own scale."""
        length = float(self.residual.dual_norm(np.eye(self.d)[self.response]))
        points = self.points[rows]
        # A far row excuses no miss but its own, and not even that if a nearer row could replace it.
        spread = np.maximum(*collinearity.spreads(points[:, self.response]))
        if len(rows) < self.n:
            spread = np.minimum(spread, collinearity.spreads(self.points[:, self.response])[0])
        return collinearity.holds(plane, points, spread / (length or 1.0))
