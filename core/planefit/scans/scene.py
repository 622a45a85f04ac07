"""`Scene`: the planes of a scan, and which points lie on each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from planefit.numerics import Floats, Indices
from planefit.results.fit import Fit
from planefit.scans.answers import Answer
from planefit.scans.geometry import outline, slab_blocks
from planefit.scans.record import LazyFits, Record, plane_fit, step_fit
from planefit.solve.outcome import NO_LABEL

if TYPE_CHECKING:
    from planefit.io.write import Path
    from planefit.problem.plane import Plane

# The counts that a scene's repr lists.
_MOST_SHOWN = 16


@dataclass(frozen=True, eq=False, repr=False)
class Scene(Record):
    """The planes that `find_planes` found, the one with the most points first.

    Attributes:
        counts: how many points lie on each plane.
        rms: the root mean square of their distances from it.
        statuses: the `status` of each of `fits`, which speaks of that plane's own points.
        threshold: the argument of `find_planes`.
        min_points: the argument of `find_planes`.
        gap: the argument of `find_planes`.
        interrupted: whether Ctrl-C cut the search or the proofs short.
    """

    counts: Indices
    rms: Floats
    statuses: tuple[str, ...]
    threshold: float
    min_points: int
    gap: float | None
    interrupted: bool

    def __repr__(self) -> str:
        shown = ", ".join(map(str, self.counts[:_MOST_SHOWN]))
        more = f" and {extra} more" if (extra := len(self.counts) - _MOST_SHOWN) > 0 else ""
        return f"Scene(counts=[{shown}{more}])"

    @cached_property
    def fits(self) -> Sequence[Fit]:
        """Each plane as a `Fit` to the points with its label. All other rows count as left out.

        It is "optimal" only if no plane is better for just those points. A fit is made when it is
        first read, and then holds a copy of its points.
        """
        return LazyFits(len(self._answers), lambda label: plane_fit(self, label))

    @cached_property
    def steps(self) -> Sequence[Fit]:
        """Each plane that was taken in turn, as a `Fit` to all the points that then remained.

        It is "optimal" only if no plane is better for those points. Steps that found no surface
        are among them, and none has been moved by the refinement.
        """
        return LazyFits(len(self._steps), lambda step: step_fit(self, step))

    @property
    def labels(self) -> Indices:
        """Each row's index in `fits`, or −1 if it is on no plane or was left out."""
        return self._by_row(self._labels.astype(np.intp), NO_LABEL)

    @property
    def normals(self) -> Floats:
        """The `normal` of each of `fits`, (planes, d)."""
        return self._betas[:, 1:]

    @property
    def offsets(self) -> Floats:
        """The `offset` of each of `fits`: offset + normal·x = 0."""
        return self._betas[:, 0]

    @cached_property
    def outlines(self) -> tuple[Floats, ...]:
        """The corners, (corners, d), of the convex hull of each plane's points, on that plane.

        They run anticlockwise as seen from the side that the normal points to. For a line they are
        its two ends. Without `gap`, a hull reaches every stray point that lies on the plane.
        """
        return tuple(
            outline(self._problem.points, np.flatnonzero(self._labels == label), plane)
            for label, plane in enumerate(self._planes)
        )

    @property
    def residuals(self) -> Floats:
        """Each row's signed distance from its plane, or from the nearest if it has no label.

        It is NaN for a row that was left out, and infinite if no plane was found.
        """
        points, residuals = self._problem.points, np.full(self._problem.n, np.inf)
        for label, plane in enumerate(self._planes):
            rows = np.flatnonzero((self._labels == label) | (self._labels == NO_LABEL))
            for block, heights in slab_blocks(points, plane, np.inf, rows):
                nearer = np.abs(heights) < np.abs(residuals[block])
                residuals[block[nearer]] = 0.0 - heights[nearer]
        return self._by_row(residuals, np.nan)

    @property
    def distances(self) -> Floats:
        """`residuals` without their signs."""
        return np.abs(self.residuals)

    @property
    def objective(self) -> float:
        """The sum of the squared distances, where a point on no plane counts as the threshold."""
        rest = self._problem.n - int(self.counts.sum())
        return float(self.counts @ self.rms**2 + rest * self.threshold**2)

    def summary(self) -> str:
        """Return a table of the planes, and what their statuses mean, as text."""
        from planefit.scans.report import summary

        return summary(self)

    def plot(self, path: Path | None = None) -> Any:
        """Draw the points in the colours of their planes, and return the matplotlib figure.

        Args:
            path: a PNG or SVG file to write. Without it, the figure is pyplot's to show.
        """
        from planefit.scans.plot import plot

        return plot(self, path)

    @property
    def _planes(self) -> list[Plane]:
        return [Answer(*stored).plane for stored in self._answers]

    @property
    def _betas(self) -> Floats:
        return np.reshape([plane.beta for plane in self._planes], (-1, 1 + self._problem.d))
