"""Flatness beside an exact search of the convex hull, and the outlier map of robustbase's hbk."""

import re
import tempfile
import warnings
from pathlib import Path

import numpy as np

import planefit
from planefit.results.statistics.leverage import leverage
from planefit.results.view import outcome_of
from tests.benchmarks import peers, tables
from tests.benchmarks.measure import table, verdict
from tests.hulls import minimum_zone, plate

#: For plates of side 1: (thickness, distance from the origin).
PLATES = [(1, 0), (1e-3, 0), (1e-5, 1e3), (1e-3, 5e6), (1e-6, 1e6)]
SIZES = (5, 8, 12, 30, 100, 300, 2000) * 3


def flatness(only):
    row = table(
        "Zone", "Thickness", "From the origin", "Plates", "Edge to edge", "Proved",
        "Largest relative error", "To 1e-9",
    )  # fmt: skip
    for d, name in ((2, "straightness"), (3, "flatness")):
        for thickness, shift in PLATES if re.search(only, name) else ():
            rng, worst, edges, proved = np.random.default_rng(0), 0.0, 0, 0
            for n in SIZES:
                points = plate(rng, n, d, thickness, shift)
                with warnings.catch_warnings(action="ignore", category=planefit.PlanefitWarning):
                    fit = planefit.fit(points, "l2", "max")
                width, faces = minimum_zone(points)
                worst = max(worst, abs(fit.width / width - 1))
                edges += min(map(len, faces)) == 2
                proved += fit.status == "optimal"
            shape = f"{thickness:g}", f"{shift:g}"
            row(name, *shape, len(SIZES), edges, proved, worst, verdict(worst <= 1e-9))


def outlier_map():
    """Hawkins, Bradu and Kass planted bad leverage in rows 1 to 10, and good in 11 to 14."""
    row = table("Table", "Bad leverage", "Good leverage", "Vertical outliers", "As planted")
    with tempfile.TemporaryDirectory() as folder:
        try:
            tables.export(folder)
        except peers.MissingPeerError as error:
            row(f"not run: {error}", *[""] * 4)
            return
        fit = planefit.fit(planefit.read_points(Path(folder, "hbk.csv")), "vertical", "lts")
    found, outliers = leverage(outcome_of(fit)), fit.outliers()
    far = found.distances > found.cutoff
    kinds = [
        (np.flatnonzero(rows) + 1).tolist()
        for rows in (far & outliers, far & ~outliers, outliers & ~far)
    ]
    row("hbk", *kinds, verdict(kinds == [[*range(1, 11)], [*range(11, 15)], []]))


def inspection(only):
    flatness(only)
    if re.search(only, "hbk"):
        print()
        outlier_map()
