"""Every built-in plugin passes its suite. `tests/test_matrix.py` has the formulations."""

import numpy as np
import pytest

from planefit import Aggregator, Backend, Residual
from planefit.plugin.registry import installed
from planefit.testing import aggregator_checks, backend_checks, residual_checks
from tests.instances import load


def built_in(contract):
    classes = installed().classes(contract)
    return [plugin for plugin in classes if plugin.__module__.startswith("planefit_plugins.")]


def examples(contract):
    return [spec for plugin in built_in(contract) for spec in plugin.examples or [plugin.name]]


@pytest.mark.parametrize("spec", examples(Residual))
def test_residual(spec):
    for check in residual_checks(spec):
        check()


@pytest.mark.parametrize("tau", [1, 1.5, 2, 3, np.inf])
def test_ltau_is_dual_to_its_norm(tau):
    checks = residual_checks(f"l{tau}", norm=lambda steps, _: np.linalg.norm(steps, tau, axis=1))
    duality = [check for check in checks if check.name.endswith("duality")]
    assert duality
    for check in duality:
        check()


@pytest.mark.parametrize("spec", examples(Aggregator))
def test_aggregator(spec):
    # Weights that are spelled out suit one number of rows.
    points = load("small2d.csv")[: len(spec.split())] if "lambdas=" in spec else None
    for check in aggregator_checks(spec, points=points):
        check()


@pytest.mark.parametrize(
    "spec",
    [plugin.name for plugin in built_in(Backend)]
    + [f"cvxpy:solver={name}" for name in ("CLARABEL", "HIGHS", "SCIP", "SCS", "GUROBI")],
)
def test_backend(spec):
    if reason := installed().resolve(spec, Backend).unavailable():
        pytest.skip(reason)
    for check in backend_checks(spec):
        check()
