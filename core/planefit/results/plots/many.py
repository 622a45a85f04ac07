"""Several hyperplanes: the rows in the colour of their label."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from planefit.extras import require
from planefit.numerics import Floats, Indices, Mask
from planefit.results.plots import canvas, panels, space
from planefit.results.plots.scene import Scene, unseen
from planefit.results.summary.description import caption
from planefit.results.view import outcome_of
from planefit.solve.outcome import NO_LABEL

if TYPE_CHECKING:
    from planefit.io.write import Path
    from planefit.results.many_fit import ManyFit
    from planefit.solve.outcome import Outcome

# Okabe and Ito's colours, which stay apart under colour blindness. When they run out, they are
# used again with the next marker.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
_MARKERS = "os^D"
_SIZE = (7.5, 5.6)
# The legend names so many hyperplanes.
_MOST_LISTED = 14


def plot(result: ManyFit, path: Path | None) -> Any:
    """Draw two or three columns as they are, and more as observed against fitted."""
    canvas.check(path)
    outcome = outcome_of(result)
    problem, labels = outcome.problem, outcome.labels
    whole, scenes = Scene.of(result), [Scene.of(fit) for fit in result.fits]
    if problem.d <= 3:
        whole, scenes = whole.upright(), [scene.upright() for scene in scenes]
    else:
        whole, scenes = _against_fitted(whole, outcome), []
    low, high, inside = whole.view()
    rows, notes = np.flatnonzero(inside), unseen(inside)
    if len(rows) > panels.MOST_MARKERS:
        notes.append(f"a sample of {panels.MOST_MARKERS:,} of {len(inside):,} rows")
        rows = np.random.default_rng(0).choice(rows, panels.MOST_MARKERS, replace=False)
    figure = canvas.figure(_SIZE, path)
    ax = figure.add_subplot(projection="3d" if whole.d == 3 else None)
    _rows(ax, whole.points[rows], labels[rows], whole.outliers[rows], problem.count)
    for label, scene in enumerate(scenes):
        _hyperplane(ax, scene, low, high, _COLOURS[label % len(_COLOURS)])
    for axis, name, *ends in zip("xyz", whole.names, low, high, strict=False):
        getattr(ax, f"set_{axis}label")(name, **canvas.LITERAL)
        ax.set(**{f"{axis}lim": ends})
    canvas.remark(ax, notes)
    canvas.heading(figure, caption(result), 70)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return canvas.finish(figure, path)


def _against_fitted(whole: Scene, outcome: Outcome) -> Scene:
    """Return (fitted, observed) pairs, each row fitted by its nearest hyperplane.

    If a hyperplane has no response term, nothing is fitted: the pairs are (response, residual).
    """
    response, points = whole.response, whole.points
    observed, name = points[:, response], whole.names[response]
    coefficients = np.array([plane.normal[response] for plane in outcome.planes])
    if coefficients.all():
        nearest, _ = outcome.problem.nearest(outcome.planes)
        fitted = observed + whole.distances / coefficients[nearest]
        pairs, names = np.column_stack([fitted, observed]), [f"fitted {name}", f"observed {name}"]
    else:
        pairs, names = np.column_stack([observed, whole.distances]), [name, "residual"]
    return replace(whole, points=pairs, names=names, response=1)


def _rows(ax: Any, points: Floats, labels: Indices, outliers: Mask, count: int) -> None:
    """Draw each label's rows in its colour, the merely trimmed in grey, and outliers in black."""
    flat = {"depthshade": False} if ax.name == "3d" else {}
    for label in range(count):
        if (own := labels == label).any():
            turn, colour = divmod(label, len(_COLOURS))
            style = panels.marker("kept", len(points))
            style |= {"color": _COLOURS[colour], "marker": _MARKERS[turn % len(_MARKERS)]}
            name = f"label {label}" if label < _MOST_LISTED else None
            ax.scatter(*points[own].T, label=name, **style, **flat)
    for kind, own in (("trimmed", (labels == NO_LABEL) & ~outliers), ("outlier", outliers)):
        if own.any():
            style = panels.marker(kind, len(points)) | {"alpha": 0.6}
            # Vermilion is a label's colour here.
            style["color"] = canvas.FIT if kind == "outlier" else canvas.MUTED
            ax.scatter(*points[own].T, label=kind, **style, **flat)


def _hyperplane(ax: Any, scene: Scene, low: Floats, high: Floats, colour: str) -> None:
    if scene.d == 2:
        ax.plot(*panels.line_ends(scene, low, high, 0.0).T, color=colour, linewidth=1.1, zorder=4)
    elif len(corners := space.section(scene.plane, low, high)) >= 3:
        shade = {"facecolor": (colour, 0.1), "edgecolor": (colour, 0.6), "linewidth": 0.8}
        art = require("mpl_toolkits.mplot3d.art3d", "plot")
        ax.add_collection3d(art.Poly3DCollection([corners], **shade))
