"""`Fit`: the one place that checks an answer and decides its status."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from planefit.approximation import Approximation, approximation
from planefit.arrays import EPS, TINY, Floats, Mask
from planefit.checks import as_floats
from planefit.collinearity import sample_of
from planefit.errors import InputError, SolverError
from planefit.gcod import gcod
from planefit.plane import Plane

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from planefit.context import Candidate, StopReason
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
        value = gcod(self._problem, self._distances)
        # A proved fit can trail the best constant only by its gap.
        return max(value, 0.0) if self.status == "optimal" else value

    @cached_property
    def approximation(self) -> Approximation | None:
        """Bounds on the ℓτ optimum under `ltau-inner` or `ltau-outer`; otherwise None."""
        return approximation(self._problem, self._plane, self._distances, self.lower_bound)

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


def judge(
    problem: Problem, candidate: Candidate, plan: Plan, settings: Settings, tolerance: float
) -> Fit:
    """Recompute a candidate's objective, test its bound against it, and give the status."""
    if candidate.plane.normal.shape != (problem.d,) or not problem.is_valid(candidate.plane):
        raise SolverError("it returned a hyperplane to which distances are not defined")
    plane = problem.normalised(candidate.plane)
    distances = 0.0 - plane.at(problem.points)
    # Only a criterion of the form Σ λ ε^p is known to be least where the distances vanish.
    exact = problem.exact_fit(plane, distances) if problem.ordered else None
    if exact is not None:
        plane, distances = exact, 0.0 - exact.at(problem.points)
    else:
        plane, distances = _tidied(problem, plane, distances)
    objective = float(problem.aggregator.value(distances))
    if exact is not None:
        bound, gap = 0.0, 0.0
    else:
        _check_range(problem, objective)
        if not candidate.lower_bound <= objective * (1 + tolerance):
            raise SolverError(
                f"its lower bound {candidate.lower_bound:.10g} is above the objective "
                f"{objective:.10g} of its own hyperplane"
            )
        bound = min(max(float(candidate.lower_bound), 0.0), objective)
        gap = (objective - bound) / objective if objective else 0.0
    reason = candidate.stop_reason
    if gap <= settings.tol:
        reason = "proved"
    elif reason not in ("interrupted", "time_limit") and not settings.prove:
        reason = "not_asked"
    elif reason in ("proved", "not_asked"):
        reason = "precision" if plan.exact else "no_exact_plan"
    status: Literal["optimal", "feasible"] = "optimal" if reason == "proved" else "feasible"
    return Fit(
        objective, bound, gap, status, reason, plan,
        _problem=problem, _plane=plane, _distances=distances,
    )  # fmt: skip


def _check_range(problem: Problem, objective: float) -> None:
    """Refuse an objective that has overflowed or underflowed: any bound would seem to meet it."""
    if not problem.ordered:
        if not 0 <= objective < math.inf:
            raise SolverError(
                f"the aggregator gave {objective}; it must be finite and not negative"
            )
    elif not TINY <= objective < math.inf:
        raise InputError(
            f"the objective is too {'small' if objective < 1 else 'large'} for floating point "
            f"with p = {problem.weights.p:g}; rescale the data or lower p"
        )


def _tidied(problem: Problem, plane: Plane, distances: Floats) -> tuple[Plane, Floats]:
    """Set to 0 the coefficients that are only rounding, so that no slope reads 1e16."""
    reach = np.abs(sample_of(problem.points) - plane.anchor).max(axis=0)
    effects = np.abs(plane.normal) * reach
    noise = (effects > 0) & (effects < 16 * EPS * effects.max())
    if noise.any():
        tidy = Plane(np.where(noise, 0.0, plane.normal), plane.anchor, plane.level)
        if problem.objective(tidy) <= problem.aggregator.value(distances) * (1 + 16 * EPS):
            tidy = problem.normalised(tidy)
            return tidy, 0.0 - tidy.at(problem.points)
    return plane, distances
