"""Run the best plan, and fall back on the next where the user left the choice open."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from planefit import errors
from planefit.errors import InfeasibleError, InputError, NoPlanError, PlanefitError, SolverError
from planefit.plugin.context import Candidate, Clock, Context, Progress
from planefit.plugin.contracts import Formulation
from planefit.plugin.registry import Registry
from planefit.plugin.settings import Settings
from planefit.plugin.threads import one_blas_thread
from planefit.problem.plane import Plane
from planefit.problem.problem import Problem
from planefit.solve.outcome import Outcome
from planefit.solve.plans import Choice, Plan, Runnable, ranked, reasons_against
from planefit.solve.stages import first_problem, joined, second_problem
from planefit.solve.verify import NATIVE_TOLERANCE, verify, with_bound

# No built-in formulation takes these two options together, but a plugin's may.
_SEVERAL_SIGNED = frozenset({"count", "signed_lambdas"})


@one_blas_thread()
def dispatch(
    problem: Problem,
    choice: Choice,
    settings: Settings,
    registry: Registry,
    clock: Clock,
    watch: Callable[[Progress], None] | None = None,
    cutoff: float = math.inf,
    *,
    starts: tuple[Plane, ...] = (),
    fresh_starts: int | None = None,
) -> Outcome:
    """Return the verified answer of the first plan that works, for any number of hyperplanes.

    `watch` is told of progress. `cutoff`, `starts` and `fresh_starts` are those of `Context`.
    For an estimator of two stages, the first stage gets them. It also gets the choice, unless that
    is a formulation for second stages.
    """
    if (first := first_problem(problem)) is problem:
        return _run(problem, choice, settings, registry, clock, watch, cutoff, starts, fresh_starts)
    descends = choice.formulation is not None and "local" in choice.formulation.options
    search, descent = (Choice(), choice) if descends else (choice, Choice())
    initial = _run(first, search, settings, registry, clock, watch, math.inf, starts, fresh_starts)
    second = second_problem(problem, initial)
    local = _run(second, descent, settings, registry, clock, None, math.inf, initial.planes, 0)
    return joined(initial, local)


def _run(
    problem: Problem,
    choice: Choice,
    settings: Settings,
    registry: Registry,
    clock: Clock,
    watch: Callable[[Progress], None] | None,
    cutoff: float,
    starts: tuple[Plane, ...],
    fresh_starts: int | None,
) -> Outcome:
    """Try the plans in order, as `dispatch` describes."""

    def solve_part(part: Problem, prove: bool, cutoff: float, parent: Context) -> Candidate:
        quiet = replace(parent.settings, prove=prove, verbose=False)
        shown = watch if part is problem else None
        found = dispatch(part, Choice(native_only=True), quiet, registry, clock, shown, cutoff)
        return Candidate(found.planes[0], found.lower_bound, found.stop_reason, found.planes[1:])

    failed: list[Plan] = []
    declined: list[Plan] = []
    cause: Exception | None = None
    for runnable in ranked(problem, choice, settings, registry):
        plan = runnable.plan
        if math.isinf(plan.cost):
            declined.append(plan)
            continue
        if settings.verbose:
            print(f"planefit: solving with {plan}", file=sys.stderr)
        context = Context(problem, settings, runnable.backend, clock, solve_part, watch, cutoff)
        context.starts, context.fresh_starts = starts, fresh_starts
        tolerance = runnable.backend.tolerance if runnable.backend else NATIVE_TOLERANCE
        try:
            candidate = _attempt(runnable, context)
            recorded = replace(plan, failed=tuple(failed)) if failed else plan
            outcome = verify(problem, candidate, recorded, settings, tolerance)
            forced = choice.formulation is not None or choice.backend is not None
            return replace(outcome, forced=True) if forced else outcome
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
    message = _no_plan(failed or choice.asked_for(declined), problem, settings, registry)
    raise (NoPlanError if cause is None else SolverError)(message) from cause


def prove_parts(outcome: Outcome, registry: Registry, clock: Clock) -> Outcome:
    """Give each of many hyperplanes a bound on its own rows, if they are proved together.

    That is cheap beside the joint proof. Ctrl-C leaves the outcome as it was.
    """
    if outcome.parts and outcome.status == "optimal":
        with suppress(KeyboardInterrupt):
            parts = tuple(_prove_part(part, registry, clock) for part in outcome.parts)
            return replace(outcome, parts=parts)
    return outcome


def _prove_part(part: Outcome, registry: Registry, clock: Clock) -> Outcome:
    problem, quiet = part.problem, replace(part.settings, verbose=False)
    if part.status == "optimal" or problem.n < problem.d or not part.objective:
        return part
    try:
        best = dispatch(problem, Choice(native_only=True), quiet, registry, clock)
        if best.stop_reason == "interrupted":
            raise KeyboardInterrupt
        return with_bound(part, best.lower_bound)
    except PlanefitError:
        return part


def _attempt(runnable: Runnable, context: Context) -> Candidate:
    try:
        return runnable.formulation.solve(context.problem, context)
    except KeyboardInterrupt:
        if context.incumbent is None:
            raise
        return Candidate(context.incumbent, context.lower_bound, "interrupted", context.others)


def _no_plan(refused: list[Plan], problem: Problem, settings: Settings, registry: Registry) -> str:
    if problem.options >= _SEVERAL_SIGNED and not any(
        _SEVERAL_SIGNED.issubset(each.options) for each in registry.classes(Formulation)
    ):
        return (
            "no installed plan fits several hyperplanes under a negative weight, as in range; fit "
            "one hyperplane, or use a criterion with no negative weight, such as max or lts"
        )
    reasons = reasons_against(refused)
    tried = {str(plan) for plan in refused}
    others = [
        str(runnable.plan)
        for runnable in ranked(problem, Choice(), settings, registry)
        if runnable.plan.applies and str(runnable.plan) not in tried
    ]
    remedy = f"These plans would work: {', '.join(others)}" if others else "No other plan applies"
    return f"cannot solve this problem with {reasons or 'the installed plugins'}. {remedy}"
