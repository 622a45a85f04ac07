"""The width of a set of points, by an exact search of its convex hull.

The thinnest slab touches the hull in a facet and a vertex or, in three dimensions, in two edges
(Houle and Toussaint, 1988). Every such direction is tried. Floating point only shortlists them,
and the widths that are compared are rational numbers.
"""

import math
from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

# Directions within this fraction of the best are measured again exactly.
SHORTLIST = 1e-5


def plate(rng, n, d, thickness=1e-3, shift=0.0):
    """Return n points of a plate of side 1, turned at random and moved `shift` from the origin."""
    points = rng.uniform(-0.5, 0.5, (n, d)) * np.append(np.ones(d - 1), thickness)
    if d == 3:
        turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    else:
        turn = Rotation.from_euler("z", rng.uniform(0, np.pi)).as_matrix()[:2, :2]
    return points @ turn + shift * rng.uniform(0.5, 1, d)


def normals(vertices, spans):
    """Return the normal of each span: one edge in two dimensions, and a pair of edges in three."""
    sides = vertices[spans[..., 1]] - vertices[spans[..., 0]]
    if vertices.shape[1] == 2:
        return sides[:, 0, ::-1] * [1, -1]
    a, b = sides[:, 0], sides[:, 1]
    return a[:, [1, 2, 0]] * b[:, [2, 0, 1]] - a[:, [2, 0, 1]] * b[:, [1, 2, 0]]


def minimum_zone(points):
    """Return the least width of (n, 2) or (n, 3) points, and the rows on its two faces."""
    centred = points - points[0]
    hull = ConvexHull(np.linalg.svd(centred, full_matrices=False)[0])  # a round copy, for Qhull
    edges = {edge for facet in hull.simplices.tolist() for edge in combinations(sorted(facet), 2)}
    # Two edges of one facet give that facet's normal, so pairs of edges cover both cases.
    spans = np.array(list(combinations(sorted(edges), points.shape[1] - 1)))
    directions = normals(centred, spans)
    lengths = np.linalg.norm(directions, axis=1)
    spans, units = spans[lengths > 0], directions[lengths > 0] / lengths[lengths > 0, None]
    widths = np.ptp(units @ centred[hull.vertices].T, axis=1)
    exact = np.array([[Fraction(value) for value in row] for row in points.tolist()])
    found = []
    for normal in normals(exact, spans[widths <= widths.min() * (1 + SHORTLIST)]):
        heights = exact @ normal
        faces = [np.flatnonzero(heights == end).tolist() for end in (min(heights), max(heights))]
        found.append(((max(heights) - min(heights)) ** 2 / (normal @ normal), faces))
    square, faces = min(found)
    return math.sqrt(square), faces
