"""Real clouds, written by the command and opened again by Open3D and laspy."""

import contextlib
import io
import re
import tempfile
from pathlib import Path

import numpy as np

from planefit.cli import main
from tests.benchmarks import jobs, peers
from tests.benchmarks.measure import table, verdict


def fit(source, threshold, output, keep):
    flags = ["--residual", "l2", "--aggregator", f"truncated:threshold={threshold}"]
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert main(["fit", str(source), *flags, "--output", str(output), "--keep", keep]) == 0


def without_the_table(folder):
    """Open3D must find, in the new file, its own points and colours of the old, less a plane."""
    peers.need("open3d")
    import open3d

    source = jobs.cloud_path("table_scene_mug_stereo_textured.pcd")
    fit(source, 0.01, output := folder / "rest.ply", "outliers")
    before, after = (open3d.io.read_point_cloud(str(path)) for path in (source, output))
    old, new = (np.hstack([each.points, each.colors]) for each in (before, after))
    old = old[np.isfinite(old).all(axis=1)]
    known, kept = (set(map(bytes, each)) for each in (old, new))
    removed = np.array([row[:3] for row in old if bytes(row) not in kept])
    thickness = np.linalg.svd(removed - removed.mean(axis=0), compute_uv=False)[-1]
    flat = thickness / np.sqrt(len(removed)) < 0.01
    return len(new), kept <= known and after.has_colors() and flat and len(removed) > len(new)


def every_bit(folder):
    import laspy

    source = jobs.cloud_path("sample_c.las")
    fit(source, 0.2, output := folder / "all.laz", "all")
    old, new = (laspy.read(path).points.array for path in (source, output))
    return len(new), all(old[name].tobytes() == new[name].tobytes() for name in old.dtype.names)


def writing(only):
    row = table("Job", "Points written", "Opens as it should")
    checks = {"table scene less its table, as PLY": without_the_table, "LAS to LAZ": every_bit}
    for name in filter(re.compile(only).search, checks):
        with tempfile.TemporaryDirectory() as folder:
            try:
                count, right = checks[name](Path(folder))
                row(name, count, verdict(right))
            except peers.MissingPeerError as error:
                row(name, f"not run: {error}", "")
