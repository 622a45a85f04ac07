"""Programs large enough to reach other code in a solver."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import planefit
from planefit import Limits
from planefit_plugins.backends import highs
from tests.instances import generate
from tests.plugins.backends import programs
from tests.plugins.backends.solvers import backend
from tests.plugins.backends.test_optima import INFEASIBLE, assert_proves


@pytest.mark.parametrize(("spec", "name"), [("scip", "scip"), ("cvxpy:SCIP", "cvxpy:solver=SCIP")])
def test_thousands_of_cones_do_not_abort_the_process(spec, name, pytestconfig):
    backend(spec)
    script = (
        "import planefit\n"
        "from tests.instances import generate\n"
        "model = generate(1000, 4), 'vertical', 'sum:p=1.5'\n"
        f"fit = planefit.fit(*model, formulation='k-centra:power=tower', backend={name!r},\n"
        "                   time_limit=6)\n"
        "assert fit.lower_bound <= planefit.fit(*model, backend='native').objective"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=pytestconfig.rootpath, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("aggregator", ["sum", "max", "kcentrum"])
def test_highs_proves_a_large_linear_program_in_few_pivots(aggregator):
    model = generate(2000, 4), "vertical", aggregator
    options = {"simplex_iteration_limit": 200}
    fit = planefit.fit(*model, formulation="k-centra", backend="highs", backend_options=options)
    best = planefit.fit(*model, backend="native").objective
    assert fit.status == "optimal"
    assert fit.lower_bound <= best


@pytest.mark.parametrize(
    ("limits", "status"),
    [
        (Limits(seconds=0), "time_limit"),
        (Limits(options={"ipm_iteration_limit": 2}), "limit"),
        (Limits(options={"solver": "simplex", "simplex_iteration_limit": 200}), "limit"),
    ],
)
def test_highs_stops_early_on_a_large_linear_program(limits, status):
    made = programs.trimmed_line(programs.noisy_line(0, 1000), 1000)
    found, best = (backend("highs").solve(made, each) for each in (limits, Limits()))
    assert (found.status, best.status) == (status, "optimal")
    assert found.bound <= made.objective(best.x)


def test_ctrl_c_stops_the_interior_point_method_of_highs(monkeypatch):
    def interrupted_run(run, solve):
        run.interrupted = True
        solve()

    def answer(solver, status, program):
        seen.append((status, solver.getInfo().simplex_iteration_count))
        return read(solver, status, program)

    seen, read = [], highs._answer
    monkeypatch.setattr(planefit.SolverRun, "call", interrupted_run)
    monkeypatch.setattr(highs, "_answer", answer)
    made = programs.trimmed_line(programs.noisy_line(0, 1000), 1000)
    assert backend("highs").solve(made, Limits()).status == "interrupted"
    assert seen == [("kInterrupt", 0)]


def padded(made):
    """Repeat the rows until the program counts as large."""
    rows = np.arange(2000) % len(made.row_lower)
    sides = {"row_lower": made.row_lower[rows], "row_upper": made.row_upper[rows]}
    return replace(made, matrix=made.matrix[rows], **sides)


@given(drawn=programs.continuous_programs())
def test_large_programs_match_their_construction_highs(drawn):
    made, optimum = drawn
    assert_proves(backend("highs"), padded(made), optimum)


@pytest.mark.parametrize("presolve", ["on", "off"])
def test_large_programs_without_an_optimum_highs(presolve):
    ray = programs.program([-1, -1], [[1, -1]], high=1)
    for made, status in ((INFEASIBLE["relaxation"], "infeasible"), (ray, "unbounded")):
        limits = Limits(options={"presolve": presolve})
        assert backend("highs").solve(padded(made), limits).status == status
