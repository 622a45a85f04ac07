"""The chart of the reach of the proof, which the docs show."""

import numpy as np

from tests.benchmarks.measure import data, measure_fit
from tests.instances import ROOT

ROWS = (20, 30, 100, 1000, 10_000, 100_000)
COLUMNS = tuple(range(2, 11))
FILE = ROOT / "docs" / "reach.svg"


def seconds_to_prove(residual, criterion):
    """Return a grid of seconds, with NaN from the first number of columns that is not proved."""
    grid = np.full((len(ROWS), len(COLUMNS)), np.nan)
    for i, n in enumerate(ROWS):
        for j, d in enumerate(COLUMNS):
            run = measure_fit(data("x", n, d), residual, criterion, 1)
            if run.answer[1] != "optimal":
                break
            grid[i, j] = run.seconds
    return grid


def draw(only):
    grids = {criterion: seconds_to_prove("vertical", criterion) for criterion in ("lts", "lms")}
    import matplotlib as mpl
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.3), layout="constrained")
    figure.suptitle("Seconds to a proof with default options (grey: not proved)")
    shades = mpl.colormaps["Blues"].with_extremes(bad="0.85")
    for axes, (criterion, grid) in zip(
        figure.subplots(1, 2, sharey=True), grids.items(), strict=True
    ):
        axes.pcolormesh(grid, cmap=shades, norm=LogNorm(0.005, 20), edgecolors="white")
        for (i, j), value in np.ndenumerate(grid):
            if not np.isnan(value):
                text = f"{value:.{2 if value < 1 else 1}f}"
                colour = "white" if value > 0.7 else "black"
                axes.text(j + 0.5, i + 0.5, text, ha="center", va="center", color=colour, size=9)
        axes.set_xticks(np.arange(len(COLUMNS)) + 0.5, COLUMNS)
        axes.set_yticks(np.arange(len(ROWS)) + 0.5, [f"{n:,}" for n in ROWS])
        axes.set(title=f"vertical, {criterion}", xlabel="columns")
    figure.axes[0].set_ylabel("rows")
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "planefit"}):
        figure.savefig(FILE, metadata={"Date": None, "Creator": None})
    print(f"Wrote docs/{FILE.name}")
