"""What the backends say of themselves before any solver is loaded."""

import subprocess
import sys

import numpy as np
import pytest

from planefit import InputError, Limits, Shape, SolverError
from planefit_plugins.backends.common import packages
from planefit_plugins.backends.gurobi import licence as gurobi_licence
from tests.plugins.backends.programs import KNOWN, program
from tests.plugins.backends.solvers import CLASSES, backend, unloaded


def shape(*features, variables=10, rows=10):
    return Shape(frozenset(features), variables, rows)


def test_ranking_imports_no_solver():
    script = (
        "import importlib, sys, planefit\n"
        f"for name in {list(CLASSES)}:\n"
        "    module = importlib.import_module('planefit_plugins.backends.' + name)\n"
        "    solver = module.planefit_backends()[0]()\n"
        "    shape = planefit.Shape(frozenset({'integer', 'cone'}), 5000, 5000)\n"
        "    solver.unavailable(), solver.on_request_only(), solver.declines(shape)\n"
        "    assert solver.name == name and solver.slowness(shape) > 0 <= solver.start_up()\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy", "highspy", "pyscipopt", "gurobipy", "cvxpy", "clarabel"} & set(loaded)


@pytest.mark.parametrize("name", ["scip", "gurobi", "cvxpy"])
def test_a_missing_extra_gives_the_install_command(name, monkeypatch):
    monkeypatch.setattr(packages, "is_installed", lambda _: False)
    assert f'pip install ".[{name}]"' in unloaded(name).unavailable()
    with pytest.raises(SolverError, match="pip install"):
        unloaded(name).solve(KNOWN["lp"][0], Limits())


@pytest.mark.parametrize(
    ("spec", "features"),
    [
        ("highs", ["integer", "quadratic"]),
        ("highs", ["cone"]),
        ("cvxpy", ["integer", "power"]),
        ("cvxpy", ["norm"]),
        ("cvxpy", ["integer", "indicator"]),
        ("cvxpy:CLARABEL", ["integer"]),
        ("cvxpy:HIGHS", ["integer", "quadratic"]),
        ("cvxpy:SCIP", ["power"]),
    ],
)
def test_what_a_solver_cannot_take_is_declined(spec, features):
    assert features[-1] in unloaded(spec).declines(shape(*features))


def test_cvxpy_never_falls_back_on_gurobi(monkeypatch):
    monkeypatch.setattr(packages, "is_installed", lambda package: package != "pyscipopt")
    assert ".[scip]" in unloaded("cvxpy").declines(shape("integer", "cone"))
    assert unloaded("cvxpy:gurobi").declines(shape("integer", "cone")) is None


@pytest.mark.parametrize("name", ["lp", "milp", "qp", "cone", "power 2.7"])
def test_cvxpy_picks_a_solver_for_each_program(name):
    made, optimum = KNOWN[name]
    assert backend("cvxpy").solve(made, Limits()).bound == pytest.approx(optimum)


def test_cvxpy_lists_its_solvers_for_an_unknown_one():
    with pytest.raises(InputError, match="CLARABEL, HIGHS"):
        unloaded("cvxpy:CLARABELL")


def test_the_bundled_licence_is_on_request_and_size_limited(monkeypatch, tmp_path):
    licence = tmp_path / "gurobi.lic"
    monkeypatch.setenv("GRB_LICENSE_FILE", str(licence))
    solver = unloaded("gurobi")
    large = [shape(variables=2001), shape("integer", rows=2001), shape("cone", variables=201)]

    licence.write_text("TYPE=PIP\n")
    assert "bundled" in solver.on_request_only()
    assert all("GRB_LICENSE_FILE" in solver.declines(each) for each in large)
    assert solver.declines(shape(variables=2000, rows=2000)) is None
    assert solver.declines(shape("quadratic", variables=200, rows=2000)) is None

    licence.write_text("TYPE=NODE\n")
    assert solver.on_request_only() is None
    assert not any(map(solver.declines, large))


@pytest.mark.parametrize("spec", ["gurobi", "cvxpy:GUROBI"])
@pytest.mark.parametrize("squares", [None, np.ones(2)])
def test_gurobi_says_when_its_licence_is_too_small(spec, squares):
    solver = backend(spec)
    if not gurobi_licence.is_bundled():
        pytest.skip("a full Gurobi licence is installed")
    # Each range becomes two rows, which the shape does not show.
    made = program([1, 1], np.ones((1500, 2)), low=1, high=2, squares=squares)
    with pytest.raises(SolverError, match="too large for Gurobi's licence"):
        solver.solve(made, Limits())


@pytest.mark.parametrize("name", CLASSES)
def test_write_numbers_the_files(name, tmp_path):
    solver = backend(name, write=str(tmp_path / "model.lp"))
    for which, file in (("lp", "model.lp"), ("milp", "model-2.lp"), ("qp", "model-3.lp")):
        made, _ = KNOWN[which]
        solver.solve(made, Limits())
        made.write(tmp_path / "expected.lp")
        assert (tmp_path / file).read_text() == (tmp_path / "expected.lp").read_text()


@pytest.mark.parametrize("name", CLASSES)
@pytest.mark.parametrize("path", ["model.txt", 3])
def test_write_needs_a_known_extension(name, path):
    with pytest.raises(InputError, match=r"\.lp or \.mps"):
        unloaded(name, write=path)
