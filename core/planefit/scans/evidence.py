"""Whether the best plane of a step is a surface.

Some plane is always the best, and in a large cloud it has many inliers even if no surface is left.
It may be a slab through clutter, a slab that cuts strips from other surfaces, the tail of the noise
beside a plane that is already taken, or any plane through a pole or through one repeated point.
"""

import math
from enum import Enum, auto

import numpy as np

from planefit.numerics import Floats, Indices, Mask, sample_of
from planefit.problem.plane import Plane
from planefit.scans.geometry import flattened
from planefit.scans.job import Job
from planefit.scans.links import cells_of

#: Rows within this multiple of the threshold of a plane that is taken are its fringe. For normal
#: noise and a threshold of two standard deviations or more, that is 94% or more of its
#: own rows that it leaves.
FRINGE = 1.5
#: The background is counted between one threshold and this many from the plane, on either side.
SHELL = 2.0
#: A surface needs only this share of `min_points` at its own step, since earlier planes hold the
#: rows along its edges until all are refined together.
LENIENCY = 0.7
# At least this share of a surface's inliers lie outside every fringe.
_CLEAR_SHARE = 0.25
# Those must exceed their background by this share of it, and by so many Poisson standard
# deviations. The best of many slabs through clutter is about four above the mean.
_CONTRAST, _DEVIATIONS = 0.1, 4.0
# A surface's core is sought among so many rows, on a grid of so many cells across. A cell is dense
# if it has this share of the inliers of a typical inlier's cell.
_CORE_ROWS, _CELLS_ACROSS, _DENSE = 20_000, 24, 0.35
# Rows are crisp if this share of those in the slab and its shells are in the slab.
_CRISP = 0.9


class Finding(Enum):
    """What a step's plane turns out to be."""

    SURFACE = auto()
    #: It has too few inliers.
    SMALL = auto()
    #: Any slab beside it would hold about as many.
    BACKGROUND = auto()
    #: Its inliers are mostly the noise of an earlier plane, or lie on a line or at a point.
    ARTEFACT = auto()


def examine(job: Job, plane: Plane, rows: Indices, heights: Floats, fringe: Mask) -> Finding:
    """Say what a plane is, given the rows within `SHELL` thresholds that no surface has taken.

    `heights` and `fringe` have an entry for each of `rows`.
    """
    threshold, least = job.request.threshold, LENIENCY * job.request.min_points
    count, background = _tally(heights, threshold)
    if count < least:
        return Finding.SMALL
    clear, clear_background = _tally(heights[~fringe], threshold)
    inliers = rows[(heights >= -threshold) & (heights <= threshold)]
    if clear < _CLEAR_SHARE * count or not is_broad(job, inliers, plane):
        return Finding.ARTEFACT
    margin = _CONTRAST * clear_background + _DEVIATIONS * math.sqrt(clear_background)
    stands_out = count - background >= least and clear - clear_background >= margin
    return Finding.SURFACE if stands_out else Finding.BACKGROUND


def _tally(heights: Floats, threshold: float) -> tuple[int, int]:
    """Return the rows in a slab, and how many a slab at the density beside it would hold.

    Each shell is half as thick as the slab. One may have been emptied by an earlier plane, so the
    fuller one is believed.
    """
    above, below = np.count_nonzero(heights > threshold), np.count_nonzero(heights < -threshold)
    return int(len(heights) - above - below), int(2 * max(above, below))


def is_broad(job: Job, rows: Indices, plane: Plane) -> bool:
    """Say whether rows spread further within a plane than its slab is thick, in every direction.

    Otherwise they would fit as well in a slab at right angles to it. An even spread over a width of
    two thresholds has a median absolute deviation of half a threshold. The directions are the
    principal axes of the half of the rows nearest to the middle, which strays do not turn.
    """
    flat = flattened(job.points, sample_of(rows), plane)
    flat -= np.median(flat, axis=0)
    inner = flat[np.argsort(np.vecdot(flat, flat))[: len(flat) // 2 + 2]]
    inner = inner - inner.mean(axis=0)
    across = flat @ np.linalg.eigh(inner.T @ inner)[1][:, 0]
    return bool(np.median(np.abs(across - np.median(across))) > job.request.threshold / 2)


def core_of(job: Job, plane: Plane, rows: Indices, heights: Floats) -> Indices | None:
    """Return a sample of a surface's inliers, without its strays; or None if it is not crisp.

    Clutter and strips of other surfaces, far along a small plane, have the leverage to tilt it by a
    degree. They lie sparsely in it, but so does the far part of a real surface. The two differ in
    `rows`, which are those within `SHELL` thresholds, at signed `heights`: half of a background is
    inside the slab, and nearly all of a surface. If even the dense part is not so, about a plane of
    its own, strays cannot be told from it.
    """
    chosen = job.sample(np.arange(len(rows)), _CORE_ROWS)
    rows, heights, threshold = rows[chosen], heights[chosen], job.request.threshold
    inside = np.abs(heights) <= threshold
    flat = flattened(job.points, rows, plane)
    side = (
        np.ptp(np.quantile(sample_of(flat), [0.005, 0.995], axis=0), axis=0).max() / _CELLS_ACROSS
    )
    cells = cells_of(flat, max(side, threshold))
    counts = np.bincount(cells, inside)[cells]
    dense = counts >= _DENSE * np.median(counts[inside])
    if inside[dense].mean() < _CRISP:
        # The strays may have tilted the plane so far that the surface's own edges leave the slab.
        design = np.column_stack([np.ones(np.count_nonzero(dense)), flat[dense]])
        tilt = design @ np.linalg.lstsq(design, heights[dense])[0]
        near = np.abs(heights[dense] - tilt) <= threshold
        return rows[dense][near] if near.mean() >= _CRISP else None
    return rows[inside if dense.all() or inside[~dense].mean() >= _CRISP else inside & dense]
