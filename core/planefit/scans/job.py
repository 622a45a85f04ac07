"""One call of `find_planes`: its checked request, and what its stages ask core to solve."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real

import numpy as np

from planefit.errors import bad_setting
from planefit.numerics import Floats, Indices
from planefit.plugin.clock import Clock
from planefit.plugin.context import Progress
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.problem.plane import Plane
from planefit.problem.problem import Problem
from planefit.solve.dispatch import dispatch
from planefit.solve.outcome import Outcome
from planefit.solve.plans import Choice

# Three points always lie on a plane, so a fourth is the least evidence of one.
_FEWEST_POINTS = 4
# A threshold whose square is far from overflow and underflow.
_LEAST_LENGTH, _MOST_LENGTH = 1e-100, 1e100


@dataclass(frozen=True)
class Request:
    """What counts as a surface, and how to solve. `find_planes` documents each."""

    threshold: float
    min_points: int
    gap: float | None
    settings: Settings

    def __post_init__(self) -> None:
        wanted = "a positive distance, in the points' units"
        if not _is_length(self.threshold):
            raise bad_setting("threshold", wanted, self.threshold)
        if self.gap is not None and not _is_length(self.gap):
            raise bad_setting("gap", wanted, self.gap)
        if not isinstance(self.min_points, Integral) or self.min_points < _FEWEST_POINTS:
            wanted = f"a whole number, {_FEWEST_POINTS} or more"
            raise bad_setting("min_points", wanted, self.min_points)
        if (limit := self.settings.time_limit) is not None and not self.settings.prove:
            raise bad_setting("time_limit", "left out unless proofs are asked for", limit)


def _is_length(value: object) -> bool:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    return _LEAST_LENGTH <= number <= _MOST_LENGTH


@dataclass
class Job:
    """The state that the stages share."""

    #: One plane for all the points, under truncated squares and any angle constraints.
    problem: Problem
    request: Request
    #: Is told what is going on, in a few words.
    tell: Callable[[str], None] = lambda _message: None
    #: Is told how a proof is going.
    watch: Callable[[Progress], None] | None = None
    #: Whether Ctrl-C has been pressed. The planes found so far are then finished without proofs.
    interrupted: bool = False
    rng: np.random.Generator = field(init=False)

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng(self.request.settings.seed)

    @property
    def points(self) -> Floats:
        """All the points, (n, d)."""
        return self.problem.points

    @property
    def proving(self) -> bool:
        """Whether proofs are still wanted."""
        return bool(self.request.settings.prove) and not self.interrupted

    def sample(self, rows: Indices, size: int) -> Indices:
        """Return at most so many of the rows, in their order: one at random from each stratum."""
        if len(rows) <= size:
            return rows
        edges = np.arange(size + 1) * len(rows) // size
        return rows[edges[:-1] + (self.rng.random(size) * np.diff(edges)).astype(np.intp)]

    def search(self, problem: Problem, starts: Sequence[Plane], fresh_starts: int) -> Outcome:
        """Return a quick fit from these starts and so many random ones.

        Raises:
            KeyboardInterrupt: the user interrupted it.
        """
        settings = Settings(prove=False, seed=int(self.rng.integers(2**31)))
        outcome = dispatch(
            problem, Choice(native_only=True), settings, installed(), Clock(),
            starts=tuple(starts), fresh_starts=fresh_starts,
        )  # fmt: skip
        if outcome.stop_reason == "interrupted":
            raise KeyboardInterrupt
        return outcome

    def descend(self, rows: Indices, plane: Plane, most: int) -> Outcome:
        """Return the local optimum that a plane leads to, on at most so many of the rows."""
        return self.search(self.problem.on_rows(self.sample(rows, most)), [plane], 0)

    def prove(self, problem: Problem, plane: Plane) -> Outcome:
        """Return the best plane, with a bound, given a good one to start from."""
        settings = replace(self.request.settings, verbose=False)
        try:
            outcome = dispatch(
                problem, Choice(native_only=True), settings, installed(), Clock(), self.watch,
                starts=(plane,), fresh_starts=0,
            )  # fmt: skip
        except KeyboardInterrupt:  # before the proof had taken up the start
            self.interrupted = True
            return self.search(problem, [plane], 0)
        self.interrupted |= outcome.stop_reason == "interrupted"
        return outcome
