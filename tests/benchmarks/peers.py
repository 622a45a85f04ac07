"""The real peers, each on one thread. Every answer is a β = (β0, w), with the response last."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import Run, measure

#: Seconds after which a solver is stopped.
CAP = 60.0

R_CALLS = {
    "ltsReg": "robustbase::ltsReg(x, y, mcd = FALSE)$raw.coefficients",
    "lmrob": "robustbase::lmrob(y ~ x)$coefficients",
    "lqs": 'MASS::lqs(x, y, method = "lqs", quantile = nrow(x) %/% 2 + 1)$coefficients',
    "rq fn": 'quantreg::rq.fit(cbind(1, x), y, method = "fn")$coefficients',
    "rq pfn": 'quantreg::rq.fit(cbind(1, x), y, method = "pfn")$coefficients',
}
# The clock runs inside R, after its packages have loaded.
R_SCRIPT = """
points <- matrix(readBin("{file}", "double", {n} * {d}), {n}, byrow = TRUE)
x <- points[, -{d}, drop = FALSE]; y <- points[, {d}]
invisible(loadNamespace("{package}"))
if ("{package}" == "robustbase")
  stopifnot(robustbase::h.alpha.n(0.5, {n}, {d}) == ({n} + {d} + 1) %/% 2)
spent <- 0
for (seed in 1:{repeats}) {{
  set.seed(seed); before <- sum(gc(reset = TRUE)[, 2]); start <- Sys.time()
  found <- suppressWarnings({call})
  seconds <- as.numeric(Sys.time() - start, units = "secs"); usage <- gc()
  cat(sprintf("%.17g", c(seconds, sum(usage[, ncol(usage)]) - before, found)), "\\n")
  if ((spent <- spent + seconds) > 6) break
}}
"""


class MissingPeerError(Exception):
    """A peer is not installed."""


def r_runs(peer, points, repeats):
    """Return a Run for each of R's seeds."""
    if not shutil.which("Rscript"):
        raise MissingPeerError("R is not installed")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "points")
        np.ascontiguousarray(points).tofile(file)
        n, d = points.shape
        call = R_CALLS[peer]
        script = R_SCRIPT.format(
            file=file.as_posix(), n=n, d=d, call=call, package=call.split("::")[0], repeats=repeats
        )
        done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    if done.returncode:
        raise MissingPeerError(done.stderr.strip().splitlines()[0])
    rows = [np.array(line.split(), dtype=float) for line in done.stdout.splitlines()]
    return [Run(float(row[0]), float(row[1]), np.append(row[2:], -1.0)) for row in rows]


def in_r(peer):
    def run(points):
        runs = sorted(r_runs(peer, points, 5), key=lambda run: run.seconds)
        return runs[(len(runs) - 1) // 2]

    return run


def need(module):
    from importlib.util import find_spec

    if find_spec(module) is None:
        raise MissingPeerError(f"{module} is not installed")
    return lambda: __import__(module)


def lstsq(points):
    design, y = np.column_stack([np.ones(len(points)), points[:, :-1]]), points[:, -1].copy()
    return measure(lambda: np.append(np.linalg.lstsq(design, y)[0], -1.0))


def ordering_mip(points):
    import planefit

    def call():
        options = {"formulation": "ordering-mip", "backend": "scip", "warm_start": False}
        fit = planefit.fit(points, "vertical", "median", time_limit=CAP, **options)
        return fit.beta, fit.status

    run = measure(call, need("pyscipopt"), repeats=1)
    return Run(run.seconds, run.megabytes, run.answer[0], capped=run.answer[1] != "optimal")


def plain_cvxpy(aggregator):
    def run(points):
        def call():
            import cvxpy as cp

            coef, intercept = cp.Variable(points.shape[1] - 1), cp.Variable()
            r = points[:, -1] - points[:, :-1] @ coef - intercept
            criterion = {
                "max": cp.norm_inf(r),
                "kcentrum": cp.sum_largest(cp.abs(r), len(points) - len(points) // 2),
                "sum:p=1.5": cp.pnorm(r, 1.5),
            }[aggregator]
            try:
                cp.Problem(cp.Minimize(criterion)).solve(solver="CLARABEL", max_threads=1)
            except cp.SolverError:
                return None
            return None if coef.value is None else np.array([intercept.value, *coef.value, -1.0])

        return measure(call, need("cvxpy"), repeats=1, cap=CAP)

    return run


def open3d_on_one_thread():
    """Return the module. Its threads are TBB's, which no environment variable limits."""
    open3d = need("open3d")()
    open3d.utility.set_max_threads(1)
    return open3d


def read_cloud(path):
    """Return the finite points of a PCD or PLY file."""

    def call():
        import open3d

        return np.array(open3d.io.read_point_cloud(str(path)).points)

    points = measure(call, need("open3d"), repeats=1).answer
    return points[np.isfinite(points).all(axis=1)]


def segment_plane(points, threshold=0.01):
    held = {}

    def warm():
        open3d = open3d_on_one_thread()
        open3d.utility.random.seed(0)
        held["cloud"] = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))

    return measure(lambda: np.roll(held["cloud"].segment_plane(threshold, 3, 1000)[0], 1), warm, 9)
