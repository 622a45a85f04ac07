"""What constraints, penalties and the criteria without λ cost."""

import re

import numpy as np

import planefit
from tests import strangers
from tests.benchmarks.measure import (
    KINDS,
    data,
    measure,
    measure_fit,
    table,
    verdict,
    warm_planefit,
)
from tests.instances import floor_and_walls, load

TRUNCATED = "truncated:threshold=0.03"


def constrained(only):
    row = table("Fit", "Free, s", "With the option, s", "Ratio", "Status", "Target")
    large, signs = data("y", 100_000, 6), {"bounds": {0: (0, None), 1: (None, -1.5)}}
    wall = {"parallel_to": ((0, 0, 1), 5)}
    cases = [
        (
            "stars, slope ≤ 2",
            lambda: load("stars.csv"),
            "vertical",
            "lts",
            {"bounds": {0: (None, 2)}},
            3,
        ),
        ("100 × 4, two bounds", lambda: data("x", 100, 4), "l2", "lts", signs, None),
        ("100 × 4, two bounds", lambda: data("x", 100, 4), "l2", "lms", signs, None),
        ("room of 3,000, a wall", lambda: floor_and_walls(3000), "l2", TRUNCATED, wall, None),
        *(
            ("100,000 × 6, two bounds", lambda: large, "vertical", criterion, signs, None)
            for criterion in ("sos", "sum", "kcentrum", "blend", "quantile:q=0.9", "minsadbed")
        ),
    ]
    for name, points, residual, criterion, options, most in cases:
        if re.search(only, f"{name} {criterion}"):
            free, held = (
                measure_fit(points(), residual, criterion, 15, **o) for o in ({}, options)
            )
            ratio, status = held.seconds / free.seconds, held.answer[1]
            target = f"{most}×: {verdict(ratio <= most and status == 'optimal')}" if most else ""
            row(
                f"`{residual}` `{criterion}`, {name}",
                free.seconds,
                held.seconds,
                f"{ratio:.1f}×",
                status,
                target,
            )


def plugin_losses(only):
    """Huber's loss as the plugin of docs/plugins.md, from ρ alone, and built in, beside `blend`."""
    row = table(
        "Vertical, 100,000 × 10", "Data", "`blend`, s", "Huber, s", "Ratio", "Status", "Target"
    )
    # The generators' noise has a standard deviation of 10.
    hubers = {
        "`ConvexLoss` plugin": strangers.Huber(13.45),
        "`SeparableLoss` plugin": strangers.SeparableHuber(13.45),
        "`huber`": "huber:delta=13.45",
    }
    for kind in KINDS:
        chosen = [name for name in hubers if re.search(only, f"{name} {kind}")]
        points = data(kind, 100_000, 10)
        blend = measure_fit(points, "vertical", "blend") if chosen else None
        for name in chosen:
            run = measure_fit(points, "vertical", hubers[name])
            ratio, status = run.seconds / blend.seconds, run.answer[1]
            target = f"3×: {verdict(ratio <= 3 and status == 'optimal')}"
            row(name, kind, blend.seconds, run.seconds, f"{ratio:.1f}×", status, target)


def beside_peers(only):
    from scipy.optimize import nnls
    from sklearn.linear_model import Lasso, QuantileRegressor, Ridge

    row = table("Job", "Peer", "Ours, s", "Speed-up")
    rng = np.random.default_rng(0)
    x = rng.normal(size=(5000, 30))
    y = x[:, :10] @ rng.normal(size=10) + rng.normal(size=5000)
    points, positive = np.column_stack([x, y]), dict.fromkeys(range(30), (0, None))
    races = [
        ("`nnls`", lambda: nnls(x, y)[1], {"bounds": positive, "fit_intercept": False}),
        ("`Lasso`", lambda: Lasso(0.05, tol=1e-7).fit(x, y).coef_, {"penalty": "l1:alpha=500"}),
        ("`Ridge`", lambda: Ridge(500).fit(x, y).coef_, {"penalty": "l2:alpha=500"}),
        (
            "`QuantileRegressor`",
            lambda: QuantileRegressor(quantile=0.9, alpha=0).fit(x, y).coef_,
            {"aggregator": "quantile:q=0.9"},
        ),
    ]
    for name, peer, options in races:
        if re.search(only, name):
            ours = measure(
                lambda options=options: planefit.fit(points, **options).status, warm_planefit
            )
            job = f"5,000 × 31, {ours.answer}"
            row(job, name, ours.seconds, f"{measure(peer).seconds / ours.seconds:.2g}×")
