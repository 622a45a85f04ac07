"""`Fit`: a verified answer, and the ways to read it.

Whatever describes, draws or stores a fit is imported when first used, to keep start-up short.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from planefit.display.text import abridged
from planefit.numerics import Floats, Indices, Mask
from planefit.results.statistics import metrology
from planefit.results.statistics.approximation import Approximation, approximation
from planefit.results.view import View, repeated_fields

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from planefit.checker import Verified
    from planefit.io.write import Path
    from planefit.plugin.context import StopReason
    from planefit.results.inference.table import Inference
    from planefit.results.statistics.bootstrap import Intervals
    from planefit.results.storage import Model
    from planefit.solve.outcome import Outcome
    from planefit.solve.plans import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Fit(View):
    """A fitted hyperplane, with its objective and what is proved about it.

    Attributes:
        objective: the criterion, recomputed from the hyperplane and the user's data.
        lower_bound: no hyperplane has a smaller objective. It is a floating-point bound, and 0
            at worst.
        gap: (objective − lower_bound) / objective, and 0 for an exact fit.
        status: "optimal" if the gap is at most `tol`, and otherwise "feasible".
        stop_reason: "proved", or why there is no proof.
        plan: the formulation and the backend that found it.
    """

    objective: float
    lower_bound: float
    gap: float
    status: Literal["optimal", "feasible"]
    stop_reason: StopReason
    plan: Plan
    _outcome: Outcome = field(kw_only=True)

    def __repr__(self) -> str:
        beta = abridged(self.beta)
        return f"Fit(status={self.status!r}, objective={self.objective:.7g}, beta={beta})"

    def _repr_html_(self) -> str:
        from planefit.results.summary import description

        return description.as_html(self)

    def summary(self) -> str:
        """Return the equation, the objective, the proof, the outliers and a strip, as text."""
        from planefit.results.summary import description

        return description.summary(self)

    @property
    def names(self) -> tuple[str, ...] | None:
        """The columns' names, or None if the points had none."""
        return self._outcome.problem.names

    @property
    def response(self) -> int:
        """The response's index among the columns."""
        return self._outcome.problem.response

    @cached_property
    def _model(self) -> Model:
        from planefit.results.storage.model import model_of

        return model_of(self._outcome)

    @property
    def beta(self) -> Floats:
        """(β0, β1, …, βd) in column order, with β0 + β·x = 0 and dual norm 1."""
        return self._outcome.plane.beta

    @property
    def normal(self) -> Floats:
        """The Euclidean unit normal: offset + normal·x = 0."""
        return self._outcome.plane.normal / math.hypot(*self._outcome.plane.normal)

    @property
    def offset(self) -> float:
        """The constant that goes with `normal`."""
        return float(self.beta[0] / math.hypot(*self._outcome.plane.normal))

    def oriented(self, toward: ArrayLike | None = None) -> tuple[Floats, float]:
        """Return `normal` and `offset`, with the sign that makes the normal face a point.

        Args:
            toward: the point, such as the sensor's position. By default it is the origin.
        """
        return metrology.oriented(self._outcome, toward)

    @property
    def intercept(self) -> float:
        """The constant in: response = intercept + coef·(the other columns)."""
        return self._model.intercept

    @property
    def coef(self) -> Floats:
        """The slopes on the other columns, in their order."""
        return self._model.coef

    @property
    def params(self) -> dict[str, float]:
        """The coefficients by name, "Intercept" first. A fit through the origin has no such key."""
        from planefit.results.summary.coefficients import params

        return params(self._outcome)

    @cached_property
    def sigma(self) -> float:
        """A robust scale of the residuals: their standard deviation, if the noise is normal."""
        from planefit.results.statistics.outliers import sigma

        return sigma(self._outcome)

    @property
    def marginal_variation(self) -> Floats:
        """How the projected response moves with each other column: −w_j k_response / N(w)."""
        direction = self._outcome.problem.residual.direction(self._outcome.plane.normal)
        others = np.delete(self._outcome.plane.normal, self.response)
        return 0.0 - others * direction[self.response]

    @property
    def inliers(self) -> Mask:
        """False for the rows that the criterion trims: those ranked after its last weight."""
        return self._outcome.by_row(self._outcome.kept, False)

    @cached_property
    def initial(self) -> Fit | None:
        """The fit that this one descended from, with its own status and bound; or None.

        For "mm" it is the S-estimate, whose objective is the scale.
        """
        return None if self._outcome.initial is None else fit_of(self._outcome.initial)

    @cached_property
    def approximation(self) -> Approximation | None:
        """Bounds on the ℓτ optimum under `ltau-inner` or `ltau-outer`; otherwise None."""
        outcome = self._outcome
        return approximation(outcome.problem, outcome.plane, outcome.distances, self.lower_bound)

    @property
    def eps90(self) -> float:
        """The Euclidean distance within which 90% of the rows lie: the paper's ε90."""
        from planefit.results.statistics import strips

        return strips.eps90(strips.perpendicular(self._outcome))

    def share_within(self, distance: float) -> float:
        """Return the fraction of the rows within a Euclidean distance of the hyperplane."""
        from planefit.results.statistics import strips

        return strips.share_within(strips.perpendicular(self._outcome), distance)

    @property
    def rms(self) -> float:
        """The root mean square of the inliers' Euclidean distances."""
        return metrology.rms(self._outcome)

    @property
    def width(self) -> float:
        """The Euclidean width of the thinnest slab, parallel to the fit, that holds its inliers.

        Under "l2" and "max" it is the minimum-zone flatness, or in two dimensions straightness.
        """
        return metrology.width(self._outcome)

    @property
    def contacts(self) -> Indices:
        """The indices of the rows on the two faces of that slab, in ascending order."""
        return metrology.contacts(self._outcome)

    def refit(self) -> Fit:
        """Return least squares on all but the outliers, with the same residual and options.

        After an asymmetric criterion, such as a quantile, it warns that it estimates the mean.
        """
        from planefit.results.notices import warn_about
        from planefit.results.statistics.refitting import refit

        outcome = refit(self._outcome)
        warn_about(outcome)
        return fit_of(outcome)

    def inference(
        self,
        level: float = 0.95,
        *,
        method: str = "auto",
        count: int = 200,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> Inference:
        """Return standard errors, intervals and tests, and the confidence cone of the normal.

        Args:
            level: the confidence level.
            method: "auto" for the one that suits the criterion. Where they apply, "classical",
                "hc3", "jackknife", "sandwich" or "bootstrap".
            count: the resamples, if the method is the bootstrap.
            seed: fixes those resamples.
            n_jobs: the cores for them, or -1 for all.

        Raises:
            InputError: no method is valid for this fit. It says why, and what to use.
        """
        from planefit.results.inference.build import inference
        from planefit.results.statistics.resampling import Resampling

        return inference(self._outcome, level, method, Resampling(count, seed, n_jobs))

    def bootstrap(
        self, count: int = 1000, *, level: float = 0.95, seed: int = 0, n_jobs: int | None = None
    ) -> Intervals:
        """Return percentile intervals for `intercept` and `coef`, from `count` resamples.

        Each resample is fitted as this fit was. For a refit, that includes the first fit and the
        choice of outliers.
        """
        from planefit.results.statistics.bootstrap import bootstrap

        return bootstrap(self._outcome, count, level=level, seed=seed, n_jobs=n_jobs)

    def distances_to(self, points: ArrayLike) -> Floats:
        """Return the distance of each point from the hyperplane, in the fit's distance."""
        return self._model.distances_to(points)

    def project(self, points: ArrayLike) -> Floats:
        """Return the nearest point of the hyperplane, in the fit's distance, to each point."""
        return self._model.project(points)

    def predict(self, X: ArrayLike) -> Floats:  # noqa: N803
        """Return the response on the hyperplane for each row of the other columns."""
        return self._model.predict(X)

    def plot(self, path: Path | None = None, *, ax: Any = None, kind: str = "fit") -> Any:
        """Draw the fit, and return the matplotlib figure.

        Args:
            path: a PNG or SVG file to write. Without it, the figure is pyplot's to show.
            ax: axes of your own, which get the first panel alone, or the outlier map.
            kind: "fit" for the rows and the hyperplane. "diagnostics" for the residuals against
                the fitted values, a normal Q–Q plot, and the outlier map.
        """
        from planefit.results.plots import plot

        return plot(self, path, ax, kind)

    def certify(self, path: Path) -> Verified:
        """Write a proof of this fit, which `planefit.verify` checks in exact arithmetic.

        It searches again, and checks the result before writing it, so it takes longer than the fit.

        Returns:
            What the certificate proves.

        Raises:
            CertificateError: the fit is not proved, its problem is not among those that can be
                certified, or its certificate would be too large.
        """
        from planefit.certificates.writing import certify

        return certify(self._outcome, path)

    def save(self, path: Path) -> None:
        """Write the hyperplane as JSON, for `planefit.load` and `planefit predict`."""
        from planefit.results import storage
        from planefit.results.summary import description

        storage.save(replace(self._model, about=description.about(self)), path)


def fit_of(outcome: Outcome) -> Fit:
    """Return the user's view on an outcome of one hyperplane."""
    return Fit(*repeated_fields(outcome), _outcome=outcome)
