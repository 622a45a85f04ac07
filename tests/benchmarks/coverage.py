"""How often 95% intervals and cones hold the truth, in seeded simulations.

Each figure is followed by its Monte Carlo standard error. By default both studies together take
under three minutes. PLANEFIT_STUDY_SIZE multiplies the number of samples.
"""

import os
import re
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

import planefit
from tests.benchmarks.measure import table, verdict

SIZE = int(os.environ.get("PLANEFIT_STUDY_SIZE", "1"))
ROWS, SAMPLES, BOOTSTRAPPED, RESAMPLES = 100, 125 * SIZE, 40 * SIZE, 50
TRUTH = np.array([1.0, 2.0, -1.0])
#: For each row of the table: the keywords of `fit`, those of `inference`, and whether it is robust.
METHODS = {
    "`sos`": ({}, {}, False),
    "`sos`, HC3": ({}, {"method": "hc3"}, False),
    "`l2` `sos`": ({"residual": "l2"}, {}, False),
    "Deming": ({"residual": "l2", "scale": [0.3, 0.3, 1.0]}, {}, False),
    "`sum`": ({"aggregator": "sum"}, {}, True),
    "`quantile:q=0.75`": ({"aggregator": "quantile:q=0.75"}, {}, True),
    "`huber`": ({"aggregator": "huber:delta=1.345"}, {}, True),
    "`tukey`": ({"aggregator": "tukey:threshold=4.685"}, {}, True),
    "`s`": ({"aggregator": "s"}, {}, True),
    "`mm`": ({"aggregator": "mm"}, {}, True),
    "`lts`": ({"aggregator": "lts"}, {"count": RESAMPLES}, True),
    "`lts` refit": ({"aggregator": "lts"}, {"count": RESAMPLES}, True),
    "`truncated`": ({"aggregator": "truncated:threshold=2.5"}, {"count": RESAMPLES}, True),
    "`truncated` refit": ({"aggregator": "truncated:threshold=2.5"}, {"count": RESAMPLES}, True),
}
#: For each row: the criterion, the points, the share of clutter, the patch's length, the samples.
SCANS = {
    "`sos`": ("sos", 100, 0.0, 1, 500),
    "`sos`, a strip": ("sos", 100, 0.0, 10, 500),
    "`sos`, large": ("sos", 5000, 0.0, 3, 250),
    "`truncated`": ("truncated:threshold=0.025", 300, 0.3, 3, 150),
    "`truncated`, large": ("truncated:threshold=0.025", 5000, 0.5, 3, 200),
    "`truncated` refit, large": ("truncated:threshold=0.025", 5000, 0.5, 3, 200),
    "`lts`": ("lts", 100, 0.3, 3, 75),
    "`lts` refit": ("lts", 100, 0.3, 3, 75),
    "`lts`, large": ("lts", 5000, 0.3, 3, 200),
    "`lts` refit, large": ("lts", 5000, 0.3, 3, 200),
}


def _noise(rng, size, outliers):
    """Standard normal noise, of which a share is ten times as wide."""
    return rng.normal(size=size) * np.where(rng.random(size) < outliers, 10.0, 1.0)


def _sample(rng, options, outliers):
    """Two predictors and a response. Under a norm every column has noise, in its `scale`."""
    x = rng.normal(0, 3, (ROWS, 2))
    points = np.c_[x, TRUTH[0] + x @ TRUTH[1:]]
    if "residual" in options:
        return points + _noise(rng, (ROWS, 3), outliers) * options.get("scale", 1.0)
    return points + np.outer(_noise(rng, ROWS, outliers), [0, 0, 1])


def _share(hits, low, high):
    """Return a mean of independent samples with its standard error, and whether it is in range."""
    share, error = 100 * np.mean(hits), 100 * np.std(hits, ddof=1) / np.sqrt(len(hits))
    return f"{share:.1f} ± {error:.1f}", low <= share <= high


def _interval_hits(name, outliers):
    """Return the share of the three coefficients that is covered in each sample."""
    options, asked, _ = METHODS[name]
    truth, hits = TRUTH.copy(), []
    if "quantile" in name:
        truth[0] += np.quantile(_noise(np.random.default_rng(0), 4_000_000, outliers), 0.75)
    for seed in range(BOOTSTRAPPED if "count" in asked else SAMPLES):
        points = _sample(np.random.default_rng(seed), options, outliers)
        fit = planefit.fit(points, prove=False, **options)
        found = (fit.refit() if "refit" in name else fit).inference(seed=seed, **asked)
        hits.append(np.mean((found.low <= truth) & (truth <= found.high)))
    return hits


@lru_cache(maxsize=1)
def _scans(aggregator, n, clutter, length, samples):
    """Return the fit and the true normal of patches in random orientations. A refit shares them."""
    found = []
    for seed in range(samples * SIZE):
        rng = np.random.default_rng(seed)
        heights = np.where(rng.random(n) < clutter, rng.uniform(-0.2, 1, n), rng.normal(0, 0.01, n))
        turn = Rotation.random(None, rng)
        points = turn.apply(np.c_[rng.uniform(-1, 1, (n, 2)) * [length, 1], heights])
        found.append((planefit.fit(points, "l2", aggregator, prove=False), turn.apply([0, 0, 1])))
    return found


def _scan_hits(name):
    """Return whether the cone holds the true normal in each scan."""
    hits = []
    for seed, (first, normal) in enumerate(_scans(*SCANS[name])):
        fit = first.refit() if "refit" in name else first
        angle = fit.inference(count=RESAMPLES, seed=seed).normal_angle
        hits.append(abs(fit.normal @ normal) >= np.cos(np.radians(angle)))
    return hits


def intervals(only):
    row = table(f"Fit of {ROWS} rows", "Clean, %", "With 10% outliers, %", "92–98%")
    for name, (_, _, robust) in METHODS.items():
        if re.search(only, name):
            shares = [_share(_interval_hits(name, each), 92, 98) for each in (0, 0.1)[: 1 + robust]]
            texts, met = zip(*shares, strict=True)
            row(name, *(*texts, "")[:2], verdict(all(met)))


def cones(only):
    row = table("Under `l2`", "Points", "Clutter", "Scans", "Covered, %", "93–97%")
    for name, (_, n, clutter, _, samples) in SCANS.items():
        if re.search(only, name):
            text, met = _share(_scan_hits(name), 93, 97)
            row(name, f"{n:,}", f"{clutter:.0%}", f"{samples * SIZE:,}", text, verdict(met))
