"""Three columns: the points and their plane in perspective."""

import math
from itertools import product
from typing import Any

import numpy as np

from planefit.extras import require
from planefit.numerics import Floats
from planefit.problem.plane import Plane
from planefit.results.plots.canvas import FIT, LITERAL, remark
from planefit.results.plots.panels import MOST_MARKERS, marker
from planefit.results.plots.scene import Scene, unseen

# Degrees between the line of sight and the plane: enough to see its face, and what lies off it.
_VIEW_ANGLE = 18.0


def plane(ax: Any, scene: Scene) -> None:
    """Draw the rows, or a sample of them, and the part of the plane that is in view."""
    scene = scene.upright()
    low, high, inside = scene.view()
    rows, notes = np.flatnonzero(inside), unseen(inside)
    if len(rows) > MOST_MARKERS:
        notes.append(f"a sample of {MOST_MARKERS:,} of {len(inside):,} rows")
        rows = np.random.default_rng(0).choice(rows, MOST_MARKERS, replace=False)
    ax.computed_zorder = False
    for kind, group in scene.groups().items():
        points, style = scene.points[rows[group[rows]]], marker(kind, len(rows))
        ax.scatter(*points.T, label=scene.legend_label(kind), depthshade=False, **style)
    corners = section(scene.plane, low, high)
    if len(corners) >= 3:
        shade = {"facecolor": (FIT, 0.13), "edgecolor": (FIT, 0.6), "linewidth": 0.8}
        art = require("mpl_toolkits.mplot3d.art3d", "plot")
        ax.add_collection3d(art.Poly3DCollection([corners], label="fit", zorder=1, **shade))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    for axis, name in zip((ax.xaxis, ax.yaxis, ax.zaxis), scene.names, strict=True):
        axis.set_label_text(name, **LITERAL)
        axis.labelpad = 10
    ax.locator_params(nbins=4)
    # An offset, as for map coordinates, would be printed over the axis's name.
    ax.ticklabel_format(useOffset=False, scilimits=(-5, 9))
    ax.tick_params(labelsize="x-small")
    ax.set_box_aspect((1, 1, 1), zoom=0.88)
    ax.view_init(*_viewpoint(scene.plane.normal * (high - low)))
    remark(ax, notes)


def section(plane: Plane, low: Floats, high: Floats) -> Floats:
    """Return the corners, in order, of the polygon in which a plane cuts a box."""
    cube = np.array(list(product((0.0, 1.0), repeat=3)))
    values = plane.at(low + cube * (high - low))
    # Two corners share an edge if their numbers differ in one bit.
    edges = [(a, a | bit) for a in range(8) for bit in (1, 2, 4) if not a & bit]
    cuts = np.array(
        [
            cube[a] + (cube[b] - cube[a]) * values[a] / (values[a] - values[b])
            for a, b in edges
            if (values[a] > 0) != (values[b] > 0)
        ]
    ).reshape(-1, 3)
    if len(cuts):
        facing = np.argmax(np.abs(plane.normal) * (high - low))
        across, up = np.delete(cuts - cuts.mean(axis=0), facing, axis=1).T
        cuts = cuts[np.argsort(np.arctan2(up, across))]
    return low + cuts * (high - low)


def _viewpoint(normal: Floats) -> tuple[float, float]:
    """Return an elevation and an azimuth, in degrees, about `_VIEW_ANGLE` from the plane.

    `normal` is in units of the box's sides. No candidate looks straight at a face of the box.
    """
    normal = normal / math.hypot(*normal)

    def miss(angles: tuple[int, int]) -> float:
        up, around = np.radians(angles)
        eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
        return abs(math.degrees(math.asin(min(abs(eye @ normal), 1.0))) - _VIEW_ANGLE)

    azimuths = [side + turn for side in (-90, -180, 0, 90) for turn in (30, 45, 60, 20, 70)]
    # Misses within the same 4 degrees tie, and the more usual view, which is listed first, wins.
    return min(product((20,), azimuths), key=lambda angles: miss(angles) // 4)
