"""The backends under test, each skipped where its package is absent."""

import pytest

from planefit_plugins.backends.cvxpy import Cvxpy
from planefit_plugins.backends.gurobi import Gurobi
from planefit_plugins.backends.highs import Highs
from planefit_plugins.backends.scip import Scip

CLASSES = {"highs": Highs, "scip": Scip, "gurobi": Gurobi, "cvxpy": Cvxpy}
PACKAGES = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy"}

DIRECT = ["highs", "scip", "gurobi"]
MIXED_INTEGER = [*DIRECT, "cvxpy:HIGHS", "cvxpy:SCIP", "cvxpy:GUROBI"]
ALL = [*MIXED_INTEGER, "cvxpy:CLARABEL", "cvxpy:SCS"]


def unloaded(spec, **keys):
    name, _, solver = spec.partition(":")
    return CLASSES[name](**keys, **({"solver": solver} if solver else {}))


def backend(spec, **keys):
    for part in spec.lower().split(":"):
        pytest.importorskip(PACKAGES.get(part, part))
    return unloaded(spec, **keys)
