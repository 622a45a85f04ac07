"""A checked fitting problem, in the user's columns and units.

`Problem` holds the data and evaluates hyperplanes. The longer jobs live behind it: rank detection
in `collinearity`, the test for an exact fit in `exact_fit`, moving a hyperplane onto the
constraints in `feasibility`, and conditioning in `frame`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planefit import numerics
from planefit.conversion import RowNames
from planefit.formula.design import Design, Grouping, Term, grouping_on, most_unknowns
from planefit.numerics import EPS, Floats, Indices, Mask
from planefit.problem import collinearity, feasibility
from planefit.problem.constraints import Constraints
from planefit.problem.contracts import Aggregator, OrderedAggregator, Residual, axis_lengths
from planefit.problem.derived import Restricted
from planefit.problem.exact_fit import exact_plane, holds_rows
from planefit.problem.extensions.classes import Classes
from planefit.problem.extensions.zero_fit import zero_plane
from planefit.problem.frame import Frame, condition
from planefit.problem.nearest import for_loss, nearest
from planefit.problem.penalty import Penalty
from planefit.problem.plane import Plane
from planefit.problem.scaled.two_stage import TwoStage
from planefit.problem.weights import Weights


@dataclass(frozen=True, eq=False)
class Problem:
    """Points and options, with a residual and an aggregator that are bound to them.

    The task is the allowed hyperplane β0 + w·x = 0 with the least `objective`: the criterion of the
    distances |β0 + w·x| / N(w), plus any penalty. N is the residual's dual norm.

    Attributes:
        points: The rows, (n, d), all finite. The response is one of the columns.
        residual: The distance, bound to these points.
        aggregator: The criterion, bound to n rows. It knows nothing of `sample_weight`.
        response: The index of the response's column.
        names: The columns' names, or None.
        used: Which of the user's rows are in `points`, or None if all are.
        sample_weight: The rows' positive weights, (n,), or None.
        constraints: What the hyperplane must meet, or None.
        penalty: The penalty on the coefficients, or None.
        max_features: The most `terms` with a non-zero coefficient, or None for no limit.
        count: How many hyperplanes are sought. Only `nearest` takes more than one.
        narrow: The columns that the user stored in float32. Read it as `float32_columns`.
        design: The formula that made the columns from the user's own, or None.
        grouping: The name and the columns of each of a formula's terms. Read it as `terms`.
        row_names: What the user's frame calls each of its rows, used or not, or None.
        classes: The side on which each row belongs, or None. With them no column is a response,
            and `response` is merely the last.
    """

    points: Floats
    residual: Residual
    aggregator: Aggregator
    response: int
    names: tuple[str, ...] | None = None
    used: Mask | None = None
    sample_weight: Floats | None = None
    constraints: Constraints | None = None
    penalty: Penalty | None = None
    max_features: int | None = None
    count: int = 1
    narrow: frozenset[int] = frozenset()
    design: Design | None = None
    grouping: Grouping | None = None
    row_names: RowNames | tuple[str, ...] | None = None
    classes: Classes | None = None

    # The data and the options.

    @property
    def n(self) -> int:
        """The number of rows."""
        return self.points.shape[0]

    @property
    def d(self) -> int:
        """The number of columns, the response among them."""
        return self.points.shape[1]

    @property
    def float32_columns(self) -> frozenset[int]:
        """The columns that the user stored in float32. `points` holds them in float64."""
        return self.narrow

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """Each term's `name` and `columns`, which between them are all the predictors.

        Without a formula, each predictor is a term. The intercept is none.
        """
        if self.grouping is not None:
            return tuple(Term(*term) for term in self.grouping)
        names = self.names or [f"x{j + 1}" for j in range(self.d)]
        return tuple(Term(name, (j,)) for j, name in enumerate(names) if j != self.response)

    @property
    def unknowns(self) -> int:
        """The most coefficients that one hyperplane may have, with the intercept."""
        return most_unknowns(self.d, self.max_features, self.grouping)

    def terms_used(self, plane: Plane) -> int:
        """Return how many terms have a coefficient that is not 0."""
        if self.grouping is None:
            return int(np.count_nonzero(plane.normal)) - bool(plane.normal[self.response])
        return sum(bool(plane.normal[list(term.columns)].any()) for term in self.terms)

    @cached_property
    def sample_ranges(self) -> tuple[list[float], list[float]]:
        """Each column's smallest and largest value, on `numerics.sample_of` the rows."""
        return numerics.ranges(numerics.sample_of(self.points))

    @cached_property
    def options(self) -> frozenset[str]:
        """The names of the options in use. `Formulation.options` must hold them all."""
        present = {"sample_weight": self.sample_weight, "max_features": self.max_features}
        names = {name for name, value in present.items() if value is not None}
        names |= {"count"} if self.count > 1 else set()
        if isinstance(self.aggregator, TwoStage) and self.aggregator.scale is not None:
            names.add("local")
        names |= {self.penalty.kind} if self.penalty else set()
        names |= {"signed_lambdas"} if self.ordered and self.weights.signed else set()
        names |= self.classes.kinds if self.classes else set()
        if names & {"max_features", "l0"} and self.grouping and len(self.grouping) < self.d - 1:
            names |= {"terms"}  # they count terms, and some term has several columns
        return frozenset(names | (self.constraints.kinds if self.constraints else set()))

    @property
    def fixed_point(self) -> Floats | None:
        """The point, (d,), on every allowed hyperplane, or None if the intercept is not fixed."""
        return None if self.constraints is None else self.constraints.subspace.pin

    # The structure of the criterion and of the residual.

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
        """The rows' weights as multipliers of their distances, (n,), under Σ λ ε^p; else None.

        Since s·ε^p = (s^(1/p)·ε)^p, a weight s becomes a factor s^(1/p). A typical weight is moved
        into λ, so that the factors are near 1.
        """
        if self.sample_weight is None or not isinstance(self.aggregator, OrderedAggregator):
            return None
        return (self.sample_weight / self._typical_weight) ** (1 / self.aggregator.p)

    @cached_property
    def criterion(self) -> Aggregator:
        """The aggregator, told of the rows' weights unless `factors` carries them.

        For an estimator of two stages, it is the criterion of the stage that is in force.
        """
        criterion = self.aggregator
        if self.sample_weight is not None and not self.ordered:
            criterion = criterion.weighted(self.sample_weight)
        return criterion.stage if isinstance(criterion, TwoStage) else criterion

    @cached_property
    def lengths(self) -> Floats:
        """N of each column's unit vector, (d,). It is 0 for a column that adds no distance.

        Such are the predictors of a vertical fit, and under any residual a formula's factors.
        """
        return axis_lengths(self.residual, self.d)

    @cached_property
    def axis(self) -> Floats | None:
        """The b, (d,), with N(w) = |b·w| if all distances run along one direction; else None."""
        if self.residual.extreme_point_count(self.d) != 1:
            return None
        return np.asarray(self.residual.extreme_points(self.d)[0], dtype=np.float64)

    @cached_property
    def redundant(self) -> frozenset[int]:
        """The predictors that the others determine, to within their own last bit or two.

        A fit and its lower bound do without them. They are among the columns whose `lengths` are 0,
        and there are none under a penalty or `max_features`. A constrained one is never redundant.
        """
        return collinearity.redundant_predictors(self)

    def dependent_columns(self, columns: Sequence[int]) -> frozenset[int]:
        """Return those of `columns` that the rest of them determine, by the rule of `redundant`.

        It ignores the options, save that a relation must also hold at the `fixed_point`.
        """
        return collinearity.dependent_columns(collinearity.with_fixed_point(self), columns)

    # Problems and coordinates that are derived from it.

    def on_rows(self, rows: Indices, aggregator: Aggregator | None = None) -> Problem:
        """Return the problem on some rows, with the same options.

        Args:
            rows: the indices of the rows.
            aggregator: the criterion, by default this problem's. It is bound to the new size.
        """
        criterion = (aggregator or self.aggregator).bind(len(rows), min(self.unknowns, len(rows)))
        weights = None if self.sample_weight is None else self.sample_weight[rows]
        classes = self.classes and replace(self.classes, signs=self.classes.signs[rows])
        return replace(
            self, points=self.points.take(rows, axis=0), aggregator=criterion,
            sample_weight=weights, used=None, row_names=None, classes=classes,
        )  # fmt: skip

    def on_columns(self, columns: Indices) -> Problem:
        """Return the problem of the hyperplanes that use only some columns.

        `max_features` and an `l0` penalty are left to the caller.

        Args:
            columns: their indices in ascending order, the response's among them.

        Raises:
            InfeasibleError: if the constraints need another column.
        """
        response = int(np.searchsorted(columns, self.response))
        constraints = None if self.constraints is None else self.constraints.on_columns(columns)
        penalty = self.penalty if self.penalty and self.penalty.kind != "l0" else None
        part = Problem(
            self.points[:, columns],
            Restricted(self.residual, columns, self.d),
            self.aggregator,
            response,
            sample_weight=self.sample_weight,
            constraints=constraints if constraints and constraints.kinds else None,
            penalty=penalty and replace(penalty, response=response),
            grouping=self.grouping and grouping_on(self.grouping, columns.tolist()),
            classes=self.classes,
        )
        part.feasible_plane  # noqa: B018 - it raises if there is none
        return part

    def conditioned(
        self,
        rows: Indices | None = None,
        *,
        about: Plane | None = None,
        along: Floats | None = None,
    ) -> Frame:
        """Return coordinates in which the data are centred and whitened.

        It takes O(n·d²) time, and holds a d × d matrix.

        Args:
            rows: the rows to whiten, usually an incumbent's inliers. By default, all.
            about: the reference hyperplane, usually an incumbent. By default one column is
                constant on it.
            along: the direction of regression, (d,). By default it is the residual's `axis`, else
                the direction in which points project onto `about`, else the response's axis.
        """
        return condition(self, rows, about, along)

    # Which hyperplanes are allowed.

    def is_valid(self, plane: Plane) -> bool:
        """Say whether distances to the plane are defined: it is finite, and N(w) > 0."""
        parts = (*plane.normal.tolist(), *np.asarray(plane.anchor).tolist(), plane.level)
        finite = all(map(math.isfinite, parts))
        return finite and 0 < float(self.residual.dual_norm(plane.normal)) < math.inf

    def allows(self, plane: Plane) -> bool:
        """Say whether a plane is valid, and meets the constraints and `max_features`."""
        if not self.is_valid(plane):
            return False
        if self.max_features is not None and self.terms_used(plane) > self.max_features:
            return False
        return self.constraints is None or self.constraints.allows(plane)

    def project(self, plane: Plane) -> Plane | None:
        """Return the plane if it is allowed, else a near one that is, or None if none is found."""
        return feasibility.project(self, plane)

    @cached_property
    def feasible_plane(self) -> Plane:
        """Some plane that meets the constraints, though perhaps not `max_features`.

        Reading it raises `InfeasibleError` if there is none.
        """
        return feasibility.feasible_plane(self)

    # The value of a hyperplane.

    def normalised(self, plane: Plane) -> Plane:
        """Return the plane with N(w) = 1 and the response's (else last non-zero) entry negative.

        Between two classes the sign matters, and is kept.
        """
        w = plane.normal
        lead = -1.0 if self.classes else w[self.response] or w[np.flatnonzero(w)[-1]]
        return plane.divided(-math.copysign(float(self.residual.dual_norm(w)), lead))

    def distances(self, plane: Plane) -> Floats:
        """Return the signed distances, (n,), positive where the response lies above the plane."""
        plane = self.normalised(plane)
        return 0.0 - plane.at(self.points)

    def nearest(self, planes: Sequence[Plane]) -> tuple[Indices, Floats]:
        """Return the index of each row's nearest plane, (n,), and its signed distance, (n,)."""
        return nearest(self, planes)

    def weighted(self, distances: Floats) -> Floats:
        """Return what λ applies to: the distances, (..., n), times `factors` if there are any.

        Between two classes, it takes the rows' `Classes.costs` in place of their distances.
        """
        distances = distances if self.classes is None else self.classes.costs(distances)
        return distances if self.factors is None else distances * self.factors

    def loss(self, distances: Floats) -> Floats:
        """Return the criterion of signed distances, (..., n) to (...), with the rows' weights."""
        if self.factors is None and self.classes is None:
            return self.criterion.value(distances)
        return self.weights.value(self.weighted(distances))

    def penalty_cost(self, plane: Plane) -> float:
        """Return the penalty of a plane, or 0 if the problem has none."""
        if self.penalty is None:
            return 0.0
        if self.penalty.kind == "l0":
            return self.penalty.alpha * self.terms_used(plane)
        return self.penalty.of(plane)

    def objective(self, plane: Plane) -> float:
        """Return loss plus penalty, from the user's data, or infinity if it is not allowed."""
        if not self.allows(plane):
            return math.inf
        return float(self.loss(self.distances(for_loss(self, plane)))) + self.penalty_cost(plane)

    def worst_objective(self, plane: Plane) -> float:
        """Return the objective of an allowed plane with each distance's rounding against it.

        It differs from `objective` where huge coefficients cancel, as on collinear columns.
        """
        plane = self.normalised(for_loss(self, plane))
        distances = self.distances(plane)
        errors = EPS * np.abs(self.points - plane.anchor) @ np.abs(plane.normal)
        errors = np.copysign(errors, distances if self.classes is None else self.classes.signs)
        loss = self.loss(distances + errors)
        if self.ordered and self.weights.signed:
            nearer = self.weighted(distances - errors)
            loss = self.weights.extreme(self.weighted(distances + errors), nearer)
        return float(loss) + self.penalty_cost(plane)

    def kept_rows(self, distances: Floats) -> Indices:
        """Return the indices of the rows that the criterion does not trim, given (n,) distances."""
        if self.classes is not None and not self.weights.value(self.weighted(distances)):
            # Many rows may cost nothing, and then the deepest are kept.
            depths, costs = self.classes.depths(distances), self.weighted(distances)
            return np.sort(np.lexsort((-depths, costs))[: self.weights.kept])
        if self.ordered:
            return self.weights.kept_rows(self.weighted(distances))
        return np.flatnonzero(self.criterion.inliers(distances))

    def exact_fit(self, plane: Plane, distances: Floats | None = None) -> Plane | None:
        """Return a plane that `holds` every row that `plane` keeps, or None if there is none.

        Such a fit is allowed and pays no penalty, so it is optimal without a bound. It is sought
        only if `plane` nearly holds the rows itself. A constant response is preferred.

        Under a signed λ or two classes, it is any plane whose objective is 0 to within rounding.

        Args:
            plane: a valid hyperplane.
            distances: its `distances`, if they are at hand.
        """
        if self.classes is not None:
            return zero_plane(self, plane)
        found = exact_plane(self, plane, self.distances(plane) if distances is None else distances)
        return found or (zero_plane(self, plane) if "signed_lambdas" in self.options else None)

    def holds(self, plane: Plane, rows: Indices) -> bool:
        """Say whether the rows lie on a normalised plane, to the rounding of their own values."""
        return holds_rows(self, plane, rows)

    # The first release's names, which plugins may still use.
    pin = fixed_point
    price = penalty_cost
    repaired = project
    witness = property(lambda self: self.feasible_plane, doc="The old name of `feasible_plane`.")
