"""Distributions, built and installed as a user would, and run outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest

import planefit
from planefit.plugin.registry import installed
from tests.instances import ROOT, SHIPPED, load, optima, optimum

# One worker runs them all, so that the environment is built once.
pytestmark = [pytest.mark.install, pytest.mark.xdist_group("install")]

STARS_LTS = "fit stars.csv --residual l2 --aggregator lts --json"
# A proof is to 1e-6, and so is the fit that it is compared with.
AGREEMENT = 2e-6


def run(command, folder, environment):
    """Run a list of arguments, or a shell script, and return its output."""
    arguments = ["sh", "-ec", command] if isinstance(command, str) else command
    done = subprocess.run(arguments, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


@pytest.fixture(scope="module")
def outside(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outside")
    shutil.copy(SHIPPED / "stars.csv", folder)
    return folder


@pytest.fixture(scope="module")
def empty(outside):
    """The variables that activate a new virtual environment."""
    venv.create(outside / "venv", with_pip=True, symlinks=sys.platform != "win32")
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "PYTEST"))}
    path = f"{outside / 'venv' / 'bin'}{os.pathsep}{os.environ['PATH']}"
    return inherited | {"PATH": path, "PIP_COMPILE": "0"}


@pytest.fixture(scope="module")
def wheel(outside, empty):
    run(["pip", "wheel", "--no-deps", "--wheel-dir", "dist", ROOT], outside, empty)
    (built,) = (outside / "dist").iterdir()
    return built


@pytest.fixture(scope="module")
def environment(outside, empty, wheel):
    """The same environment, with the wheel and only the dependencies that it declares."""
    run(["pip", "install", wheel], outside, empty)
    return empty


@pytest.fixture(scope="module")
def guide(outside, environment):
    """The output of the guide in docs/plugins.md, followed from an empty folder."""
    text = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    text = text.split("## From an empty folder\n")[1].split("\n## ")[0]
    folder = outside / "plugin"
    folder.mkdir()
    for name, content in re.findall(r"Save as `(.+?)`:\n\n```\w+\n(.*?)```", text, re.DOTALL):
        (folder / name).write_text(content, encoding="utf-8")
    (script,) = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    return run(script, folder, environment)


def assert_proves_the_stars(folder, environment, home):
    modules = "import planefit as a, planefit_plugins as b; print(a.__file__); print(b.__file__)"
    for file in run(["python", "-c", modules], folder, environment).splitlines():
        assert Path(file).resolve().is_relative_to(home.resolve())
    fit = json.loads(run(f"planefit {STARS_LTS}", folder, environment))
    assert fit["status"] == "optimal"
    expected = optimum("stars.csv", "l2", "lts")["objective"]
    assert fit["objective"] == pytest.approx(expected, rel=AGREEMENT)


def test_the_wheel_holds_its_data_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert {"planefit/py.typed", "planefit/testing/reference/optima.json"} <= names
    assert {name.partition("/")[0] for name in names} == {"planefit", "planefit_plugins"}


def test_the_wheel_proves_the_stars(outside, environment):
    assert_proves_the_stars(outside, environment, outside / "venv")


def test_an_install_from_git_proves_the_stars(outside, environment):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    # It borrows the wheel's dependencies, and comes before the wheel on both paths.
    target, url = outside / "from-git", f"git+{ROOT.resolve().as_uri()}"
    run(["pip", "install", "--no-deps", "--target", target, url], outside, environment)
    path = f"{target / 'bin'}{os.pathsep}{environment['PATH']}"
    assert (target / "bin" / "planefit").exists()
    assert_proves_the_stars(
        outside, environment | {"PATH": path, "PYTHONPATH": str(target)}, target
    )


def test_the_guide_builds_a_plugin_that_passes_the_suite(guide):
    assert re.search(r"\d\d passed", guide)
    assert "stretched" in guide.split(" passed")[-1]


@pytest.mark.usefixtures("guide")
def test_stretched_works_with_every_aggregator(outside, environment):
    specs = sorted({row["aggregator"] for row in optima() if row["data"] == "stars.csv"})
    specs += ["truncated:threshold=0.2", "tukey:threshold=0.3", "huber:delta=0.1", "s", "range"]
    # Under a smooth norm, these have no exact plan. `mm` is a local minimum under any.
    unproved = ["blend", "quantile", "minsadbed", "mm"]
    specs += unproved
    classes = installed().classes(planefit.Aggregator)
    assert {spec.partition(":")[0] for spec in specs} == {plugin.name for plugin in classes}
    script = (
        "import json, sys, numpy, planefit\n"
        "stars = numpy.loadtxt('stars.csv', delimiter=',', skiprows=1)\n"
        "fits = [planefit.fit(stars, 'stretched', spec) for spec in sys.argv[1:]]\n"
        "print(json.dumps([(fit.status, fit.objective) for fit in fits]))"
    )
    fits = json.loads(run(["python", "-c", script, *specs], outside, environment))
    # It is the Euclidean distance, once column j is divided by √j.
    squeezed = load("stars.csv") / np.sqrt([1, 2])
    for spec, (status, objective) in zip(specs, fits, strict=True):
        expected = planefit.fit(squeezed, "l2", spec).objective
        assert objective == pytest.approx(expected, rel=AGREEMENT), spec
        assert status == ("feasible" if spec in unproved else "optimal"), spec
