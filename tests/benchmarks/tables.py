"""The default `lts` fit of R's classic regression tables, beside the best of ten seeds of ltsReg.

The tables are read from R when the benchmark runs. Factors become 0/1 columns, as in R's `lm`.
"""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks import peers
from tests.benchmarks.measure import measure_fit, objective, table, verdict

SEEDS = 10
#: For each package, its tables and their formulas.
REGRESSIONS = {
    "datasets": {
        "cars": "dist ~ speed",
        "faithful": "eruptions ~ waiting",
        "women": "weight ~ height",
        "trees": "Volume ~ .",
        "stackloss": "stack.loss ~ .",
        "rock": "perm ~ .",
        "airquality": "Ozone ~ Solar.R + Wind + Temp",
        "LifeCycleSavings": "sr ~ .",
        "swiss": "Fertility ~ .",
        "quakes": "stations ~ .",
        "attitude": "rating ~ .",
        "longley": "Employed ~ .",
        "mtcars": "mpg ~ .",
        "USJudgeRatings": "RTEN ~ .",
        "iris": "Sepal.Length ~ .",
        "warpbreaks": "breaks ~ wool * tension",
        "ChickWeight": "weight ~ Time + Diet",
        "ToothGrowth": "len ~ supp * dose",
        "CO2": "uptake ~ log(conc) + Type * Treatment",
        "npk": "yield ~ block + N + P + K",
    },
    "MASS": {
        "hills": "time ~ .",
        "Animals": "log(brain) ~ log(body)",
        "cement": "y ~ .",
        "whiteside": "Gas ~ Insul * Temp",
        "cats": "Hwt ~ Sex + Bwt",
        "birthwt": "bwt ~ age + lwt + factor(race) + smoke + ht + ui",
        "quine": "log(Days + 1) ~ Eth + Sex + Age + Lrn",
        "cpus": "log(perf) ~ syct + mmin + mmax + cach + chmin + chmax",
        "UScrime": "y ~ .",
        "Boston": "medv ~ .",
    },
    "robustbase": {
        "starsCYG": "log.light ~ log.Te",
        "telef": "Calls ~ Year",
        "delivery": "delTime ~ .",
        "salinity": "Y ~ .",
        "hbk": "Y ~ .",
        "education": "Y ~ X1 + X2 + X3",
        "aircraft": "Y ~ .",
        "coleman": "Y ~ .",
        "wood": "y ~ .",
        "alcohol": "logSolubility ~ .",
        "milk": "X8 ~ .",
        "toxicity": "toxicity ~ .",
        "NOxEmissions": "LNOx ~ LNOxEm + sqrtWS",
        "radarImage": "Band.1 ~ .",
    },
}
R_EXPORT = """
data({name}, package = "{package}"); frame <- model.frame({formula}, {name})
x <- model.matrix(terms(frame), frame)[, -1, drop = FALSE]
points <- cbind(x, model.response(frame)); colnames(points) <- c(colnames(x), names(frame)[1])
write.csv(points, "{folder}/{name}.csv", row.names = FALSE)
"""


def export(folder):
    """Write each table to NAME.csv, with the response last, and return the files."""
    if not shutil.which("Rscript"):
        raise peers.MissingPeerError("R is not installed")
    script = "".join(
        R_EXPORT.format(name=name, package=package, formula=formula, folder=Path(folder).as_posix())
        for package, formulas in REGRESSIONS.items()
        for name, formula in formulas.items()
    )
    done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    if done.returncode:
        raise peers.MissingPeerError(done.stderr.strip().splitlines()[0])
    return [Path(folder, f"{name}.csv") for formulas in REGRESSIONS.values() for name in formulas]


def best_of_lts_reg(points):
    """Return the least objective of ltsReg's raw fits. Its `quan` is checked to be our k."""
    runs = peers.r_runs("ltsReg", points, SEEDS)
    return min(objective(points, "vertical", "lts", run.answer) for run in runs)


def tables(only):
    row = table(
        "Table", "n × d", "Status", "Seconds", "Objective", "`ltsReg`, best of ten", "No worse"
    )
    with tempfile.TemporaryDirectory() as folder:
        try:
            files = [file for file in export(folder) if re.search(only, file.stem)]
        except peers.MissingPeerError as error:
            row(f"not run: {error}", *[""] * 6)
            return
        loaded = {file.stem: np.loadtxt(file, delimiter=",", skiprows=1) for file in files}
    for name, points in loaded.items():
        run = measure_fit(points, "vertical", "lts", 1)
        beta, status, stop_reason, _ = run.answer
        ours = objective(points, "vertical", "lts", beta)
        try:
            theirs = best_of_lts_reg(points)
            # A proof stops within `tol` of the optimum, and an exact fit is 0 only to rounding.
            slack = 1e-6 * theirs + 1e-20 * np.sum(points[:, -1] ** 2)
            peer = f"{theirs:.7g}", verdict(ours <= theirs + slack)
        except peers.MissingPeerError as error:
            peer = f"no answer: {error}", ""
        shown = status if status == "optimal" else f"{status} ({stop_reason})"
        row(name, "{:,} × {}".format(*points.shape), shown, run.seconds, f"{ours:.7g}", *peer)
