"""Flat panels: the points about their line, and the sorted distances with λ."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from planefit.extras import require
from planefit.numerics import Floats, Mask
from planefit.results.plots.canvas import (
    FIT,
    GREATER,
    KEPT,
    LAMBDA,
    LITERAL,
    OUTLIER,
    TRIMMED,
    remark,
)
from planefit.results.plots.scene import Scene, unseen

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome

#: Beyond this many rows, markers would hide one another and swell an SVG file.
MOST_MARKERS = 3000
# The cells along each axis of the density image that replaces them.
_CELLS = 240
# A curve of sorted distances is smooth, so this many evenly spaced ranks are enough to draw it.
_RANKS = 2000
_COLOURS = {"kept": KEPT, "trimmed": TRIMMED, "outlier": OUTLIER}
# Between two classes, each is a group, and two more are marked on top of them.
_COLOURS |= {"lesser": KEPT, "greater": GREATER, "misclassified": FIT, "ignored": TRIMMED}


def flat(ax: Any, scene: Scene, *, small: bool = False) -> None:
    """Draw two columns as they are, and more as observed against fitted."""
    scene = scene.upright() if scene.d == 2 else scene.against_fitted()
    low, high, inside = scene.view()
    rows = len(scene.points)
    dense = rows > MOST_MARKERS
    groups = scene.groups()
    if dense:
        cells = _CELLS // 3 if small else _CELLS
        in_view = {kind: group[inside] for kind, group in groups.items()}
        _density(ax, scene.points[inside], in_view, low, high, cells)
    for kind, group in groups.items():
        # Where the rows are shaded, the empty scatter is for the legend alone.
        style = (
            {"marker": "s", "color": _COLOURS[kind]} if dense else marker(kind, rows, small=small)
        )
        points = scene.points[group & inside & (not dense)]
        ax.scatter(*points.T, label=kind if small else scene.legend_label(kind), **style)
    strips, label = scene.strips(of_kept=not small)
    line = line_ends(scene, low, high, 0.0)
    # Among very many rows, a solid line would hide the very ones that it fits.
    stroke = {"linewidth": 0.8, "dashes": (5, 6)} if dense else {"linewidth": 1.1 if small else 1.5}
    ax.plot(*line.T, color=FIT, label="fit", zorder=4, **stroke)
    for edges in strips:
        above, below = (line_ends(scene, low, high, edge) for edge in edges)
        band = np.vstack([above, below[::-1]])
        ax.fill(*band.T, facecolor=(FIT, 0.08), edgecolor=(FIT, 0.3), linewidth=0.5, label=label)
        label = ""  # one entry in the legend serves both
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    ax.set_xlabel(scene.names[0], **LITERAL)
    ax.set_ylabel(scene.names[1], **LITERAL)
    if small:
        ax.tick_params(labelsize="x-small", length=2)
    ax.locator_params(nbins=4 if small else 7)
    remark(ax, unseen(inside))


def marker(kind: str, rows: int, *, small: bool = False) -> dict[str, Any]:
    """Return the style of one of a scene's groups: a dot, a triangle, a ring or a cross."""
    size = float(np.clip(3000 / rows, 4, 26)) * (0.35 if small else 1.0)
    style = {"s": size, "color": _COLOURS[kind], "linewidths": size**0.5 / 4, "zorder": 2}
    if kind in ("kept", "lesser", "greater"):
        return style | {"linewidths": 0, "zorder": 3, "marker": "^" if kind == "greater" else "o"}
    if kind == "ignored":
        return style | {"s": 3.5 * size, "facecolors": "none", "linewidths": size**0.5 / 6}
    if kind == "misclassified":
        return style | {"s": 2 * size, "marker": "x", "linewidths": size**0.5 / 6, "zorder": 4}
    if kind == "trimmed":
        return style | {"s": 0.8 * size, "facecolors": "none", "linewidths": size**0.5 / 6}
    return style | {"marker": "x"}


