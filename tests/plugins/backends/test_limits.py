"""Time limits, starts, options, silence and Ctrl-C."""

import os
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from planefit import InputError, Limits, SolverRun
from tests.plugins.backends import programs
from tests.plugins.backends.programs import INF, KNOWN
from tests.plugins.backends.solvers import ALL, DIRECT, MIXED_INTEGER, backend

SPLIT = programs.market_split()
LINE = programs.trimmed_line(programs.noisy_line(0, 40), 40)
LINE_OPTIMUM = programs.best_line_through_two(programs.noisy_line(0, 40), 40)


@pytest.mark.parametrize("spec", MIXED_INTEGER)
def test_a_time_limit_keeps_the_incumbent_and_the_bound(spec):
    found = backend(spec).solve(programs.started(SPLIT), Limits(seconds=0.3))
    assert found.status == "time_limit"
    assert SPLIT.violation(found.x) <= 1e-7
    assert found.bound < SPLIT.objective(found.x)


@pytest.mark.parametrize("spec", MIXED_INTEGER)
def test_no_time_gives_the_start_or_nothing(spec):
    found = backend(spec).solve(SPLIT, Limits(seconds=0))
    assert (found.status, found.x) == ("time_limit", None)
    assert found.bound <= 0
    started = programs.started(SPLIT)
    found = backend(spec).solve(started, Limits(seconds=0))
    assert found.status == "time_limit"
    np.testing.assert_array_equal(found.x, started.start)


@pytest.mark.parametrize("spec", ALL)
@pytest.mark.parametrize("integer", [False, True])
def test_no_time_gives_no_false_bound(spec, integer):
    solver = backend(spec)
    # The optimum is negative, so that a bound left at 0 would be wrong.
    made = replace(LINE, cost=LINE.cost - 100 * np.eye(len(LINE.cost))[2])
    if integer and "integer" in solver.capabilities:
        made = replace(made, integer=made.upper == 0)
    found = solver.solve(made, Limits(seconds=0))
    assert found.status == "time_limit"
    assert found.bound <= LINE_OPTIMUM - 100


@pytest.mark.parametrize("spec", ALL)
def test_extreme_limits_and_changing_threads(spec):
    made, optimum = KNOWN["lp"]
    for threads in (1, 2, 1):
        found = backend(spec).solve(made, Limits(seconds=INF, threads=threads, seed=2**70 - 1))
        assert found.bound == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ("highs", {"mip_max_nodes": 1}),
        ("scip", {"limits/nodes": 1}),
        ("gurobi", {"nodelimit": 1}),
        ("cvxpy:HIGHS", {"mip_max_nodes": 1}),
        ("cvxpy:SCIP", {"limits/nodes": 1}),
        ("cvxpy:GUROBI", {"NodeLimit": 1}),
    ],
)
def test_a_node_limit_is_repeatable_and_keeps_the_bound(spec, options):
    made = programs.market_split(3, 30)
    first, again = (backend(spec).solve(made, Limits(seed=3, options=options)) for _ in range(2))
    assert first.status == "limit"
    assert first.bound == pytest.approx(0, abs=1e-8)
    np.testing.assert_array_equal(first.x, again.x)


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ("highs", {"simplex_iteration_limit": 3, "presolve": "off"}),
        ("gurobi", {"IterationLimit": 3, "Presolve": 0}),
        ("cvxpy:CLARABEL", {"max_iter": 3}),
        ("cvxpy:SCS", {"max_iters": 3}),
    ],
)
def test_an_unfinished_linear_program_is_not_optimal(spec, options):
    found = backend(spec).solve(LINE, Limits(options=options))
    assert found.status == "limit"
    assert found.bound <= LINE_OPTIMUM
    assert found.x is None or LINE.violation(found.x) <= 1e-5


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ("highs", {"mip_abs_gap": 1e4}),
        ("scip", {"limits/absgap": 1e4}),
        ("gurobi", {"MIPGapAbs": 1e4}),
    ],
)
def test_a_gap_widened_by_an_option_is_not_optimal(spec, options):
    assert backend(spec).solve(SPLIT, Limits(options=options)).status == "limit"


@pytest.mark.parametrize(
    ("spec", "phrase"),
    [
        ("highs", "Assessing feasibility of"),
        ("scip", "1/1 feasible solution given by solution candidate storage"),
        ("gurobi", "Loaded user MIP start"),
        ("cvxpy:GUROBI", "Loaded user MIP start"),
    ],
)
def test_the_solver_takes_the_start(spec, phrase, capfd):
    made, _ = KNOWN["milp"]
    made = replace(made, start=np.array([1.0, 1]))
    if spec == "scip":  # its added variables need values too
        made = replace(KNOWN["indicator"][0], squares=np.ones(3), start=np.array([1.0, 1, 0]))
    backend(spec).solve(made, Limits(log=True))
    assert phrase in capfd.readouterr().err


