"""Solve a model's programs, for one hyperplane or for many, and combine their bounds.

1. Find an incumbent. It sets the units and the big Ms.
2. Solve one program for each case of the normalisation and the constraints. Some case holds an
   optimum, so the least of their bounds is valid. A case that was not solved counts as 0.
3. If the solver found a far better fit and a gap is left, write the programs again about that fit.

Each bound is lowered by the backend's tolerance and by the rounding error of the whitening.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit_plugins.engines.heuristics.many.descent import descend, is_exact
from planefit_plugins.modelling import cones
from planefit_plugins.modelling.assignment import AssignmentModel
from planefit_plugins.modelling.big_m import many, region
from planefit_plugins.modelling.dual_norm import DualNorm
from planefit_plugins.modelling.model import SingleModel
from planefit_plugins.modelling.normalisation import Normalisation

if TYPE_CHECKING:
    from collections.abc import Callable

    from planefit.numerics import Floats
    from planefit_plugins.modelling.choice import ModelChoice
    from planefit_plugins.modelling.ordering import Ordering

# Every program is feasible and has no negative cost, so any other status is the solver's error.
_STOP_REASONS: dict[str, planefit.StopReason] = {
    "optimal": "proved",
    "time_limit": "time_limit",
    "limit": "work_limit",
    "interrupted": "interrupted",
}
# Tolerances are relative to the incumbent that set the scale. If the solver finds a fit with less
# than this fraction of its objective and still leaves a gap, the programs are written again.
_RESCALE_BELOW = 0.5
_MOST_ROUNDS = 3
# The solver's time for a search when no proof is asked for.
_QUICK_SECONDS = 1.0


def solve(
    problem: planefit.Problem, context: planefit.Context, ordering: Ordering, choice: ModelChoice
) -> planefit.Candidate:
    """Return the best fit known after solving the ordering's programs, with their bound."""
    search = _Search(problem, context, ordering, choice)
    try:
        stop = search.run()
    except _OutOfTimeError:
        stop = "time_limit"
    first, *others = search.incumbent
    return planefit.Candidate(first, context.lower_bound, stop, tuple(others))


class _OutOfTimeError(Exception):
    """The time ran out between programs, or while one was being prepared."""


