"""Run the best plan, and fall back on the next where the user left the choice open."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from planefit import errors
from planefit.errors import InfeasibleError, InputError, NoPlanError, PlanefitError, SolverError
from planefit.plugin.context import Candidate, Clock, Context, Progress
from planefit.plugin.registry import Registry
from planefit.plugin.settings import Settings
from planefit.problem.problem import Problem
from planefit.results.fit import Fit
from planefit.results.many_fit import ManyFit
from planefit.solve.plans import Choice, Option, Plan, ranked
from planefit.solve.threads import one_blas_thread
from planefit.solve.verify import judge
from planefit.solve.verify_many import judge_many

# A native bound already allows for rounding, so it may overshoot only by the noise of the
# recomputed objective.
_NATIVE_TOLERANCE = 1e-9

Result = TypeVar("Result", bound=Fit | ManyFit)


def dispatch(
    problem: Problem,
    choice: Choice,
    settings: Settings,
    registry: Registry,
    clock: Clock,
    watch: Callable[[Progress], None] | None = None,
    cutoff: float = math.inf,
) -> Fit:
    """Return the fit of the first plan that works."""
    return first_verdict(judge, problem, choice, settings, registry, clock, watch, cutoff)


@one_blas_thread()
def first_verdict(
    verdict: Callable[[Problem, Candidate, Plan, Settings, float], Result],
    problem: Problem,
    choice: Choice,
    settings: Settings,
    registry: Registry,
    clock: Clock,
    watch: Callable[[Progress], None] | None = None,
    cutoff: float = math.inf,
) -> Result:
    """Return what `judge` or `judge_many` makes of the first plan that works."""

    def solve_part(part: Problem, prove: bool, cutoff: float, parent: Context) -> Candidate:
        quiet = replace(parent.settings, prove=prove, verbose=False)
        shown = watch if part is problem else None
        arguments = part, Choice(native_only=True), quiet, registry, clock, shown, cutoff
        if part.count == 1:
            fit = dispatch(*arguments)
            return Candidate(fit._plane, fit.lower_bound, fit.stop_reason)
        many = first_verdict(judge_many, *arguments)
        first, *others = (fit._plane for fit in many.fits)
        return Candidate(first, many.lower_bound, many.stop_reason, tuple(others))

    failed: list[Plan] = []
    declined: list[Plan] = []
    cause: Exception | None = None
    for option in ranked(problem, choice, settings, registry):
        plan = option.plan
        if math.isinf(plan.cost):
            declined.append(plan)
            continue
        if settings.verbose:
            print(f"planefit: solving with {plan}", file=sys.stderr)
        context = Context(problem, settings, option.backend, clock, solve_part, watch, cutoff)
        tolerance = option.backend.tolerance if option.backend else _NATIVE_TOLERANCE
        try:
            candidate = _attempt(option, context)
            recorded = replace(plan, failed=tuple(failed)) if failed else plan
            return verdict(problem, candidate, recorded, settings, tolerance)
        except (InputError, InfeasibleError):
            raise
        except Exception as error:
            known = isinstance(error, PlanefitError)
            reason = str(error) if known else f"{type(error).__name__}: {error}"
            if not known:
                errors.warn_of_crash(f"the plan {plan}", error)
            failed.append(replace(plan, applies=False, reason=reason))
            if not isinstance(error, NoPlanError):
                cause = error
            if settings.verbose:
                print(f"planefit: {plan} failed: {reason}", file=sys.stderr)
    if choice.backend:
        declined = [plan for plan in declined if plan.backend == choice.backend.name] or declined
    message = _no_plan(failed or declined, problem, settings, registry)
    raise (NoPlanError if cause is None else SolverError)(message) from cause


def _attempt(option: Option, context: Context) -> Candidate:
    try:
        return option.formulation.solve(context.problem, context)
    except KeyboardInterrupt:
        if context.incumbent is None:
            raise
        return Candidate(context.incumbent, context.lower_bound, "interrupted", context.others)


def _no_plan(refused: list[Plan], problem: Problem, settings: Settings, registry: Registry) -> str:
    by_reason: dict[str, list[str]] = {}
    for plan in refused:
        by_reason.setdefault(plan.reason, []).append(str(plan))
    reasons = "; ".join(f"{', '.join(plans)}: {reason}" for reason, plans in by_reason.items())
    tried = {str(plan) for plan in refused}
    others = [
        str(option.plan)
        for option in ranked(problem, Choice(), settings, registry)
        if option.plan.applies and str(option.plan) not in tried
    ]
    remedy = f"These plans would work: {', '.join(others)}" if others else "No other plan applies"
    return f"cannot solve this problem with {reasons or 'the installed plugins'}. {remedy}"
