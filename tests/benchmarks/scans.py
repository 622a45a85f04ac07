"""`find_planes` beside repeated `segment_plane`, in generated rooms, and on 20 million points."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import planefit
from tests import scenes
from tests.benchmarks.jobs import cloud
from tests.benchmarks.measure import measure, table, verdict
from tests.benchmarks.peers import MissingPeerError, open3d_on_one_thread

#: Each cloud's threshold, and the seeds of both sides. Open3D takes 20 s on the office.
REAL = {"office1.pcd": (0.03, 1), "table_scene_mug_stereo_textured.pcd": (0.01, 5)}
LEAST_SIZES = (500, 1000, 5000, 20_000)
#: (points, share of clutter, min_points, gap)
ROOMS = [
    (100_000, 0.03, 500, None), (100_000, 0.1, 500, None), (100_000, 0.1, 500, 0.15),
    (100_000, 0.3, 400, None), (100_000, 0.3, 400, 0.15),
]  # fmt: skip
ROOM_SEEDS, THRESHOLD = 10, 0.015


def scans(only):
    for section in (_beside_open3d, _rooms, _large):
        section(only)
        print()


def _repeated_segment_plane(points, threshold, count, seed):
    """Return the seconds so far, and the plane, after each of `count` calls."""
    open3d = open3d_on_one_thread()
    open3d.utility.random.seed(seed)
    rest = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    start, found = time.perf_counter(), []
    for _ in range(count):
        plane, inliers = rest.segment_plane(threshold, 3, 1000)
        rest = rest.select_by_index(inliers, invert=True)
        found.append([time.perf_counter() - start, *plane])
    return np.array(found)


def _objective(points, threshold, normals, offsets):
    return np.sum(np.minimum(np.abs(points @ normals.T + offsets).min(axis=1), threshold) ** 2)


def _ours(points, threshold, least, seed):
    def call():
        scene = planefit.find_planes(points, threshold, least, seed=seed)
        return scene.normals, scene.offsets

    return measure(call, call, repeats=3, patience=1.0)


def _beside_open3d(only):
    """Open3D is told how many planes to take, and so is spared the call that would stop it."""
    row = table(
        "Cloud", "min_points", "Planes", "s", "Open3D, s", "Speed-up", "Objective, ours / peer",
        "Worst", "Target",
    )  # fmt: skip
    for name, (threshold, seeds) in REAL.items():
        if not re.search(only, name):
            continue
        try:
            points = cloud(name)
        except MissingPeerError as error:
            print(f"{name}: {error}")
            continue
        results = {least: [] for least in LEAST_SIZES}
        for seed in range(seeds):
            runs = {least: _ours(points, threshold, least, seed) for least in LEAST_SIZES}
            most = max(len(run.answer[1]) for run in runs.values())
            call = partial(_repeated_segment_plane, points, threshold, most, seed)
            theirs = measure(call, repeats=1).answer
            for least, run in runs.items():
                peer = theirs[: len(run.answer[1])]
                ratio = _objective(points, threshold, *run.answer)
                ratio /= _objective(points, threshold, peer[:, 1:4], peer[:, 4])
                times = run.seconds, peer[-1, 0]
                results[least].append((len(peer), *times, times[1] / times[0], ratio))
        for least, found in results.items():
            count, *medians = np.median(found, axis=0).tolist()
            met = verdict(medians[2] >= 5 and medians[3] <= 1)
            row(name[:7], least, round(count), *medians, max(each[-1] for each in found), met)


def _rooms(only):
    row = table("Room", "Clutter", "gap", "Surfaces", "Missed", "False", "Worst angle", "Target")
    for n, clutter, least, gap in ROOMS if re.search(only, "rooms") else ():
        surfaces, missed, false, worst = 0, 0, 0, 0.0
        for seed in range(ROOM_SEEDS):
            points, labels, normals = scenes.room(n, seed, clutter=clutter)
            scene = planefit.find_planes(points, THRESHOLD, least, gap)
            lacking, extra, angle = scenes.judged(scene, labels, normals)
            surfaces += np.count_nonzero(np.bincount(labels[labels >= 0]) >= least)
            missed, false, worst = missed + len(lacking), false + len(extra), max(worst, angle)
        row(n, clutter, gap, surfaces, missed, false, worst, verdict(not (missed or false)))


def _write_room(path, n):
    points = scenes.room(n, 0)[0]
    fields = "".join(f"property double {name}\n" for name in "xyz")
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{fields}"
    with path.open("wb") as file:
        file.write(f"{header}end_header\n".encode())
        points.astype("<f8", copy=False).tofile(file)


def _command(*arguments):
    """Return the CPU seconds, the peak in MB and the JSON of a whole `planefit planes`."""
    command = [sys.executable, "-m", "planefit", "planes", *map(str, arguments)]
    with subprocess.Popen([*command, "--json", "--no-rows"], stdout=subprocess.PIPE) as process:
        found = json.loads(process.stdout.read())
        usage = os.wait4(process.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, found


def _large(only):
    """The size of a cloud is that of its coordinates in float64, which is also the file's."""
    row = table("Points", "gap", "Planes", "s", "s per million", "Peak MB", "× size", "Target")
    pace = {}
    for n in (2_000_000, 20_000_000):
        if not re.search(only, f"large {n // 10**6} million"):
            continue
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "room.ply")
            measure(partial(_write_room, path, n), repeats=1)
            for gap in (None, 0.05):
                flags = ("--threshold", THRESHOLD, "--min-points", n // 250)
                seconds, peak, found = _command(path, *flags, *(("--gap", gap) if gap else ()))
                each, multiple = seconds / n * 1e6, peak / (24 * n / 1e6)
                met = multiple <= 4 and each <= 1.2 * pace.setdefault(gap, each)
                target = verdict(met) if n > 2_000_000 else ""
                row(f"{n:,}", gap, len(found["planes"]), seconds, each, peak, multiple, target)
