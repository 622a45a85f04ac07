"""A checked fitting problem, in the user's columns and units."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planefit import numerics
from planefit.numerics import EPS, Floats, Indices, Mask
from planefit.problem import collinearity, feasibility
from planefit.problem.constraints import Constraints
from planefit.problem.contracts import Aggregator, OrderedAggregator, Residual
from planefit.problem.derived import Restricted
from planefit.problem.frame import Frame, condition
from planefit.problem.penalty import Penalty
from planefit.problem.plane import Plane
from planefit.problem.weights import Weights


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
    #: (n,), positive.
    sample_weight: Floats | None = None
    constraints: Constraints | None = None
    penalty: Penalty | None = None
    #: The most predictors with a non-zero coefficient, if that is fewer than all.
    max_features: int | None = None
    #: How many hyperplanes share the rows. Every method here speaks of one of them.
    count: int = 1
    #: The columns that the user stored in float32.
    narrow: frozenset[int] = frozenset()

    @cached_property
    def options(self) -> frozenset[str]:
        """What it asks beyond the criterion. `Formulation.options` must hold all of it."""
        present = {"sample_weight": self.sample_weight, "max_features": self.max_features}
        names = {name for name, value in present.items() if value is not None}
        names |= {"count"} if self.count > 1 else set()
        names |= {self.penalty.kind} if self.penalty else set()
        return frozenset(names | (self.constraints.kinds if self.constraints else set()))

    @property
    def n(self) -> int:
        """The number of rows."""
        return self.points.shape[0]

    @property
    def d(self) -> int:
        """The number of columns, the response among them."""
        return self.points.shape[1]

    @cached_property
    def ordered(self) -> bool:
        """Whether the criterion is Σ λ ε^p, so that `weights` exists."""
        return isinstance(self.aggregator, OrderedAggregator)

    @cached_property
    def weights(self) -> Weights:
        """λ and p, with their structure. They apply to `weighted` distances."""
        if not isinstance(self.aggregator, OrderedAggregator):
            raise TypeError(f"{self.aggregator.name!r} is not of the form Σ λ ε^p")
        weights = self.aggregator.weights(self.n)
        if self.sample_weight is None:
            return weights
        return Weights(weights.lambdas * self._typical_weight, weights.p)

    @cached_property
    def _typical_weight(self) -> float:
        assert self.sample_weight is not None
        return float(numerics.middle_of(self.sample_weight))

    @cached_property
    def factors(self) -> Floats | None:
        """What each row's distance is multiplied by under Σ λ ε^p, if the rows have weights.

        A typical weight is moved into λ, so that these are near 1.
        """
        if self.sample_weight is None or not isinstance(self.aggregator, OrderedAggregator):
            return None
        return (self.sample_weight / self._typical_weight) ** (1 / self.aggregator.p)

    @cached_property
    def criterion(self) -> Aggregator:
        """The aggregator, told of the rows' weights unless `factors` carries them."""
        if self.sample_weight is None or self.ordered:
            return self.aggregator
        return self.aggregator.weighted(self.sample_weight)

    @cached_property
    def lengths(self) -> Floats:
        """N of each column's axis."""
        blocks = (np.eye(min(256, self.d - j), self.d, j) for j in range(0, self.d, 256))
        return np.concatenate([np.atleast_1d(self.residual.dual_norm(axes)) for axes in blocks])

    @cached_property
    def _ranges(self) -> tuple[list[float], list[float]]:
        """Each column's smallest and largest value on a sample of the rows."""
        return numerics.ranges(numerics.sample_of(self.points))

    @property
    def fixed_point(self) -> Floats | None:
        """The point that every allowed hyperplane passes through, if the intercept is fixed."""
        return None if self.constraints is None else self.constraints.subspace.pin

    @cached_property
    def axis(self) -> Floats | None:
        """The b with N(w) = |b·w|, if all distances run along one line, as vertical ones do."""
        if self.residual.extreme_point_count(self.d) != 1:
            return None
        return np.asarray(self.residual.extreme_points(self.d)[0], dtype=np.float64)

    @cached_property
    def redundant(self) -> frozenset[int]:
        """Predictors that the others determine. With one axis, no fit needs them."""
        if self.axis is None or self.penalty or self.max_features is not None:
            return frozenset()
        # Only a free coefficient, or a free intercept, can take over another's part.
        free, level_free = self.axis == 0, True
        if (cone := self.constraints) is not None:
            bound = np.abs(np.vstack([cone.equalities, cone.inequalities])).sum(axis=0) > 0
            free, level_free = free & ~bound[1:] & (not (cone.within or cone.outside)), not bound[0]
        points = self.points
        if not level_free:
            # A relation that also holds at the origin has no constant term.
            points = np.vstack([points, np.zeros(self.d)])
        return frozenset(collinearity.relations(points, free.nonzero()[0].tolist()))

    def on_rows(self, rows: Indices, aggregator: Aggregator | None = None) -> Problem:
        """Return the problem on some rows, with the same options and the aggregator bound anew."""
        unknowns = self.d if self.max_features is None else self.max_features + 1
        criterion = (aggregator or self.aggregator).bind(len(rows), min(unknowns, len(rows)))
        weights = None if self.sample_weight is None else self.sample_weight[rows]
        return replace(
            self, points=self.points[rows], aggregator=criterion, used=None, sample_weight=weights
        )

    def on_columns(self, columns: Indices) -> Problem:
        """Return the problem of the hyperplanes that use only these columns, in ascending order.

        The response is among them. `max_features` and an `l0` penalty are left to the caller.
        It raises `InfeasibleError` if the constraints need another column.
        """
        response = int(np.searchsorted(columns, self.response))
        cone = None if self.constraints is None else self.constraints.on_columns(columns)
        priced = self.penalty if self.penalty and self.penalty.kind != "l0" else None
        part = Problem(
            self.points[:, columns],
            Restricted(self.residual, columns, self.d),
            self.aggregator,
            response,
            sample_weight=self.sample_weight,
            constraints=cone if cone and cone.kinds else None,
            penalty=priced and replace(priced, response=response),
        )
        part.feasible_plane  # noqa: B018
        return part

    @cached_property
    def feasible_plane(self) -> Plane:
        """Some plane that meets the constraints, if not `max_features`, or `InfeasibleError`."""
        if self.constraints is not None:
            return feasibility.feasible_plane(self)
        normal = np.eye(1, self.d, self.response)[0] if self.axis is None else self.axis
        return Plane(normal, numerics.middle_of(self.points))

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
        parts = (*plane.normal.tolist(), *np.asarray(plane.anchor).tolist(), plane.level)
        finite = all(map(math.isfinite, parts))
        return finite and 0 < float(self.residual.dual_norm(plane.normal)) < math.inf

    def allows(self, plane: Plane) -> bool:
        """Say whether a plane is valid, and meets the constraints and `max_features`."""
        if not self.is_valid(plane):
            return False
        if (most := self.max_features) is not None:
            used = np.count_nonzero(plane.normal) - (plane.normal[self.response] != 0)
            if used > most:
                return False
        return self.constraints is None or self.constraints.allows(plane)

    def project(self, plane: Plane) -> Plane | None:
        """Return the plane if it is allowed, or else a near one that is, if one is found."""
        if self.allows(plane):
            return plane
        if self.constraints is None or not self.is_valid(plane):
            return None
        moved = feasibility.nearest(self, plane)
        return moved if moved is not None and self.allows(moved) else None

    def weighted(self, distances: Floats) -> Floats:
        """Return the distances times `factors`."""
        return distances if self.factors is None else distances * self.factors

    def loss(self, distances: Floats) -> Floats:
        """Return the criterion of signed distances, with the rows' weights and no penalty."""
        if self.factors is None:
            return self.criterion.value(distances)
        return self.weights.value(distances * self.factors)

    def penalty_cost(self, plane: Plane) -> float:
        """Return the penalty of a plane."""
        return 0.0 if self.penalty is None else self.penalty.of(plane)

    def objective(self, plane: Plane) -> float:
        """Return loss plus penalty, from the user's data. It is infinite if not allowed."""
        if not self.allows(plane):
            return math.inf
        return float(self.loss(self.distances(plane))) + self.penalty_cost(plane)

    def worst_objective(self, plane: Plane) -> float:
        """Return the objective of an allowed plane if rounding has flattered every distance.

        It differs from `objective` where huge coefficients cancel, as on collinear columns.
        """
        plane = self.normalised(plane)
        distances = self.distances(plane)
        errors = EPS * np.abs(self.points - plane.anchor) @ np.abs(plane.normal)
        return float(self.loss(distances + np.copysign(errors, distances))) + self.penalty_cost(
            plane
        )

    def kept_rows(self, distances: Floats) -> Indices:
        """Return the rows that the criterion does not trim."""
        if self.ordered:
            return self.weights.kept_rows(self.weighted(distances))
        return np.flatnonzero(self.criterion.inliers(distances))

    def exact_fit(self, plane: Plane, distances: Floats | None = None) -> Plane | None:
        """Return a plane that holds, to rounding, every row that `plane` keeps, if it nearly does.

        Such a fit is allowed and pays no penalty, so it is optimal without a bound. A constant
        response comes first.
        """
        distances = self.distances(plane) if distances is None else distances
        if not self.ordered and self.loss(np.zeros(self.n)) != 0:
            return None
        rows = self.kept_rows(distances) if self.ordered else np.arange(self.n)
        probe = rows[:: max(1, len(rows) // 64)]
        if len(rows) > self.d and not self._is_close(probe, distances):
            return None
        kept = self.points[rows]
        predictors = [j for j in range(self.d) if j != self.response]
        found = collinearity.relations(kept, [self.response])
        if self.penalty or self.max_features is not None:
            predictors = [j for j in predictors if plane.normal[j] and not self.penalty]
        found = found or collinearity.relations(kept, [*predictors, self.response])
        for candidate in (*reversed(found.values()), plane):
            if (allowed := self.project(candidate)) is not None and not self.penalty_cost(allowed):
                allowed = self.normalised(allowed)
                if self.holds(allowed, rows):
                    return allowed
        return None

    def _is_close(self, rows: Indices, distances: Floats) -> bool:
        """Say whether the rows are near enough to the plane for an exact fit to be likely."""
        ranges = self._ranges if len(rows) == self.n else numerics.ranges(self.points[rows])
        columns = zip(*ranges, self.lengths.tolist(), strict=True)
        reaches = [(high - low) / length for low, high, length in columns if length > 0]
        if not all(reaches):
            return True
        return bool(np.abs(distances[rows]).max() <= 10 * collinearity.SHARPNESS * max(reaches))

    def holds(self, plane: Plane, rows: Indices) -> bool:
        """Say whether the rows lie on a normalised plane, to the rounding of their own scale."""
        length = float(self.lengths[self.response])
        points = self.points[rows]
        # A far row excuses no miss but its own, and not even that if a nearer row could replace it.
        spread = np.maximum(*numerics.spreads(points[:, self.response]))
        if len(rows) < self.n:
            spread = np.minimum(spread, numerics.spreads(self.points[:, self.response])[0])
        return collinearity.holds(plane, points, spread / (length or 1.0))

    # The first release's names, which plugins may still use.
    pin = fixed_point
    price = penalty_cost
    repaired = project
    witness = property(lambda self: self.feasible_plane)
