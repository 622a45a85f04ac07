"""What a plot shows of a fit, and the part of space that it looks at."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from planefit.numerics import EPS, Floats, Mask, typical_sizes
from planefit.problem.plane import Plane
from planefit.results.plots.canvas import short
from planefit.results.statistics import strips
from planefit.results.statistics.outliers import find_outliers
from planefit.results.summary.labels import column_labels
from planefit.results.view import outcome_of

if TYPE_CHECKING:
    from planefit.results.fit import Fit
    from planefit.results.many_fit import ManyFit
    from planefit.solve.outcome import Outcome

# The bulk is the middle 90% of each column. A row that lies further outside it than this multiple
# of its extent is not drawn, since it would squeeze all the others into a corner.
_FAR_MULTIPLE = 10.0
# The space around the rows, as a fraction of their extent.
_MARGIN = 0.05
# The bulk is estimated from at most so many rows.
_SAMPLE_ROWS = 20_000


def _band(outcome: Outcome) -> tuple[float, float] | None:
    """Return `Scene.band`. With weights, it spans the rows that hold those ranks."""
    problem = outcome.problem
    if not (problem.ordered and problem.weights.signed):
        return None
    order = np.argsort(np.abs(problem.weighted(outcome.distances)), kind="stable")
    sizes = np.abs(outcome.distances[order[problem.weights.skipped : problem.weights.kept]])
    return float(sizes.min()), float(sizes.max())


@dataclass(frozen=True, eq=False)
class Scene:
    """A fit's rows, its plane of dual norm 1, and their signed distances."""

    points: Floats  # (n, d)
    plane: Plane
    distances: Floats  # (n,)
    kept: Mask  # (n,)
    outliers: Mask  # (n,)
    names: list[str]
    response: int
    #: Under a signed λ, the distances of the first and the last rank with a weight.
    band: tuple[float, float] | None = None

    @classmethod
    def of(cls, fit: Fit | ManyFit) -> Scene:
        """Take the rows that the fit used, and its first hyperplane."""
        outcome = outcome_of(fit)
        problem, outliers = outcome.problem, find_outliers(outcome).mask
        names = [short(name) for name in column_labels(problem.names, problem.d)]
        return cls(
            problem.points, outcome.planes[0], outcome.distances, outcome.kept, outliers, names,
            problem.response, _band(outcome),
        )  # fmt: skip

    def groups(self) -> dict[str, Mask]:
        """Return the rows of each kind that there is. "trimmed" are those that are no outliers."""
        near = ~self.outliers
        kinds = {"kept": self.kept & near, "trimmed": ~self.kept & near, "outlier": self.outliers}
        return {kind: rows for kind, rows in kinds.items() if rows.any()}

    def legend_label(self, kind: str) -> str:
        """Return the name of one of the `groups`. If none is trimmed, no row is called kept."""
        return "rows" if kind == "kept" and self.kept.all() else kind

    @property
    def d(self) -> int:
        """The number of columns."""
        return len(self.names)

    def upright(self) -> Scene:
        """Return the scene with the response last, on the axis that points up."""
        order = [*(j for j in range(self.d) if j != self.response), self.response]
        plane = Plane(self.plane.normal[order], self.plane.anchor[order], self.plane.level)
        names = [self.names[j] for j in order]
        return replace(
            self, points=self.points[:, order], plane=plane, names=names, response=self.d - 1
        )

    def against_fitted(self) -> Scene:
        """Return (fitted, observed) pairs, whose hyperplane is the diagonal."""
        w, column = self.plane.normal, self.response
        if w[column] == 0:
            # No response can be fitted, so show the column whose term varies most.
            column = int(np.argmax(np.abs(w) * np.maximum(np.ptp(self.points, axis=0), EPS)))
        observed = self.points[:, column]
        pairs = np.column_stack([observed + self.distances / w[column], observed])
        diagonal = Plane(np.array([-w[column], w[column]]), np.full(2, self.plane.anchor[column]))
        names = [f"fitted {self.names[column]}", f"observed {self.names[column]}"]
        return replace(self, points=pairs, plane=diagonal, names=names, response=1)

    def strips(self, *, of_kept: bool) -> tuple[list[tuple[float, float]], str]:
        """Return the edges of the strips to shade, as signed distances, and their label.

        A strip holds the kept rows if `of_kept` is set and some are trimmed, and else 90% of all.
        Under a signed λ, `of_kept` gives the `band` on each side.
        """
        if of_kept and self.band is not None:
            return [self.band, (-self.band[0], -self.band[1])], "bands of the weighted ranks"
        half_width, label = strips.eps90(self.distances), "strip of 90% of the rows"
        if of_kept and self.kept.any() and not self.kept.all():
            half_width = float(np.abs(self.distances[self.kept]).max())
            label = "strip of the kept rows"
        return [(half_width, -half_width)], label

    def view(self) -> tuple[Floats, Floats, Mask]:
        """Return the low and high corners of the box to draw, and a mask of the rows in it."""
        rng = np.random.default_rng(0)
        n = len(self.points)
        sample = self.points
        if n > _SAMPLE_ROWS:
            sample = sample[rng.integers(n, size=_SAMPLE_ROWS)]
        low = np.quantile(sample, 0.05, axis=0, method="higher")
        high = np.quantile(sample, 0.95, axis=0, method="lower")
        room = _FAR_MULTIPLE * np.where(high > low, high - low, typical_sizes(self.points, low))
        inside = np.all((self.points >= low - room) & (self.points <= high + room), axis=1)
        shown = self.points if inside.all() or not inside.any() else self.points[inside]
        low, high = np.array([(column.min(), column.max()) for column in shown.T]).T
        margin = np.where(high > low, _MARGIN * (high - low), 1.0)
        # matplotlib takes limits that differ only in their last digits for equal.
        margin = np.maximum(margin, 1e-13 * np.maximum(np.abs(low), np.abs(high)))
        return low - margin, high + margin, inside | ~inside.any()


def unseen(inside: Mask) -> list[str]:
    """Return a note on the rows that are out of view, if any is."""
    count = int(np.count_nonzero(~inside))
    return [f"{count:,} far row{'s' * (count > 1)} not shown"] if count else []
