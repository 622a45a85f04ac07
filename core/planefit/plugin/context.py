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

#: Why a fit stopped. docs/results.md says what each means, and what to do about it.
StopReason: TypeAlias = Literal[
    "proved", "not_asked", "work_limit", "time_limit", "interrupted", "precision", "no_exact_plan",
    "local",
]  # fmt: skip

#: The work of a native proof without a time limit, in nominal seconds: an estimate of time that is
#: computed from the sizes of arrays, so that the same call stops at the same point on any machine.
WORK_BUDGET = 10.0
#: The seconds of a backend without a time limit. A solver's work cannot be counted.
BACKEND_SECONDS = 60.0
# A computed objective is distrusted if rounding errors could hide one this many times as large.
_ROUNDING_RATIO = 1.001


@dataclass(frozen=True, eq=False)
class Candidate:
    """A formulation's answer. Core recomputes the objective and decides the status."""

    #: The best hyperplane that it found, in the user's columns and units. Its scale is free.
    plane: Plane
    #: No hyperplane has a smaller objective than this.
    lower_bound: float = 0.0
    #: Why it stopped. It is shown only if the bound falls short of a proof.
    stop_reason: StopReason = "proved"
    #: The hyperplanes after the first, where `Problem.count` asks for many.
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
    """The state of a search, as the progress line shows it."""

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
    """What core hands a formulation beside the problem.

    Through it a plan reads the settings, keeps to its budget, reports its progress, solves
    subproblems and runs programs on its backend.
    """

    #: The problem that the plan was asked to solve.
    problem: Problem
    #: How the user wants it solved.
    settings: Settings
    #: None for a native formulation.
    backend: Backend | None
    _clock: Clock
    _dispatch: Callable[[Problem, bool, float, Context], Candidate]
    _watch: Callable[[Progress], None] | None = None
    #: The caller has no use for an objective of this or more, so a bound that reaches it will do.
    cutoff: float = math.inf
    #: Hyperplanes that the caller already has, which a heuristic may start from. Where
    #: `Problem.count` asks for many, they are that many, and make one start together.
    starts: tuple[Plane, ...] = ()
    #: How many random starts the caller wants beside `starts`. With 0 it asks only for a local
    #: descent, and None leaves the search to the plan. A bound must hold whatever this says.
    fresh_starts: int | None = None
    #: The best plane reported so far. With `lower_bound`, it is the answer after Ctrl-C.
    incumbent: Plane | None = field(default=None, init=False)
    #: The hyperplanes that go with the incumbent, where `Problem.count` asks for many.
    others: tuple[Plane, ...] = field(default=(), init=False)
    #: The incumbent's objective, or infinity while there is none.
    objective: float = field(default=math.inf, init=False)
    #: The largest bound reported so far.
    lower_bound: float = field(default=0.0, init=False)
    # The value by which the incumbent is compared with a new plane: see `_offer`.
    _score: float = field(default=math.inf, init=False)
    _backend_started: float | None = field(default=None, init=False)

    def report(
        self, plane: Plane | Sequence[Plane] | None = None, lower_bound: float = 0.0
    ) -> None:
        """Record a plane or a valid bound, for the progress line and for Ctrl-C.

        A plane that misses a constraint is first moved onto it. Where `Problem.count` asks for
        many, they are reported together.
        """
        if plane is not None:
            self._offer([plane] if isinstance(plane, Plane) else plane)
        self.lower_bound = max(self.lower_bound, lower_bound)
        if self._watch is not None and self.incumbent is not None:
            self._watch(Progress(self._clock.elapsed, self.objective, self.lower_bound))

    def _offer(self, offered: Sequence[Plane]) -> None:
        """Make the planes the incumbent if they meet the constraints and are better."""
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
        score = objective
        # On collinear columns, huge coefficients cancel, and rounding can make a computed
        # objective far too small. Such a plane is compared by the worst objective that rounding
        # allows. Only constraints keep collinear columns in a fit. Under a signed λ, huge distances
        # cancel in the same way.
        cancels = problem.constraints is not None or "signed_lambdas" in problem.options
        if problem.count == 1 and cancels and objective < self._score:
            worst = problem.worst_objective(planes[0])
            score = worst if worst > objective * _ROUNDING_RATIO else objective
        if self.incumbent is None or score < self._score:
            self.incumbent, self.others, self.objective = planes[0], tuple(planes[1:]), objective
            self._score = score

    def spend(self, work: float) -> None:
        """Count work, in nominal seconds computed from sizes and never read from a clock."""
        self._clock.work += work

    def spent(self) -> float:
        """Return the fraction used of the time limit, or else of the budget of work."""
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
        """Have core solve a subproblem, or find an incumbent, with the best native plan.

        The work counts against this plan's budget.

        Args:
            problem: a subproblem, or `self.problem`, whose answer is then also reported.
            prove: False asks only for a quick fit.
            cutoff: its search may stop once its bound reaches this.

        Raises:
            KeyboardInterrupt: the user interrupted it.
        """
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
        """Solve a program on this plan's backend, in at most a `share` of the time left."""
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
