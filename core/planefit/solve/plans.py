"""Every pairing of a formulation with a backend, ranked for one problem."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from planefit import errors
from planefit.errors import PlanefitError, UnknownNameError
from planefit.plugin.context import BACKEND_SECONDS
from planefit.plugin.contracts import Backend, Formulation
from planefit.plugin.registry import Registry, summary
from planefit.plugin.settings import Settings
from planefit.problem.problem import Problem

AUTO = "auto"
NATIVE = "native"
# A solver that expects to need this many times its time limit is tried after the heuristics. The
# factor allows for the error of the estimate.
_HOPELESS = 3.0
# The plans that a message names for one reason.
_MOST_NAMED = 3


@dataclass(frozen=True)
class Plan:
    """A formulation on a backend, by name, with the reason for or against it.

    Attributes:
        formulation: the formulation's name.
        backend: the backend's name, or "native" if it uses no solver.
        applies: whether it can be asked to solve this problem.
        exact: whether it can prove an optimum.
        cost: a rough estimate of its seconds, by which plans are ranked. It is infinite if "auto"
            would never use the plan.
        reason: what it does, or why it does not apply.
        failed: on `Fit.plan`, the better-ranked plans that were tried first, each with why it
            failed.
    """

    formulation: str
    backend: str
    applies: bool
    exact: bool
    cost: float
    reason: str
    failed: tuple[Plan, ...] = ()

    def __str__(self) -> str:
        return f"{self.formulation} on {self.backend}"


@dataclass(frozen=True)
class Runnable:
    """A plan with the objects that carry it out."""

    plan: Plan
    formulation: Formulation
    backend: Backend | None


@dataclass(frozen=True)
class Choice:
    """What the user forced. None leaves it to the dispatcher."""

    formulation: Formulation | None = None
    backend: Backend | None = None
    native_only: bool = False

    @classmethod
    def of(cls, formulation: object, backend: object, registry: Registry) -> Choice:
        """Resolve the two specs."""
        solver = None
        if backend not in (AUTO, NATIVE):
            try:
                solver = registry.resolve(backend, Backend)
            except UnknownNameError as error:
                if error.what != "backend":  # a key of its spec
                    raise
                raise errors.unknown("backend", error.given, [*error.known, NATIVE, AUTO]) from None
        forced = None if formulation == AUTO else registry.resolve(formulation, Formulation)
        return cls(forced, solver, backend == NATIVE)

    def asked_for(self, plans: list[Plan]) -> list[Plan]:
        """Leave out the native plans if a solver was named: they are beside the point."""
        named = [plan for plan in plans if self.backend and plan.backend == self.backend.name]
        return named or plans


def reasons_against(plans: list[Plan]) -> str:
    """Give each distinct reason once, after the first few of the plans that it holds for."""
    by_reason: dict[str, list[str]] = {}
    for plan in plans:
        by_reason.setdefault(plan.reason, []).append(str(plan))
    parts = []
    for reason, names in by_reason.items():
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        parts.append(f"{', '.join(names[:_MOST_NAMED])}{more}: {reason}")
    return "; ".join(parts)


def ranked(
    problem: Problem, choice: Choice, settings: Settings, registry: Registry
) -> Iterator[Runnable]:
    """Yield the plans that the choice allows, best first, then those that do not apply.

    A proof that was asked for outranks speed, unless a solver has no hope of it: a native search
    gives up by itself, but a solver would use all its time. The order is lazy because asking a
    backend about its licence may load it.
    """
    held_back: list[Runnable] = []
    for runnable in _best_first(problem, choice, settings, registry):
        solver = runnable.backend
        if not runnable.plan.applies:
            yield from held_back
            held_back = []
        elif solver and not choice.backend and (why := solver.on_request_only()):
            plan = replace(runnable.plan, reason=f"only on request: {why}", cost=math.inf)
            held_back.append(replace(runnable, plan=plan))
            continue
        yield runnable
    yield from held_back


class _Entry(NamedTuple):
    """A plan in the heap. The first five fields rank it."""

    declined: bool
    hopeless: bool
    unproved: bool
    cost: float
    #: The names of its formulation and its backend, or "" for none. They settle ties.
    names: tuple[str, str]
    #: None stands for every formulation that needs a solver, until the backend's turn comes.
    formulation: Formulation | None
    backend: Backend | None
    #: Why it does not apply, or "" if it does. None until it is assessed.
    reason: str | None = None


def _best_first(
    problem: Problem, choice: Choice, settings: Settings, registry: Registry
) -> Iterator[Runnable]:
    """Yield the plans in order, and assess each only once it could be the next.

    Assessing them all takes longer than a small fit. So each waits in a heap with the best rank
    that it could have: it applies, and costs no more than loading its backend.
    """
    prove, too_long = bool(settings.prove), _HOPELESS * (settings.time_limit or BACKEND_SECONDS)
    heap = [
        _Entry(False, False, prove and not each.exact, 0.0, (each.name, ""), each, None)
        for each in _formulations(choice, registry, native=True)
    ]
    if choice.native_only:
        heap.append(_Entry(True, False, False, math.inf, ("", ""), None, None))
    else:
        for solver in [choice.backend] if choice.backend else _instances(registry.classes(Backend)):
            start_up = _start_up(solver)
            heap.append(_Entry(False, False, False, start_up, ("", solver.name), None, solver))
    heapq.heapify(heap)
    while heap:
        _, _, unproved, cost, names, formulation, backend, reason = heapq.heappop(heap)
        if formulation is None:
            for each in _formulations(choice, registry, native=False):
                rank = False, False, prove and not each.exact, cost, (each.name, names[1])
                heapq.heappush(heap, _Entry(*rank, each, backend))
        elif reason is None:
            reason, estimate = _assess(problem, formulation, backend, choice)
            cost = max(cost, estimate)
            rank = bool(reason), backend is not None and cost > too_long, unproved, cost, names
            heapq.heappush(heap, _Entry(*rank, formulation, backend, reason))
        else:
            about = reason or summary(type(formulation))
            plan = Plan(names[0], names[1] or NATIVE, not reason, formulation.exact, cost, about)
            yield Runnable(plan, formulation, backend)


def _formulations(choice: Choice, registry: Registry, *, native: bool) -> list[Formulation]:
    """Return those that the choice allows, of one kind: native, or in need of a solver."""
    if choice.formulation:
        return [choice.formulation] if bool(choice.formulation.native) == native else []
    return _instances(
        [each for each in registry.classes(Formulation) if bool(each.native) == native]
    )


def _instances(classes: list[Any]) -> list[Any]:
    """Return an object of each plugin that needs no keywords."""
    plugins = []
    for plugin in classes:
        try:
            plugins.append(plugin())
        except TypeError:
            continue
    return plugins


def _start_up(backend: Backend) -> float:
    try:
        return float(backend.start_up())
    except Exception as error:  # one faulty plugin must not stop the others
        errors.warn_of_crash(f"the backend {backend.name}", error)
        return 0.0


def _assess(
    problem: Problem, formulation: Formulation, backend: Backend | None, choice: Choice
) -> tuple[str, float]:
    """Return why a plan does not apply, or else "" and its cost."""
    if formulation.native and choice.backend:
        return "it is native, and uses no solver backend", math.inf
    if not formulation.native and choice.native_only:
        return "it needs a solver backend", math.inf
    try:
        reason = backend.unavailable() if backend else None
        if not reason and (ignored := problem.options - formulation.options):
            reason = f"it does not support: {', '.join(sorted(ignored))}"
        if reason := reason or formulation.declines(problem, backend):
            return reason, math.inf
        return "", min(float(formulation.cost(problem, backend)), 1e300)
    except Exception as error:  # one faulty plugin must not stop the others
        if not isinstance(error, PlanefitError):
            errors.warn_of_crash(f"assessing the formulation {formulation.name}", error)
        return f"it failed to assess the problem: {type(error).__name__}: {error}", math.inf
