"""Small programs on which a solver's default settings corrupt memory."""

import subprocess
import sys

import pytest

from tests.plugins.backends.solvers import backend

POWERS_NEAR_ONE = """
import sys
import planefit

points = [
    [100000000.0, 99999.83935819937, 1000.0],
    [100000001.0, 100000.23658370461, 1001.0],
    [100000000.0, 99999.74942408243, 1000.0],
    [100000001.0, 99999.64672089985, 1000.0],
    [100000001.0, 100000.56199281424, 1001.0],
    [100000001.0, 100000.09140248154, 1001.0],
    [100000000.0, 99999.17480579372, 1000.0],
]
residual = (
    "polyhedral:vertices=0.3356286051790475 0.24872154144521924 -1.6368704675293715;"
    "0.06869401860673009 0.7886223324258593 -0.4875741859612053;"
    "0.4105206489439254 0.9048649314148992 1.1105171860051957;"
    "1.8974343466515724 -0.6358138587853662 0.8385726172717941"
)
criterion = f"ordered:lambdas=1e17 2e20 1e20 1e20 1e17 1e17 2e20,p={sys.argv[1]}"
model = points, residual, criterion
reached = planefit.fit(*model, response=1, backend="native", time_limit=1).objective
plan = {"formulation": "ordering-mip", "backend": "gurobi", "warm_start": False}
for seed in range(4):
    fit = planefit.fit(*model, response=1, **plan, time_limit=0.7, seed=seed)
    assert fit.lower_bound <= reached
"""


@pytest.mark.parametrize("p", ["1.001", "1.01"])
def test_powers_near_one_do_not_abort_gurobi(p, monkeypatch):
    backend("gurobi")
    # glibc then overwrites freed memory, so that a use of it shows.
    monkeypatch.setenv("MALLOC_PERTURB_", "165")
    done = subprocess.run(
        [sys.executable, "-c", POWERS_NEAR_ONE, p], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
