"""What every call and every command pays, however small the data, beside the release."""

import itertools
import os
import re
import subprocess
import sys
import tempfile
import time

from tests.benchmarks import release
from tests.benchmarks.measure import KINDS, data, measure_fit, table, verdict
from tests.instances import SHIPPED

STARS = ("fit", SHIPPED / "stars.csv", "--residual", "l2", "--aggregator")
#: (residual, aggregator, calls to time, the speed-up wanted)
CALLS = (("l2", "sos", 2000, 5), ("l2", "lts", 100, 8), ("vertical", "lts", 100, 8))


def small_calls(only):
    row = table("Call on 50 × 3", "Data", "ms", "The release, ms", "Speed-up", "Target")
    for (residual, aggregator, calls, wanted), kind in itertools.product(CALLS, KINDS):
        if re.search(only, f"{residual} {aggregator} {kind}"):
            job = data(kind, 50, 3), residual, aggregator, calls
            ours, theirs = measure_fit(*job), release.measure_fit(*job)
            ratio = theirs.seconds / ours.seconds
            met = ratio >= wanted and ours.answer[1] == "optimal"
            cells = 1000 * ours.seconds, 1000 * theirs.seconds, f"{ratio:.1f}×"
            row(f"`{residual}` `{aggregator}`", kind, *cells, f"{wanted}×: {verdict(met)}")


def commands(only):
    row = table("Warm command on the stars", "s", "The release, s", "Ratio", "Target")
    for aggregator in ("sos", "lts", "lms"):
        if re.search(only, aggregator):
            ours, theirs = release.time_command(*STARS, aggregator)
            met = verdict(ours <= 2.5 * theirs)
            row(f"`l2` `{aggregator}`", ours, theirs, f"{ours / theirs:.2f}×", f"2.5×: {met}")


def compiling(only):
    """Time commands with an empty cache, and without what `planefit compile` left by the code."""
    script = """
import os, sys
from planefit.cli import main
from planefit_plugins.engines import kernel_cache
kernel_cache.BESIDE_THE_CODE = kernel_cache.Path(os.environ["NUMBA_CACHE_DIR"], "install")
sys.exit(main())
"""
    row = table("With an empty cache", "s", "Target")
    for name, words, most in (
        ("The README's fit", (*STARS, "lts:k=0.75"), 20),
        ("`planefit compile`", ("compile",), None),
    ):
        if re.search(only, name):
            with tempfile.TemporaryDirectory() as folder:
                command, start = [sys.executable, "-c", script, *words], time.perf_counter()
                variables = os.environ | {"NUMBA_CACHE_DIR": folder}
                subprocess.run(command, env=variables, stdout=subprocess.DEVNULL, check=True)
                seconds = time.perf_counter() - start
            row(name, seconds, f"{most} s: {verdict(seconds <= most)}" if most else "")
