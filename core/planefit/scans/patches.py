"""The connected patches of planes, each with a plane of its own.

A plane has no edges, so its slab also cuts a strip from every surface that crosses it. Such a strip
would be a false patch, or a bridge between two true ones. It is told by the rows just above and
below the slab: a surface has few there, and a strip has as many as the slab itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planefit.numerics import Indices, sample_of
from planefit.problem.plane import Plane
from planefit.scans.evidence import LENIENCY, is_broad
from planefit.scans.geometry import flattened, slab
from planefit.scans.job import Job
from planefit.scans.links import cells_of, groups_of

# Rows are counted out to so many thresholds, which makes each shell as thick as the slab. A cell
# is as wide as all three, so that it also holds a shell of a surface that crosses at a slant.
_REACH = 3.0
# A patch may begin with this share of `min_points`. A plane that serves several patches at once
# may hold only a part of each.
_SEED_SHARE = 0.4
# A patch is refitted on so many rows. If that moves it by more than this share of the threshold,
# its rows are gathered again, up to so many times.
_FITTED_ROWS, _SETTLED, _REGROWTHS = 5000, 0.25, 4


@dataclass(frozen=True)
class Surface:
    """A plane on its way to a label."""

    plane: Plane
    #: The rows that it may have: those of a patch, or None for any.
    rows: Indices | None = None
    #: The rows that it may be fitted to, or None for all that it has.
    core: Indices | None = None


def patches_of(job: Job, planes: Sequence[Plane], gap: float) -> list[Surface]:
    """Return the patches of all the planes. Along their edges, two may share rows."""
    seeds = [(rows, plane) for plane in planes for rows in _pieces(job, plane, gap)]
    seeds.sort(key=lambda seed: len(seed[0]))
    held, patches = np.zeros(job.problem.n, dtype=bool), []
    while seeds:
        rows, plane = seeds.pop()
        # A plane that grazes another surface has a broad piece of it, which is no new patch.
        if held[rows].mean() > 0.5:
            continue
        rows, plane = _grown(job, rows, plane, gap)
        fresh = np.count_nonzero(~held[rows])
        if fresh >= max(len(rows) / 2, LENIENCY * job.request.min_points):
            held[rows] = True
            patches.append(Surface(plane, rows))
    return patches


def _pieces(job: Job, plane: Plane, gap: float) -> list[Indices]:
    """Return the rows of each connected, broad piece of a plane's slab, without the strips."""
    threshold = job.request.threshold
    rows, heights = slab(job.points, plane, _REACH * threshold)
    inside = np.abs(heights) <= threshold
    del heights
    if not inside.any():
        return []
    cells = cells_of(flattened(job.points, rows, plane), max(gap, 2 * _REACH * threshold))
    # In a strip the two shells have twice the rows of the slab, and on a surface next to none.
    on_surface = 2 * np.bincount(cells, inside) >= np.bincount(cells)
    rows = rows[inside & on_surface[cells]]
    del cells
    if not len(rows):
        return []
    groups = groups_of(flattened(job.points, rows, plane), gap)
    least = max(_SEED_SHARE * job.request.min_points, job.problem.d)
    pieces = (rows[groups == group] for group in np.flatnonzero(np.bincount(groups) >= least))
    return [piece for piece in pieces if is_broad(job, piece, plane)]


def _grown(job: Job, rows: Indices, plane: Plane, gap: float) -> tuple[Indices, Plane]:
    """Fit a piece by itself, and gather its rows again until the plane settles."""
    for _ in range(_REGROWTHS):
        before, plane = plane, job.descend(rows, plane, _FITTED_ROWS).plane
        probe = job.points[sample_of(rows)]
        moves = plane.at(probe) - np.sign(plane.normal @ before.normal) * before.at(probe)
        if np.abs(moves).max() <= _SETTLED * job.request.threshold:
            break
        own = np.zeros(job.problem.n, dtype=bool)
        own[rows] = True
        overlapping = [piece for piece in _pieces(job, plane, gap) if own[piece].any()]
        rows = max(overlapping, key=lambda piece: np.count_nonzero(own[piece]), default=rows)
    return rows, plane
