"""Two classes: the least objective, and among the hyperplanes that make it 0, the widest margin.

If the classes can be separated, countless hyperplanes have the objective 0. The one with the widest
margin is the answer to a problem of its own, which is dispatched and verified like any other.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from planefit.errors import InfeasibleError, NoPlanError
from planefit.plugin.context import Candidate
from planefit.problem.contracts import OrderedAggregator
from planefit.solve.dispatch import dispatch
from planefit.solve.plans import Choice
from planefit.solve.verify import NATIVE_TOLERANCE, verify

if TYPE_CHECKING:
    from planefit.numerics import Indices
    from planefit.plugin.context import Clock, Progress
    from planefit.plugin.registry import Registry
    from planefit.plugin.settings import Settings
    from planefit.problem.problem import Problem
    from planefit.solve.outcome import Outcome

# Under trimming, the kept rows are chosen anew for the widened hyperplane at most so many times.
_MOST_WIDENINGS = 10


def solve_separation(
    problem: Problem,
    choice: Choice,
    settings: Settings,
    registry: Registry,
    clock: Clock,
    watch: Callable[[Progress], None] | None = None,
) -> Outcome:
    """Return the verified answer. Its `widest` is set if its hyperplane is a widest margin."""

    def widest_on(rows: Indices) -> Outcome | None:
        """Return the widest margin of these rows, if it makes the objective 0."""
        part = _widest_margin_problem(problem, rows)
        if part is None:
            return None
        try:
            found = dispatch(part, Choice(native_only=True), settings, registry, clock)
        except (InfeasibleError, NoPlanError):  # they cannot be separated
            return None
        return found if problem.exact_fit(found.plane) is not None else None

    widest = widest_on(np.arange(problem.n))
    if widest is not None and choice == Choice():
        return _with_plane_of(problem, widest, widest)
    outcome = dispatch(problem, choice, settings, registry, clock, watch)
    if widest is not None:
        return _with_plane_of(problem, widest, outcome)
    trims = problem.weights.kept < problem.n
    if trims and outcome.gap == 0 and outcome.lower_bound == 0:
        for _ in range(_MOST_WIDENINGS):
            kept = outcome.kept
            if (widest := widest_on(np.flatnonzero(kept))) is None:
                break
            outcome = _with_plane_of(problem, widest, outcome)
            if np.array_equal(kept, outcome.kept):
                break
    return outcome


def _widest_margin_problem(problem: Problem, rows: Indices) -> Problem | None:
    """Return the problem of the widest margin between these rows, unless they are of one class."""
    largest = OrderedAggregator.given(np.arange(len(rows)) == len(rows) - 1, 1.0)
    part = problem.on_rows(rows, largest)
    assert part.classes is not None
    if not np.ptp(part.classes.signs):
        return None
    return replace(part, sample_weight=None, classes=replace(part.classes, widest=True))


def _with_plane_of(problem: Problem, widest: Outcome, found: Outcome) -> Outcome:
    """Verify the hyperplane of the widest margin as the answer, under the plan of `found`."""
    candidate = Candidate(widest.plane)
    outcome = verify(problem, candidate, found.plan, found.settings, NATIVE_TOLERANCE)
    return replace(outcome, widest=widest, forced=found.forced and found is not widest)
