"""`Fit`: a checked answer, and the ways to read it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from planefit.approximation import Approximation, approximation
from planefit.arrays import Floats, Mask
from planefit.checks import as_floats
from planefit.errors import InputError
from planefit.gcod import gcod
from planefit.plane import Plane

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from planefit.context import StopReason
    from planefit.plans import Plan
    from planefit.problem import Problem
    from planefit.settings import Settings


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

    def __repr__(self) -> str:
        beta = ", ".join(f"{value:.6g}" for value in self.beta)
        return f"Fit(status={self.status!r}, objective={self.objective:.7g}, beta=[{beta}])"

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

    def _explicit(self) -> Plane:
        """Return the plane with a coefficient of −1 on the response."""
        lead = self._plane.normal[self._problem.response]
        if lead == 0:
            raise InputError(
                "the fitted hyperplane is parallel to the response's axis, so it gives no value "
                "of the response; read beta or normal and offset, or choose another response"
            )
        return self._plane.divided(-lead)

    @property
    def intercept(self) -> float:
        """The constant in: response = intercept + coef·(the other columns)."""
        return float(self._explicit().beta[0])

    @property
    def coef(self) -> Floats:
        """The slopes on the other columns, in their order."""
        return np.delete(self._explicit().normal, self._problem.response)

    @property
    def marginal_variation(self) -> Floats:
        """How the projected response moves with each other column: −w_j k_response / N(w)."""
        w, response = self._plane.normal, self._problem.response
        return 0.0 - np.delete(w, response) * self._problem.residual.direction(w)[response]

    @property
    def residuals(self) -> Floats:
        """The distances with a sign, positive where the response lies above. NaN if left out."""
        used = self._problem.used
        if used is None:
            return self._distances.copy()
        residuals = np.full(len(used), np.nan)
        residuals[used] = self._distances
        return residuals

    @property
    def distances(self) -> Floats:
        """ε, one for each row."""
        return np.abs(self.residuals)

    @property
    def inliers(self) -> Mask:
        """False for the rows that the criterion trims: those ranked after its last weight."""
        used = self._problem.used
        rows = self._problem.kept_rows(self._distances)
        inliers = np.zeros(self._problem.n if used is None else len(used), dtype=bool)
        inliers[rows if used is None else np.flatnonzero(used)[rows]] = True
        return inliers

    @cached_property
    def gcod(self) -> float:
        """1 − objective / (that of the best constant response); R² for least squares."""
        return gcod(self._problem, self._distances, proved=self.status == "optimal")

    @cached_property
    def approximation(self) -> Approximation | None:
        """Bounds on the ℓτ optimum under `ltau-inner` or `ltau-outer`; otherwise None."""
        return approximation(self._problem, self._plane, self._distances, self.lower_bound)

    def distances_to(self, points: ArrayLike) -> Floats:
        """Return the distance of each point from the hyperplane, in the fit's distance."""
        array, d = as_floats(points), self._problem.d
        if array.ndim not in (1, 2) or array.shape[-1] != d:
            raise InputError(f"points has the wrong shape {array.shape}: it needs {d} columns")
        return np.abs(self._plane.at(array.reshape(-1, d)))

    def project(self, points: ArrayLike) -> Floats:
        """Return the nearest point of the hyperplane, in the fit's distance, to each point."""
        array = as_floats(points)
        d = self._problem.d
        if array.ndim not in (1, 2) or array.shape[-1] != d:
            raise InputError(f"points has the wrong shape {array.shape}: it needs {d} columns")
        rows = array.reshape(-1, d)
        direction = self._problem.residual.direction(self._plane.normal)
        return (rows - self._plane.at(rows)[:, None] * direction).reshape(array.shape)

    def predict(self, X: ArrayLike) -> Floats:  # noqa: N803
        """Return the response on the hyperplane for each row of the other columns."""
        plane, response = self._explicit(), self._problem.response
        array, width = as_floats(X, "X"), self._problem.d - 1
        if array.ndim < 2 and width in (1, array.size):
            array = array.reshape(-1, width)
        if array.ndim != 2 or array.shape[1] != width:
            raise InputError(
                f"X has the wrong shape {array.shape}: it needs {width} column(s), "
                "those of the fit without the response"
            )
        base = plane.anchor[response]
        return np.asarray(base + plane.at(np.insert(array, response, base, axis=1)))
