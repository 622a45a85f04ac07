"""Pictures of fits. matplotlib is imported when the first is drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from planefit.errors import InputError, unknown
from planefit.extras import require
from planefit.io.write import Path
from planefit.results.plots import canvas, diagnostics, panels, space
from planefit.results.plots.scene import Scene
from planefit.results.summary.description import caption
from planefit.results.summary.equation import equation
from planefit.results.view import outcome_of

if TYPE_CHECKING:
    from planefit.results.fit import Fit
    from planefit.results.separation import Separation

# (width, height) in inches: of a figure with one panel, with two, and of one cell of a grid.
_SINGLE, _DOUBLE, _CELL = (7.0, 5.2), (11.5, 5.2), (2.5, 2.2)
_KINDS = ("fit", "diagnostics")


def check(path: Path | None, kind: str) -> None:
    """Refuse, before any work, a plot that cannot be made."""
    if kind not in _KINDS:
        raise unknown("kind of plot", str(kind), _KINDS)
    canvas.check(path)
    if kind == "diagnostics":
        require("sklearn", "sklearn")


def plot(fit: Fit, path: Path | None = None, ax: Any = None, kind: str = "fit") -> Any:
    """Draw one fit, and return the figure. `Fit.plot` documents the arguments."""
    check(path, kind)
    if kind == "diagnostics":
        return diagnostics.plot(fit, path, ax)
    return draw(fit, Scene.of(fit), path, ax)


def draw(fit: Fit | Separation, scene: Scene, path: Path | None, ax: Any) -> Any:
    """Draw the scene of one hyperplane on the user's axes, or else on a new figure."""
    if ax is not None:
        if not hasattr(ax, "get_figure") or (ax.name == "3d" and scene.d != 3):
            raise InputError("ax must be matplotlib axes, and 3D only for a fit of three columns")
        _first_panel(ax, scene)
        _literal(ax.legend(fontsize="small"))
        return canvas.finish(ax.figure.figure, path)
    figure = canvas.figure(_SINGLE if scene.d <= 2 else _DOUBLE, path)
    if scene.d <= 2:
        _first_panel(figure.add_subplot(), scene)
    else:
        _first_panel(figure.add_subplot(1, 2, 1, projection="3d" if scene.d == 3 else None), scene)
        panels.ranks(figure.add_subplot(1, 2, 2), outcome_of(fit), scene)
    canvas.heading(figure, caption(fit), 70 if scene.d <= 2 else 120, above=equation(fit))
    columns = (
        3 if scene.d <= 2 and outcome_of(fit).problem.classes else 6
    )  # labels of classes are long
    _literal(figure.legend(loc="outside lower center", ncols=columns, frameon=False))
    return canvas.finish(figure, path)


def _literal(legend: Any) -> None:
    for text in legend.get_texts():
        text.set(**canvas.LITERAL)


def _first_panel(ax: Any, scene: Scene) -> None:
    (space.plane if ax.name == "3d" else panels.flat)(ax, scene)


def plot_grid(fits: Sequence[Fit], titles: Sequence[str], path: Path | None = None) -> Any:
    """Draw a small plot for each fit of the same data, with the strip of 90% of the rows."""
    canvas.check(path)
    if not fits or len(fits) != len(titles):
        raise InputError("a grid needs at least one fit, and one title for each")
    columns = len(fits) if len(fits) <= 3 else math.ceil(math.sqrt(len(fits)))
    rows = math.ceil(len(fits) / columns)
    size = (max(columns * _CELL[0], 5.0), rows * _CELL[1] + 1.0)
    figure = canvas.figure(size, path)
    legend: dict[str, Any] = {}
    labels = set()
    for place, (fit, title) in enumerate(zip(fits, titles, strict=True), start=1):
        ax = figure.add_subplot(rows, columns, place)
        lines = [canvas.short(line, 34) for line in title.split("\n")]
        ax.set_title("\n".join(lines), fontsize="small", **canvas.LITERAL)
        panels.flat(ax, Scene.of(fit), small=True)
        labels.add((ax.get_xlabel(), ax.get_ylabel()))
        handles, texts = ax.get_legend_handles_labels()
        legend |= zip(texts, handles, strict=True)
    if len(labels) == 1:
        ((across, up),) = labels
        figure.supxlabel(across, fontsize="medium", **canvas.LITERAL)
        figure.supylabel(up, fontsize="medium", **canvas.LITERAL)
        for ax in figure.axes:
            ax.set(xlabel="", ylabel="")
    style = {"loc": "outside upper center", "ncols": 5, "frameon": False, "fontsize": "small"}
    figure.legend(legend.values(), legend, **style)
    return canvas.finish(figure, path)
