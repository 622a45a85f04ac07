"""Labels beside markers, placed so that they hide neither one another nor the markers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planefit.numerics import Floats, sample_of
from planefit.results.plots.canvas import FIT, LITERAL, MUTED

# In typographic points: the size of the font, and the room that a character and a marker take.
_FONT, _CHARACTER, _MARKER = 7.5, 5.0, 3.0
# The height of the band at the bottom of the axes that is kept free for a remark.
_REMARK = 11.0
# The gaps between a marker and its label that are tried, nearest first, each in twelve directions.
# Beyond the first, a thin line joins the two.
_GAPS = (4.0, 11.0, 19.0, 28.0, 40.0)
_TURNS = np.radians([30, 150, -30, -150, 0, 180, 90, -90, 60, 120, -60, -120])


def label(ax: Any, points: Floats, texts: Sequence[str], others: Floats) -> None:
    """Label (m, 2) points greedily, the first first, and avoid covering the (n, 2) `others`.

    The axes must have their final limits and scales.
    """
    # The layout is not yet done, and only enlarges the axes, so their present size is a safe one.
    size = ax.bbox.size * 72 / ax.figure.dpi
    to_axes = ax.transData + ax.transAxes.inverted()
    places = to_axes.transform(points) * size
    # Each obstacle is a box: its centre, its half-sides, and the cost of covering it.
    centres = np.vstack([places, to_axes.transform(sample_of(others)) * size])
    halves, costs = np.full(centres.shape, _MARKER), np.ones(len(centres))
    gaps = np.repeat(_GAPS, len(_TURNS))
    directions = np.tile(np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]), (len(_GAPS), 1))
    for point, place, text in zip(points, places, texts, strict=True):
        half = np.array([_CHARACTER * len(text) + 1, _FONT + 1]) / 2
        offsets = directions * gaps[:, None] + half * np.clip(2 * directions, -1, 1)
        tried = place + offsets
        covered = np.all(np.abs(tried[:, None] - centres) < half + halves, axis=2) @ costs
        outside = np.any((tried < half) | (tried > size - half), axis=1)
        outside |= tried[:, 1] < half[1] + _REMARK
        best = int(np.argmin(np.where(outside, np.inf, covered)))
        line = {"arrowstyle": "-", "color": MUTED, "linewidth": 0.4, "shrinkA": 0, "shrinkB": 2}
        ax.annotate(
            text, point, offsets[best], textcoords="offset points", ha="center", va="center",
            fontsize=_FONT, color=FIT, zorder=6, in_layout=False,
            arrowprops=line if gaps[best] > _GAPS[0] else None,
            bbox={"pad": 0.3, "facecolor": "none", "linewidth": 0}, **LITERAL,
        )  # fmt: skip
        # A label is never to cover another, however many markers that spares.
        centres, halves = np.vstack([centres, tried[best]]), np.vstack([halves, half])
        costs = np.append(costs, len(costs))
