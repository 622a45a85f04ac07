"""Flat panels: the points about their line, and the sorted distances with λ."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from planefit.extras import require
from planefit.numerics import Floats, Mask
from planefit.results.plots.canvas import FIT, KEPT, LAMBDA, LITERAL, TRIMMED, remark
from planefit.results.plots.scene import Scene, unseen

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome

#: Beyond this many rows, markers would hide one another and swell an SVG file.
MOST_MARKERS = 3000
# The cells along each axis of the density image that replaces them.
_CELLS = 240
# A curve of sorted distances is smooth, so this many evenly spaced ranks are enough to draw it.
_RANKS = 2000


def flat(ax: Any, scene: Scene, *, small: bool = False) -> None:
    """Draw two columns as they are, and more as observed against fitted."""
    scene = scene.upright() if scene.d == 2 else scene.against_fitted()
    low, high, inside = scene.view()
    rows = len(scene.points)
    dense = rows > MOST_MARKERS
    if dense:
        cells = _CELLS // 3 if small else _CELLS
        _density(ax, scene.points[inside], scene.kept[inside], low, high, cells)
    for label, group in (("kept", scene.kept), ("trimmed", ~scene.kept)):
        style = marker(label, rows, small=small)
        if dense:  # for the legend alone
            style = {"marker": "s", "color": style["color"]}
        if group.any():
            points = scene.points[group & inside & (not dense)]
            ax.scatter(*points.T, label="rows" if group.all() and not small else label, **style)
    half_width, label = scene.strip(of_kept=not small)
    line, above, below = (line_ends(scene, low, high, side * half_width) for side in (0, 1, -1))
    # Among very many rows, a solid line would hide the very ones that it fits.
    stroke = {"linewidth": 0.8, "dashes": (5, 6)} if dense else {"linewidth": 1.1 if small else 1.5}
    ax.plot(*line.T, color=FIT, label="fit", zorder=4, **stroke)
    band = np.vstack([above, below[::-1]])
    ax.fill(*band.T, facecolor=(FIT, 0.08), edgecolor=(FIT, 0.3), linewidth=0.5, label=label)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    ax.set_xlabel(scene.names[0], **LITERAL)
    ax.set_ylabel(scene.names[1], **LITERAL)
    if small:
        ax.tick_params(labelsize="x-small", length=2)
    ax.locator_params(nbins=4 if small else 7)
    remark(ax, unseen(inside))


def marker(group: str, rows: int, *, small: bool = False) -> dict[str, Any]:
    """Return the style of kept or trimmed rows. They differ in shape too, for print."""
    size = float(np.clip(3000 / rows, 4, 26)) * (0.35 if small else 1.0)
    if group == "kept":
        return {"s": size, "color": KEPT, "linewidths": 0, "zorder": 3}
    return {"s": size, "color": TRIMMED, "marker": "x", "linewidths": size**0.5 / 4, "zorder": 2}


def _density(ax: Any, points: Floats, kept: Mask, low: Floats, high: Floats, cells: int) -> None:
    """Shade cells by the logarithm of their count, so that a single row still shows."""
    to_rgb = require("matplotlib.colors", "plot").to_rgb
    across, up = np.minimum(((points - low) / (high - low) * cells).astype(np.intp), cells - 1).T
    places = up * cells + across
    counts, of_kept = (
        np.bincount(each, minlength=cells**2).reshape(cells, cells)
        for each in (places, places[kept])
    )
    depth = np.log(np.maximum(counts, 1)) / np.log(max(counts.max(), 2))
    image = np.empty((cells, cells, 4))
    image[..., :3] = np.where((2 * of_kept >= counts)[..., None], to_rgb(KEPT), to_rgb(TRIMMED))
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


def ranks(ax: Any, outcome: Outcome) -> None:
    """Draw the weighted distances in ascending order, with the λ of each rank behind them."""
    problem = outcome.problem
    sizes, n = np.sort(np.abs(problem.weighted(outcome.distances))), problem.n
    kept = int(np.count_nonzero(outcome.kept))
    shown = np.append(np.linspace(0, n - 1, _RANKS).astype(np.intp), [kept - 1, kept])
    shown = np.unique(shown.clip(0, n - 1))
    for group, part in (("kept", shown[shown < kept]), ("trimmed", shown[shown >= kept])):
        if n > MOST_MARKERS:
            ax.plot(part + 1, sizes[part], color=marker(group, n)["color"], linewidth=2)
        else:
            ax.scatter(part + 1, sizes[part], **marker(group, n))
    typical = sizes[min((kept or n) - 1, n // 2)]
    # Gross errors would flatten the rest, so the scale is then logarithmic away from 0.
    if 0 < 30 * typical < sizes[-1]:
        ax.set_yscale("asinh", linear_width=2 * typical)
        powers = np.arange(np.ceil(np.log10(typical)), np.log10(sizes[-1]))
        ax.set_yticks([0, *10 ** powers[:: len(powers) // 8 + 1]])
        ax.minorticks_off()
    weighted = problem.sample_weight is not None
    ax.set(xlabel="rank", ylabel="weighted distance" if weighted else "distance")
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", nbins=6, integer=True)
    if problem.ordered:
        _lambdas(ax, problem.weights.lambdas, np.union1d(shown, problem.weights.steps[:_RANKS]))


def _lambdas(ax: Any, lambdas: Floats, starts: Any) -> None:
    """Shade λ as steps on a second axis. `starts` are the ranks, from 0, that begin a step."""
    twin = ax.twinx()
    edges = np.append(starts, len(lambdas)) + 0.5
    shade = {"facecolor": (LAMBDA, 0.12), "edgecolor": LAMBDA, "linewidth": 0.8}
    twin.stairs(lambdas[starts], edges, fill=True, label="weight λ of each rank", **shade)
    twin.set(ylabel="λ", ylim=(0, 1.05 * lambdas.max()))
    ax.set_zorder(twin.get_zorder() + 1)
    ax.patch.set_visible(False)
