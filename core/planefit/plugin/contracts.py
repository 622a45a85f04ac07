"""The two kinds of plugin that solve a problem: Formulation and Backend."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

from planefit.problem.contracts import Plugin

if TYPE_CHECKING:
    from planefit.plugin.batch import Batch, Candidates
    from planefit.plugin.claim import Claim
    from planefit.plugin.context import Candidate, Context
    from planefit.plugin.program import Limits, Program, Shape, Solution
    from planefit.plugin.settings import Settings
    from planefit.problem.problem import Problem


class Formulation(Plugin, ABC):
    """A way to solve some class of problems, directly or by writing programs for a backend.

    `backend` is None for a native formulation. `declines` and `cost` run on every fit, so they
    read structure and sizes only.
    """

    #: False if it writes programs and hands them to `context.run`.
    native: ClassVar[bool] = True
    #: False for a heuristic, which gives no proof however long it runs.
    exact: ClassVar[bool] = True
    #: The members of `Problem.options` that it honours. It is never handed any other.
    options: ClassVar[frozenset[str]] = frozenset()

    @abstractmethod
    def declines(self, problem: Problem, backend: Backend | None) -> str | None:
        """Return why it does not apply, or None if it does."""

    @abstractmethod
    def cost(self, problem: Problem, backend: Backend | None) -> float:
        """Return the seconds that it expects to take. Only the ranking matters."""

    @abstractmethod
    def solve(self, problem: Problem, context: Context) -> Candidate:
        """Return a hyperplane and a valid bound. Raise `NoPlanError` to decline late."""

    def batch_cost(self, problem: Problem, settings: Settings) -> float:
        """Return the seconds for each set in a batch of such problems, or infinity to take none.

        It is asked only about a problem that it does not decline, and that has no `options`.
        """
        return math.inf

    def solve_batch(self, batch: Batch, settings: Settings) -> Candidates:
        """Answer many problems of one shape at once, where `batch_cost` is finite.

        It has no budget to keep to, so it must soon give up on a set that turns out to be hard.
        """
        raise NotImplementedError(f"{self.name!r} takes no batches")

    def evidence(self, claim: Claim, context: Context) -> list[str] | None:
        """Return the lines of a certificate that prove a claim, or None to leave it to others.

        `Fit.certify` asks it, whichever plan made the fit, and has the lines checked. The fit is
        `context.incumbent`. Raise `NoPlanError` to say why there is no evidence.
        """
        return None


class Backend(Plugin, ABC):
    """A solver of programs. It knows nothing of hyperplanes."""

    #: The features of a program (`Shape.features`) that it takes beyond a linear program.
    capabilities: frozenset[str] = frozenset()
    #: By what fraction of the objective its bound may overshoot through its own tolerances.
    tolerance: float = 1e-6

    def unavailable(self) -> str | None:
        """Return why it cannot run here, with the remedy. It must not import the solver."""
        return None

    def on_request_only(self) -> str | None:
        """Return why `auto` must not choose it. This is asked only when its turn comes."""
        return None

    def declines(self, shape: Shape) -> str | None:
        """Return why it cannot take a program of this shape, or None if it can."""
        missing = sorted(shape.features - self.capabilities)
        return f"{self.name} does not support: {', '.join(missing)}" if missing else None

    def slowness(self, shape: Shape) -> float:
        """Return its time on such a program, as a multiple of a typical solver's."""
        return 1.0

    def start_up(self) -> float:
        """Return the seconds that it takes to load. No plan on it is ranked as costing less."""
        return 0.0

    @abstractmethod
    def solve(self, program: Program, limits: Limits) -> Solution:
        """Solve a program. Raise `SolverError` if the solver fails."""
