"""The suite for formulations: each problem that one accepts, held against the known optimum."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from planefit.api import build_problem
from planefit.errors import InputError, NoPlanError
from planefit.plugin.batch import Batch
from planefit.plugin.clock import Clock
from planefit.plugin.contracts import Backend, Formulation
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.problem.plane import Plane
from planefit.problem.problem import Problem
from planefit.solve.dispatch import dispatch
from planefit.solve.plans import Choice
from planefit.solve.verify import NATIVE_TOLERANCE
from planefit.testing import options
from planefit.testing.check import ROUNDING, Check, require, require_at_most
from planefit.testing.fits import audited_fit, require_proof
from planefit.testing.instances import Instance, reference_instances
from planefit.testing.naming import naming_check
from planefit.testing.opaque import OpaqueAggregator, OpaqueResidual
from planefit.testing.search import best_found, objectives

#: The gap to which a solver must prove. Its own tolerances leave little room at the default.
SOLVER_TOL = 1e-5
# Factors and shifts of the data, at which absolute tolerances and cancellation show.
_CHANGES = {"times 1e6": (1e6, 0.0), "times 1e-6": (1e-6, 0.0), "plus 1e6": (1.0, 1e6)}
# Seconds that are too few for any search, so that a bound which assumes its end shows.
_INSTANT = 1e-3
# An option matters clearly if the free optimum is worse under it by this factor.
_CLEAR_GAIN = 1.01
# So many instances are tried for that.
_TRIED = 6


def formulation_checks(
    formulation: str | Formulation | type[Formulation],
    *,
    backend: str | Backend | type[Backend] | None = None,
    instances: Iterable[Instance] | None = None,
    time_limit: float | None = None,
) -> list[Check]:
    """Return the checks for a formulation, on the instances that it does not decline.

    Each of its `options` is tried on a small instance that it takes with that option.

    Args:
        formulation: a spec, a class or an object.
        backend: the backend, which a formulation that writes programs needs.
        instances: by default, those on small2d.csv.
        time_limit: seconds for each fit, after which it may stop without a proof. Otherwise an
            exact formulation must prove every instance.
    """
    plugin: Formulation = installed().resolve(formulation, Formulation)
    if plugin.native != (backend is None):
        need = "is native, so leave out" if plugin.native else "writes programs, so give"
        raise InputError(f"the formulation {type(plugin).__name__} {need} backend=")
    solver: Backend | None = None if backend is None else installed().resolve(backend, Backend)
    choice = Choice(plugin, solver)
    settings = Settings(time_limit, warm_start=False)
    settings = replace(settings, tol=SOLVER_TOL) if solver else settings
    label = type(plugin).__name__ + (f" on {type(solver).__name__}" if solver else "")

    # The instances that it accepts, with each kind of structure shown or hidden.
    accepted: dict[str, list[tuple[Instance, Problem]]] = {way: [] for way in _WAYS}
    given = reference_instances("small2d.csv") if instances is None else list(instances)
    for instance in given:
        plain = build_problem(instance.points, instance.residual, instance.aggregator)
        for way, disguised in _WAYS.items():
            if not plugin.declines(problem := disguised(plain), solver):
                accepted[way].append((instance, problem))
    checks = [naming_check(plugin)]
    optional, applies = _option_checks(label, given, choice, settings)
    if not (applies or any(accepted.values())):
        fault = "it declines every instance; pass instances= that it takes"
        checks.append(Check(f"{label} applies", partial(require, False, fault)))
    for way, cases in accepted.items():
        for instance, problem in _ends(cases) if way else cases:
            run: Callable[[], object] = partial(
                _solves, problem, choice, settings, instance.objective
            )
            checks.append(Check(f"{label}: {instance}{way}", run))
    way, cases = next(((way, cases) for way, cases in accepted.items() if cases), ("", []))
    for instance, problem in _ends(cases):
        for name, run in _hard_cases(instance, problem, choice, settings).items():
            checks.append(Check(f"{label}: {instance}{way}, {name}", run))
    batched = [case for case in accepted[""] if plugin.batch_cost(case[1], settings) < np.inf]
    for instance, problem in _ends(batched) if plugin.native else ():
        run = partial(_bounds_a_batch, instance, problem, plugin, settings)
        checks.append(Check(f"{label}: {instance}, in a batch", run))
    return checks + optional


# A formulation must not assume a structure that a plugin has not declared, so each instance is also
# tried with it hidden. The keys extend the names of the checks.
_WAYS: dict[str, Callable[[Problem], Problem]] = {
    "": lambda problem: problem,
    ", opaque residual": lambda problem: replace(
        problem, residual=OpaqueResidual(problem.residual)
    ),
    ", opaque aggregator": lambda problem: replace(
        problem, aggregator=OpaqueAggregator(problem.aggregator)
    ),
}


def _ends(cases: list[tuple[Instance, Problem]]) -> list[tuple[Instance, Problem]]:
    """Return the first and the last case, which are enough for a variation."""
    return cases if len(cases) <= 2 else [cases[0], cases[-1]]


def _option_checks(
    label: str, given: list[Instance], choice: Choice, settings: Settings
) -> tuple[list[Check], bool]:
    """Return a check for each option that it lists, and whether it takes any such problem."""
    plugin, checks, applies = choice.formulation, [], False
    assert plugin is not None
    if strange := sorted(plugin.options - options.KNOWN):
        fault = f"{strange[0]!r} is not among the options {', '.join(sorted(options.KNOWN))}"
        checks.append(Check(f"{label}: options", partial(require, False, fault)))
    instances = given + reference_instances("small2d.csv") + reference_instances("small3d.csv")
    instances.sort(key=lambda instance: instance.points.size)
    for option, name in options.trials(plugin.options):
        taken = (
            (instance, way, problem)
            for instance, plain in options.problems((option, name), plugin.options, instances)
            for way, disguised in _WAYS.items()
            if not plugin.declines(problem := disguised(plain), choice.backend)
            # Too few predictors may leave no way to meet a constraint.
            and (
                not (problem.constraints and "max_features" in problem.options)
                or best_found(problem) < np.inf
            )
        )
        if few := list(islice(taken, _TRIED)):
            if "local" in plugin.options:
                found = few[0]
                run = partial(_descends, found[2], choice, settings)
            else:
                clear = (c for c in few if _free_objective(c[0], c[2], best_found(c[2])))
                found = next(clear, few[0])
                run = partial(_honours, found[0], found[2], choice, settings)
            checks.append(Check(f"{label}: {found[0]}{found[1]}, with {name}", run))
            applies = True
        elif option != options.UNITS and plugin.native:  # otherwise the backend may be the cause
            fault = f"it lists {option}, but declines every instance with {name}"
            checks.append(Check(f"{label}: options", partial(require, False, fault)))
    return checks, applies


def _honours(instance: Instance, problem: Problem, choice: Choice, settings: Settings) -> None:
    """Fail unless the fit is right under the option, which leaves no optimum to look up."""
    attained = best_found(problem)
    try:
        objective = _solves(problem, choice, settings, attained)
    except NoPlanError:  # to decline late is not to overlook
        return
    # Core moves any hyperplane onto the constraints, so a heuristic is judged by its objective.
    if settings.time_limit is None and (overlooked := _free_objective(instance, problem, attained)):
        fault = "it overlooks the option: its fit is nearer to the free optimum's objective"
        require_at_most(objective, (attained + overlooked) / 2, fault)


def _descends(problem: Problem, choice: Choice, settings: Settings) -> None:
    """Fail if a second stage ends above its start, or claims a bound that is false."""
    fit = dispatch(problem, choice, replace(settings, prove=False), installed(), Clock())
    start = fit.problem.objective(fit.searched.plane)
    require_at_most(fit.objective, start, "it ends above its start", ROUNDING)
    fault = "invalid bound: it is above the objective of a hyperplane"
    require_at_most(fit.lower_bound, best_found(fit.problem), fault, ROUNDING)


def _free_objective(instance: Instance, problem: Problem, attained: float) -> float | None:
    """Return what the free optimum scores under the option, if that is clearly not the best."""
    intercept, w = instance.beta[0], instance.beta[1:]
    # The move onto a constraint turns a plane about its anchor, and any row may be that.
    moved = (problem.project(Plane(w, row, intercept + w @ row)) for row in problem.points)
    objective = min(np.inf if plane is None else problem.objective(plane) for plane in moved)
    return objective if objective > _CLEAR_GAIN * attained else None


def _solves(problem: Problem, choice: Choice, settings: Settings, optimum: float) -> float:
    assert choice.formulation is not None
    cost = choice.formulation.cost(problem, choice.backend)
    require(0 <= cost < np.inf, f"its cost is {cost}, though it applies")
    fit = audited_fit(problem, choice, settings, optimum)
    excused = settings.time_limit is not None and fit.stop_reason == "time_limit"
    if choice.formulation.exact and not excused:
        require_proof(fit)
    return fit.objective


def _changed(
    instance: Instance, problem: Problem, factor: float, shift: float
) -> tuple[Problem, float]:
    """Return the problem on scaled and shifted data, and an objective that is attained there."""
    changed = replace(problem, points=instance.points * factor + shift)
    beta = np.append(instance.beta[0] * factor, instance.beta[1:])
    # The change rounds the data, so the known hyperplane is measured again on the result.
    return changed, float(objectives(changed, beta[None], changed.points - shift))


def _bounds_a_batch(
    instance: Instance, problem: Problem, plugin: Formulation, settings: Settings
) -> None:
    """Fail if a bound is false in a batch of the instance and its scaled and shifted copies."""
    cases = [_changed(instance, problem, *change) for change in [(1.0, 0.0), *_CHANGES.values()]]
    with np.errstate(all="ignore"):
        batch = Batch(problem, np.stack([changed.points for changed, _ in cases]))
        bounds = plugin.solve_batch(batch, settings).lower_bounds
    for bound, (_, attained) in zip(bounds, cases, strict=True) if bounds is not None else ():
        fault = f"its bound {bound:.10g} is above an objective of {attained:.10g}"
        require(not bound > attained * (1 + NATIVE_TOLERANCE), fault)


def _hard_cases(
    instance: Instance, problem: Problem, choice: Choice, settings: Settings
) -> dict[str, partial[None]]:
    """Return fits that may fall short of a proof, but must claim nothing false."""
    runs = {}
    for name, change in _CHANGES.items():
        changed, attained = _changed(instance, problem, *change)
        runs[name] = partial(_claims_nothing_false, changed, choice, settings, attained)
    for name, limited in {
        "stopped early": replace(settings, time_limit=_INSTANT),
        "without a proof": replace(settings, prove=False),
    }.items():
        runs[name] = partial(_claims_nothing_false, problem, choice, limited, instance.objective)
    return runs


def _claims_nothing_false(
    problem: Problem, choice: Choice, settings: Settings, attained: float
) -> None:
    # To decline late is the contract's answer to data that it cannot handle safely.
    with suppress(NoPlanError):
        audited_fit(problem, choice, settings, attained)
