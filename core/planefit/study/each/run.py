"""Fit many sets: in batches of one size where a plan takes them, and then the rest one by one.

The sizes of the sets alone decide what goes into which task, so the results do not depend on the
workers.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import joblib
import numpy as np

from planefit.display.progress import counter
from planefit.errors import PlanefitError, SolverError, warn
from planefit.inputs.points import rows_left_out
from planefit.inputs.sets import Sets
from planefit.numerics import Floats, Indices
from planefit.plugin.batch import Batch
from planefit.plugin.clock import Clock
from planefit.plugin.registry import installed
from planefit.problem.contracts import Residual
from planefit.problem.problem import Problem
from planefit.results.fits import Fits, key_text
from planefit.solve import parallel
from planefit.solve.batches import BatchPlan, plan_batches, solve_batch
from planefit.solve.dispatch import dispatch
from planefit.solve.outcome import Outcome, Outcomes
from planefit.solve.plans import ranked
from planefit.study.each.job import Answer, Job

# Small fits hold Python's lock, so threads do not speed them up. Beyond so many, they repay the
# second that joblib's processes take to start.
_FEW_SETS = 200
# So many kinds of warning are given. `Fits.warnings` has them all.
_MOST_KINDS = 5


@dataclass(frozen=True)
class _Shape:
    """The sets with one number of usable rows, which a plan takes in batches."""

    problem: Problem
    plan: BatchPlan
    members: Indices


def fit_sets(
    sets: Sets, job: Job, n_jobs: int | None, progress: bool
) -> tuple[Fits, BaseException | None]:
    """Return the fits, and the Ctrl-C or `SolverError` that cut them short, if one did."""
    run, stopped_by = _Run(sets, job), None
    with counter(len(sets), progress) as step:
        try:
            run.solve_batches(n_jobs, step)
            run.solve_rest(n_jobs, step)
        except (KeyboardInterrupt, SolverError) as error:
            if not run.answers.settled.any():
                raise
            stopped_by = error
    fits = run.fits("interrupted" if isinstance(stopped_by, KeyboardInterrupt) else str(stopped_by))
    _warn_once(fits)
    return fits, stopped_by


class _Run:
    """The plans for some sets, and their results so far."""

    def __init__(self, sets: Sets, job: Job) -> None:
        self.sets, self.job = sets, job
        # The rows that a batch may use, and where each set's begin among them.
        self.values, self.starts = sets.table.values, sets.starts
        if job.missing == "drop" and not (whole := ~np.isnan(self.values).any(axis=1)).all():
            self.values, self.starts = self.values[whole], np.append(0, whole.cumsum())[sets.starts]
        self.typical, self.shapes = self._planned()
        self.answers = Outcomes.unsettled(len(sets), self.typical.d)
        self.own: dict[int, Outcome] = {}
        self.faults = dict(sets.faults)
        self.warnings: dict[int, tuple[str, ...]] = {}

    def _planned(self) -> tuple[Problem, list[_Shape]]:
        """Plan once for each size. Return some set's problem, and the sizes that get batches.

        If the arguments suit no size at all, raise the error of the largest.
        """
        sets, job, sizes = self.sets, self.job, np.diff(self.starts)
        order = np.argsort(-sizes, kind="stable")
        typical, shapes, errors = None, [], []
        for members in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
            try:
                problem, warnings = job.typical_problem(sets, int(sizes[members[0]]))
                typical = typical or self._with_a_plan(problem)
            except PlanefitError as error:
                errors.append(error)
                continue
            residual = installed().resolve(job.residual, Residual)
            if sets.weights is not None or problem.options or warnings or residual.reads_points:
                break
            if plan := plan_batches(problem, job.choice, job.settings, installed()):
                shapes.append(_Shape(problem, plan, members))
        if typical is None:
            raise errors[0]
        return typical, shapes

    def _with_a_plan(self, problem: Problem) -> Problem:
        """Return the problem, or raise the `NoPlanError` that a fit of it would."""
        arguments = problem, self.job.choice, self.job.settings, installed()
        if all(math.isinf(runnable.plan.cost) for runnable in ranked(*arguments)):
            dispatch(*arguments, Clock())
        return problem

    def _stacked(self, members: Indices, n: int) -> Floats:
        """Return the usable rows of sets that have n each, (m, n, d). Neighbours need no copy."""
        starts = self.starts[members]
        if starts[-1] - starts[0] == n * (len(starts) - 1):
            return self.values[starts[0] : starts[-1] + n].reshape(len(starts), n, -1)
        return self.values[starts[:, None] + np.arange(n)]

    def solve_batches(self, n_jobs: int | None, step: Callable[[int], None]) -> None:
        """Settle what the batches can. `step` is told how many more sets are finished."""
        parts = [
            (shape, shape.members[start : start + shape.plan.size])
            for shape in self.shapes
            for start in range(0, len(shape.members), shape.plan.size)
        ]
        tasks = (
            (
                shape.plan,
                Batch(shape.problem, self._stacked(part, shape.problem.n)),
                self.job.settings,
            )
            for shape, part in parts
        )

        def receive(number: int, found: Outcomes) -> None:
            shape, members = parts[number]
            self.answers.put(members, found)
            sizes = self.sets.starts[members + 1] - self.sets.starts[members]
            for k in np.flatnonzero(found.settled & (sizes > shape.problem.n)):
                message = rows_left_out(sizes[k] - shape.problem.n, sizes[k])
                self.warnings[int(members[k])] = (message,)
            step(int(np.count_nonzero(found.settled)))

        if parts:
            # NumPy and the kernels release Python's lock. A backend that the user chose prevails.
            with joblib.parallel_config(prefer="threads"):
                parallel.run(solve_batch, tasks, receive, n_jobs)

    def solve_rest(self, n_jobs: int | None, step: Callable[[int], None]) -> None:
        """Fit each set that is left as `fit` would."""
        rest = [i for i in np.flatnonzero(~self.answers.settled).tolist() if i not in self.faults]
        step(len(self.faults))

        def receive(number: int, answer: Answer) -> None:
            index = rest[number]
            if answer.warnings:
                self.warnings[index] = answer.warnings
            if isinstance(answer.outcome, str):
                self.faults[index] = answer.outcome
            else:
                self.own[index] = answer.outcome
                self.answers.put(np.array([index]), _as_arrays(answer.outcome))
            step(1)

        if rest:
            with joblib.parallel_config(prefer="threads" if len(rest) <= _FEW_SETS else None):
                tasks = map(self.sets.one, rest)
                parallel.run(self.job.fit_one, tasks, receive, n_jobs, alike=True)

    def fits(self, why_unfinished: str) -> Fits:
        """Return the results. A set that has none yet is marked as failed, for the given reason."""
        answers, sets, choice = self.answers, self.sets, self.job.choice
        labels = sets.row_names
        kinds = answers.settled.astype(np.intp) + answers.proved
        status = np.array(["failed", "feasible", "optimal"])[kinds]
        reason = np.array([why_unfinished, "not_asked", "proved"], dtype=object)[kinds]
        for index, text in (self.faults | {i: o.stop_reason for i, o in self.own.items()}).items():
            reason[index] = text
        return Fits(
            sets.keys, self.typical.names, self.typical.response, np.diff(sets.starts), status,
            reason, dict(sorted(self.warnings.items())), _answers=answers,
            _points=sets.table.values, _starts=sets.starts, _own=self.own,
            _shared={each.problem.n: (each.problem, each.plan.plan) for each in self.shapes},
            _index=(labels, sets.rows) if labels and sets.rows is not None else None,
            _settings=self.job.settings,
            _forced=choice.formulation is not None or choice.backend is not None,
        )  # fmt: skip


def _as_arrays(outcome: Outcome) -> Outcomes:
    plane, bounds = outcome.plane, (outcome.objective, outcome.lower_bound, outcome.gap)
    entries = True, outcome.status == "optimal", plane.normal, plane.anchor, plane.level, *bounds
    return Outcomes(*(np.array([entry]) for entry in entries))


def _warn_once(fits: Fits) -> None:
    """Give each kind of warning once, with its first example, and one warning of all failures."""
    kinds: dict[str, list[tuple[int, str]]] = {}
    for index, messages in fits.warnings.items():
        for message in messages:
            # Messages of one kind differ in their numbers.
            kinds.setdefault(re.sub(r"-?\d[\d.,e+-]*", "", message), []).append((index, message))

    def which(count: int, first: int) -> str:
        key = key_text(fits.keys[first])
        return f"the set {key}" if count == 1 else f"{count:,} of {len(fits):,} sets, such as {key}"

    for found in list(kinds.values())[:_MOST_KINDS]:
        warn(f"{which(len(found), found[0][0])}: {found[0][1]}")
    if len(kinds) > _MOST_KINDS:
        warn(f"the sets have {len(kinds) - _MOST_KINDS:,} more kinds of warning")
    if len(failed := np.flatnonzero(fits.status == "failed")):
        warn(f"no fit for {which(len(failed), failed[0])}: {fits.reason[failed[0]]}")
