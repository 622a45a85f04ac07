"""The base of `Scene`: the points, their labels and the answers, and the fits made from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, overload

import numpy as np

from planefit.numerics import Mask
from planefit.plugin.context import Candidate
from planefit.plugin.settings import Settings
from planefit.problem.problem import Problem
from planefit.results.fit import Fit, fit_of
from planefit.results.pickles import Versioned
from planefit.scans.answers import Answer, Labels
from planefit.solve.outcome import Outcome
from planefit.solve.plans import Plan

#: The fields of an `Answer`. These classes are public, so a pickle can name them.
Stored: TypeAlias = tuple[Candidate, Plan, Settings]


class LazyFits(Sequence[Fit]):
    """Fits that are each made when first asked for."""

    def __init__(self, count: int, make: Callable[[int], Fit]) -> None:
        self._places, self._make = range(count), make
        self._made: dict[int, Fit] = {}

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Fit, ...]: ...
    def __getitem__(self, index: int | slice) -> Fit | tuple[Fit, ...]:
        if isinstance(index, slice):
            return tuple(self[place] for place in self._places[index])
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no fit {index}: the scene has {len(self)}")
        if (place := self._places[index]) not in self._made:
            self._made[place] = self._make(place)
        return self._made[place]

    def __repr__(self) -> str:
        return f"<{len(self)} fit{'s' * (len(self) != 1)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)


@dataclass(frozen=True, eq=False, repr=False)
class Record(Versioned):
    """The private fields of a scene. Reports and plots read them through the functions below."""

    _problem: Problem = field(kw_only=True)
    _labels: Labels = field(kw_only=True)
    _answers: tuple[Stored, ...] = field(kw_only=True)
    # For each row, the last step in whose problem it was.
    _last_step: Labels = field(kw_only=True)
    _steps: tuple[Stored, ...] = field(kw_only=True)

    def _by_row(self, values: Any, fill: float) -> Any:
        if (used := self._problem.used) is None:
            return values
        spread = np.full(len(used), fill, dtype=values.dtype)
        spread[used] = values
        return spread

    def _outcome(self, stored: Stored, rows: Mask) -> Outcome:
        problem = self._problem
        if not rows.all():
            problem = replace(problem.on_rows(np.flatnonzero(rows)), used=self._by_row(rows, False))
        return Answer(*stored).verified(problem)


def plane_fit(scene: Record, label: int) -> Fit:
    """Return `scene.fits[label]`, without leaving it in the scene's memory."""
    outcome = scene._outcome(scene._answers[label], scene._labels == label)  # noqa: SLF001
    return fit_of(replace(outcome, among_many=True))


def step_fit(scene: Record, step: int) -> Fit:
    """Return `scene.steps[step]`, without leaving it in the scene's memory."""
    return fit_of(scene._outcome(scene._steps[step], scene._last_step >= step))  # noqa: SLF001


def problem_of(scene: Record) -> Problem:
    """Return the problem of one plane for all the scene's points."""
    return scene._problem  # noqa: SLF001


def was_proving(scene: Record) -> bool:
    """Say whether proofs were asked for."""
    return any(Answer(*step).settings.prove for step in scene._steps)  # noqa: SLF001
