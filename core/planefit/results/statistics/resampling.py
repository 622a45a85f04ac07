"""Fits to rows that are drawn with replacement, each made as the user's fit was.

Where a plan takes batches, the resamples are solved together. Those that a batch leaves unsettled,
and all of any other plan's, are solved one by one.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from planefit.errors import InputError, PlanefitError
from planefit.numerics import Floats, Mask
from planefit.plugin.batch import Batch
from planefit.plugin.clock import Clock
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.problem.problem import Problem
from planefit.results.statistics.determination import undetermined_columns
from planefit.results.statistics.refitting import refit_problem
from planefit.solve import parallel
from planefit.solve.batches import plan_batches, solve_batch
from planefit.solve.dispatch import dispatch
from planefit.solve.outcome import Outcome
from planefit.solve.plans import Choice
from planefit.solve.verify import one_of


@dataclass(frozen=True)
class Resampling:
    """How many resamples to draw, from what seed, and on how many cores. They are checked."""

    count: int
    seed: int
    #: −1 for all; None leaves it to `joblib.parallel_config`.
    n_jobs: int | None

    def __post_init__(self) -> None:
        count = self.count
        if isinstance(count, bool) or not isinstance(count, Integral) or count < 2:
            raise InputError(f"count must be a number of resamples, 2 or more, not {count!r}")
        Settings(seed=self.seed, n_jobs=1 if self.n_jobs is None else self.n_jobs)


def checked_level(level: object) -> float:
    """Return a confidence level, or raise `InputError`."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level must be above 0 and below 1, such as 0.95, not {level!r}")
    return float(level)


class Resamples(NamedTuple):
    """The hyperplanes of all the resamples."""

    #: (count, 1 + d): each one's β, of dual norm 1, or NaN where there is none.
    betas: Floats
    #: (count,): whether every search behind it ended in a proof.
    proved: Mask
    #: Why the first that has no hyperplane has none, if there is such a one.
    failure: str | None


@dataclass(frozen=True, eq=False)
class _Procedure:
    """How a fit came from its rows, which each resample repeats."""

    #: The problem of the first fit, with all the rows.
    problem: Problem
    settings: Settings
    #: How many times `refit` followed.
    refits: int
    #: The predictors that the last fit dropped.
    dropped: frozenset[int]
    #: Whether its kept rows determine it. A resample is then held to the same.
    determined: bool


def resample(outcome: Outcome, draws: Resampling, *, prove: bool = True) -> Resamples:
    """Fit resamples as `outcome` was fitted. Without `prove`, seek no proof even if it had one.

    For a refit, each resample is drawn from all the rows and has its outliers chosen anew. To
    resample only the rows that were kept would ignore how much that choice varies, and the
    intervals would be too short.
    """
    first, *refits = stages_of(outcome)
    # The options of one solver may mean nothing to the plan that a resample gets.
    settings = replace(first.settings, n_jobs=1, verbose=False, backend_options=None)
    settings = replace(settings, prove=prove and settings.prove)
    determined = undetermined_columns(outcome) is None
    procedure = _Procedure(
        first.problem, settings, len(refits), outcome.problem.redundant, determined
    )
    # The tasks depend on the problem alone, so the number of workers changes no bit.
    plan = plan_batches(first.problem, Choice(), settings, installed())
    size, numbers = 1 if plan is None else plan.size, range(draws.count)
    tasks = (
        (procedure, int(draws.seed), numbers[start : start + size]) for start in numbers[::size]
    )
    done: dict[int, Resamples] = {}
    parallel.run(_fit_resamples, tasks, done.__setitem__, draws.n_jobs, alike=True)
    betas, proved, failures = zip(*(done[task] for task in sorted(done)), strict=True)
    return Resamples(np.vstack(betas), np.concatenate(proved), next(filter(None, failures), None))


def stages_of(outcome: Outcome) -> list[Outcome]:
    """Return the first fit, and then each refit up to this one."""
    return [*stages_of(outcome.refit_of), outcome] if outcome.refit_of else [outcome]


def _fit_resamples(procedure: _Procedure, seed: int, numbers: range) -> Resamples:
    whole, count = procedure.problem, len(numbers)
    betas, proved = np.full((count, 1 + whole.d), np.nan), np.ones(count, dtype=bool)
    failures: dict[int, str] = {}
    problems = {}
    for place, number in enumerate(numbers):
        # Each resample has its own random stream, so that it does not matter who draws it, or when.
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
        problems[place] = whole.on_rows(np.sort(rng.integers(whole.n, size=whole.n)))
    for refits_left in range(procedure.refits, -1, -1):
        solving, problems = problems, {}
        for place, settled in _in_batches(solving, procedure.settings):
            try:
                outcome = settled or _alone(solving[place], procedure.settings)
                proved[place] &= outcome.searched.status == "optimal"
                if refits_left:
                    problems[place] = refit_problem(outcome)
                    continue
                if settled is None:
                    _check_determined(outcome, procedure)
                betas[place] = outcome.plane.beta
            except PlanefitError as error:
                failures[place] = str(error)
    return Resamples(betas, proved, failures[min(failures)] if failures else None)


def _in_batches(
    problems: dict[int, Problem], settings: Settings
) -> Iterator[tuple[int, Outcome | None]]:
    """Yield the key of each problem, with its outcome if a batch of its size settles it."""
    by_size = defaultdict(list)
    for place, problem in problems.items():
        by_size[problem.n].append(place)
    for places in by_size.values():
        shared = problems[places[0]]
        plan = plan_batches(shared, Choice(), settings, installed()) if len(places) > 1 else None
        if plan is None:
            yield from ((place, None) for place in places)
            continue
        points = np.stack([problems[place].points for place in places])
        found = solve_batch(plan, Batch(shared, points), settings)
        for each, place in enumerate(places):
            settled = found.settled[each]
            yield (
                place,
                one_of(found, each, problems[place], plan.plan, settings) if settled else None,
            )


def _alone(problem: Problem, settings: Settings) -> Outcome:
    outcome = dispatch(problem, Choice(), settings, installed(), Clock())
    if outcome.stop_reason == "interrupted":
        raise KeyboardInterrupt  # a fit absorbs Ctrl-C, which must stop the bootstrap too
    return outcome


def _check_determined(outcome: Outcome, procedure: _Procedure) -> None:
    """Refuse a resample that leaves open what the user's fit does not."""
    if outcome.problem.redundant - procedure.dropped:
        raise InputError("on the rows drawn, a predictor is constant or follows from others")
    if procedure.determined and undetermined_columns(outcome) is not None:
        raise InputError("the rows drawn and kept do not determine a hyperplane")
