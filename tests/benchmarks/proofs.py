"""How long proofs take, and how far they reach."""

import itertools
import os
import re

import numpy as np

import planefit
from tests.benchmarks.measure import (
    KINDS,
    data,
    measure,
    measure_fit,
    table,
    verdict,
    warm_planefit,
)
from tests.instances import MODELS, load

#: (n, d) that must be proved with default options.
REACH = ((20, 6), (30, 6), (100, 5), (1000, 4), (10_000, 3), (100_000, 2))


def models(only):
    row = table("Job", "Measured", "Target")
    for name, seconds in (("stars.csv", 5), ("synthetic4d_x.csv", 15)):
        points = load(name)
        run = measure(
            lambda points=points: {planefit.fit(points, *model).status for model in MODELS},
            warm_planefit,
            3,
        )
        met = run.answer == {"optimal"} and run.seconds <= seconds
        row(
            f"The paper's 42 models on `{name}`",
            f"{run.seconds:.2f} s",
            f"{seconds} s: {verdict(met)}",
        )
    for residual in ("vertical", "l2"):
        lts, trimmed = (
            measure_fit(load("stars.csv"), residual, criterion, 15)
            for criterion in ("lts", "trimmed:low=5,high=10")
        )
        ratio = trimmed.seconds / lts.seconds
        met = ratio <= 5 and trimmed.answer[1] == "optimal"
        row(
            f"`trimmed:low=5,high=10` beside `lts`, stars, `{residual}`",
            f"{ratio:.1f}×",
            f"5×: {verdict(met)}",
        )


def reach(only):
    cases = list(itertools.product(("lts", "lms"), ("vertical", "l2")))
    row = table("n × d", "Data", *(f"`{c}`, `{r}`" for c, r in cases), "Target")
    for (n, d), kind in itertools.product(REACH, KINDS):
        if re.search(only, f"{n} {d} {kind}"):
            runs = [measure_fit(data(kind, n, d), r, c, 1) for c, r in cases]
            proved = [run.answer[1] == "optimal" for run in runs]
            cells = [
                f"{run.seconds:.2f}" + ("" if done else f", gap {run.answer[3]:.0%}")
                for run, done in zip(runs, proved, strict=True)
            ]
            row(f"{n:,} × {d}", kind, *cells, verdict(all(proved)))


def cores(only):
    row = table("Proof", "One core, s", "Two cores, s", "Speed-up", "Same result", "Target")
    for n, d, criterion in ((300, 5, "lts"), (3000, 4, "lts"), (3000, 4, "lms")):
        if re.search(only, f"{n} {d} {criterion}") and (os.cpu_count() or 1) > 1:
            # In alternation, so that a drift in the machine's speed falls on both.
            runs = [measure_fit(data("x", n, d), "l2", criterion, 1, n_jobs=k) for k in (1, 2) * 3]
            same = len({(run.answer[0].tobytes(), *run.answer[1:]) for run in runs}) == 1
            one, two = (float(np.median([run.seconds for run in runs[k::2]])) for k in (0, 1))
            met = same and one / two >= 1.5
            name = f"`l2` `{criterion}`, {n:,} × {d}"
            row(name, one, two, f"{one / two:.2f}×", same, f"1.5×: {verdict(met)}")
