"""`s` and `mm` beside robustbase's `lmrob`: on R's tables, in the reach of the proof, and in time.

The tables are those of `tables`, read from R when the benchmark runs.
"""

import re
import subprocess
import tempfile
import warnings
from dataclasses import dataclass

import numpy as np

import planefit
from tests.benchmarks import peers
from tests.benchmarks.measure import KINDS, data, measure_fit, table, verdict
from tests.benchmarks.tables import export

#: Tables with more columns are fitted with `prove=False`, since a proof would use all its budget.
MOST_PROVED = 6
#: By default `lmrob` stops up to 1e-5 short of its own scale. These settings let it finish.
FINISHED = ", refine.tol = 1e-12, rel.tol = 1e-12, k.max = 2000, max.it = 2000"
# It prints the scale, the coefficients and their standard errors, with NA for what it lacks.
R_LMROB = """
points <- as.matrix(read.csv("{file}")); d <- ncol(points); set.seed(1)
found <- tryCatch({{
  fit <- suppressWarnings(robustbase::lmrob(points[, d] ~ points[, -d]{settings}))
  c(fit$scale, coef(fit), if (fit$converged) sqrt(diag(vcov(fit))) else rep(NA, d))
}}, error = function(e) rep(NA, 1 + 2 * d))
cat(sprintf("%.17g", found), "\\n")
"""


@dataclass
class Lmrob:
    """The `lmrob` of one table. Its standard errors are NaN if it did not converge."""

    points: np.ndarray
    scale: float
    estimate: np.ndarray
    std_error: np.ndarray


def lmrob_of_tables(only, settings=""):
    """Return `Lmrob` for each of the tables whose name matches."""
    with tempfile.TemporaryDirectory() as folder:
        files = [file for file in export(folder) if re.search(only, file.stem)]
        script = "".join(R_LMROB.format(file=file.as_posix(), settings=settings) for file in files)
        done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
        if done.returncode:
            raise peers.MissingPeerError(done.stderr.strip().splitlines()[0])
        found = {}
        for file, line in zip(files, done.stdout.splitlines(), strict=True):
            numbers = np.array(line.replace("NA", "nan").split(), dtype=float)
            points = np.loadtxt(file, delimiter=",", skiprows=1)
            found[file.stem] = Lmrob(points, numbers[0], *np.split(numbers[1:], 2))
    return found


def _beside(fit, theirs):
    """Return two cells: whether our scale is no higher, and whether the coefficients agree."""
    excess = fit.sigma / theirs.scale - 1
    agreement = "the scales differ"
    if np.isnan(theirs.std_error).any():
        agreement = "`lmrob` did not converge"
    elif abs(excess) <= 1e-6:
        error = np.abs(np.append(fit.intercept, fit.coef) / theirs.estimate - 1).max()
        agreement = f"{error:.0e}: {verdict(error <= 1e-4)}"
    return f"{excess:.1e}: {verdict(excess <= 1e-6)}", agreement


def on_tables(only):
    compared = "Scale over `lmrob`'s, less 1", "Coefficients' difference"
    row = table("Table", "n × d", "Start", *compared, *(f"{each}, finished" for each in compared))
    try:
        default, finished = lmrob_of_tables(only), lmrob_of_tables(only, FINISHED)
    except peers.MissingPeerError as error:
        row(f"not run: {error}", *[""] * 6)
        return
    for name, theirs in default.items():
        n, d = theirs.points.shape
        with warnings.catch_warnings(action="ignore", category=planefit.PlanefitWarning):
            fit = planefit.fit(theirs.points, aggregator="mm", prove=d <= MOST_PROVED)
        cells = *_beside(fit, theirs), *_beside(fit, finished[name])
        row(name, f"{n:,} × {d}", fit.initial.stop_reason, *cells)


def reach(only):
    row = table("`s`", "Outliers", "Seconds", "Proved")
    for n, d in ((100, 5), (1000, 4), (10_000, 3)):
        for kind in KINDS:
            if re.search(only, f"{n} {kind}"):
                run = measure_fit(data(kind, n, d), "vertical", "s", 1)
                row(f"{n:,} × {d}", kind, run.seconds, verdict(run.answer[1] == "optimal"))


def races(only):
    row = table("`mm`, `prove=False`", "Outliers", "Seconds", "`lmrob`", "Faster by", "Target")
    for n, d, target in ((1000, 6, 1), (100_000, 10, 5)):
        for kind in KINDS[:2]:
            if not re.search(only, f"{n} {kind}"):
                continue
            points = data(kind, n, d)
            ours = measure_fit(points, "vertical", "mm", prove=False).seconds
            try:
                theirs = peers.in_r("lmrob")(points).seconds
                peer = theirs, theirs / ours, f"{target}×: {verdict(theirs >= target * ours)}"
            except peers.MissingPeerError as error:
                peer = f"not run: {error}", "", ""
            row(f"{n:,} × {d}", kind, ours, *peer)


def beside_lmrob(only):
    for part in (on_tables, reach, races):
        part(only)
        print()
