"""Residual × aggregator × formulation on the reference instances, for each backend.

tox names an environment's backends in PLANEFIT_BACKENDS, and a missing one then fails. Without
it, the matrix covers whatever is installed.
"""

import os
from collections import Counter
from importlib.util import find_spec

import numpy as np
import pytest

import planefit
from planefit.api import build_problem
from planefit.plugin.registry import installed
from planefit.testing import backend_checks, formulation_checks, reference_instances
from tests import class_oracles, oracles

NAMED = os.environ.get("PLANEFIT_BACKENDS", "").split()
EXTRAS = {"scip": "pyscipopt", "gurobi": "gurobipy", "cvxpy": "cvxpy"}
PRESENT = [each.name for each in installed().classes(planefit.Backend) if not each().unavailable()]
BACKENDS = NAMED or ["native", *PRESENT]
SOLVERS = [name for name in BACKENDS if name != "native"]
# The n² ordering MIP alone may stop without a proof, after these seconds.
QUICK_LIMITS, FULL_LIMITS = {"ordering-mip": 0.25}, {"ordering-mip": 60.0}


def accepted(formulation, backend):
    """Return the instances that a plan takes. The larger ones are beyond a big-M model."""
    solver = installed().resolve(backend, planefit.Backend) if backend else None
    return [
        each
        for each in reference_instances("small2d.csv" if backend else None)
        if not formulation.declines(
            build_problem(each.points, each.residual, each.aggregator), solver
        )
    ]


def covering(instances):
    """Return few instances that hold each data set, residual and aggregator among them."""
    seen, chosen = Counter(), []

    def parts(instance):
        return instance.data, instance.residual, instance.aggregator

    while fresh := [each for each in instances if not all(seen[part] for part in parts(each))]:
        chosen.append(min(fresh, key=lambda each: sum(seen[part] for part in parts(each))))
        seen.update(parts(chosen[-1]))
    return chosen


def plans():
    for plugin in installed().classes(planefit.Formulation):
        for backend in BACKENDS:
            if plugin.native == (backend == "native"):
                solver = None if plugin.native else backend
                yield pytest.param(plugin(), solver, id=f"{plugin.name} on {backend}")


def run(formulation, backend, instances, limits):
    # With none, the suite poses its own, with the structure hidden, and fails if those are
    # declined too.
    for check in formulation_checks(
        formulation,
        backend=backend,
        instances=instances or None,
        time_limit=limits.get(formulation.name),
    ):
        check()


@pytest.mark.skipif(not NAMED, reason="PLANEFIT_BACKENDS is not set")
def test_the_environment_has_its_solvers_and_no_other():
    assert set(SOLVERS) <= set(PRESENT)
    assert {name for name in EXTRAS if find_spec(EXTRAS[name])} == EXTRAS.keys() & NAMED


@pytest.mark.parametrize("backend", BACKENDS)
def test_forcing_only_the_backend(backend):
    instance = reference_instances("small2d.csv")[0]
    model = instance.points, instance.residual, instance.aggregator
    fit = planefit.fit(*model, backend=backend, tol=1e-5)
    assert (fit.plan.backend, fit.status) == (backend, "optimal")
    assert fit.objective == pytest.approx(instance.objective, rel=1e-5)


TIED = np.array([[0, 1], [1, 0], [1, 3], [2, 2], [3, 5], [3, 5], [5, 4], [6, 9]], dtype=float)


@pytest.mark.parametrize("residual", ["vertical", "l1"])
@pytest.mark.parametrize("backend", BACKENDS)
def test_a_signed_lambda(backend, residual):
    fit = planefit.fit(TIED, residual, "range:high=1", backend=backend, tol=1e-5)
    assert (fit.plan.backend, fit.status) == (backend, "optimal")
    optimum = oracles.best_vertex(TIED, residual, [-1, 0, 0, 0, 0, 0, 1, 0])
    assert fit.objective == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("residual", ["l1", "l2"])
@pytest.mark.parametrize("backend", BACKENDS)
def test_two_classes_are_proved_natively_and_declined_by_a_solver(backend, residual):
    signs = np.array([1, -1, -1, 1, 1, -1, 1, -1])
    if backend != "native":
        with pytest.raises(planefit.NoPlanError, match="does not support: two_classes"):
            planefit.separate(TIED, signs, residual, backend=backend)
    split = planefit.separate(TIED, signs, residual)
    assert (split.plan.backend, split.status) == ("native", "optimal")
    optimum = class_oracles.best_vertex(TIED, signs, residual, np.ones(8))
    assert split.objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("backend", SOLVERS)
def test_backend(backend):
    for check in backend_checks(backend):
        check()


@pytest.mark.parametrize(("formulation", "backend"), list(plans()))
def test_every_residual_and_aggregator(formulation, backend):
    run(formulation, backend, covering(accepted(formulation, backend)), QUICK_LIMITS)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("formulation", "backend"), list(plans()))
def test_every_instance(formulation, backend):
    run(formulation, backend, accepted(formulation, backend), FULL_LIMITS)
