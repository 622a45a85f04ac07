"""`Scene`: the planes of a scan, and which points lie on each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from planefit.numerics import Floats, Indices, Mask
from planefit.results.fit import Fit, fit_of
from planefit.results.pickles import Versioned
from planefit.scans.answers import Answer, Labels
from planefit.scans.geometry import outline, slab_blocks
from planefit.solve.outcome import NO_LABEL

if TYPE_CHECKING:
    from planefit.io.write import Path
    from planefit.plugin.context import Candidate
    from planefit.plugin.settings import Settings
    from planefit.problem.plane import Plane
    from planefit.problem.problem import Problem
    from planefit.solve.plans import Plan

    #: The fields of an `Answer`. These classes are public, so a pickle can name them.
    Stored = tuple[Candidate, Plan, Settings]

# The counts that a scene's repr lists.
_MOST_SHOWN = 16


class _Fits(Sequence[Fit]):
    """Fits that are each made when first asked for."""

    def __init__(self, count: int, make: Callable[[int], Fit]) -> None:
        self._places, self._make = range(count), make
        self._made: dict[int, Fit] = {}

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Fit, ...]: ...
    def __getitem__(self, index: int | slice) -> Fit | tuple[Fit, ...]:
        if isinstance(index, slice):
            return tuple(self[place] for place in self._places[index])
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no fit {index}: the scene has {len(self)}")
        if (place := self._places[index]) not in self._made:
            self._made[place] = self._make(place)
        return self._made[place]

    def __repr__(self) -> str:
        return f"<{len(self)} fit{'s' * (len(self) != 1)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)


@dataclass(frozen=True, eq=False, repr=False)
class Scene(Versioned):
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
    _problem: Problem = field(kw_only=True)
    _labels: Labels = field(kw_only=True)
    _answers: tuple[Stored, ...] = field(kw_only=True)
    # For each row, the last step in whose problem it was.
    _last_step: Labels = field(kw_only=True)
    _steps: tuple[Stored, ...] = field(kw_only=True)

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
        return _Fits(len(self._answers), lambda label: plane_fit(self, label))

    @cached_property
    def steps(self) -> Sequence[Fit]:
        """Each plane that was taken in turn, as a `Fit` to all the points that then remained.

        It is "optimal" only if no plane is better for those points. Steps that found no surface
        are among them, and none has been moved by the refinement.
        """
        return _Fits(len(self._steps), lambda step: step_fit(self, step))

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

    def _by_row(self, values: Any, fill: float) -> Any:
        if (used := self._problem.used) is None:
            return values
        spread = np.full(len(used), fill, dtype=values.dtype)
        spread[used] = values
        return spread

    def _fit(self, stored: Stored, rows: Mask) -> Fit:
        problem = self._problem
        if not rows.all():
            problem = replace(problem.on_rows(np.flatnonzero(rows)), used=self._by_row(rows, False))
        return fit_of(Answer(*stored).verified(problem))


def plane_fit(scene: Scene, label: int) -> Fit:
    """Return `scene.fits[label]`, without leaving it in the scene's memory."""
    return scene._fit(scene._answers[label], scene._labels == label)  # noqa: SLF001


def step_fit(scene: Scene, step: int) -> Fit:
    """Return `scene.steps[step]`, without leaving it in the scene's memory."""
    return scene._fit(scene._steps[step], scene._last_step >= step)  # noqa: SLF001


def problem_of(scene: Scene) -> Problem:
    """Return the problem of one plane for all the scene's points."""
    return scene._problem  # noqa: SLF001


def was_proving(scene: Scene) -> bool:
    """Say whether proofs were asked for."""
    return any(Answer(*step).settings.prove for step in scene._steps)  # noqa: SLF001