def _density(
    ax: Any, points: Floats, groups: dict[str, Mask], low: Floats, high: Floats, cells: int
) -> None:
    """Shade cells by the logarithm of their count, so that a single row still shows.

    A cell has the colour of the group with the most rows in it.
    """
    to_rgb = require("matplotlib.colors", "plot").to_rgb
    across, up = np.minimum(((points - low) / (high - low) * cells).astype(np.intp), cells - 1).T
    places = up * cells + across
    by_group = np.array(
        [np.bincount(places[group], minlength=cells**2) for group in groups.values()]
    ).reshape(-1, cells, cells)
    counts = by_group.sum(axis=0)
    depth = np.log(np.maximum(counts, 1)) / np.log(max(counts.max(), 2))
    image = np.empty((cells, cells, 4))
    image[..., :3] = np.array([to_rgb(_COLOURS[kind]) for kind in groups])[by_group.argmax(axis=0)]
    image[..., 3] = np.where(counts > 0, 0.3 + 0.7 * depth, 0)
    extent = (low[0], high[0], low[1], high[1])
    ax.imshow(image, origin="lower", extent=extent, aspect="auto", interpolation="none")


def line_ends(scene: Scene, low: Floats, high: Floats, distance: float) -> Floats:
    """Return the two ends, well outside the view, of the line at a signed distance from the fit."""
    plane = scene.plane
    # Solve for the coordinate that changes least along the line, so that any slope can be drawn.
    solved = int(np.argmax(np.abs(plane.normal) * (high - low)))
    ends = np.array([2 * low - high, 2 * high - low])
    ends[:, solved] = plane.anchor[solved]
    ends[:, solved] -= (plane.at(ends) + distance) / plane.normal[solved]
    return ends


def ranks(ax: Any, outcome: Outcome, scene: Scene) -> None:
    """Draw the weighted distances in ascending order, with the λ of each rank behind them."""
    problem = outcome.problem
    sizes, n = np.abs(problem.weighted(outcome.distances)), problem.n
    order = np.argsort(sizes)
    sizes, kept = sizes[order], int(np.count_nonzero(scene.kept))
    shown = np.append(np.linspace(0, n - 1, _RANKS).astype(np.intp), [kept - 1, kept])
    shown = np.unique(shown.clip(0, n - 1))
    for kind, group in scene.groups().items():
        part = shown[group[order[shown]]]
        ax.scatter(part + 1, sizes[part], **marker(kind, n))
    typical = sizes[min((kept or n) - 1, n // 2)]
    if 0 < 30 * typical < sizes[-1]:
        logarithmic_tails(ax, "y", 2 * typical, 0.0, sizes[-1])
    weighted = problem.sample_weight is not None
    name = "distance" if problem.classes is None else "distance on the wrong side"
    name += " of the margin" if problem.classes and problem.classes.margin else ""
    ax.set(xlabel="rank", ylabel=f"weighted {name}" if weighted else name)
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", nbins=6, integer=True)
    if problem.ordered:
        _lambdas(ax, problem.weights.lambdas, np.union1d(shown, problem.weights.steps[:_RANKS]))


def logarithmic_tails(ax: Any, axis: str, linear: float, low: float, high: float) -> None:
    """Make the "x" or "y" axis logarithmic beyond ±`linear`, lest gross errors flatten the rest.

    The values run from `low` to `high`.
    """
    getattr(ax, f"set_{axis}scale")("asinh", linear_width=linear)
    powers = np.arange(np.ceil(np.log10(linear / 2)), np.log10(max(high, -low)))
    steps = 10 ** powers[len(powers) // 8 :: len(powers) // 8 + 1]
    getattr(ax, f"set_{axis}ticks")([*-steps[steps <= -low], 0, *steps[steps <= high]])
    ax.minorticks_off()


def _lambdas(ax: Any, lambdas: Floats, starts: Any) -> None:
    """Shade λ as steps on a second axis. `starts` are the ranks, from 0, that begin a step."""
    twin = ax.twinx()
    edges = np.append(starts, len(lambdas)) + 0.5
    shade = {"facecolor": (LAMBDA, 0.12), "edgecolor": LAMBDA, "linewidth": 0.8}
    twin.stairs(lambdas[starts], edges, fill=True, label="weight λ of each rank", **shade)
    twin.set(ylabel="λ", ylim=(1.05 * lambdas.min(initial=0.0), 1.05 * lambdas.max()))
    ax.set_zorder(twin.get_zorder() + 1)
    ax.patch.set_visible(False)
