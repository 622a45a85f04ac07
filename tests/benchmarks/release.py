"""Run the last release beside this tree, in another process on the same Python and libraries."""

import io
import os
import pickle
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from functools import cache
from pathlib import Path

from tests.instances import ROOT

COMMIT = "0ab6b0c"

_MEASURE = """
import pickle, sys
from tests.benchmarks import measure
arguments, options = pickle.load(sys.stdin.buffer)
measure.warm_planefit = measure.warm_imports  # the release has no kernels
pickle.dump(measure.measure_fit(*arguments, **options), sys.stdout.buffer)
"""


@cache
def _unpacked():
    """Return a temporary folder with the release's source and entry points. It needs Git."""
    folder = tempfile.TemporaryDirectory(prefix="planefit-release-")
    command = ["git", "-C", ROOT, "archive", COMMIT, "core", "plugins", "pyproject.toml"]
    archive = subprocess.run(command, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    project = tomllib.loads(Path(folder.name, "pyproject.toml").read_text("utf-8"))["project"]
    # Of two distributions with one name, Python reads the entry points of the first on the path.
    record = Path(folder.name, "core", "planefit-0.dist-info")
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: planefit\nVersion: 0\n")
    entries = (f"{name} = {module}" for name, module in project["entry-points"]["planefit"].items())
    (record / "entry_points.txt").write_text("\n".join(["[planefit]", *entries]))
    return folder


def environment():
    """Return the variables under which Python imports the release in place of this tree."""
    folder = Path(_unpacked().name)
    search = os.pathsep.join(map(str, (folder / "core", folder / "plugins", ROOT)))
    return os.environ | {"PYTHONPATH": search}


def run(script, given=None):
    """Run a script under the release. It may unpickle `given` from its input, and must pickle
    its answer to its output."""
    command = [sys.executable, "-c", script]
    return pickle.loads(
        subprocess.check_output(command, input=pickle.dumps(given), env=environment())
    )


def measure_fit(*arguments, **options):
    """Return what `measure.measure_fit` returns for these arguments, under the release."""
    return run(_MEASURE, (arguments, options))


def time_command(*words, repeats=9):
    """Return the median seconds of a warm `planefit` command, here and under the release."""

    def seconds(variables):
        # Both keep their bytecode, as an install by pip does.
        variables |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": _unpacked().name}
        start = time.perf_counter()
        command = [sys.executable, "-m", "planefit", *map(str, words)]
        subprocess.run(command, env=variables, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - start

    # In alternation, so that a drift in the machine's speed falls on both. The first pair warms up.
    pairs = [(seconds(dict(os.environ)), seconds(environment())) for _ in range(repeats + 1)]
    return tuple(statistics.median(times) for times in zip(*pairs[1:], strict=True))
