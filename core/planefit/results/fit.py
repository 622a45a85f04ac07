"""`Fit`: a checked answer, and the ways to read it.

Whatever describes, draws or stores a fit is imported when first used, to keep start-up short.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from planefit.numerics import Floats, Mask
from planefit.problem.plane import Plane
from planefit.results.statistics.approximation import Approximation, approximation
from planefit.results.statistics.gcod import gcod
from planefit.results.summary.labels import abridged

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from planefit.io.write import Path
    from planefit.plugin.context import StopReason
    from planefit.plugin.settings import Settings
    from planefit.problem.problem import Problem
    from planefit.results.statistics.bootstrap import Intervals
    from planefit.results.storage import Model
    from planefit.solve.plans import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted hyperplane, with its objective and what is proved about it."""

    #: The criterion, recomputed from the hyperplane and the user's data.
    objective: float
    #: No hyperplane does better. It is a floating-point bound, and 0 at worst.
    lower_bound: float
    #: (objective − lower_bound) / objective, and 0 for an exact fit.
    gap: float
    status: Literal["optimal", "feasible"]
    stop_reason: StopReason
    plan: Plan
    _problem: Problem = field(kw_only=True)
    _plane: Plane = field(kw_only=True)
    _distances: Floats = field(kw_only=True)
    _settings: Settings = field(kw_only=True)
    _runners_up: tuple[Plane, ...] = field(default=(), kw_only=True)

    def __repr__(self) -> str:
        beta = abridged(self.beta)
        return f"Fit(status={self.status!r}, objective={self.objective:.7g}, beta={beta})"

    def _repr_html_(self) -> str:
        from planefit.results.summary import description

        return description.as_html(self)

    def summary(self) -> str:
        """Return the equation, the objective, the proof, the outliers and ε90, as text."""
        from planefit.results.summary import description

        return description.summary(self)

    @property
    def names(self) -> tuple[str, ...] | None:
        """The columns' names, or None if the points had none."""
        return self._problem.names

    @property
    def response(self) -> int:
        """The response's index among the columns."""
        return self._problem.response

    @cached_property
    def _model(self) -> Model:
        from planefit.results.storage import Model

        direction = np.asarray(self._problem.residual.direction(self._plane.normal), dtype=float)
        return Model(self.names, self.response, {}, _plane=self._plane, _direction=direction)

    @property
    def beta(self) -> Floats:
        """(β0, β1, …, βd) in column order, with β0 + β·x = 0 and dual norm 1."""
        return self._plane.beta

    @property
    def normal(self) -> Floats:
        """The Euclidean unit normal: offset + normal·x = 0."""
        return self._plane.normal / math.hypot(*self._plane.normal)

    @property
    def offset(self) -> float:
        """The constant that goes with `normal`."""
        return float(self.beta[0] / math.hypot(*self._plane.normal))

    @property
    def intercept(self) -> float:
        """The constant in: response = intercept + coef·(the other columns)."""
        return self._model.intercept

    @property
    def coef(self) -> Floats:
        """The slopes on the other columns, in their order."""
        return self._model.coef

    @property
    def marginal_variation(self) -> Floats:
        """How the projected response moves with each other column: −w_j k_response / N(w)."""
        others = np.delete(self._plane.normal, self.response)
        return 0.0 - others * self._model._direction[self.response]

    def _by_row(self, values: Floats | Mask, fill: float) -> Any:
        """Spread values over the user's rows, with `fill` for those that were left out."""
        used = self._problem.used
        if used is None:
            return values.copy()
        spread = np.full(len(used), fill, dtype=values.dtype)
        spread[used] = values
        return spread

    @property
    def residuals(self) -> Floats:
        """The distances with a sign, positive where the response lies above. NaN if left out."""
        return self._by_row(self._distances, np.nan)

    @property
    def distances(self) -> Floats:
        """ε, one for each row."""
        return np.abs(self.residuals)

    @property
    def _kept(self) -> Mask:
        kept = np.zeros(self._problem.n, dtype=bool)
        kept[self._problem.kept_rows(self._distances)] = True
        return kept

    @property
    def inliers(self) -> Mask:
        """False for the rows that the criterion trims: those ranked after its last weight."""
        return self._by_row(self._kept, False)

    @cached_property
    def gcod(self) -> float:
        """1 − objective / (that of the best constant response); R² for least squares."""
        return gcod(self._problem, self._distances, proved=self.status == "optimal")

    @cached_property
    def approximation(self) -> Approximation | None:
        """Bounds on the ℓτ optimum under `ltau-inner` or `ltau-outer`; otherwise None."""
        return approximation(self._problem, self._plane, self._distances, self.lower_bound)

    @property
    def _perpendicular(self) -> Floats:
        return self._distances / math.hypot(*self._plane.normal)

    @property
    def eps90(self) -> float:
        """The Euclidean distance within which 90% of the rows lie: the paper's ε90."""
        from planefit.results.statistics import strips

        return strips.eps90(self._perpendicular)

    def share_within(self, distance: float) -> float:
        """Return the share of the rows within a Euclidean distance of the hyperplane."""
        from planefit.results.statistics import strips

        return strips.share_within(self._perpendicular, distance)

    def outliers(self) -> Mask:
        """Return True for each row beyond 2.5 robust standard deviations of the distances."""
        from planefit.results.statistics.outliers import outliers

        return self._by_row(outliers(self._problem, self._plane, self._distances), False)

    def refit(self) -> Fit:
        """Return least squares on all but the outliers, with the same residual and options."""
        from planefit.results.statistics.refitting import refit

        return refit(self)

    def bootstrap(
        self, count: int = 1000, *, level: float = 0.95, seed: int = 0, n_jobs: int | None = None
    ) -> Intervals:
        """Return percentile intervals for `intercept` and `coef`, from `count` resamples."""
        from planefit.results.statistics.bootstrap import bootstrap

        return bootstrap(self, count, level=level, seed=seed, n_jobs=n_jobs)

    def distances_to(self, points: ArrayLike) -> Floats:
        """Return the distance of each point from the hyperplane, in the fit's distance."""
        return self._model.distances_to(points)

    def project(self, points: ArrayLike) -> Floats:
        """Return the nearest point of the hyperplane, in the fit's distance, to each point."""
        return self._model.project(points)

    def predict(self, X: ArrayLike) -> Floats:  # noqa: N803
        """Return the response on the hyperplane for each row of the other columns."""
        return self._model.predict(X)

    def plot(self, path: Path | None = None, *, ax: Any = None) -> Any:
        """Draw the fit, and return the matplotlib figure.

        Args:
            path: a PNG or SVG file to write. Without it, the figure is pyplot's to show.
            ax: axes of your own, which get the first panel alone.
        """
        from planefit.results.plots import plot

        return plot(self, path, ax)

    def save(self, path: Path) -> None:
        """Write the hyperplane as JSON, for `planefit.load` and `planefit predict`."""
        from planefit.results import storage
        from planefit.results.summary import description

        storage.save(replace(self._model, about=description.about(self)), path)
