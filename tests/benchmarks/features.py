"""How long subset selection takes, and how far its proofs reach."""

import itertools
import re

import numpy as np

from tests.benchmarks.measure import measure, measure_fit, table, verdict

SEEDS = range(10)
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


def every_subset(points, size):
    """Return the least sum of squares, from the normal equations of all the subsets at once."""
    centred = points - points.mean(axis=0)
    gram = centred.T @ centred
    sets = np.array(list(itertools.combinations(range(len(gram) - 1), size)))
    pulls = gram[sets, -1]
    coef = np.linalg.solve(gram[sets[:, :, None], sets[:, None]], pulls[..., None])[..., 0]
    return float(gram[-1, -1] - np.vecdot(coef, pulls).max())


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
    row = table("`sos`, 200 × 30, pure noise", "planefit, s", "Every subset in NumPy, s", "Ratio")
    points = sparse(200, 30, 0)[0]
    for size in (2, 3, 4, 6):
        if re.search(only, name := f"`max_features={size}`"):
            ours = measure_fit(points, "vertical", "sos", max_features=size).seconds
            theirs = measure(lambda size=size: every_subset(points, size)).seconds
            row(name, ours, theirs, f"{theirs / ours:.2f}×")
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
