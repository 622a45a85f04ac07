"""Solve a recipe's programs, and turn what the solver says into one valid bound.

Some chart holds an optimum, so the least of their bounds is valid. A chart that was not solved
counts as 0. Each bound is lowered by the backend's tolerance and by the rounding of conditioning.
"""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

import planefit
from planefit_plugins.modelling import cones as pieces
from planefit_plugins.modelling.big_m import region
from planefit_plugins.modelling.choice import choose
from planefit_plugins.modelling.dual_norm import Gauge
from planefit_plugins.modelling.model import Model
from planefit_plugins.modelling.normalisation import Chart

if TYPE_CHECKING:
    from collections.abc import Callable

    from planefit.numerics import Floats
    from planefit_plugins.modelling.choice import Keys, Ordering, Recipe

Stop: TypeAlias = Literal["proved", "not_asked", "time_limit", "work_limit", "interrupted"]

_STOPS: dict[str, Stop] = {
    "optimal": "proved",
    "time_limit": "time_limit",
    "limit": "work_limit",
    "interrupted": "interrupted",
}
# Tolerances are relative to the fit that set the scale. If the solver finds one with this share
# of its objective and still leaves a gap, the programs are written again about the better fit.
_RESCALE_BELOW = 0.5
_MOST_ROUNDS = 3
# The solver's time for a search when no proof is asked for.
_QUICK_SECONDS = 1.0


def solve(
    problem: planefit.Problem, context: planefit.Context, ordering: Ordering, keys: Keys
) -> planefit.Candidate:
    """Return the best hyperplane known after solving the ordering's programs, with their bound."""
    recipe = choose(problem, context.backend, ordering, keys)
    if isinstance(recipe, str):
        raise planefit.NoPlanError(recipe)
    search = _Search(problem, context, ordering, recipe)
    try:
        stop = search.run()
    except _OutOfTimeError:
        stop = "time_limit"
    return planefit.Candidate(search.best, context.lower_bound, stop)


class _OutOfTimeError(Exception):
    """The time ran out between programs, or while one was being prepared."""


def _least_squares(problem: planefit.Problem, along: Floats) -> planefit.Plane:
    """Return the regression along a direction. It is near enough to scale any convex program."""
    plane = None
    # The second pass works on residuals, and so recovers what a far row cost the first.
    for _ in range(2):
        frame = problem.conditioned(about=plane, along=along)
        slopes = np.linalg.lstsq(frame.design[:, :-1], -frame.design[:, -1], rcond=None)[0]
        plane = frame.plane(np.append(slopes, 1.0))
    assert plane is not None
    return plane


