"""A scene to scale: the points in the colour of their plane, with its outline and its label."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from planefit.extras import require
from planefit.results.plots import canvas
from planefit.results.summary.labels import column_labels
from planefit.scans.record import problem_of
from planefit.solve.outcome import NO_LABEL

if TYPE_CHECKING:
    from planefit.io.write import Path
    from planefit.numerics import Floats, Indices
    from planefit.scans.scene import Scene

_SIZE = (8.5, 7.0)
# The markers are shared equally among the planes and the rest. The large planes of a room are then
# sparse enough to see through, and a small one still shows.
_MARKERS, _FEWEST_MARKERS = 9000, 30
# Labels are written on so many planes, the largest.
_MOST_NUMBERED = 40
# The view holds the planes and this middle part of the other points, so that no stray shrinks it.
_BULK = (0.01, 0.99)


def plot(scene: Scene, path: Path | None) -> Any:
    """Draw a scene, and return the figure."""
    canvas.check(path)
    problem, count = problem_of(scene), len(scene.counts)
    labels = scene.labels if problem.used is None else scene.labels[problem.used]
    rng, each = np.random.default_rng(0), max(_MARKERS // (count + 1), _FEWEST_MARKERS)

    def drawn(label: int) -> Floats:
        rows: Indices = np.flatnonzero(labels == label)
        return problem.points[rng.choice(rows, min(each, len(rows)), replace=False)]

    figure = canvas.figure(_SIZE, path)
    ax = figure.add_subplot(projection="3d" if problem.d == 3 else None)
    dots = {"s": 3, "linewidths": 0} | ({"depthshade": False} if problem.d == 3 else {})
    seen = list(scene.outlines)
    if len(rest := drawn(NO_LABEL)):
        seen.append(np.quantile(rest, _BULK, axis=0))
    low, high = np.vstack(seen).min(axis=0), np.vstack(seen).max(axis=0)
    margin = 0.03 * (high - low).max() + scene.threshold
    low, high = low - margin, high + margin
    rest = rest[np.all((rest >= low) & (rest <= high), axis=1)]
    ax.scatter(*rest.T, color="#aaaaaa", **dots)
    # Without its grey, which is for the points on no plane.
    palette = require("matplotlib", "plot").colormaps["tab10"].colors
    palette = [colour for colour in palette if np.ptp(colour) > 0]
    for label, corners in enumerate(scene.outlines):
        colour, points = palette[label % len(palette)], drawn(label)
        ax.scatter(*points.T, color=colour, **dots)
        ax.plot(*np.vstack([corners, corners[:1]]).T, color=colour, linewidth=0.9)
        if label < _MOST_NUMBERED:
            box = {"facecolor": "white", "edgecolor": colour, "boxstyle": "round,pad=0.2"}
            place = {"ha": "center", "va": "center", "zorder": 1000}
            ax.text(*np.median(points, axis=0), str(label), fontsize="small", bbox=box, **place)
    names = column_labels(problem.names, problem.d)
    for axis, name, *ends in zip("xyz", names, low, high, strict=False):
        getattr(ax, f"set_{axis}label")(canvas.short(name), **canvas.LITERAL)
        ax.set(**{f"{axis}lim": ends})
    ax.set_aspect("equal")
    ax.locator_params(nbins=5)
    ax.ticklabel_format(useOffset=False, scilimits=(-5, 9))
    ax.tick_params(labelsize="x-small")
    title = f"{count} plane{'s' * (count != 1)} with {scene.counts.sum():,} of {problem.n:,} points"
    canvas.heading(figure, f"{title}. A sample of each is shown, and of the rest in grey", 100)
    return canvas.finish(figure, path)
