"""What a formulation works with while it solves, and what it hands back."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

from planefit.errors import SolverError
from planefit.plugin.clock import Clock as Clock
from planefit.plugin.program import Limits
from planefit.problem.nearest import nearest, total
from planefit.problem.plane import Plane

if TYPE_CHECKING:
    from planefit.plugin.contracts import Backend
    from planefit.plugin.program import Program, Solution
    from planefit.plugin.settings import Settings
    from planefit.problem.problem import Problem

StopReason: TypeAlias = Literal[
    "proved", "not_asked", "work_limit", "time_limit", "interrupted", "precision", "no_exact_plan"
]

#: The work of a native proof without a time limit, in nominal seconds.
WORK_BUDGET = 10.0
#: The wall time of a backend without a time limit.
BACKEND_SECONDS = 60.0
# A plane is ranked by its worst objective if that is so many times the one computed.
_MOSTLY_ROUNDING = 1.001


@dataclass(frozen=True, eq=False)
class Candidate:
    """A formulation's answer. Core recomputes the objective and decides the status."""

    plane: Plane
    #: No hyperplane has a smaller objective than this.
    lower_bound: float = 0.0
    #: Why it stopped. It is shown only if the bound falls short of a proof.
    stop_reason: StopReason = "proved"
    #: The hyperplanes after the first, where `Problem.count` asks for several.
    others: tuple[Plane, ...] = ()
    #: Other good hyperplanes that a search came across. If the fit is unproved, and one of them is
    #: nearly as good with very different coefficients, the user is warned.
    runners_up: tuple[Plane, ...] = ()

    @property
    def planes(self) -> tuple[Plane, ...]:
        """All its hyperplanes."""
        return (self.plane, *self.others)


@dataclass(frozen=True)
class Progress:
    """The state of a search."""

    seconds: float
    objective: float
    lower_bound: float

    @property
    def gap(self) -> float:
        """The relative gap."""
        return max(0.0, 1 - self.lower_bound / self.objective) if self.objective > 0 else 0.0

    def __str__(self) -> str:
        return (
            f"{self.seconds:.1f} s: best {self.objective:.7g}, bound {self.lower_bound:.7g}, "
            f"gap {self.gap:.2%}"
        )


@dataclass(eq=False)
class Context:
    """The options, the budget and the backend of one plan, and its line back to core."""

    problem: Problem
    settings: Settings
    #: None for a native formulation.
    backend: Backend | None
    _clock: Clock
    _dispatch: Callable[[Problem, bool, float, Context], Candidate]
    _watch: Callable[[Progress], None] | None = None
    #: The caller has no use for an objective of this or more, so a bound that reaches it will do.
    cutoff: float = math.inf
    #: The best plane and bound reported so far, which are the answer after Ctrl-C.
    incumbent: Plane | None = field(default=None, init=False)
    #: The hyperplanes that go with the incumbent, where `Problem.count` asks for several.
    others: tuple[Plane, ...] = field(default=(), init=False)
    objective: float = field(default=math.inf, init=False)
    lower_bound: float = field(default=0.0, init=False)
    _rank: float = field(default=math.inf, init=False)
    _backend_started: float | None = field(default=None, init=False)

    def report(
        self, plane: Plane | Sequence[Plane] | None = None, lower_bound: float = 0.0
    ) -> None:
        """Record a plane or a valid bound, for the progress line and for Ctrl-C.

        A plane that misses a constraint is first moved onto it. Where `Problem.count` asks for
        several, they are reported together.
        """
        if plane is not None:
            self._offer([plane] if isinstance(plane, Plane) else plane)
        self.lower_bound = max(self.lower_bound, lower_bound)
        if self._watch is not None and self.incumbent is not None:
            self._watch(Progress(self._clock.elapsed, self.objective, self.lower_bound))

    def _offer(self, offered: Sequence[Plane]) -> None:
        problem = self.problem
        if len(offered) != problem.count:
            raise SolverError(f"it reported {len(offered)} of {problem.count} hyperplanes")
        planes = [moved for plane in offered if (moved := problem.project(plane)) is not None]
        if len(planes) < problem.count:
            return
        if problem.count == 1:
            objective = problem.objective(planes[0])
        else:
            objective = total(problem, planes, nearest(problem, planes)[1])
        rank = objective
        # Only an option keeps collinear columns in a fit, where rounding can fake any gain.
        if problem.count == 1 and problem.constraints is not None and objective < self._rank:
            worst = problem.worst_objective(planes[0])
            rank = worst if worst > objective * _MOSTLY_ROUNDING else objective
        if self.incumbent is None or rank < self._rank:
            self.incumbent, self.others, self.objective = planes[0], tuple(planes[1:]), objective
            self._rank = rank

    def spend(self, work: float) -> None:
        """Count work, in nominal seconds computed from sizes and never read from a clock."""
        self._clock.work += work

    def spent(self) -> float:
        """Return the share of the budget that is used: of the time limit, or else of the work."""
        if self.settings.time_limit is None:
            return self._clock.work / WORK_BUDGET
        return self._clock.elapsed / self.settings.time_limit

    def out_of_time(self) -> bool:
        """Say whether the user's time limit has passed."""
        return self.settings.time_limit is not None and self.spent() >= 1

    def exhausted(self) -> StopReason | None:
        """Return why a proof must stop now, or None while it may go on."""
        if self.spent() < 1:
            return None
        return "work_limit" if self.settings.time_limit is None else "time_limit"

    def solve(self, problem: Problem, *, prove: bool = True, cutoff: float = math.inf) -> Candidate:
        """Have core solve a subproblem, or find an incumbent, with the best native plan."""
        candidate = self._dispatch(problem, prove, cutoff, self)
        if problem is self.problem:
            self.report(candidate.planes)
        if candidate.stop_reason == "interrupted":
            raise KeyboardInterrupt
        return candidate

    def seconds_left(self) -> float:
        """Return the wall time that remains for the backend, over all of this plan's programs."""
        if self.settings.time_limit is not None:
            return max(0.0, self.settings.time_limit - self._clock.elapsed)
        if self._backend_started is None:
            self._backend_started = self._clock.elapsed
        return max(0.0, BACKEND_SECONDS + self._backend_started - self._clock.elapsed)

    def run(self, program: Program, *, share: float = 1.0) -> Solution:
        """Solve a program on this plan's backend, in at most `share` of the time that is left."""
        if self.backend is None:
            raise SolverError("a formulation that writes programs must set native = False")
        if reason := self.backend.declines(program.shape):
            raise SolverError(reason)
        settings = self.settings
        limits = Limits(
            seconds=self.seconds_left() * share,
            # The rest of `tol` is for the solver's tolerances, which the recomputation exposes.
            gap=settings.tol / 10,
            threads=settings.workers,
            seed=int(settings.seed),
            log=bool(settings.verbose),
            options=dict(settings.backend_options or {}),
        )
        return self.backend.solve(program, limits)
