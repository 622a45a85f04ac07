"""Coordinates δ for the allowed hyperplanes near a fit, in which every method works.

Let β = (level, w) be the fit about a centre, with N(w) = 1, and let the columns of B span the moves
that keep the equalities, leave redundant columns out, and keep N(w) to first order. On the
hyperplane β + Bδ, row i has the signed distance

    r_i(δ) = (r_i + z_i·δ) / √(1 + δᵀQδ).

That is exact under a Euclidean norm, and under a residual with one axis, where Q = 0. B is chosen
to make the z_i white on the kept rows. So no method meets an intercept, a constraint or a badly
scaled column, and none depends on the hyperplane's orientation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from planefit import numerics
from planefit.errors import InputError
from planefit.numerics import EPS, Floats, Indices
from planefit.results.statistics.exactness import rows_on_plane

if TYPE_CHECKING:
    from planefit.problem.problem import Problem
    from planefit.solve.outcome import Outcome

# A sum that is below this fraction of its terms has cancelled, and is 0 but for rounding.
_CANCELLED = 64 * EPS


@dataclass(frozen=True, eq=False)
class Spread:
    """How an estimate varies from sample to sample. A covariance is SᵀS for its root S.

    Roots keep the digits that a covariance of nearly collinear columns would lose.
    """

    #: The method's name, and a phrase that describes it.
    method: str
    about: str
    #: The degrees of freedom of Student's t.
    df: float
    #: (k, d): the root for the response at the chart's centre, and then for each slope.
    coefficients: Floats
    #: (k, c): the root for the unit normal, in the chart's c `coordinates`.
    normal: Floats
    #: The relative standard error of the normal's entry for the response, which slopes divide by.
    lead_error: float
    #: What a reader should know of these errors.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Chart:
    """The hyperplanes β + Bδ near a fit, for δ with q entries."""

    outcome: Outcome
    #: (d,): the point on every allowed hyperplane if there is one, and else the kept rows' mean.
    centre: Floats
    #: (1 + d,): the fit's level at the centre, and its normal.
    beta: Floats
    #: (1 + d, q): the moves before whitening, in which a coefficient that is fixed stays so.
    moves: Floats
    #: (q, q): B = moves @ whitening.
    whitening: Floats
    #: (n,): the rows' weights, or ones.
    weights: Floats

    @classmethod
    def of(cls, outcome: Outcome) -> Chart:
        """Return the chart about a fit whose kept rows determine it."""
        problem, plane, kept = outcome.problem, outcome.plane, outcome.kept
        pin = problem.fixed_point
        centre = problem.points.mean(axis=0, where=kept[:, None]) if pin is None else pin
        level = float(plane.at(centre[None])[0]) if pin is None else 0.0
        moves = _moves(problem, plane.normal)
        if not moves.shape[1]:
            raise InputError("the constraints fix the whole hyperplane, so nothing is estimated")
        if (count := np.count_nonzero(kept)) <= moves.shape[1]:
            raise InputError(
                f"too few rows for standard errors: the fit keeps {count} for {moves.shape[1]} "
                "coefficients, which leaves none to show the noise; give more rows or fewer columns"
            )
        weights = np.ones(problem.n) if problem.sample_weight is None else problem.sample_weight
        design = (centre - problem.points[kept]) @ moves[1:] - moves[0]
        factor = numerics.triangular_factor(design * np.sqrt(weights[kept])[:, None])
        whitening = np.linalg.inv(factor).astype(np.float64, copy=False)
        beta = np.append(level, plane.normal)
        return cls(outcome, centre, beta, moves, whitening, weights)

    @property
    def size(self) -> int:
        """q, the number of coefficients that are estimated."""
        return self.moves.shape[1]

    @property
    def df(self) -> int:
        """The residual degrees of freedom, n − q."""
        return self.outcome.problem.n - self.size

    def typical(self, factors: Floats | float = 1.0) -> float:
        """Return the median of factors × distance over the kept rows that are off the hyperplane.

        A mean would not do: `sum` and `huber` keep every row, however gross.
        """
        sizes, kept = np.abs(self.outcome.distances), self.outcome.kept
        off = kept & ~rows_on_plane(self.outcome)
        return float(np.median((factors * sizes)[off if off.any() else kept]))

    @cached_property
    def coordinates(self) -> Indices:
        """The columns in which the normal is measured. A factor only shifts the hyperplane."""
        problem = self.outcome.problem
        return np.delete(
            np.arange(problem.d), list(problem.design.shifts if problem.design else ())
        )

    @cached_property
    def basis(self) -> Floats:
        """B, (1 + d, q)."""
        return self.moves @ self.whitening

    @cached_property
    def design(self) -> Floats:
        """The z_i, (n, q), with Σ weight_i z_i z_iᵀ = I over the kept rows."""
        return self.design_of(self.outcome.problem.points)

    def design_of(self, points: Floats) -> Floats:
        """Return the z of any points, mapping (m, d) to (m, q)."""
        return (self.centre - points) @ self.basis[1:] - self.basis[0]

    @cached_property
    def curvature(self) -> Floats:
        """Q, (q, q)."""
        problem = self.outcome.problem
        if problem.axis is not None:
            return np.zeros((self.size, self.size))
        factor = problem.residual.euclidean_factor(problem.d)
        assert factor is not None
        root = factor @ self.basis[1:]
        return root.T @ root

    @cached_property
    def _coefficient_rates(self) -> Floats:
        """(d, q): the derivative in δ of the response at the centre and of each slope."""
        place = 1 + self.outcome.problem.response
        if (lead := -self.beta[place]) == 0:
            return np.full((len(self.centre), self.size), np.nan)
        own = np.delete(self.moves, place, axis=0)
        shared = np.outer(np.delete(self.beta, place) / lead, self.moves[place])
        return _sum_or_zero(own, shared) / lead @ self.whitening

    def linearised(self, method: str, about: str, root: Floats, df: float | None = None) -> Spread:
        """Return the spread that the delta method gives, from a root, (k, q), for δ."""
        moves = root @ self.basis[1:].T
        w, turns = self.beta[1 + self.coordinates], moves[:, self.coordinates]
        length = math.hypot(*w)
        across = (turns - np.outer(turns @ (w / length), w / length)) / length
        coefficients = root @ self._coefficient_rates.T
        return Spread(method, about, df or self.df, coefficients, across, self._lead_error(moves))

    def replicated(
        self, method: str, about: str, betas: Floats, factor: float, df: float
    ) -> Spread:
        """Return `factor` times the scatter of other fits, given as (m, 1 + d) multiples of β."""
        place = 1 + self.outcome.problem.response
        with np.errstate(all="ignore"):
            coefficients = np.delete(betas, place, axis=1) / -betas[:, place, None]
        coefficients[:, ~self._coefficient_rates.any(axis=1)] = 0.0
        # Each normal is drawn out to the plane that touches the unit sphere at the fit's own, so
        # that its sign plays no part.
        w, normals = self.beta[1 + self.coordinates], betas[:, 1 + self.coordinates]
        normals = normals / (normals @ (w / math.hypot(*w)))[:, None]
        with np.errstate(invalid="ignore"):
            roots = [
                numerics.triangular_factor(math.sqrt(factor) * (each - each.mean(axis=0)))
                for each in (coefficients, normals, self.aligned(betas)[:, 1:])
            ]
        return Spread(method, about, df, roots[0], roots[1], self._lead_error(roots[2]))

    def aligned(self, betas: Floats) -> Floats:
        """Return other hyperplanes, (m, 1 + d), as the multiples that have the form β + Bδ."""
        direction = self.outcome.problem.residual.direction(self.beta[1:])
        return betas / (betas[:, 1:] @ direction)[:, None]

    def _lead_error(self, root: Floats) -> float:
        """Return `Spread.lead_error` from a root, (k, d), for the normal of β + Bδ."""
        response = self.outcome.problem.response
        lead = abs(float(self.beta[1 + response]))
        return math.hypot(*root[:, response]) / lead if lead else math.inf

    def effective_rows(self) -> Floats:
        """Return (d,) counts of the rows that the intercept, and then each slope, rests on.

        If kept row i has the part a_i of a coefficient's variance under least squares, the count
        is Kish's (Σ a)² / Σ a². It is about m for a factor's level with m rows, and NaN for a
        coefficient that is fixed.
        """
        problem, kept, rates = self.outcome.problem, self.outcome.kept, self._coefficient_rates
        intercept = rates[0] - np.delete(self.centre, problem.response) @ rates[1:]
        rates = np.vstack([intercept, rates[1:]])
        with np.errstate(invalid="ignore"):
            # The z_i are white, so with rates of length 1 each coefficient's parts add up to 1.
            rates /= np.hypot.reduce(np.abs(rates), axis=1)[:, None]
        parts = np.square(self.design @ rates.T) * (self.weights * kept)[:, None]
        return np.asarray(1 / np.einsum("ij,ij->j", parts, parts))

    def clearance(self) -> float:
        """Return the least ‖δ‖ that reaches an inequality or an angle's limit, or infinity."""
        constraints = self.outcome.problem.constraints
        if constraints is None:
            return math.inf
        tangents = constraints.tangents(self.beta[1:])
        rows = np.vstack([constraints.inequalities, np.insert(tangents, 0, 0.0, axis=1)])
        rows[:, 1:] -= np.outer(rows[:, 0], self.centre)  # β0 = level − w·centre
        rates = np.linalg.norm(rows @ self.basis, axis=1)
        margins = np.abs(rows @ self.beta)[rates > 0] / rates[rates > 0]
        return float(margins.min(initial=math.inf))


def _moves(problem: Problem, w: Floats) -> Floats:
    """Return a basis, (1 + d, q), of the allowed changes of (level, w) that keep N(w) at first."""
    free, normals = np.arange(problem.d), np.eye(problem.d)
    if problem.constraints is not None and len(problem.constraints.equalities):
        free, normals = problem.constraints.subspace.free, problem.constraints.subspace.basis
    used = ~np.isin(free, list(problem.redundant))
    free, normals = free[used], normals[:, used]
    # One column is spent on undoing the others' change of N: that with the largest part in N(w).
    rates = problem.residual.direction(w) @ normals
    pivot = int(np.argmax(np.abs(rates * w[free])))
    normals = _sum_or_zero(normals, -np.outer(normals[:, pivot], rates / rates[pivot]))
    moves = np.insert(np.delete(normals, pivot, axis=1), 0, 0.0, axis=0)
    if problem.fixed_point is not None:
        return moves
    return np.column_stack([np.eye(1 + problem.d, 1), moves])


def _sum_or_zero(first: Floats, second: Floats) -> Floats:
    """Return the sum, with an exact 0 wherever it cancels."""
    total = first + second
    return np.where(np.abs(total) <= _CANCELLED * np.abs(first), 0.0, total)
