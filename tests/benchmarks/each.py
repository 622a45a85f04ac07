"""`fit_each` on small patches, beside batched NumPy and loops of Open3D and of the release."""

import re
from importlib.util import find_spec

import numpy as np

import planefit
from tests.benchmarks import release
from tests.benchmarks.measure import measure, table, verdict
from tests.benchmarks.peers import open3d_on_one_thread
from tests.patches import NOISE, patches

THRESHOLD = 3 * NOISE
#: So many of each run's sets are also given to `fit`.
CHECKED = 300

_RELEASE_LOOP = """
import pickle, sys, time
import planefit
sets = pickle.load(sys.stdin.buffer)
planefit.fit(sets[0], "l2", "lts")
start = time.perf_counter()
objectives = [planefit.fit(points, "l2", "lts").objective for points in sets]
pickle.dump((time.perf_counter() - start, objectives), sys.stdout.buffer)
"""


def _ours(sets, aggregator, repeats, **settings):
    """Return the seconds, the objectives, and on how many of the first sets `fit` agrees."""

    def call():
        fits = planefit.fit_each(sets, "l2", aggregator, **settings)
        return fits.objective, fits.status

    planefit.fit_each(sets[:2], "l2", aggregator, **settings)
    run = measure(call, repeats=repeats)
    alone = (planefit.fit(points, "l2", aggregator, **settings) for points in sets[:CHECKED])
    same = sum(
        fit.status == status and abs(objective / fit.objective - 1) <= 1e-6
        for fit, objective, status in zip(alone, *run.answer, strict=False)
    )
    return run.seconds, run.answer[0], f"{same} of {CHECKED}"


def _covariance_and_eigh(sets):
    centred = sets - sets.mean(axis=1, keepdims=True)
    return np.linalg.eigh(centred.swapaxes(1, 2) @ centred)[0][:, 0]


def _segment_planes(sets):
    open3d = open3d_on_one_thread()
    clouds = (open3d.geometry.PointCloud(open3d.utility.Vector3dVector(each)) for each in sets)
    return np.array([cloud.segment_plane(THRESHOLD, 3, 1000)[0] for cloud in clouds])


def each(only):
    row = table(
        "Patches of 50 × 3 under `l2`", "s", "Peer", "Its s", "Time ÷ the peer's", "Target",
        "Mean objective ÷ the peer's", "Agree with `fit`",
    )  # fmt: skip

    def report(name, ours, peer, seconds, objectives, most):
        ratio, quality = ours[0] / seconds, np.mean(ours[1]) / np.mean(objectives)
        target = f"{most:.3g}: {verdict(ratio <= most)}"
        row(name, ours[0], peer, seconds, ratio, target, f"{quality:.6f}", ours[2])

    if re.search(only, name := "100,000, `sos`"):
        sets = patches(100_000, outliers=0)
        theirs = measure(lambda: _covariance_and_eigh(sets), repeats=7)
        report(
            name, _ours(sets, "sos", 7), "Covariance and `eigh`", theirs.seconds, theirs.answer, 2
        )
    if re.search(only, name := "100,000, `truncated`, no proof") and find_spec("open3d"):
        sets = patches(100_000)
        ours = _ours(sets, f"truncated:threshold={THRESHOLD}", 1, prove=False)
        theirs = measure(lambda: _segment_planes(sets), lambda: _segment_planes(sets[:1]), 1)
        distances = np.vecdot(sets, theirs.answer[:, None, :3]) + theirs.answer[:, 3:]
        objectives = (np.minimum(np.abs(distances), THRESHOLD) ** 2).sum(axis=1)
        report(name, ours, "A loop of `segment_plane`", theirs.seconds, objectives, 1)
    for share in (0.0, 0.2, 0.4):
        if re.search(only, name := f"1,000, `lts`, proved, {share:.0%} outliers"):
            sets = patches(1000, outliers=share)
            theirs = release.run(_RELEASE_LOOP, sets)
            report(name, _ours(sets, "lts", 3), "A loop in the release", *theirs, 1 / 15)
