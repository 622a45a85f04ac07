"""Certificates: the time to make and to check each, beside the fit, and the size of the file."""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import planefit
from planefit import checker
from tests.benchmarks.measure import table, verdict, warm_imports
from tests.certified import lines_of
from tests.instances import generate, load

#: Data, residual, criterion, and the most seconds that the checker may take alone, if any.
SHOWN = (
    ("stars.csv", "vertical", "lts", 3),
    ("stars.csv", "vertical", "lms", 3),
    ("stars.csv", "l2", "truncated:threshold=0.1", 3),
    ("synthetic4d_x.csv", "vertical", "lts", 120),
    ("synthetic4d_y.csv", "l2", "lts", 120),
    ("synthetic4d_y.csv", "vertical", "median", None),
    ("500 × 3", "vertical", "lts", None),
    ("10,000 × 10", "vertical", "sum", None),
    ("10,000 × 10", "l2", "sos", None),
)
MEGABYTES = 5


def _timed(call, *arguments, **keywords):
    start = time.perf_counter()
    return call(*arguments, **keywords), time.perf_counter() - start


def _points(name):
    return generate(*map(int, name.replace(",", "").split("×"))) if "×" in name else load(name)


def certificates(only):
    row = table("Data", "Model", "Fit, s", "`certify`, s", "Checker, s", "Lines", "kB", "Gap", "")
    warm_imports()
    with tempfile.TemporaryDirectory() as folder:
        path, data = Path(folder) / "fit.cert", Path(folder) / "data.csv"
        for name, *model, limit in SHOWN:
            if not re.search(only, " ".join([name, *model])):
                continue
            np.savetxt(data, points := _points(name), delimiter=",")
            planefit.fit(points, *model)  # it loads the kernels
            fit, fitting = _timed(planefit.fit, points, *model)
            verified, making = _timed(fit.certify, path)
            # As a referee would run it: a new process, with no package, on a CSV file.
            command = [sys.executable, "-S", checker.__file__, path, data]
            _, checking = _timed(subprocess.run, command, check=True, capture_output=True)
            size, lines = path.stat().st_size / 1e3, f"{len(lines_of(path)):,}"
            met = verdict(checking <= limit and size <= MEGABYTES * 1e3) if limit else ""
            label = f"`{'`, `'.join(model)}`"
            row(name, label, fitting, making, checking, lines, size, float(verified.gap), met)
