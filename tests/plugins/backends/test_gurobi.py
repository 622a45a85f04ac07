"""Gurobi's licence files, errors and statuses."""

import os
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest

from planefit import Limits, SolverError, UnitNorm
from planefit_plugins.backends.gurobi import backend as gurobi
from planefit_plugins.backends.gurobi import licence
from tests.plugins.backends.programs import program
from tests.plugins.backends.solvers import backend

gurobipy = pytest.importorskip("gurobipy")

# The least 3x + 4y on the unit circle is −5.
CIRCLE = program([3, 4], lower=-1, upper=1, norm=UnitNorm(np.arange(2), 2.0))


@pytest.fixture
def place(tmp_path, monkeypatch):
    """Give empty folders to look in, and return a function that puts a mock licence in one."""
    for name in ("home", "work", "opt"):
        (tmp_path / name).mkdir()
    monkeypatch.delenv("GRB_LICENSE_FILE", raising=False)
    monkeypatch.setenv("USERPROFILE" if os.name == "nt" else "HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(licence, "_INSTALLED_UNDER", tmp_path / "opt")

    def put(folder, kind="NODE"):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "gurobi.lic").write_text(f"TYPE={kind}\n")

    return put


@pytest.mark.parametrize(
    ("folder", "read"),
    [
        ("work", False),
        ("opt/gurobi952", False),
        ("home", True),
        ("opt/gurobi", True),
        ("opt/gurobi" + version("gurobipy").replace(".", ""), True),
    ],
)
def test_only_a_licence_that_gurobi_reads_lets_auto_choose_it(place, folder, read):
    assert backend("gurobi").on_request_only()
    place(folder)
    assert (backend("gurobi").on_request_only() is None) == read


def test_the_first_licence_file_counts(place):
    place("home")
    place("opt/gurobi", "PIP")
    assert licence.is_bundled()


def test_gurobi_itself_ignores_a_licence_in_the_working_folder(place):
    place("work")  # It holds no key, so Gurobi would not start on it.
    done = subprocess.run([sys.executable, "-c", "import gurobipy; gurobipy.Env()"], check=False)
    assert done.returncode == 0


def test_an_error_on_the_worker_thread_is_named_by_its_code():
    with pytest.raises(SolverError, match=r"error 1002[01] \(Q.+\)"):
        backend("gurobi").solve(CIRCLE, Limits(options={"NonConvex": 0}))


def test_a_local_optimum_proves_nothing():
    found = backend("gurobi").solve(CIRCLE, Limits(options={"OptimalityTarget": 1}))
    assert found.status == "limit"
    assert found.bound == -np.inf


def test_every_status_is_known_or_a_failure():
    statuses = {name for name in dir(gurobipy.GRB.Status) if name.isupper()}
    assert statuses - set(gurobi._STATUSES) == {"LOADED", "INPROGRESS", "NUMERIC"}
