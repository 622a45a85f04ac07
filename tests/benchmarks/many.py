"""Several hyperplanes: the time beside one quick fit, and the reach of the proof."""

import re
import statistics
from functools import partial

import planefit
from tests.benchmarks.measure import measure, table, verdict, warm_planefit
from tests.scenes import planes, worst_angle

MODEL = ("l2", "lts:k=0.75")
SEEDS = 10
#: The most times one `prove=False` fit, and the most degrees by which a normal may miss.
RATIO, DEGREES = 10, 1


def _quick(points):
    return planefit.fit(points, *MODEL, prove=False).objective


def _found(points, labels, normals):
    result = planefit.fit_many(points, len(normals), *MODEL)
    return worst_angle(result, labels, normals)


def _proved(points, count, aggregator):
    return planefit.fit_many(points, count, "l2", aggregator).stop_reason


def several(only):
    row = table(
        "Planes", "One fit, s", "`fit_many`, s", "Median ratio", "Worst ratio", "Worst degrees", ""
    )
    for layout in filter(partial(re.search, only), ("crossing", "parallel", "close")):
        scenes = [planes(100_000, seed, layout=layout) for seed in range(SEEDS)]
        ones = [measure(partial(_quick, scene[0]), warm_planefit, 3) for scene in scenes]
        runs = [measure(partial(_found, *scene), warm_planefit, 3) for scene in scenes]
        ratios = [run.seconds / one.seconds for run, one in zip(runs, ones, strict=True)]
        angle = max(run.answer for run in runs)
        seconds = [statistics.median(run.seconds for run in each) for each in (ones, runs)]
        met = verdict(max(ratios) <= RATIO and angle <= DEGREES)
        row(layout, *seconds, statistics.median(ratios), max(ratios), angle, met)
    print()
    row = table("Rows", "Columns", "Hyperplanes", "Criterion", "Seconds", "Stop")
    for n, d, count, aggregator in (
        (12, 2, 2, "lts:k=0.75"),
        (40, 2, 2, "lts:k=0.75"),
        (60, 2, 2, "lts:k=0.75"),
        (24, 2, 3, "lts:k=0.75"),
        (24, 3, 2, "lts:k=0.75"),
        (100, 2, 2, "sos"),
        (20, 2, 2, "sum"),
        (24, 2, 2, "truncated:threshold=0.5"),
    ):
        if re.search(only, aggregator):
            clutter = 0.0 if aggregator in ("sos", "sum") else 0.2
            points = planes(n, 0, count=count, d=d, clutter=clutter, noise=0.2)[0]
            run = measure(partial(_proved, points, count, aggregator), warm_planefit, 3)
            row(n, d, count, f"`{aggregator}`", run.seconds, run.answer)
