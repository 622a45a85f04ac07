"""Solve many problems of one shape together: plan once, run the plan, and verify every answer.

A batch only ever saves time. Whatever it does not settle, the caller hands to `dispatch`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import chain, takewhile

import numpy as np

from planefit import errors
from planefit.errors import PlanefitError
from planefit.plugin.batch import Batch
from planefit.plugin.contracts import Formulation
from planefit.plugin.registry import Registry
from planefit.plugin.settings import Settings
from planefit.plugin.threads import one_blas_thread
from planefit.problem.problem import Problem
from planefit.solve.outcome import Outcomes
from planefit.solve.plans import Choice, Plan, ranked
from planefit.solve.screening import plain_data
from planefit.solve.verify import verify_batch

# A batch holds at most so many numbers, so that its arrays stay in the cache, and is expected to
# take at most so many seconds, so that workers share the load and Ctrl-C is soon obeyed.
_NUMBERS = 150_000
_SECONDS = 0.1


@dataclass(frozen=True)
class BatchPlan:
    """A plan whose formulation answers batches of some problem."""

    plan: Plan
    formulation: Formulation
    #: How many sets to give it at a time.
    size: int


def plan_batches(
    problem: Problem, choice: Choice, settings: Settings, registry: Registry
) -> BatchPlan | None:
    """Return the plan for batches of this problem's shape, or None if a loop is the better way.

    It is the plan that one such problem would get. If that takes no batches, another native plan
    may stand in for it, but only with a proof, so that the objectives are the same.
    """
    if problem.options:
        return None
    first = next(ranked(problem, choice, settings, registry), None)
    if first is None or not first.plan.applies or first.backend is not None:
        return None
    others = ranked(problem, replace(choice, native_only=True), settings, registry)
    proofs = takewhile(
        lambda each: settings.prove and each.plan.applies and each.plan.exact, others
    )
    for runnable in chain([first], proofs):
        try:
            seconds = float(runnable.formulation.batch_cost(problem, settings))
        except Exception as error:  # one faulty plugin must not stop the others
            errors.warn_of_crash(f"assessing the formulation {runnable.formulation.name}", error)
            continue
        if seconds < first.plan.cost:
            size = min(_NUMBERS / problem.points.size, _SECONDS / max(seconds, 1e-9))
            return BatchPlan(runnable.plan, runnable.formulation, max(1, int(size)))
    return None


@one_blas_thread()
@np.errstate(all="ignore")
def solve_batch(plan: BatchPlan, batch: Batch, settings: Settings) -> Outcomes:
    """Return the verified answers to a batch, whose points may hold anything.

    A set that is `settled` has no exact fit and no redundant predictor, its kept rows determine
    its hyperplane, and a fit of it alone would give no warning.
    """
    outcomes = Outcomes.unsettled(len(batch.points), batch.problem.d)
    low, high = batch.columns.min(axis=2), batch.columns.max(axis=2)
    plain = plain_data(low, high)
    if not plain.any():
        return outcomes
    if not plain.all():
        batch, low, high = Batch(batch.problem, batch.points[plain]), low[plain], high[plain]
    try:
        candidates = plan.formulation.solve_batch(batch, settings)
        outcomes.put(np.flatnonzero(plain), verify_batch(batch, low, high, candidates, settings))
    except PlanefitError:
        pass  # each set meets it again on its own, where it is reported
    except Exception as error:
        errors.warn_of_crash(f"the plan {plan.plan}", error)
    return outcomes
