"""Every pairing of a formulation with a backend, ranked for one problem."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from planefit import errors
from planefit.context import BACKEND_SECONDS
from planefit.contracts import Backend, Formulation
from planefit.errors import InputError, PlanefitError
from planefit.problem import Problem
from planefit.registry import Registry, summary
from planefit.settings import Settings

AUTO = "auto"
NATIVE = "native"
# A solver that expects to need this many times its limit is tried last.
_HOPELESS = 3.0


@dataclass(frozen=True)
class Plan:
    """A formulation on a backend, by name, with the reason for or against it."""

    formulation: str
    backend: str
    #: Whether it can be asked to solve this problem.
    applies: bool
    #: Whether it can prove an optimum.
    exact: bool
    #: The expected seconds, good for ranking only. Infinite where it does not apply.
    cost: float
    reason: str
    #: The better-ranked plans that were tried first, each with why it failed.
    failed: tuple[Plan, ...] = ()

    def __str__(self) -> str:
        return f"{self.formulation} on {self.backend}"


class Explanation(tuple[Plan, ...]):
    """Plans from best to worst, followed by those that do not apply. It prints as a table."""

    __slots__ = ()

    def __str__(self) -> str:
        width = max((len(str(plan)) for plan in self), default=0)
        return "\n".join(
            f"{rank if plan.applies else '-':>2}  {plan!s:<{width}}  {plan.reason}"
            for rank, plan in enumerate(self, start=1)
        )


@dataclass(frozen=True)
class Option:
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
            except InputError as error:
                if str(error).startswith("unknown backend"):
                    raise InputError(f"{error}, {NATIVE}, {AUTO}") from None
                raise
        forced = None if formulation == AUTO else registry.resolve(formulation, Formulation)
        return cls(forced, solver, backend == NATIVE)


def ranked(
    problem: Problem, choice: Choice, settings: Settings, registry: Registry
) -> Iterator[Option]:
    """Yield the options that the choice allows, best first, then those that do not apply.

    A proof that was asked for outranks speed, unless a solver has no hope of it: a native search
    gives up by itself, but a solver would use all its time. The order is lazy because asking a
    backend about its licence may load it.
    """
    formulations = [choice.formulation] if choice.formulation else _all(Formulation, registry)
    backends = [choice.backend] if choice.backend else _all(Backend, registry)
    options = []
    for formulation in formulations:
        if formulation.native:
            barred = "it is native, and uses no solver backend" if choice.backend else None
            options.append(_assess(problem, formulation, None, barred))
        elif choice.native_only:
            options.append(_assess(problem, formulation, None, "it needs a solver backend"))
        else:
            options += [_assess(problem, formulation, backend, None) for backend in backends]
    hopeless = _HOPELESS * (settings.time_limit or BACKEND_SECONDS)
    options.sort(
        key=lambda option: (
            not option.plan.applies,
            option.backend is not None and option.plan.cost > hopeless,
            bool(settings.prove) and not option.plan.exact,
            option.plan.cost,
        )
    )
    held_back: list[Option] = []
    for option in options:
        if not option.plan.applies:
            yield from held_back
            held_back = []
        elif option.backend and not choice.backend and (why := option.backend.on_request_only()):
            plan = replace(option.plan, reason=f"only on request: {why}", cost=math.inf)
            held_back.append(replace(option, plan=plan))
            continue
        yield option
    yield from held_back


def _all(contract: type, registry: Registry) -> list[Any]:
    """Return an object of each plugin that needs no keywords."""
    plugins = []
    for plugin in registry.classes(contract):
        try:
            plugins.append(plugin())
        except TypeError:
            continue
    return plugins


def _assess(
    problem: Problem, formulation: Formulation, backend: Backend | None, barred: str | None
) -> Option:
    cost = math.inf
    try:
        reason = barred or (backend and backend.unavailable())
        if not reason and (ignored := problem.options - formulation.options):
            reason = f"it does not support: {', '.join(sorted(ignored))}"
        reason = reason or formulation.declines(problem, backend)
        if not reason:
            cost = min(float(formulation.cost(problem, backend)), 1e300)
    except Exception as error:  # one faulty plugin must not stop the others
        reason = f"it failed to assess the problem: {type(error).__name__}: {error}"
        if not isinstance(error, PlanefitError):
            errors.warn_of_crash(f"assessing the formulation {formulation.name}", error)
    plan = Plan(
        formulation.name,
        backend.name if backend else NATIVE,
        applies=not reason,
        exact=formulation.exact,
        cost=cost,
        reason=reason or summary(type(formulation)),
    )
    return Option(plan, formulation, backend)
