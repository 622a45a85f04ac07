"""How long subset selection takes, and how far its proofs reach."""

import itertools
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import measure_fit, objective, table, verdict
from tests.benchmarks.peers import MissingPeerError

SEEDS = range(10)
#: (n, predictors, those that the data follow, their likeness, max_features)
RACES = (
    (200, 15, 3, 0.0, 5),
    (200, 30, 3, 0.0, 3),
    (200, 30, 0, 0.5, 10),
    (200, 40, 0, 0.5, 10),
    (200, 40, 6, 0.95, 10),
    (500, 100, 0, 0.5, 4),
    (100_000, 20, 5, 0.5, 5),
)
# It finds the best subset of every size up to `nvmax`, where planefit finds only the largest.
LEAPS = """
points <- matrix(readBin("{file}", "double", {n} * {d}), {n}, byrow = TRUE)
x <- points[, -{d}]; y <- points[, {d}]; times <- c()
invisible(loadNamespace("leaps"))
while (length(times) < 5 && sum(times) < 6) {{
  start <- Sys.time()
  found <- leaps::regsubsets(x, y, nvmax = {size}, really.big = TRUE)
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}}
cat(sprintf("%.17g", c(median(times), found$ress[{size} + 1])))
"""
#: (residual, criterion, n, predictors, those that the data follow, their likeness, options)
REACH = (
    ("vertical", "sos", 200, 30, 0, 0.5, {"max_features": 10}),
    ("vertical", "sos", 200, 50, 0, 0.5, {"max_features": 10}),
    ("vertical", "sos", 200, 60, 0, 0.5, {"max_features": 15}),
    ("vertical", "sos", 500, 100, 10, 0.5, {"max_features": 10}),
    ("vertical", "sos", 200, 50, 5, 0.5, {"penalty": "l0:alpha=5"}),
    ("vertical", "sos", 1_000_000, 20, 5, 0.5, {"max_features": 5}),
    ("vertical", "sos", 100, 1000, 3, 0.0, {"max_features": 3}),
    ("vertical", "sos", 100, 1000, 0, 0.9, {"max_features": 3}),
    ("vertical", "sos", 100, 1000, 8, 0.0, {"max_features": 8}),
    ("vertical", "sos", 500, 2000, 4, 0.0, {"max_features": 4}),
    ("vertical", "sos", 100, 5000, 2, 0.0, {"max_features": 2}),
    ("l2", "sos", 200, 30, 5, 0.0, {"max_features": 5}),
    ("vertical", "lad", 200, 30, 5, 0.5, {"max_features": 5}),
    ("vertical", "lad", 200, 20, 0, 0.5, {"max_features": 5}),
    ("l2", "lad", 50, 8, 3, 0.0, {"max_features": 3}),
    ("vertical", "lms", 50, 10, 3, 0.0, {"max_features": 3}),
    ("l2", "lts", 50, 8, 3, 0.0, {"max_features": 3}),
    ("vertical", "lts", 100, 12, 3, 0.0, {"max_features": 3}),
    ("vertical", "lts", 100, 20, 2, 0.0, {"max_features": 2}),
    ("vertical", "lts", 100, 1000, 5, 0.0, {"max_features": 5}),
)


def sparse(n, count, true, *, seed=0, alike=0.0, noise=1.0, outliers=0.0):
    """Return points whose response follows `true` of `count` predictors, and which those are.

    Neighbouring predictors have the correlation `alike`. Half of the outliers have bad leverage.
    """
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((count, n))
    for j in range(1, count):
        x[j] = alike * x[j - 1] + np.sqrt(1 - alike**2) * x[j]
    support = np.sort(rng.choice(count, true, replace=False))
    y = (rng.choice([-1, 1], true) * rng.uniform(1, 3, true)) @ x[support]
    points = np.column_stack([x.T, y + noise * rng.standard_normal(n)])
    bad = round(outliers * n)
    points[:bad, -1] += rng.normal(20, 10, bad)
    points[: bad // 2, :-1] += rng.normal(0, 5, (bad // 2, count))
    return points, support.tolist()


def leaps(points, size):
    """Return the seconds of R's `leaps`, by R's own clock, and its least sum of squares."""
    if not shutil.which("Rscript"):
        raise MissingPeerError("R is not installed")
    with tempfile.TemporaryDirectory() as folder:
        points.tofile(file := Path(folder, "points"))
        n, d = points.shape
        script = LEAPS.format(file=file.as_posix(), n=n, d=d, size=size)
        done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    if done.returncode:
        raise MissingPeerError(done.stderr.strip().splitlines()[0])
    return tuple(map(float, done.stdout.split()))


def features(only):
    row = table("Three predictors", "Outliers", "Proved", "Median, s", "Slowest, s", "Target")
    jobs = (("sos", 200, 30), ("lts", 50, 8))
    for (criterion, n, count), outliers in itertools.product(jobs, (0.0, 0.2)):
        if re.search(only, name := f"`{criterion}`, {n} × {count}"):
            draws = (sparse(n, count, 3, seed=seed, outliers=outliers)[0] for seed in SEEDS)
            runs = [measure_fit(each, "vertical", criterion, 1, max_features=3) for each in draws]
            proved, times = sum(r.answer[1] == "optimal" for r in runs), [r.seconds for r in runs]
            cells = f"{proved} of {len(runs)}", float(np.median(times)), max(times)
            row(name, f"{outliers:.0%}", *cells, verdict(proved == len(runs)))
    print()
    row = table("`sos`", "True", "Alike", "planefit, s", "`leaps`, s", "Speed-up", "Objectives")
    for n, count, true, alike, size in RACES:
        if re.search(only, name := f"{size} of {count}, n = {n}"):
            points = sparse(n, count, true, alike=alike)[0]
            try:
                seconds, least = leaps(points, size)
            except MissingPeerError as error:
                row(name, true, alike, "", "", "", f"not run: {error}")
                continue
            ours = measure_fit(points, "vertical", "sos", max_features=size)
            ratio = objective(points, "vertical", "sos", ours.answer[0]) / least
            speed = f"{seconds / ours.seconds:.2f}×"
            row(name, true, alike, ours.seconds, seconds, speed, f"{ratio:.7f}")
    print()
    row = table("Model", "n × predictors", "True", "Alike", "Seconds", "Gap", "Has the true ones")
    for residual, criterion, n, count, true, alike, options in REACH:
        ((key, value),) = options.items()
        name, shape = f"`{residual}` `{criterion}`, `{key}={value}`", f"{n:,} × {count:,}"
        if re.search(only, f"{name} {shape}"):
            outliers = 0.2 if criterion in ("lts", "lms") else 0.0
            points, truth = sparse(n, count, true, alike=alike, outliers=outliers, noise=0.5)
            run = measure_fit(points, residual, criterion, 1, **options)
            beta, status, _, gap = run.answer
            shown = "proved" if status == "optimal" else f"{gap:.0%}"
            row(name, shape, true, alike, run.seconds, shown, bool(beta[1:][truth].all()))
