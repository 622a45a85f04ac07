"""Wide data: time and memory beside `lstsq`, `Lasso` and `Ridge`, and under a time limit."""

import re
import warnings

import numpy as np

import planefit
from tests.benchmarks.measure import measure, table, verdict, warm_planefit
from tests.instances import wide

ALPHA = 10
PLAIN = ((1024, 560), (2000, 800))
PENALISED = ((100, 1000), (100, 4096), (100, 16384), *PLAIN)
#: Convex criteria that the peers lack: (n, d, criterion, penalty)
ROBUST = (
    (100, 16384, "sum", "l1"),
    (100, 16384, "quantile:q=0.9", "l2"),
    (100, 16384, "huber:delta=1", "l1"),
    (2000, 800, "sum", None),
    (2000, 800, "huber:delta=1", "l1"),
)
#: (n, d, hyperplanes, residual, criterion, options)
LIMITED = (
    (1024, 560, 1, "vertical", "sos", {}),
    (2000, 800, 1, "vertical", "sos", {}),
    (2500, 2000, 1, "vertical", "sos", {}),
    (3000, 500, 1, "vertical", "lts", {}),
    (3000, 500, 1, "l2", "lms", {}),
    (3000, 500, 1, "l2", "sum", {}),
    (3000, 500, 1, "vertical", "huber:delta=1", {}),
    (3000, 500, 1, "vertical", "truncated:threshold=1", {}),
    (3000, 500, 2, "vertical", "lts", {}),
    (100, 16384, 1, "vertical", "lts:k=0.75", {"penalty": "l1:alpha=10"}),
    (100, 16384, 1, "vertical", "truncated:threshold=1", {"penalty": "l2:alpha=10"}),
    (100, 16384, 1, "vertical", "sos", {"penalty": "l0:alpha=10"}),
    (100, 16384, 1, "l2", "lts", {"max_features": 3}),
    (100, 16384, 2, "vertical", "sos", {"penalty": "l1:alpha=10"}),
    (100, 16384, 2, "vertical", "sos", {"max_features": 3}),
)


def ours(points, residual, criterion, count=1, repeats=3, **options):
    """Time a fit. The answer is (objective, status, stop reason)."""

    def call():
        with warnings.catch_warnings(action="ignore"):
            if count == 1:
                fit = planefit.fit(points, residual, criterion, **options)
            else:
                fit = planefit.fit_many(points, count, residual, criterion, **options)
        return fit.objective, fit.status, fit.stop_reason

    return measure(call, warm_planefit, repeats, patience=2.0)


def peer(points, kind, tol=None):
    """Time `lstsq`, `Lasso` or `Ridge`. The answer is the objective, as planefit states it."""
    x, y = points[:, :-1], points[:, -1]

    def call():
        if kind is None:
            beta = np.linalg.lstsq(np.column_stack([np.ones(len(x)), x]), y)[0]
            return float(np.sum((y - beta[0] - x @ beta[1:]) ** 2))
        from sklearn.linear_model import Lasso, Ridge

        model = Ridge(ALPHA)
        if kind == "l1":
            model = Lasso(ALPHA / (2 * len(x)), tol=tol, max_iter=100_000)
        sizes = np.abs(model.fit(x, y).coef_) ** (1 if kind == "l1" else 2)
        return float(np.sum((y - model.predict(x)) ** 2) + ALPHA * sizes.sum())

    return measure(call, repeats=3, patience=2.0)


def peer_at_equal_accuracy(points, kind, optimum):
    """Give `Lasso` the loosest tolerance at which it comes within 1e-6 of the optimum."""
    for tol in 10.0 ** -np.arange(3, 10) if kind == "l1" else [None]:
        if (run := peer(points, kind, tol)).answer <= optimum * (1 + 1e-6):
            break
    return run


def _races(only):
    try:
        import sklearn.linear_model  # noqa: F401  # every timed process inherits it

        kinds = ("l1", "l2")
    except ImportError:
        kinds = ()
        print("The lasso and ridge were not run: scikit-learn is not installed.\n")
    ourselves, theirs = ("Seconds", "MB", "Objective", "Status"), ("Seconds", "MB", "Objective")
    row = table("Problem", *ourselves, "Peer", *theirs, "Target")
    jobs = [(shape, None) for shape in PLAIN] + [(s, kind) for kind in kinds for s in PENALISED]
    for (n, d), kind in jobs:
        title = {None: "lstsq", "l1": "Lasso", "l2": "Ridge"}[kind]
        if re.search(only, name := f"{n:,} × {d:,}, {kind or 'no'} penalty"):
            points = wide(n, d)
            run = ours(points, "vertical", "sos", penalty=kind and f"{kind}:alpha={ALPHA}")
            objective, status, _ = run.answer
            other = peer_at_equal_accuracy(points, kind, objective)
            allowed = 10 * other.seconds + 0.1 if kind else 3 * other.seconds
            target = f"{'10× + 0.1 s' if kind else '3×'}: "
            row(
                name, run.seconds, run.megabytes, f"{objective:.8g}", status,
                f"`{title}`", other.seconds, other.megabytes, f"{other.answer:.8g}",
                target + verdict(status == "optimal" and run.seconds <= allowed),
            )  # fmt: skip


def wide_data(only):
    _races(only)
    print()
    row = table("Problem", "Seconds", "MB", "Objective", "Status")
    for n, d, criterion, kind in ROBUST:
        if re.search(only, name := f"{n:,} × {d:,}, `{criterion}`, {kind or 'no'} penalty"):
            penalty = kind and f"{kind}:alpha={ALPHA}"
            run = ours(wide(n, d), "vertical", criterion, repeats=1, penalty=penalty)
            row(name, run.seconds, run.megabytes, f"{run.answer[0]:.8g}", run.answer[1])
    print()
    row = table("`time_limit=1`", "Seconds", "MB", "Objective", "Stop", "1.5 s and 500 MB")
    for n, d, count, residual, criterion, options in LIMITED:
        words = [f"{n:,} × {d:,}", f"`{residual}` `{criterion}`"]
        words += [f"`{key}={value}`" for key, value in options.items()]
        if re.search(only, name := ", ".join(words + [f"{count} hyperplanes"] * (count > 1))):
            run = ours(wide(n, d), residual, criterion, count, 1, time_limit=1, **options)
            met = verdict(run.seconds <= 1.5 and not run.megabytes > 500)
            row(name, run.seconds, run.megabytes, f"{run.answer[0]:.6g}", run.answer[2], met)
