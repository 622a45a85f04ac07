"""What import-linter cannot see: the names that plugins use, and the modules that a call loads.

The layers themselves are contracts in pyproject.toml, which `tox -e lint` checks.
"""

import ast
import re
import subprocess
import sys

import pytest

import planefit
import planefit.testing
from planefit import numerics
from tests.instances import ROOT

SOLVERS = {"highspy", "pyscipopt", "gurobipy", "cvxpy", "clarabel", "scs"}
PUBLIC = {
    "planefit",
    "planefit.testing",
    *(f"planefit.{name}" for name in planefit.__all__),
    *(f"planefit.numerics.{name}" for name in numerics.__all__),
    *(f"planefit.testing.{name}" for name in planefit.testing.__all__),
}


def names(source):
    """Return the dotted names that code imports, or reaches from the name `planefit`."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            found |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute):
            if ast.unparse(node.value) in ("planefit", "planefit.testing"):
                found.add(ast.unparse(node))
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            found |= {each.value for each in node.args if isinstance(each, ast.Constant)}
    return found


def used(pattern, packages):
    """Return (file, name) for each name from these packages, in the files that match."""
    paths = list(ROOT.glob(pattern))
    assert paths
    return {
        (path.name, name)
        for path in paths
        for name in names(path.read_text(encoding="utf-8"))
        if name.partition(".")[0] in packages
    }


@pytest.mark.parametrize(
    "source",
    [
        "import planefit.api",
        "from planefit import api",
        "def f():\n    return planefit.api.build_problem",
        "importlib.import_module('planefit.api')",
    ],
)
def test_each_way_to_a_private_name_is_seen(source):
    assert names(source) - PUBLIC == {"planefit.api"}


@pytest.mark.parametrize(
    ("pattern", "packages"),
    [
        ("plugins/planefit_plugins/**/*.py", {"planefit"}),
        ("plugins/examples/*/*.py", {"planefit", "planefit_plugins"}),
        ("plugins/examples/*/tests/*.py", {"planefit", "planefit_plugins", "tests"}),
    ],
)
def test_plugins_use_only_public_names(pattern, packages):
    assert not [(file, name) for file, name in used(pattern, packages) if name not in PUBLIC]


@pytest.mark.parametrize("pattern", ["core/planefit/**/*.py", "plugins/planefit_plugins/**/*.py"])
def test_no_module_imports_another_s_private_name(pattern):
    """Ruff sees a private attribute, but a private import only from another distribution."""
    imported = used(pattern, {"planefit", "planefit_plugins"})
    assert not [(file, name) for file, name in imported if re.search(r"\._[a-zA-Z]", name)]


def loaded(script):
    command = [sys.executable, "-c", f"{script}\nimport sys\nprint(*sys.modules)"]
    return set(subprocess.check_output(command, text=True).split())


def test_the_suite_loads_no_plugin_solver_or_test_runner():
    assert not loaded("import planefit.testing") & {"planefit_plugins", "pytest", *SOLVERS}


def test_importing_explaining_and_least_squares_never_load_numba():
    script = """
import numpy as np, planefit
from planefit.cli import main
for n in (5, 50, 50_000):
    points = np.random.default_rng(0).normal(size=(n, 3))
    for residual in ("vertical", "l2"):
        planefit.explain(points, residual, "lts"), planefit.explain(points, residual, count=2)
        for options in ({}, {"sample_weight": points[:, 0] ** 2}, {"time_limit": 60}):
            planefit.fit(points, residual, **options).summary()
assert main(["plugins"]) == 0
"""
    assert not loaded(script) & {"numba", "llvmlite"}


def test_a_native_fit_loads_no_solver():
    modules = loaded("import planefit\nplanefit.fit([[0, 0], [1, 2], [2, 1], [3, 5]], 'l2')")
    assert "planefit_plugins" in modules
    assert not modules & {"planefit.testing", *SOLVERS}
