"""Block norms: with a ball whose extreme points are ±b_g, N(w) = max |w·b_g|."""

import numpy as np
from numpy.typing import ArrayLike

import planefit
from planefit.numerics import Floats

#: The points that may define a ball. Every distance is a maximum over them.
MOST_VERTICES = 40_000
# Beyond this dimension a convex hull costs more than the directions that it would remove.
_HULL_DIMENSIONS = 6
# Normals times extreme points in one array.
_BATCH = 200_000


class BlockNorm(planefit.Residual):
    """A norm given by one extreme point of each ± pair."""

    vertices: Floats

    def dual_norm(self, w: Floats) -> Floats:
        flat = w.reshape(-1, w.shape[-1])
        step = max(1, _BATCH // len(self.vertices))
        norms = np.empty(len(flat))
        for k in range(0, len(flat), step):
            norms[k : k + step] = np.abs(self.vertices @ flat[k : k + step].T).max(axis=0)
        return norms.reshape(w.shape[:-1])

    def direction(self, w: Floats) -> Floats:
        best = self.vertices[np.argmax(np.abs(w @ self.vertices.T), axis=-1)]
        return np.asarray(best * np.copysign(1.0, np.sum(best * w, axis=-1, keepdims=True)))

    def extreme_point_count(self, d: int) -> int:
        return len(self.vertices)

    def extreme_points(self, d: int) -> Floats:
        return self.vertices


class Polyhedral(BlockNorm):
    """The norm whose unit ball is the hull of ± the given points."""

    name = "polyhedral"
    examples = ("polyhedral:vertices=2 0;2 2;-1 2",)

    def __init__(self, vertices: ArrayLike) -> None:
        try:
            points = np.array(vertices, dtype=np.float64, ndmin=2)
        except (TypeError, ValueError):
            points = np.array([])
        if points.ndim != 2 or not points.size or not np.isfinite(points).all():
            raise planefit.InputError(
                "vertices must be points of equal length with finite coordinates, "
                f"as in {self.examples[0]!r}, not {vertices!r}"
            )
        if len(points) > MOST_VERTICES:
            raise planefit.InputError(
                f"the ball has {len(points):,} vertices, over the limit of {MOST_VERTICES:,}; "
                "use fewer, or an exact ℓτ residual"
            )
        d = points.shape[1]
        sizes = np.abs(points).max(axis=0)
        rank = np.linalg.matrix_rank(points / np.where(sizes > 0, sizes, 1.0))
        if rank < d:
            raise planefit.InputError(
                f"the polyhedral ball is not full-dimensional: its vertices span {rank} of {d} "
                "dimensions; add vertices in the missing directions"
            )
        self.vertices = _one_of_each_pair(points, sizes)

    def bind(self, points: Floats, response: int) -> "Polyhedral":
        if self.vertices.shape[1] != points.shape[1]:
            raise planefit.InputError(
                f"the polyhedral vertices have {self.vertices.shape[1]} coordinates, but the data "
                f"have {points.shape[1]} columns; give one coordinate for each column"
            )
        return self


def _one_of_each_pair(points: Floats, sizes: Floats) -> Floats:
    """Drop zeros, repeats, opposites and, where it is cheap, points inside the ball."""
    points = points[points.any(axis=1)]
    lead = points[np.arange(len(points)), np.argmax(points != 0, axis=1)]
    points = np.unique(points * np.sign(lead)[:, None] + 0.0, axis=0)
    count, d = points.shape
    if 2 <= d <= _HULL_DIMENSIONS and count > 2 * d:
        from scipy.spatial import ConvexHull, QhullError

        try:
            hull = ConvexHull(np.vstack([points, -points]) / sizes)
        except QhullError:
            return points  # inner points cost time, but change no distance
        return np.asarray(points[np.unique(hull.vertices % count)])
    return points


@planefit.hookimpl
def planefit_residuals() -> list[type[planefit.Residual]]:
    return [Polyhedral]
