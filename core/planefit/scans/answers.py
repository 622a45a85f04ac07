"""What a scene stores of each fit.

A `Fit` holds a copy of its points and a mask over all the rows. For hundreds of patches in a large
cloud that would be many times the cloud, so a scene stores only the answers, and verifies one again
when its `Fit` is asked for.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from planefit.plugin.context import Candidate
from planefit.plugin.settings import Settings
from planefit.plugin.threads import one_blas_thread
from planefit.problem.plane import Plane
from planefit.problem.problem import Problem
from planefit.solve.outcome import Outcome, Status
from planefit.solve.plans import Plan
from planefit.solve.verify import NATIVE_TOLERANCE, verify

#: One small whole number for each row.
Labels: TypeAlias = NDArray[np.int32]


class Answer(NamedTuple):
    """A native plan's candidate, without the problem that it is for."""

    candidate: Candidate
    plan: Plan
    settings: Settings

    @classmethod
    def of(cls, outcome: Outcome) -> Self:
        """Keep an outcome's plane. Only a proof sees all of its rows, so only its bound is kept."""
        bound = outcome.lower_bound if outcome.settings.prove else 0.0
        candidate = Candidate(outcome.plane, bound, outcome.stop_reason)
        return cls(candidate, outcome.plan, outcome.settings)

    @property
    def plane(self) -> Plane:
        """The plane, with a unit normal."""
        return self.candidate.plane

    def without_bound(self) -> Self:
        """Return the answer for other rows than those that its bound was for."""
        return self._replace(candidate=replace(self.candidate, lower_bound=0.0))

    @one_blas_thread()
    def verified(self, problem: Problem) -> Outcome:
        """Return the outcome, whose objective and status core computes anew."""
        return verify(problem, self.candidate, self.plan, self.settings, NATIVE_TOLERANCE)


@dataclass(frozen=True)
class Part:
    """One of a scene's planes, with what verifying it on its own rows gave."""

    answer: Answer
    count: int
    rms: float
    status: Status
