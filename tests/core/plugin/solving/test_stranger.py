"""A backend written on the public names alone gets scaling, the audit, silence and Ctrl-C."""

import os
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import vstack

import planefit
from planefit import Limits, Solution
from planefit.testing import backend_checks
from tests.instances import load, optimum
from tests.plugins.backends.programs import INF, KNOWN, program


def by_linprog(made, limits, run):
    """Call a solver that prints from C, and that is told nothing of scale or of crossed bounds."""
    sides = np.r_[made.row_upper, -made.row_lower]
    finite = np.isfinite(sides)
    rows = vstack([made.matrix, -made.matrix]).toarray()[finite]
    bounds = np.c_[made.lower, made.upper]
    with run.silenced("stdout"):
        os.write(1, b"a banner\n")
        found = run.call(lambda: linprog(made.cost, rows, sides[finite], bounds=bounds))
    if found.status:
        return Solution("unbounded")  # or infeasible: it does not say which
    duals = np.zeros(len(sides))
    duals[finite] = found.ineqlin.marginals
    upper, lower = np.split(duals, 2)
    return Solution("optimal", found.x, planefit.dual_bound(made, upper - lower, found.x))


class Stranger(planefit.Backend):
    """Linear programs by any function."""

    name = "stranger"
    tolerance = 1e-7

    def __init__(self, solver=by_linprog):
        self.solver = solver

    def solve(self, program, limits):
        return planefit.checked_solve(self.solver, self, program, limits)


@pytest.mark.parametrize("check", backend_checks(Stranger), ids=str)
def test_it_passes_the_conformance_suite(check):
    check()


@pytest.mark.parametrize(
    ("made", "best"),
    [
        (program([-1], [[1e-14]], high=3e-14, upper=10), -3),
        (program([0, 1], [[5e-10, 1]], low=1, upper=[1e6, INF]), 1 - 5e-4),
        (replace(KNOWN["lp"][0], cost=KNOWN["lp"][0].cost * 1e-12), KNOWN["lp"][1] * 1e-12),
    ],
)
def test_numbers_that_its_solver_misreads_are_scaled(made, best):
    alone = by_linprog(made, Limits(), planefit.SolverRun(60))
    assert made.objective(alone.x) != pytest.approx(best, rel=1e-6, abs=0)
    found = Stranger().solve(made, Limits())
    assert found.status == "optimal"
    assert [made.objective(found.x), found.bound] == pytest.approx([best, best], rel=1e-6, abs=0)


def test_its_log_is_shown_on_request(capfd):
    Stranger().solve(KNOWN["lp"][0], Limits(log=True))
    assert capfd.readouterr() == ("", "a banner\n")


def test_its_false_claims_are_caught_at_its_own_tolerance():
    made, best = KNOWN["lp"]
    made = replace(made, start=np.array([3.0, 1]))
    backend = Stranger(lambda *_: Solution("time_limit", None, best + 1e-6))
    with pytest.raises(planefit.SolverError, match="stranger gives the bound"):
        backend.solve(made, Limits())
    backend.tolerance = 1e-5
    assert backend.solve(made, Limits()).bound == best


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send SIGINT to one process")
@pytest.mark.parametrize("stoppable", [True, False])
def test_ctrl_c_in_its_solver_gives_a_fit_with_the_bound_so_far(stoppable):
    released = threading.Event()

    def stuck(made, limits, run):
        found = by_linprog(made, limits, run)
        run.incumbent, run.bound = found.x, found.bound / 2

        def solve():
            os.kill(os.getpid(), signal.SIGINT)
            released.wait(60)
            return Solution("limit", run.incumbent, run.bound)

        return run.call(solve, released.set) if stoppable else run.call(solve)

    fit = planefit.fit(load("small2d.csv"), "vertical", "sum", backend=Stranger(stuck))
    assert released.is_set() == stoppable
    released.set()
    best = optimum("small2d.csv", "vertical", "sum")["objective"]
    assert (fit.status, fit.stop_reason) == ("feasible", "interrupted")
    assert (fit.objective, fit.lower_bound) == pytest.approx((best, best / 2))


def test_a_native_fit_loads_none_of_it():
    script = (
        "import sys, planefit\n"
        "planefit.fit([[0, 0], [1, 2], [2, 1], [3, 5]])\n"
        "sys.exit('planefit.plugin.solving' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
