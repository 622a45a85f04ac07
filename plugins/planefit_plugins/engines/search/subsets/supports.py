"""The subproblem of each support, solved by core, and the best plane among them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import planefit
from planefit.numerics import Indices
from planefit_plugins.engines.meter import Meter, work
from planefit_plugins.engines.search.driver import Search

#: Predictors, in ascending order.
Support = tuple[int, ...]

# At most this many predictors are tested for whether the constraints require them.
_MAX_TESTED = 32
# Nominal seconds of a plan that has no proof, and so counts no work.
_HEURISTIC_SECONDS = 0.2


def support_of(columns: Iterable[int]) -> Support:
    """Return the support that holds these predictors."""
    return tuple(sorted(map(int, columns)))


def is_squares(problem: planefit.Problem) -> bool:
    """Say whether the criterion is the sum of all squares."""
    return problem.ordered and problem.weights.constant and problem.weights.p == 2


def seems_convex(problem: planefit.Problem) -> bool:
    """Say whether the criterion gives up on no row. This steers the effort, and never a bound."""
    if problem.ordered:
        return problem.weights.non_decreasing
    return len(problem.kept_rows(np.geomspace(1e-100, 1e100, problem.n))) == problem.n


@dataclass(frozen=True)
class SupportBound:
    """What is known of a support's optimum, without the `l0` penalty."""

    bound: float
    reason: planefit.StopReason


class Supports:
    """Solves supports, remembers their bounds, and reports their planes."""

    def __init__(self, problem: planefit.Problem, context: planefit.Context) -> None:
        self.problem, self.context, self.search = problem, context, Search(problem, context)
        # Where whole terms count, `TermTree` keeps the count, and any support may be solved.
        counted = "terms" not in problem.options
        penalty, limit = (problem.penalty, problem.max_features) if counted else (None, None)
        #: The `l0` penalty of one predictor.
        self.alpha = penalty.alpha if penalty and penalty.kind == "l0" else 0.0
        self.limit = problem.d - 1 if limit is None else limit
        self.predictors = np.delete(np.arange(problem.d), problem.response)
        self.vertical = not problem.lengths[self.predictors].any()
        self.convex = seems_convex(problem)
        #: The last failure of a subproblem's plans.
        self.failure: planefit.PlanefitError | None = None
        self._known: dict[Support, SupportBound] = {}

    @property
    def most(self) -> int:
        """The size of the largest support that could still be of use."""
        if self.alpha * self.limit <= self.search.cutoff:
            return self.limit
        return int(self.search.cutoff / self.alpha)

    @property
    def best(self) -> Support:
        """The incumbent's support."""
        plane = self.context.incumbent
        return () if plane is None else self._used(plane)

    def _used(self, plane: planefit.Plane) -> Support:
        return support_of(self.predictors[plane.normal[self.predictors] != 0])

    def _columns(self, support: Support) -> Indices:
        return np.array(sorted((*support, self.problem.response)), dtype=np.intp)

    def part(self, support: Support) -> planefit.Problem | None:
        """Return the subproblem, or None if no allowed hyperplane has this support."""
        problem, columns = self.problem, self._columns(support)
        try:
            return problem.on_columns(columns) if problem.lengths[columns].any() else None
        except planefit.InfeasibleError:
            return None

    @cached_property
    def needs_columns(self) -> bool:
        """Whether some supports have no allowed hyperplane."""
        return self.part(()) is None

    @cached_property
    def feasible_support(self) -> list[int]:
        """The predictors of one feasible hyperplane, by falling effect. Empty if none is needed."""
        if not self.needs_columns:
            return []
        plane = self.problem.feasible_plane
        effects = np.abs(plane.normal) * np.ptp(self.problem.points, axis=0)
        return sorted(self._used(plane), key=lambda j: -effects[j])

    @cached_property
    def required(self) -> Support:
        """Predictors that every allowed hyperplane uses. There may be more."""
        return support_of(
            j
            for j in self.feasible_support[:_MAX_TESTED]
            if not self.context.out_of_time()
            and self.part(support_of(self.predictors[self.predictors != j])) is None
        )

    def solve_work(self, size: int) -> float:
        """Return the nominal seconds of a subproblem, beyond what its proof counts itself."""
        n, d = self.problem.n, self.problem.d
        calls = 900 if self.problem.constraints is None else 2000
        start = 0.0 if self.convex else work(4000, 20_000 * min(n, 300))
        return start + work(calls, n * (2 * d + 10 * (size + 2) ** 2))

    def solve(self, support: Support, meter: Meter, wanted: float | None = None) -> SupportBound:
        """Solve a support until its bound reaches `wanted`, or quickly if that is None."""
        known = self._known.get(support)
        if known and (wanted is None or known.bound >= wanted or known.reason == "proved"):
            return known
        self._known[support] = solved = self._solved(support, meter, wanted)
        return solved

    def _solved(self, support: Support, meter: Meter, wanted: float | None) -> SupportBound:
        if (part := self.part(support)) is None:
            meter.tick(500, self.problem.n * len(support))
            return SupportBound(math.inf, "proved")
        meter.add(self.solve_work(len(support)))
        try:
            if wanted is None:
                found = self.context.solve(part, prove=False)
            else:
                found = self.context.solve(part, cutoff=self.search.cutoff_for(wanted))
        except (planefit.NoPlanError, planefit.SolverError) as error:
            self.failure = error
            return SupportBound(0.0, "no_exact_plan")
        if found.stop_reason == "no_exact_plan":
            meter.add(_HEURISTIC_SECONDS)
        if len(support) <= self.limit:
            self._offer(found, self._columns(support))
        return SupportBound(found.lower_bound, found.stop_reason)

    def _offer(self, found: planefit.Candidate, columns: Indices) -> None:
        problem, context = self.problem, self.context
        normal = np.zeros(problem.d)
        anchor = (
            problem.points[problem.n // 2] if problem.fixed_point is None else problem.fixed_point
        ).copy()
        normal[columns], anchor[columns] = found.plane.normal, found.plane.anchor
        context.report(planefit.Plane(normal, anchor, found.plane.level))
        # Looking takes a pass over the data, so it waits for a sign of an exact fit.
        if found.stop_reason == "proved" and not found.lower_bound:
            self.search.check_exact()
