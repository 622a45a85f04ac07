"""Beyond the proof: growth with n, time limits, and start-up."""

import os
import re
import statistics
import subprocess
import sys
import time

import numpy as np

import planefit
from planefit_plugins.aggregators.ordered import Ordered
from tests.benchmarks.measure import data, measure, objective, table, verdict, warm_planefit
from tests.instances import SHIPPED

COLUMNS = 20
CRITERIA = (
    "sos", "sum", "max", "kcentrum", "sum:p=1.5", "kcentrum:p=2", "lts", "anti-kcentrum", "lms",
    "lqs:k=0.75", "trimmed:low=0.1,high=0.2", "rising", "falling",
)  # fmt: skip
BALL = "polyhedral:vertices=" + ";".join(
    " ".join(map(str, row)) for row in np.vstack([np.eye(COLUMNS, dtype=int), [1] * COLUMNS])
)
GROWTH = [("vertical", criterion) for criterion in CRITERIA]
GROWTH += [
    (residual, criterion)
    for residual in ("l2", "l1", "linf", "l1.5", BALL)
    for criterion in ("sos", "sum", "lts")
]


def _aggregator(criterion, n):
    ramp = np.linspace(1, 0, n)
    ramps = {"rising": ramp[::-1], "falling": np.maximum(ramp - 0.3, 0)}
    return Ordered(ramps[criterion]) if criterion in ramps else criterion


def _fit_and_gcod(points, residual, criterion, repeats=1, **options):
    """Answer with the median seconds of fit and GCoD, the stop reason, bound and objective."""
    aggregator = _aggregator(criterion, len(points))
    times = []

    def call():
        start = time.perf_counter()
        fit = planefit.fit(points, residual, aggregator, **options)
        middle = time.perf_counter()
        assert fit.gcod <= 1
        times.append((middle - start, time.perf_counter() - middle))
        return *np.median(times, axis=0), fit.stop_reason, fit.lower_bound, fit.objective

    return measure(call, warm_planefit, repeats)


def growth(only):
    small, large = (data("y", n, COLUMNS) for n in (10**5, 10**6))
    allowed = 5 * large.nbytes / 2**20 + 200
    truth = np.append(0.0, np.ones(COLUMNS))
    row = table(
        "Model", "100,000 rows, s", "1,000,000 rows, s", "Growth", "GCoD, s", "Peak MB",
        "Objective / generating plane's", "Stop", "Target",
    )  # fmt: skip
    for residual, criterion in GROWTH:
        name = f"`{residual.partition(':')[0]}` `{criterion}`"
        if re.search(only, name):
            few, many = (
                _fit_and_gcod(x, residual, criterion, 3, prove=False) for x in (small, large)
            )
            seconds, gcod_seconds, reason, _, value = many.answer
            ratio = seconds / few.answer[0]
            quality = value / objective(large, residual, _aggregator(criterion, 10**6), truth)
            met = ratio <= 12 and many.megabytes <= allowed and gcod_seconds <= seconds
            cells = (few.answer[0], seconds, f"{ratio:.1f}×", gcod_seconds, many.megabytes)
            row(name, *cells, f"{quality:.5f}", f"`{reason}`", verdict(met and quality <= 1))


def limits(only):
    row = table("Model", "Data", "Limit, s", "Took, s", "Bound / objective", "Target")
    cases = [
        ("l2", "lts", 300, 5), ("vertical", "lms", 3000, 4), ("l2", "sum", 1000, 8),
        ("l2", "lts", 10**6, 3), ("vertical", "lms", 10**6, 20), ("linf", "sum", 10**6, 20),
    ]  # fmt: skip
    for residual, criterion, n, d in cases:
        name, bound = f"`{residual}` `{criterion}`", 0.0
        if re.search(only, f"{name} {n} {d}"):
            points = data("x", n, d)
            for limit in (0.5, 2.0, 5.0):
                run = _fit_and_gcod(points, residual, criterion, time_limit=limit)
                seconds, _, _, lower, value = run.answer
                met, bound = seconds <= 1.1 * limit + 0.5 and lower >= bound, lower
                row(name, f"{n:,} × {d}", limit, seconds, lower / value, verdict(met))


def start_up(only):
    def seconds(*arguments):
        times = []
        # An installed package has its bytecode, and a checkout must not compile on every run.
        cached = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
        for _ in range(9):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, *arguments], check=True, capture_output=True, env=cached
            )
            times.append(time.perf_counter() - start)
        return statistics.median(times)

    stars = [
        "-m",
        "planefit",
        "fit",
        str(SHIPPED / "stars.csv"),
        "--residual",
        "l2",
        "--aggregator",
    ]
    row = table("Job", "s", "Beside", "s", "Ratio", "Target")
    for name, arguments, peer in (
        ("`import planefit`", ["-c", "import planefit"], "import numpy"),
        ("`planefit fit`, stars, `l2` `sum:p=1.5`", [*stars, "sum:p=1.5"], "import scipy.optimize"),
    ):
        ours, theirs = seconds(*arguments), seconds("-c", peer)
        ratio = ours / theirs
        row(name, ours, f"`{peer}`", theirs, f"{ratio:.2f}×", f"2×: {verdict(ratio <= 2)}")
