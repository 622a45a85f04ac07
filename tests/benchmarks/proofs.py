"""How long proofs take, and how far they reach."""

import itertools
import os
import re
from functools import partial

import numpy as np

import planefit
from tests.benchmarks import jobs, peers, release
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

#: For each criterion, the (n, d) that default options must prove, each in about `SECONDS`.
REACH = {
    "lts": ((100, 7), (1000, 6), (10_000, 5), (100_000, 4), (1_000_000, 3)),
    "lts:k=0.75": ((100, 8), (1000, 7)),
    "lms": ((100, 6), (1000, 5), (10_000, 4), (100_000, 3)),
}
SECONDS = 10
RESIDUALS = ("vertical", "l2")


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


def _proved(run):
    return run.answer[1] == "optimal" and run.seconds <= SECONDS


def _seconds(run):
    return f"{run.seconds:.2f}" + (
        "" if run.answer[1] == "optimal" else f", gap {run.answer[3]:.0%}"
    )


def reach(only):
    cases = list(itertools.product(RESIDUALS, KINDS))
    row = table("Criterion", "n × d", *(f"`{r}`, {kind}" for r, kind in cases), "Target")
    for criterion, sizes in REACH.items():
        for n, d in sizes:
            if re.search(only, f"{criterion} {n} {d}"):
                runs = [measure_fit(data(kind, n, d), r, criterion, 1) for r, kind in cases]
                met = verdict(all(map(_proved, runs)))
                row(f"`{criterion}`", f"{n:,} × {d}", *map(_seconds, runs), met)


def wide_models(only):
    row = table("The paper's 42 models, 100 × 6", "In all, s", "The slowest", "Its time", "Target")
    for kind in filter(lambda kind: re.search(only, kind), KINDS):
        runs = {model: measure_fit(data(kind, 100, 6), *model, 1) for model in MODELS}
        worst = max(runs, key=lambda model: (not _proved(runs[model]), runs[model].seconds))
        total, met = sum(run.seconds for run in runs.values()), all(map(_proved, runs.values()))
        row(kind, total, "`{}` `{}`".format(*worst), _seconds(runs[worst]), verdict(met))


def beside_release(only):
    row = table("Proved `lts`", "Data", "Seconds", "The release, s", "Speed-up", "Target")
    for name, kind, points, residual, criterion, wanted in _release_jobs():
        if re.search(only, f"{name} {kind}"):
            try:
                job = points(), residual, criterion
            except peers.MissingPeerError as error:
                row(name, kind, f"not run: {error}", "", "", "")
                continue
            ours, theirs = measure_fit(*job), release.measure_fit(*job, 1)
            ratio = theirs.seconds / ours.seconds
            met = verdict(ratio >= wanted and ours.answer[1] == "optimal")
            row(name, kind, ours.seconds, _seconds(theirs), f"{ratio:.0f}×", f"{wanted}×: {met}")


def _release_jobs():
    for (n, d), residual, kind in itertools.product(((100, 5), (1000, 4)), RESIDUALS, KINDS):
        yield f"`{residual}`, {n:,} × {d}", kind, partial(data, kind, n, d), residual, "lts", 15
    scene = partial(jobs.cloud, next(iter(jobs.CLOUDS)))
    yield "`l2`, k = 0.5", "table scene", scene, "l2", "lts:k=0.5", 10


def beside_lts_reg(only):
    row = table("Proved `vertical` `lts`", "Data", "Seconds", "`ltsReg`, s", "Ratio", "Target")
    for (n, d), kind in itertools.product(((100, 4), (1000, 4), (100_000, 3)), KINDS):
        if re.search(only, f"{n} {d} {kind}"):
            ours = measure_fit(data(kind, n, d), "vertical", "lts", 9)
            try:
                runs = peers.r_runs("ltsReg", data(kind, n, d), 9 if n < 10_000 else 3)
            except peers.MissingPeerError as error:
                row(f"{n:,} × {d}", kind, ours.seconds, f"not run: {error}", "", "")
                continue
            theirs = float(np.median([run.seconds for run in runs]))
            met = verdict(ours.seconds <= 3 * theirs and ours.answer[1] == "optimal")
            row(
                f"{n:,} × {d}",
                kind,
                ours.seconds,
                theirs,
                f"{ours.seconds / theirs:.2f}×",
                f"3×: {met}",
            )


def cores(only):
    row = table("Proof", "One core, s", "Two cores, s", "Speed-up", "Same result", "Target")
    for n, d, criterion in ((1000, 6, "lts"), (10_000, 5, "lts"), (3000, 5, "lms")):
        if re.search(only, f"{n} {d} {criterion}") and (os.cpu_count() or 1) > 1:
            # In alternation, so that a drift in the machine's speed falls on both.
            runs = [measure_fit(data("x", n, d), "l2", criterion, 1, n_jobs=k) for k in (1, 2) * 3]
            same = len({(run.answer[0].tobytes(), *run.answer[1:]) for run in runs}) == 1
            one, two = (float(np.median([run.seconds for run in runs[k::2]])) for k in (0, 1))
            met = same and one / two >= 1.7
            name = f"`l2` `{criterion}`, {n:,} × {d}"
            row(name, one, two, f"{one / two:.2f}×", same, f"1.7×: {verdict(met)}")