class _Search:
    """The programs of one fit."""

    def __init__(
        self,
        problem: planefit.Problem,
        context: planefit.Context,
        ordering: Ordering,
        recipe: Recipe,
    ) -> None:
        assert context.backend is not None
        self.problem, self.context, self.backend = problem, context, context.backend
        self.ordering, self.recipe, self.gauge = ordering, recipe, Gauge.of(problem)
        if problem.axis is None and (normal := pieces.only_normal(problem)) is not None:
            self.gauge = Gauge(problem.residual.direction(normal)[None], np.inf)
        own = self.gauge.generators if recipe.norm in ("axis", "separate") else None
        self.pieces = pieces.pieces(problem, own)
        #: Whether each program is a plain regression, whose scale any fit along its axis can set.
        self._plain = recipe.convex and problem.options <= {"sample_weight"}
        #: If so, the latest fit along each generator.
        self.known: list[planefit.Plane] = []
        self._quick = not (context.settings.prove or recipe.convex)

    @property
    def best(self) -> planefit.Plane:
        if self.context.incumbent is None:
            raise planefit.SolverError("it found no hyperplane to which distances are defined")
        return self.context.incumbent

    def run(self) -> Stop:
        """Find a fit to set the scale, and solve the programs about it."""
        context = self.context
        if self.recipe.convex:
            self._regress()
        else:
            context.report(context.solve(self.problem, prove=False).plane)
        if self.problem.fixed_point is not None and pieces.only_normal(self.problem) is not None:
            # The equalities leave one hyperplane.
            context.report(lower_bound=self.problem.objective(self.best))
            return "proved"
        stop: Stop = "proved"
        for _ in range(_MOST_ROUNDS):
            if self.recipe.norm != "axis" and not self.recipe.convex:
                self._try_thin_directions()
            before = context.objective
            # An exact fit sets no scale, and needs no bound.
            if before == 0 or self.problem.exact_fit(self.best) is not None:
                break
            stop = self._round()
            closed = context.lower_bound >= context.objective * (1 - context.settings.tol)
            rescale = stop == "proved" and context.objective < _RESCALE_BELOW * before
            # A barrier method can stall with no bound, then succeed about the point that it found.
            stalled = stop == "work_limit" and self.recipe.convex and context.lower_bound == 0
            if closed or not (rescale or stalled):
                break
        return stop

    def _regress(self) -> None:
        """Report least squares along each generator, which core moves onto the constraints."""
        if not self._plain:
            self.context.report(self.problem.feasible_plane)
        for along in self.gauge.generators:
            # Equalities may leave no hyperplane that this generator crosses.
            with suppress(planefit.InfeasibleError):
                self.known.append(_least_squares(self.problem, along))
                self.context.report(self.known[-1])
            self._check_time()

    def _try_thin_directions(self) -> None:
        """Report each axis of the best fit's frame as a hyperplane, while that helps.

        If the kept rows are far thinner across one of them, the best fit is a poor scale.
        """
        problem, context = self.problem, self.context
        for _ in range(problem.d):
            before, best = context.objective, self.best
            frame = problem.conditioned(problem.kept_rows(problem.distances(best)), about=best)
            for theta in np.eye(frame.design.shape[1])[1:-1]:
                context.report(frame.plane(theta))
            if not context.objective < _RESCALE_BELOW * before:
                return

    def _check_time(self) -> None:
        if self.context.seconds_left() <= 0:
            raise _OutOfTimeError

    def _round(self) -> Stop:
        """Solve every chart, and report the least bound."""
        chart = self._charts()
        bounds = np.zeros(len(self.pieces))
        # The chart of the best fit tends to be the hardest. Last, it gets the time left over.
        holder = int(np.argmax(np.abs(self.gauge.generators @ self.best.normal)))
        waiting = sorted(range(len(bounds)), key=lambda index: self.pieces[index].facet == holder)
        stop: Stop = "proved"
        while waiting:
            late = []
            for place, index in enumerate(waiting):
                self._check_time()
                share = 1 / (len(waiting) - place)
                if self._quick:
                    left = max(self.context.seconds_left(), _QUICK_SECONDS)
                    share = min(share, _QUICK_SECONDS / (len(bounds) * left))
                bound, outcome = self._solve(chart(index), index, share)
                bounds[index] = max(bounds[index], bound)
                self.context.report(lower_bound=float(bounds.min()))
                if outcome == "interrupted":
                    return outcome
                if outcome == "time_limit":
                    late.append(index)
                elif outcome == "work_limit":
                    stop = outcome
            if late and self._quick and not self.context.out_of_time():
                return "not_asked"
            # If the last one ran out of time, there is none left to try the others again.
            if waiting[-1] in late:
                return "time_limit"
            waiting = late
        return stop

    def _charts(self) -> Callable[[int], Chart]:
        """Return a function that makes each chart in its turn, since one may be large."""
        problem, check_time, generators = self.problem, self._check_time, self.gauge.generators
        if self._plain:
            return lambda index: Chart(
                region.along_axis(problem, self.known[index], generators[index], check_time),
                Gauge(generators[index : index + 1], np.inf),
                "axis",
                pieces.Piece(),
            )
        if self.recipe.norm == "axis":
            shared = region.along_axis(problem, self.best, generators[0], check_time)
        else:
            shared = region.around(problem, self.best, self.gauge, check_time)
        return lambda index: Chart(shared, self.gauge, self.recipe.norm, self.pieces[index])

    def _solve(self, chart: Chart, index: int, share: float) -> tuple[float, Stop]:
        """Return a bound on the chart's optimum, and why the solver stopped."""
        model = Model(chart, self.recipe, indicators=self._needs_indicators(chart))
        self.ordering.write(model)
        warm = self.context.settings.warm_start and not self.recipe.convex
        program = model.builder.program(with_start=bool(warm))
        self._check_time()
        solution = self.context.run(program, share=share)
        if solution.status not in _STOPS:
            raise planefit.SolverError(
                f"the solver calls a program {solution.status}, though it has a feasible point "
                "and no negative cost"
            )
        if solution.x is not None:
            plane = chart.region.frame.plane(solution.x[model.theta])
            self.context.report(plane)
            if self._plain:
                self.known[index] = plane
        return self._bound(chart, solution.bound), _STOPS[solution.status]

    def _bound(self, chart: Chart, value: float) -> float:
        """Return the bound, in the user's units, that a bound on the chart's program gives."""
        scale, weights = chart.region.scale, self.problem.weights
        # Only fits within the cutoff are sure to be in the program. The known fit's mean is 1.
        mean = (max(value, 0.0) / scale.lambdas.sum()) ** (1 / self.recipe.power.exponent)
        mean = min(mean, scale.cutoff)
        # An error in each distance moves their p-mean by no more than the largest error.
        mean = max(mean - chart.region.rounding(), 0.0) * max(1 - chart.norm_rounding(), 0.0)
        if chart.holds_known_fit and mean > 1 + self.backend.tolerance:
            raise planefit.SolverError(
                "the solver's bound is above a feasible point, so it has lost precision"
            )
        share = (min(mean, 1.0) if chart.holds_known_fit else mean) ** weights.p
        # The tolerance is a share of the program's objective. Where the program leaves out the
        # power, raising its bound to p multiplies the error by p.
        allowance = self.backend.tolerance * weights.p / self.recipe.power.exponent
        # Far below the scale, a solver's absolute tolerances outweigh its relative ones.
        share -= allowance * max(share, _RESCALE_BELOW)
        if not share > 0:
            return 0.0
        return share * weights.power(scale.unit * weights.lambdas.sum() ** (1 / weights.p))

    def _needs_indicators(self, chart: Chart) -> bool:
        recipe, big_m = self.recipe, chart.region.reach.max()
        if recipe.switch == "indicator":
            return True
        if not recipe.outline.binaries or big_m <= region.LARGEST_M:
            return False
        if recipe.switch == "big-m":
            why: str | None = "switch=big-m rules out indicators"
        elif not (why := self.backend.declines(recipe.shape_with_indicators)):
            return True
        if np.isinf(big_m):
            raise planefit.NoPlanError(f"no valid big M can be derived for these rows, and {why}")
        raise planefit.NoPlanError(
            f"the big M is {big_m:.1e} typical distances, but past {region.LARGEST_M:.0e} the "
            f"integrality tolerance can give a wrong answer, and {why}"
        )
