"""Standard errors beside `lmrob`, `rq` and statsmodels, and the bootstrap beside the release's."""

import pickle
import re
import subprocess
import sys
import tempfile
import warnings

import numpy as np

import planefit
from tests.benchmarks import peers, release
from tests.benchmarks.measure import table, verdict
from tests.benchmarks.robust import lmrob_of_tables
from tests.benchmarks.tables import export

QUANTILES = (0.25, 0.5, 0.75)
# For each quantile it prints whether all three of nid's fits are unique, and the standard errors.
R_RQ = """
points <- as.matrix(read.csv("{file}")); d <- ncol(points)
for (tau in c{quantiles}) {{
  unique <- 1
  found <- tryCatch(withCallingHandlers(
    coef(summary(quantreg::rq(points[, d] ~ points[, -d], tau), se = "nid"))[, 2],
    warning = function(w) {{
      if (grepl("nonunique", conditionMessage(w))) unique <<- 0
      invokeRestart("muffleWarning")
    }}), error = function(e) rep(NA, d))
  cat(sprintf("%.17g", c(unique, found)), "\\n")
}}
"""
_BOOTSTRAP = """
import pickle, sys, time, planefit
fit = planefit.fit(pickle.load(sys.stdin.buffer), aggregator="quantile:q=0.75")
fit.bootstrap(5)
start = time.process_time()
found = fit.bootstrap(1000)
pickle.dump((time.process_time() - start, found.samples), sys.stdout.buffer)
"""


def _difference(ours, theirs):
    return float(np.abs(np.asarray(ours) / theirs - 1).max())


def _errors(points, aggregator):
    """Return the fit, and its standard errors or NaN if it has none."""
    fit = planefit.fit(points, aggregator=aggregator, prove=aggregator != "mm")
    try:
        return fit, fit.inference().std_error
    except planefit.InputError:
        return fit, np.nan


def beside_lmrob(only):
    for name, theirs in lmrob_of_tables(only).items():
        fit, errors = _errors(theirs.points, "mm")
        if abs(fit.sigma / theirs.scale - 1) <= 1e-6 and np.isfinite(theirs.std_error).all():
            yield name, _difference(errors, theirs.std_error)


def beside_rq(files):
    script = "".join(R_RQ.format(file=file.as_posix(), quantiles=QUANTILES) for file in files)
    done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    if done.returncode:
        raise peers.MissingPeerError(done.stderr.strip().splitlines()[0])
    lines = iter(done.stdout.replace("NA", "nan").splitlines())
    for file in files:
        for q in QUANTILES:
            unique, *theirs = map(float, next(lines).split())
            if unique and np.isfinite(theirs).all():
                _, errors = _errors(_read(file), f"quantile:q={q}")
                yield f"{file.stem} at {q}", _difference(errors, theirs)


def beside_statsmodels(files):
    from statsmodels.api import OLS, add_constant

    for file in files:
        points = _read(file)
        ours = planefit.fit(points).inference()
        theirs = OLS(points[:, -1], add_constant(points[:, :-1])).fit()
        new = theirs.get_prediction()
        pairs = [
            (ours.std_error, theirs.bse),
            (np.c_[ours.low, ours.high], theirs.conf_int()),
            (ours.predict(points[:, :-1])[:, 1:], new.conf_int()),
            (ours.predict(points[:, :-1], "prediction")[:, 1:], new.conf_int(obs=True)),
        ]
        yield file.stem, max(_difference(*pair) for pair in pairs)


def _read(file):
    return np.loadtxt(file, delimiter=",", skiprows=1)


def agreement(only):
    row = table("Errors beside", "Fits", "Median difference", "Largest", "Target", "Misses")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        try:
            files = [file for file in export(folder) if re.search(only, file.stem)]
            for peer, target, differences in (
                ("statsmodels", 1e-8, beside_statsmodels(files)),
                ("`lmrob`", 0.02, beside_lmrob(only)),
                ("`rq`", 0.05, beside_rq(files)),
            ):
                if found := dict(differences):
                    misses = [f"{name} {d:.2g}" for name, d in found.items() if not d <= target]
                    sizes = (float(f(list(found.values()))) for f in (np.nanmedian, np.nanmax))
                    met = f"{target:g}: {verdict(not misses)}"
                    row(peer, len(found), *sizes, met, ", ".join(misses))
        except peers.MissingPeerError as error:
            row(f"not run: {error}", *[""] * 5)


def bootstrap(only):
    name = "`quantile` bootstrap, 235 × 2"
    if not re.search(only, name):
        return
    row = table("1,000 resamples", "Seconds", "Release", "Faster by", "Target", "Same samples")
    rng = np.random.default_rng(0)
    income = rng.lognormal(6.8, 0.45, 235)
    points = np.c_[income, 80 + income * rng.normal(0.55, 0.1, 235)]
    command = [sys.executable, "-c", _BOOTSTRAP]
    ours, samples = pickle.loads(subprocess.check_output(command, input=pickle.dumps(points)))
    theirs, old = release.run(_BOOTSTRAP, points)
    same = "yes" if np.allclose(samples, old, rtol=1e-6) else "**no**"
    row(name, ours, theirs, theirs / ours, f"10×: {verdict(theirs >= 10 * ours)}", same)


def standard_errors(only):
    agreement(only)
    print()
    bootstrap(only)