@pytest.mark.parametrize("spec", ALL)
def test_an_infeasible_start_does_no_harm(spec):
    made, optimum = KNOWN["milp" if spec in MIXED_INTEGER else "lp"]
    found = backend(spec).solve(replace(made, start=np.array([50.0, 50])), Limits())
    assert made.objective(found.x) == pytest.approx(optimum)


BAD_OPTIONS = {
    "highs": ("time_limt", "time_limit", "mip_max_nodes"),
    "scip": ("limits/tim", "limits/time", "limits/solutions"),
    "gurobi": ("TimeLimt", "TimeLimit", "SolutionLimit"),
    "clarabel": ("time_limt", "time_limit", "max_iter"),
    "scs": ("time_limt", "time_limt", "max_iters"),
}


@pytest.mark.parametrize("spec", ALL)
def test_bad_options_are_input_errors(spec, capfd):
    typo, hint, count = BAD_OPTIONS[spec.lower().split(":")[-1]]
    made, _ = KNOWN["lp"]
    with pytest.raises(InputError, match=hint):
        backend(spec).solve(made, Limits(options={typo: 1}))
    with pytest.raises(InputError, match="3"):
        backend(spec).solve(made, Limits(options={3: 1}))
    for value in ("many", 2.5, None, [1], -5):
        with pytest.raises(InputError, match=count):
            backend(spec).solve(made, Limits(options={count: value}))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("spec", ALL)
def test_the_log_goes_to_standard_error_on_request_only(spec, capfd):
    backend(spec).solve(LINE, Limits())
    assert capfd.readouterr() == ("", "")
    backend(spec).solve(LINE, Limits(log=True))
    out, err = capfd.readouterr()
    assert out == ""
    assert len(err.splitlines()) > 5


def test_scip_prints_its_own_errors_after_cvxpy_redirected_them(capsys):
    backend("cvxpy:SCIP").solve(LINE, Limits())
    with pytest.raises(InputError):
        backend("scip").solve(LINE, Limits(log=True, options={"limits/solutions": -5}))
    assert "ERROR" not in capsys.readouterr().err


def test_the_lp_solver_of_scip_stays_silent(capfd):
    # It warns on standard error that it cannot meet such a tolerance.
    options = {"numerics/feastol": 1e-12}
    backend("scip").solve(LINE, Limits(options=options))
    assert capfd.readouterr() == ("", "")
    backend("scip").solve(LINE, Limits(options=options, log=True))
    assert "tolerance" in capfd.readouterr().err


@pytest.mark.parametrize("spec", [*DIRECT, "cvxpy"])
def test_a_fresh_process_prints_nothing_and_keeps_its_streams(spec, pytestconfig):
    backend(spec)
    script = (
        "import sys, planefit\n"
        "from tests.plugins.backends import programs, solvers\n"
        "print('before')\n"
        f"solvers.unloaded({spec!r}).solve(programs.KNOWN['milp'][0], planefit.Limits())\n"
        "print('out'); print('err', file=sys.stderr)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=pytestconfig.rootpath, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "before\nout\n", "err\n")


@pytest.fixture
def ctrl_c(monkeypatch):
    """Send this process a SIGINT shortly after a solver starts."""
    if os.name == "nt":
        pytest.skip("Windows cannot send SIGINT to one process")
    # A thread could not send it while a solver holds the GIL.
    command = ["sh", "-c", f"sleep 0.3; kill -INT {os.getpid()}"]
    senders, run = [], SolverRun.call

    def run_with_timer(*arguments):
        monkeypatch.setattr(SolverRun, "call", run)
        senders.append(subprocess.Popen(command))
        return run(*arguments)

    monkeypatch.setattr(SolverRun, "call", run_with_timer)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    for sender in senders:
        sender.kill()
        sender.wait()
    signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("spec", MIXED_INTEGER)
def test_ctrl_c_returns_the_incumbent(spec, ctrl_c, capfd):
    found = backend(spec).solve(programs.started(SPLIT), Limits(seconds=30))
    assert found.status == "interrupted"
    assert SPLIT.violation(found.x) <= 1e-7
    assert found.bound < SPLIT.objective(found.x)
    assert capfd.readouterr() == ("", "")
    assert backend(spec).solve(KNOWN["milp"][0], Limits()).status == "optimal"


def test_a_solver_that_ignores_ctrl_c_is_left_behind(ctrl_c):
    release, stops = threading.Event(), []
    with pytest.raises(KeyboardInterrupt):
        SolverRun(60).call(release.wait, lambda: stops.append(True))
    release.set()
    assert stops


def test_workers_are_reused():
    assert len({SolverRun(60).call(threading.current_thread) for _ in range(100)}) <= 3