class _Search:
    """The programs of one fit."""

    def __init__(
        self,
        problem: planefit.Problem,
        context: planefit.Context,
        ordering: Ordering,
        choice: ModelChoice,
    ) -> None:
        assert context.backend is not None
        self.problem, self.context, self.backend = problem, context, context.backend
        self.ordering, self.choice, self.norm = ordering, choice, DualNorm.of(problem)
        if problem.axis is None and (normal := cones.only_normal(problem)) is not None:
            self.norm = DualNorm(problem.residual.direction(normal)[None], np.inf)
        one_for_each_facet = choice.norm in ("axis", "separate")
        self.cases = cones.cases(problem, self.norm.generators if one_for_each_facet else None)
        #: Whether each program is an unconstrained regression along one generator. Any fit along
        #: that generator can then set its scale, and `_regressions` holds the latest.
        self._unconstrained = choice.convex and problem.options <= {"sample_weight"}
        self._regressions: list[planefit.Plane] = []
        self._quick = not (context.settings.prove or choice.convex)

    @property
    def incumbent(self) -> tuple[planefit.Plane, ...]:
        """The hyperplanes of the best fit so far."""
        if self.context.incumbent is None:
            raise planefit.SolverError("it found no hyperplane to which distances are defined")
        return (self.context.incumbent, *self.context.others)

    def run(self) -> planefit.StopReason:
        """Find an incumbent to set the scale, and solve the programs about it."""
        problem, context = self.problem, self.context
        if self.choice.convex:
            self._start_from_least_squares()
        else:
            heuristic = context.solve(problem, prove=False)
            context.report(heuristic.planes)
            if self._quick and problem.count > 1:
                # For many hyperplanes the solver is used only to prove.
                return heuristic.stop_reason
        if problem.fixed_point is not None and cones.only_normal(problem) is not None:
            # The equalities leave one hyperplane.
            context.report(lower_bound=problem.objective(self.incumbent[0]))
            return "proved"
        stop: planefit.StopReason = "proved"
        for _ in range(_MOST_ROUNDS):
            if problem.count == 1 and self.choice.norm != "axis" and not self.choice.convex:
                self._try_thin_directions()
            before = context.objective
            # An exact fit sets no scale, and needs no bound.
            if before == 0 or self._is_exact():
                break
            stop = self._solve_all_cases()
            closed = context.lower_bound >= context.objective * (1 - context.settings.tol)
            rescale = stop == "proved" and context.objective < _RESCALE_BELOW * before
            # A barrier method can stall with no bound, then succeed about the point that it found.
            stalled = stop == "work_limit" and self.choice.convex and context.lower_bound == 0
            if closed or not (rescale or stalled):
                break
        return stop

    def _is_exact(self) -> bool:
        """Say whether every kept row lies on the incumbent, to rounding."""
        if self.problem.count > 1:
            return is_exact(self.problem, self.incumbent)
        return self.problem.exact_fit(self.incumbent[0]) is not None

    def _start_from_least_squares(self) -> None:
        """Report least squares along each generator, which core moves onto the constraints."""
        if not self._unconstrained:
            self.context.report(self.problem.feasible_plane)
        for along in self.norm.generators:
            # Equalities may leave no hyperplane that this generator crosses.
            with suppress(planefit.InfeasibleError):
                self._regressions.append(_least_squares(self.problem, along))
                self.context.report(self._regressions[-1])
            self._check_time()

    def _try_thin_directions(self) -> None:
        """Report each axis of the incumbent's frame as a hyperplane, while that helps.

        If the kept rows are far thinner across one of them, the incumbent is a poor scale.
        """
        problem, context = self.problem, self.context
        for _ in range(problem.d):
            before, (best,) = context.objective, self.incumbent
            frame = problem.conditioned(problem.kept_rows(problem.distances(best)), about=best)
            for theta in np.eye(frame.design.shape[1])[1:-1]:
                context.report(frame.plane(theta))
            if not context.objective < _RESCALE_BELOW * before:
                return

    def _check_time(self) -> None:
        if self.context.seconds_left() <= 0:
            raise _OutOfTimeError

    def _solve_all_cases(self) -> planefit.StopReason:
        """Solve the program of every case, and report the least bound.

        The cases share the time equally. Those that run out get what the others leave over.
        """
        self._check_time()
        normalisation_of = self._normalisations()
        bounds = np.zeros(len(self.cases))
        # The incumbent's facet tends to be the hardest. Last, it gets the time left over.
        facet = int(np.argmax(np.abs(self.norm.generators @ self.incumbent[0].normal)))
        waiting = sorted(range(len(bounds)), key=lambda index: self.cases[index].facet == facet)
        stop: planefit.StopReason = "proved"
        while waiting:
            timed_out = []
            for place, index in enumerate(waiting):
                self._check_time()
                share = 1 / (len(waiting) - place)
                if self._quick:
                    left = max(self.context.seconds_left(), _QUICK_SECONDS)
                    share = min(share, _QUICK_SECONDS / (len(bounds) * left))
                bound, reason = self._solve_case(normalisation_of(index), index, share)
                bounds[index] = max(bounds[index], bound)
                self.context.report(lower_bound=float(bounds.min()))
                if reason == "interrupted":
                    return reason
                if reason == "time_limit":
                    timed_out.append(index)
                elif reason == "work_limit":
                    stop = reason
            if timed_out and self._quick and not self.context.out_of_time():
                return "not_asked"
            # If the last one ran out of time, there is none left to try the others again.
            if waiting[-1] in timed_out:
                return "time_limit"
            waiting = timed_out
        return stop

    def _normalisations(self) -> Callable[[int], Normalisation]:
        """Return a function that makes each case's normalisation in its turn, to save memory."""
        problem, check_time, generators = self.problem, self._check_time, self.norm.generators
        if self._unconstrained:
            return lambda index: Normalisation(
                region.along_axis(problem, self._regressions[index], generators[index], check_time),
                DualNorm(generators[index : index + 1], np.inf),
                "axis",
                cones.Case(),
            )
        if problem.count > 1:
            shared = many.around(replace(problem, count=1), self.incumbent, self.norm, check_time)
        elif self.choice.norm == "axis":
            shared = region.along_axis(problem, self.incumbent[0], generators[0], check_time)
        else:
            shared = region.around(problem, self.incumbent[0], self.norm, check_time)
        return lambda index: Normalisation(shared, self.norm, self.choice.norm, self.cases[index])

    def _solve_case(
        self, normalisation: Normalisation, index: int, share: float
    ) -> tuple[float, planefit.StopReason]:
        """Write and solve one program, and report its fit. Return its bound, and why it stopped."""
        problem, context = self.problem, self.context
        indicators = self._needs_indicators(normalisation.region)
        model_class = AssignmentModel if problem.count > 1 else SingleModel
        model = model_class(normalisation, self.choice, indicators=indicators)
        self.ordering.write(model)
        warm = context.settings.warm_start and not self.choice.convex
        program = model.builder.program(with_start=bool(warm))
        self._check_time()
        solution = context.run(program, share=share)
        if solution.status not in _STOP_REASONS:
            raise planefit.SolverError(
                f"the solver calls a program {solution.status}, though it has a feasible point "
                "and no negative cost"
            )
        if solution.x is not None:
            planes = [normalisation.region.frame.plane(each) for each in solution.x[model.theta]]
            context.report(planes)
            if self._unconstrained:
                (self._regressions[index],) = planes
        bound = self._user_bound(normalisation, solution.bound)
        if problem.count > 1 and solution.x is not None and solution.status == "optimal":
            # Each hyperplane is refitted to its rows, which removes the solver's tolerances. There
            # is only one case, so its bound is reported first, in case Ctrl-C comes meanwhile.
            context.report(lower_bound=bound)
            if all(map(problem.is_valid, planes)):
                descend(problem, context, planes, 1, {})
        return bound, _STOP_REASONS[solution.status]

    def _user_bound(self, normalisation: Normalisation, program_bound: float) -> float:
        """Return the bound on the user's objective that a bound on one program gives."""
        scale, weights = normalisation.region.scale, self.problem.weights
        exponent = self.choice.power.exponent
        # This bounds the p-mean distance, in units in which the incumbent's is 1.
        mean = (max(program_bound, 0.0) / scale.total) ** (1 / exponent)
        # Only the fits within the cutoff are sure to be in the program.
        mean = min(mean, scale.cutoff)
        # By Minkowski's inequality, errors in the distances move it by at most the largest error.
        # Weights of both signs multiply that by the sum of their sizes.
        spread = float(np.abs(scale.lambdas).sum()) / scale.total
        mean = max(mean - spread * normalisation.region.rounding_error(), 0.0)
        mean *= max(1 - normalisation.relative_rounding_error(), 0.0)
        if normalisation.holds_incumbent:
            if mean > 1 + self.backend.tolerance:
                raise planefit.SolverError(
                    "the solver's bound is above a feasible point, so it has lost precision"
                )
            mean = min(mean, 1.0)
        # The bound as a multiple of the incumbent's objective.
        ratio = mean**weights.p
        # The tolerance is relative to the program's objective. Where the program leaves out the
        # power, raising its bound to p multiplies the error by p.
        allowance = self.backend.tolerance * weights.p / exponent
        # Far below the scale, a solver's absolute tolerances outweigh its relative ones.
        ratio -= allowance * max(ratio, _RESCALE_BELOW)
        if not ratio > 0:
            return 0.0
        return ratio * weights.power(scale.unit * weights.total ** (1 / weights.p))

    def _needs_indicators(self, covered: region.Region) -> bool:
        """Say whether indicators must stand in for big Ms. Raise `NoPlanError` if neither can."""
        choice, big_m = self.choice, covered.big_m.max()
        if choice.switch == "indicator":
            return True
        if not choice.binaries or big_m <= region.LARGEST_M:
            return False
        if choice.switch == "big-m":
            why: str | None = "switch=big-m rules out indicators"
        elif not (why := self.backend.declines(choice.shape_with_indicators)):
            return True
        if np.isinf(big_m):
            raise planefit.NoPlanError(f"no valid big M can be derived for these rows, and {why}")
        raise planefit.NoPlanError(
            f"the big M is {big_m:.1e} typical distances, but past {region.LARGEST_M:.0e} the "
            f"integrality tolerance can give a wrong answer, and {why}"
        )


def _least_squares(problem: planefit.Problem, along: Floats) -> planefit.Plane:
    """Return the regression along a direction. It is near enough to scale any convex program."""
    plane = None
    # One step of iterative refinement recovers the digits that a far row cost the first pass.
    for _ in range(2):
        frame = problem.conditioned(about=plane, along=along)
        slopes = np.linalg.lstsq(frame.design[:, :-1], -frame.design[:, -1], rcond=None)[0]
        plane = frame.plane(np.append(slopes, 1.0))
    assert plane is not None
    return plane
