"""After `planefit compile`, nothing is compiled, even for another user of a read-only install."""

import os
import subprocess
import sys
import warnings
from importlib import import_module
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import planefit
import planefit_plugins
from planefit.cli import main
from planefit.plugin.registry import installed
from tests.instances import RESIDUALS, ROOT, generate

pytestmark = pytest.mark.xdist_group("warm-up")

OPTIONS = (
    {"response": 0},
    {"prove": False},
    {"n_jobs": 2},
    {"scale": [1, 2, 3]},
    {"sample_weight": np.arange(60) % 4},
    {"fit_intercept": False},
    {"bounds": {0: (-0.5, 0.5)}},
    {"bounds": {0: (1, 1), "intercept": (0, None)}},
    {"normal_within": ((1, 1, 1), 10)},
    {"parallel_to": ((0, 0, 1), 60)},
    {"max_features": 1},
    {"penalty": "l0:alpha=10"},
    {"penalty": "l1:alpha=10"},
    {"penalty": "l2:alpha=10"},
)


def kernels():
    """Return every kernel of the package, by name."""
    root = Path(planefit_plugins.__file__).parent
    found = {}
    for path in root.rglob("*.py"):
        if "engines.compiled import" in path.read_text(encoding="utf-8"):
            name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
            members = vars(import_module(name)).values()
            found |= {f"{k.__module__}.{k.__name__}": k for k in members if hasattr(k, "py_func")}
    assert found
    return found


def compile_everything():
    assert main(["compile"]) == 0
    from planefit_plugins.engines.kernel_cache import BESIDE_THE_CODE

    stored = tuple(os.listdir(BESIDE_THE_CODE))
    missed = [
        name
        for name, kernel in kernels().items()
        if not any(file.startswith(kernel._cache.prefix()) for file in stored)
    ]
    assert not missed, f"add a problem to warm_up.py that calls {missed}"


def broad_set():
    """Yield (points, residual, aggregator, options), for problems unlike those of the warm-up."""
    points = generate(60, 3) / 10
    for plugin in installed().classes(planefit.Aggregator):
        for spec, residual in product(plugin.examples, ("vertical", "l2")):
            yield points, residual, spec, {}
    robust = ("lts", "lms", "truncated:threshold=2", "trimmed:low=0.1,high=0.2")
    for residual, spec in product(RESIDUALS, robust):
        yield points, residual, spec, {}
    for options, spec in product(OPTIONS, robust[:3]):
        yield points, "vertical" if "penalty" in options else "l2", spec, options
    coded = np.column_stack([np.eye(3)[np.arange(60) % 3, 1:], points])
    shapes = (generate(n, d) for n, d in ((14, 2), (20, 6), (300, 12), (3000, 4), (120_000, 2)))
    layouts = np.asfortranarray(points), points.astype(np.float32), points.round().astype(int)
    for table, spec in product((coded, *shapes, *layouts), robust[:3]):
        yield table, "vertical", spec, {}
    for n, spec in product((10, 60), ("sos", "lts", "sum")):
        yield points[:n], "l2", spec, {"count": 2}


def fit_a_broad_set():
    warnings.simplefilter("error")
    warnings.filterwarnings("ignore", "(?!.* crashed with )", planefit.PlanefitWarning)
    fitted = 0
    for points, residual, aggregator, options in broad_set():
        solve = planefit.fit_many if "count" in options else planefit.fit
        settings = options | {"backend": "native", "time_limit": 0.15}
        try:
            solve(points, residual=residual, aggregator=aggregator, **settings)
        except planefit.InputError:  # an example for other data
            continue
        fitted += 1
    assert fitted > 130
    assert any(kernel.stats.cache_hits for kernel in kernels().values())
    compiled = {name: list(kernel.stats.cache_misses) for name, kernel in kernels().items()}
    assert not (late := {name: types for name, types in compiled.items() if types}), late


def in_a_new_process(function, install, **variables):
    script = f"""
from planefit_plugins.engines import kernel_cache
kernel_cache.BESIDE_THE_CODE = kernel_cache.Path({str(install)!r})
from tests.plugins.test_warm_up import {function.__name__} as function
function()
"""
    command, environment = [sys.executable, "-c", script], os.environ | variables
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    """The folder of kernels beside the code, after `planefit compile`."""
    folder = tmp_path_factory.mktemp("kernels")
    assert str(folder) in in_a_new_process(compile_everything, folder)
    return folder


def test_no_later_fit_compiles_anything(install):
    install.chmod(0o555)
    # Nobody, not even root, can make a folder inside a file.
    in_a_new_process(fit_a_broad_set, install, NUMBA_CACHE_DIR=__file__)


def test_with_nowhere_to_keep_them_the_command_says_so(monkeypatch, capsys):
    monkeypatch.setattr("planefit_plugins.warm_up.run_every_kernel", lambda: None)
    monkeypatch.setattr("planefit_plugins.engines.kernel_cache.folders", lambda: [Path(__file__)])
    assert main(["compile"]) == 1
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err
