"""The rows near a plane, their coordinates in it, and their outline.

Every plane here has a unit normal. Rows are visited in blocks, so no pass copies the points.
"""

from collections.abc import Iterator

import numpy as np

from planefit.numerics import Floats, Indices, offsets_by_column, sample_of
from planefit.problem.plane import Plane

_BLOCK = 32_768


def _blocks(points: Floats, rows: Indices | None) -> Iterator[tuple[int, Floats]]:
    """Yield the points of some rows, or of all, in blocks, each after its first row's place."""
    for start in range(0, len(points if rows is None else rows), _BLOCK):
        part = slice(start, start + _BLOCK)
        yield start, points[part] if rows is None else points.take(rows[part], axis=0)


def slab_blocks(
    points: Floats, plane: Plane, reach: float, rows: Indices | None = None
) -> Iterator[tuple[Indices, Floats]]:
    """Yield what `slab` returns, a block at a time."""
    for start, block in _blocks(points, rows):
        heights = plane.at(block)
        near = np.flatnonzero(np.abs(heights) <= reach)
        yield start + near if rows is None else rows[start + near], heights[near]


def slab(
    points: Floats, plane: Plane, reach: float, rows: Indices | None = None
) -> tuple[Indices, Floats]:
    """Return the rows within `reach` of a plane, of `rows` or of all, and their signed heights."""
    near, heights = zip(*slab_blocks(points, plane, reach, rows), strict=True)
    return np.concatenate(near), np.concatenate(heights)


def axes_in(plane: Plane) -> Floats:
    """Return orthonormal axes in a plane, (d − 1, d). With its normal they are right-handed."""
    axes = np.linalg.svd(plane.normal[None])[2][1:]
    axes[0] *= np.sign(np.linalg.det(np.vstack([axes, plane.normal])))
    return axes


def flattened(points: Floats, rows: Indices, plane: Plane) -> Floats:
    """Return the rows' coordinates on `axes_in` the plane, from the first row, (rows, d − 1)."""
    axes = axes_in(plane)
    flat = np.empty((len(axes), len(rows)))
    for start, block in _blocks(points, rows):
        flat[:, start : start + _BLOCK] = axes @ offsets_by_column(block, points[rows[0]])
    return flat.T


def outline(points: Floats, rows: Indices, plane: Plane) -> Floats:
    """Return the corners, (corners, d), of the rows' convex hull, projected onto the plane.

    They run anticlockwise as seen from the side that the normal points to. A line has two ends.
    """
    # The corners of the whole are among those of its parts. The sample keeps a part from being
    # one straight line of the scan.
    parts = np.array_split(rows, len(rows) // _BLOCK + 1)
    found = [_corners(points, np.concatenate([sample_of(rows, 64), part]), plane) for part in parts]
    corners = points[_corners(points, np.unique(np.concatenate(found)), plane)]
    return corners - np.outer(plane.at(corners), plane.normal)


def _corners(points: Floats, rows: Indices, plane: Plane) -> Indices:
    from scipy.spatial import ConvexHull, QhullError

    flat = flattened(points, rows, plane)
    try:
        if flat.shape[1] > 1:
            return rows[ConvexHull(flat).vertices]
    except QhullError:  # they lie on one line
        pass
    along = flat[:, np.ptp(flat, axis=0).argmax()]
    return rows[[along.argmin(), along.argmax()]]
