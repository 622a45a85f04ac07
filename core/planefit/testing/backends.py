"""The suite for backends: programs with known optima, for each feature that one declares."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from planefit.api import build_problem
from planefit.plugin.contracts import Backend
from planefit.plugin.program import FEATURES, Limits, Program, Shape, Solution
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.plugin.streams import divert_output
from planefit.solve.plans import Choice, ranked
from planefit.testing import programs
from planefit.testing.check import Check, require, require_at_most
from planefit.testing.fits import audited_fit, require_proof
from planefit.testing.formulations import SOLVER_TOL
from planefit.testing.instances import Instance, reference_instances
from planefit.testing.naming import naming_check

# The usual feasibility tolerance is 1e-6 on a scaled row, and no term here is much above 10.
_VIOLATION = 1e-5
# Between them, the programs of these fits hold every feature but indicators.
_MODELS = (
    ("vertical", "sum"),
    ("linf", "kcentrum"),
    ("vertical", "sos"),
    ("l1", "sum:p=1.5"),
    ("l1", "median"),
    ("vertical", "lts"),
    ("l2", "max"),
)
# Each ends a search before its proof, where the incumbent's objective is no bound.
_EARLY = {
    "at a wide gap": Limits(gap=0.2),
    "after a millisecond": Limits(seconds=1e-3),
    "with no time": Limits(seconds=0.0),
}


def backend_checks(backend: str | Backend | type[Backend]) -> list[Check]:
    """Return the checks for a backend, given as a spec, a class or an object.

    They fail, and are not left out, if its solver is not installed.
    """
    plugin: Backend = installed().resolve(backend, Backend)
    runs: dict[str, Callable[[], object]] = {"declarations": partial(_declares, plugin)}
    for name, (program, optimum) in programs.known().items():
        if not plugin.declines(program.shape):
            runs[name] = partial(_proves, plugin, program, optimum)
            runs[f"{name}, with no time"] = partial(
                _audited, plugin, program, optimum, _EARLY["with no time"]
            )
    for name, (program, status) in programs.without_optimum().items():
        if not plugin.declines(program.shape):
            runs[name] = partial(_has_status, plugin, program, status)
    program, optimum = programs.knapsack(60)
    if plugin.declines(program.shape):
        program, optimum = programs.known()["linear"]
    for name, limits in _EARLY.items():
        runs[f"stopped {name}"] = partial(_audited, plugin, program, optimum, limits)
    runs["silence"] = partial(_is_silent, plugin, program)
    for instance in reference_instances("small2d.csv"):
        if (instance.residual, instance.aggregator) in _MODELS and _has_plan(plugin, instance):
            runs[f"fit of {instance}"] = partial(_fits, plugin, instance)
    label = type(plugin).__name__
    return [naming_check(plugin), *(Check(f"{label}: {name}", run) for name, run in runs.items())]


def _declares(backend: Backend) -> None:
    require(not backend.unavailable(), f"it is unavailable: {backend.unavailable()}")
    strange = sorted(set(backend.capabilities) - set(FEATURES))
    require(not strange, f"{strange} are not among the capabilities {FEATURES}")
    require(0 <= backend.tolerance < 1, "tolerance must be a fraction, from 0 to below 1")
    small = Shape(frozenset(), 2, 2)
    require(not backend.declines(small), "it declines a small linear program")
    require(0 < backend.slowness(small) < np.inf, "slowness must be positive and finite")
    require(0 <= backend.start_up() < np.inf, "start_up must be finite, and 0 or more")
    for feature in set(FEATURES) - backend.capabilities:
        shape = replace(small, features=frozenset({feature}))
        require(backend.declines(shape), f"it accepts {feature!r}, which it does not declare")


def _audited(backend: Backend, program: Program, optimum: float, limits: Limits) -> Solution:
    """Solve, and fail on any claim that is false, however the solver stopped."""
    before = _entries(program)
    solution = backend.solve(program, limits)
    require(_entries(program) == before, "it changes the program")
    status, x = solution.status, solution.x
    require(status in ("optimal", "time_limit", "limit"), f"it says {status}, but has an optimum")
    if x is not None:
        require(np.shape(x) == program.cost.shape, f"x has the shape {np.shape(x)}")
        violation = program.violation(x)
        require(violation <= _VIOLATION, f"x is not feasible, by {violation:.2g}")
    if status == "optimal":
        require(x is not None, "false optimal: there is no x")
        assert x is not None
        value = program.objective(x)
        rtol = limits.gap * max(1.0, abs(value / optimum)) + backend.tolerance
        require_at_most(value, optimum, "false optimal: another point is better", rtol)
    fault = "invalid bound: it is above the optimum"
    require_at_most(solution.bound, optimum, fault, backend.tolerance)
    return solution


def _entries(program: Program) -> list[object]:
    """Return the numbers of a program, apart from the order in which its matrix stores them."""
    vectors = [value for value in vars(program).values() if isinstance(value, np.ndarray)]
    return [array.tolist() for array in (*vectors, program.matrix.toarray())]


def _proves(backend: Backend, program: Program, optimum: float) -> None:
    limits = Limits()
    solution = _audited(backend, program, optimum, limits)
    require(solution.status == "optimal", f"it stops with {solution.status} on a small program")
    fault = "it says optimal, but its bound falls short"
    require_at_most(-solution.bound, -optimum, fault, limits.gap + backend.tolerance)


def _has_status(backend: Backend, program: Program, status: str) -> None:
    solution = backend.solve(program, Limits())
    require(solution.status == status, f"it says {solution.status}, not {status}")
    require(status != "infeasible" or solution.x is None, "it gives an x, though none is feasible")
    require(status != "unbounded" or solution.bound == -np.inf, "invalid bound: there is none")


def _is_silent(backend: Backend, program: Program) -> None:
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as capture:
        with divert_output("stdout", "stderr", to=capture):
            backend.solve(program, Limits(gap=0.2))
        capture.seek(0)
        printed = capture.read()
    require(not printed, f"it prints, though no log was asked for: {printed[:200]!r}")


def _has_plan(backend: Backend, instance: Instance) -> bool:
    problem = build_problem(instance.points, instance.residual, instance.aggregator)
    options = ranked(problem, Choice(backend=backend), Settings(), installed())
    return any(option.plan.applies for option in options)


def _fits(backend: Backend, instance: Instance) -> None:
    problem = build_problem(instance.points, instance.residual, instance.aggregator)
    settings = Settings(tol=max(SOLVER_TOL, 10 * backend.tolerance), warm_start=False)
    require_proof(audited_fit(problem, Choice(backend=backend), settings, instance.objective))
