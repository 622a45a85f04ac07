"""After the fit, on a million rows: plots, predictions and the file of rows."""

import re
import tempfile
from pathlib import Path

import planefit
from planefit.cli.output.rows import write_rows
from planefit.io.read import Table
from planefit.io.write import atomic
from tests.benchmarks.measure import data, measure, table

ROWS = 10**6


def _scatter(points, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 5.2))
    figure.add_subplot().scatter(points[:, 0], points[:, -1], s=4)
    figure.savefig(path, dpi=130)


def _write(points, path):
    with atomic(path) as file:
        write_rows(file, Table(points, tuple(map(str, range(points.shape[1]))), 0), {})


def _races(points, folder):
    """Yield (job, our call, the peer, its call)."""
    import pandas

    fit = planefit.fit(points, "vertical", "lts", prove=False)
    picture, rows, x = Path(folder, "fit.png"), Path(folder, "rows.csv"), points[:, :-1].copy()
    fit.plot(picture)  # the imports and the fonts
    frame = pandas.DataFrame(points)
    yield "plot", lambda: fit.plot(picture), "`scatter`", lambda: _scatter(points, picture)
    yield (
        "predict",
        lambda: fit.predict(x)[0],
        "`x @ coef`",
        lambda: (fit.intercept + x @ fit.coef)[0],
    )
    yield "CSV", lambda: _write(points, rows), "`to_csv`", lambda: frame.to_csv(rows, index=False)


def after_the_fit(only):
    row = table("Job", "Columns", "s", "Peak MB", "Beside", "s", "Peak MB", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        for d in (2, 3, 5):
            for job, call, peer, peer_call in _races(data("y", ROWS, d), folder):
                if re.search(only, job):
                    # A figure is no answer to send back from the process that times it.
                    ours, theirs = (
                        measure(lambda c=c: c() is None, None, 3) for c in (call, peer_call)
                    )
                    ratio = f"{ours.seconds / theirs.seconds:.2f}×"
                    row(
                        job,
                        d,
                        ours.seconds,
                        ours.megabytes,
                        peer,
                        theirs.seconds,
                        theirs.megabytes,
                        ratio,
                    )
