"""Compiling and caching kernels, each time in new processes and with small kernels of our own."""

import json
import os
import signal
import subprocess
import sys

import pytest

from tests.core.cli.test_process import posix, read_until

INNER = """
from planefit_plugins.engines.compiled import kernel

@kernel
def inner(x):
    return x + {step}
"""
OUTER = """
import constants
from inner import inner
from planefit_plugins.engines.compiled import kernel

@kernel
def outer(pair):
    return constants.FACTOR * inner(pair.first)
"""
CONSTANTS = """
from collections import namedtuple
FACTOR = {factor}
Pair = namedtuple("Pair", "{fields}")
"""
CALL = """
import json, sys
from constants import Pair
from outer import outer
value = outer(Pair(1.0, 2.0))
print(json.dumps([value, bool(outer.stats.cache_misses), "scipy.linalg" in sys.modules]))
"""


class Project:
    """Two kernels and a constant, each in a file of its own, and an empty cache."""

    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        self.write()

    def write(self, step=1, factor=10, fields="first second"):
        (self.folder / "inner.py").write_text(INNER.format(step=step))
        (self.folder / "outer.py").write_text(OUTER)
        (self.folder / "constants.py").write_text(CONSTANTS.format(factor=factor, fields=fields))

    def start(self, script=CALL, stderr=subprocess.PIPE, **variables):
        # Python's own cache would miss an edit that keeps a file's size and second.
        ours = {"NUMBA_CACHE_DIR": str(self.cache), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.Popen(
            [sys.executable, "-c", script],
            cwd=self.folder,
            env=os.environ | ours | {"NUMBA_DISABLE_JIT": "0"} | variables,
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
        )

    def call(self, script=CALL, **variables):
        return finished(self.start(script, **variables))


def finished(process):
    out, err = process.communicate()
    assert (process.returncode, err or "") == (0, "")
    return json.loads(out)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_a_kernel_is_compiled_once_and_again_after_any_change_that_reaches_it(project):
    assert project.call()[:2] == [20, True]
    assert project.call() == [20, False, False]
    project.write(step=2)
    assert project.call()[:2] == [30, True]
    project.write(factor=20)
    assert project.call()[:2] == [40, True]
    project.write(fields="second first")
    assert project.call()[:2] == [30, True]
    project.write()
    assert project.call()[:2] == [20, False]


def test_a_copy_elsewhere_shares_the_cache_but_other_settings_do_not(project, tmp_path_factory):
    copy = Project(tmp_path_factory.mktemp("copy"))
    copy.cache = project.cache
    assert project.call(NUMBA_BOUNDSCHECK="0")[1]
    assert not copy.call(NUMBA_BOUNDSCHECK="0")[1]
    assert copy.call(NUMBA_BOUNDSCHECK="1")[1]


def test_concurrent_processes_leave_a_sound_cache_and_a_damaged_one_is_repaired(project):
    processes = [project.start() for _ in range(3)]
    assert [finished(process)[0] for process in processes] == [20] * 3
    assert project.call()[:2] == [20, False]
    files = list((project.cache / "planefit").iterdir())
    assert len(files) == 2
    for file in files:
        file.write_bytes(file.read_bytes()[:-100] + bytes(100))
    assert project.call()[:2] == [20, True]
    assert project.call()[:2] == [20, False]


def test_with_no_writable_folder_kernels_still_run(project):
    # Permissions would not stop root, but nobody can make a folder inside a file.
    project.cache = project.folder / "outer.py"
    nowhere = "from planefit_plugins.engines import kernel_cache as cache\n"
    nowhere += "cache.BESIDE_THE_CODE = cache.Path('inner.py', 'kernels')\n"
    assert project.call(nowhere + CALL)[:2] == [20, True]


def test_loading_and_compiling_take_none_of_a_time_limit(project):
    script = """
import time, planefit
from constants import Pair

class Compiling(planefit.Formulation):
    name = "compiling"
    declines = lambda *_: None

    def cost(self, problem, backend):
        return 0

    def solve(self, problem, context):
        before, left = time.monotonic(), context.seconds_left()
        from outer import outer
        outer(Pair(1.0, 2.0))
        print([time.monotonic() - before, left - context.seconds_left()])
        return planefit.Candidate(problem.feasible_plane)

planefit.fit([[0, 0], [1, 2], [2, 1]], formulation=Compiling(), time_limit=1000, prove=False)
"""
    passed, counted = project.call(script)
    assert 0 < counted < passed / 2


@posix
def test_only_a_compilation_on_a_terminal_is_announced(project):
    screen, device = os.openpty()
    for _ in range(2):
        finished(project.start(stderr=device))
    os.write(device, b"the end")
    shown = read_until(screen, "the end")
    os.close(screen), os.close(device)
    assert shown.count("planefit: compiling") == shown.count("\n") == 1


@posix
@pytest.mark.parametrize("moment", ["numba:compile", "numba:llvm_lock"])
def test_ctrl_c_while_compiling_is_raised_once_and_spoils_nothing(project, moment):
    script = f"""
import signal
from numba.core import event
from constants import Pair
from outer import outer

class Interrupting(event.Listener):
    done = False

    def on_start(self, _):
        if not self.done:
            self.done = True
            signal.raise_signal({int(signal.SIGINT)})
            self.held = True

    def on_end(self, _):
        pass

event.register({moment!r}, listener := Interrupting())
try:
    outer(Pair(1.0, 2.0))
except KeyboardInterrupt:
    assert listener.held and not outer.overloads
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    print(outer(Pair(1.0, 2.0)))
"""
    assert project.call(script) == 20
