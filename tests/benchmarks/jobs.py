"""planefit beside each peer, on the same data in one run."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from tests.benchmarks import peers
from tests.benchmarks.measure import KINDS, data, measure_fit, objective, table, verdict
from tests.instances import OUTSIDE, load

# Best known `l2` `lts:k=0.5` objectives, from a multi-start search. The clouds are not shipped.
CLOUDS = {
    "table_scene_mug_stereo_textured.pcd": 0.031536184,
    "sac_plane_test.pcd": 0.0044691312,
    "caixa7.ply": 0.0493099667,
}


@dataclass
class Job:
    data: str
    points: Callable
    residual: str
    aggregator: str
    prove: bool
    peer: str
    run_peer: Callable
    #: The least ratio of the peer's time to ours, if there is a target.
    speed: float | None
    best_known: float | None = None


def cloud_path(name):
    path = Path(OUTSIDE or ".").parent / "clouds" / name
    if not path.exists():
        raise peers.MissingPeerError("no clouds folder beside PLANEFIT_REFERENCE_DIR")
    return path


def cloud(name):
    return peers.read_cloud(cloud_path(name))


def jobs():
    stars = partial(load, "stars.csv")
    yield Job(
        "stars", stars, "vertical", "median", True, "ordering MIP, SCIP", peers.ordering_mip, 1000
    )
    generated = [
        (10**5, 10, "sum", True, "rq fn", peers.in_r("rq fn"), 1),
        (10**5, 10, "sum", True, "rq pfn", peers.in_r("rq pfn"), 1 / 1.5),
        (10**5, 10, "lts", False, "ltsReg", peers.in_r("ltsReg"), 3),
        (10**4, 4, "lms", False, "lqs", peers.in_r("lqs"), 5),
        (10**6, 10, "sos", True, "lstsq", peers.lstsq, 1 / 2),
    ]
    for criterion in ("max", "kcentrum", "sum:p=1.5"):
        generated.append((10**5, 10, criterion, True, "CVXPY", peers.plain_cvxpy(criterion), 20))
    for n, d, *rest in generated:
        for kind in KINDS:
            yield Job(f"{n:,} × {d}, {kind}", partial(data, kind, n, d), "vertical", *rest)
    for name, best in CLOUDS.items():
        target = 1 if name.startswith("table") else None
        race = ("segment_plane", peers.segment_plane, target, best)
        yield Job(name.split(".")[0][:15], partial(cloud, name), "l2", "lts:k=0.5", False, *race)


def races(only):
    row = table(
        "Job", "Data", "Peer", "Ours, s", "Peer, s", "Speed-up", "Objective, ours/peer",
        "MB, ours/peer", "Target",
    )  # fmt: skip
    for job in jobs():
        name = f"`{job.aggregator}`, {'proved' if job.prove else 'no proof'}"
        if not re.search(only, f"{job.aggregator} {job.data} {job.peer}"):
            continue
        try:
            points = job.points()
            theirs = job.run_peer(points)
        except peers.MissingPeerError as error:
            row(name, job.data, job.peer, "", "", "", "", "", f"not run: {error}")
            continue
        ours = measure_fit(points, job.residual, job.aggregator, 9, prove=job.prove)
        judge = partial(objective, points, job.residual, job.aggregator)
        value = judge(ours.answer[0])
        ratio = np.nan if theirs.answer is None else value / judge(theirs.answer)
        speed, over = theirs.seconds / ours.seconds, "> " * theirs.capped
        met = ours.answer[1] == "optimal" if job.prove else ratio <= 1
        if job.best_known:
            met = value <= job.best_known * (1 + 1e-4)
        target = f"{job.speed:.4g}×: {verdict(met and speed >= job.speed)}" if job.speed else ""
        row(
            name, job.data, job.peer, ours.seconds, f"{over}{theirs.seconds:.3g}",
            f"{over}{speed:,.{1 if speed < 10 else 0}f}×",
            "no answer" if np.isnan(ratio) else f"{ratio:.6f}",
            f"{ours.megabytes:.0f} / {theirs.megabytes:.0f}".replace("nan", "?"), target,
        )  # fmt: skip
