"""A penalised vertical regression in the user's own coefficients, centred but not whitened."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import planefit
from planefit.numerics import EPS, Floats, Mask, middle_of


@dataclass(frozen=True, eq=False)
class Design:
    """The distances y − ones·b − x @ w, times `Problem.factors`, and the constraints on (b, w).

    w holds the p = d − 1 coefficients, and b is the fit's height above `anchor`.
    """

    problem: planefit.Problem
    anchor: Floats  # (d,)
    x: Floats  # (n, p), column by column in memory
    y: Floats  # (n,)
    #: (n,), and all 0 if the intercept is fixed at 0.
    ones: Floats
    #: (p,) each: the bounds on single coefficients.
    lower: Floats
    upper: Floats
    #: (k, 2 + p): the other constraints, rows @ (1, b, w) ≥ 0, and the rounding of each entry.
    rows: Floats
    row_errors: Floats
    #: (k,): the rows that hold with equality.
    is_equality: Mask

    @classmethod
    def of(cls, problem: planefit.Problem) -> Design:
        """Centre the data, and sort the linear constraints into bounds and the rest."""
        n, d, response, cone = problem.n, problem.d, problem.response, problem.constraints
        rows = (
            np.empty((0, d + 1))
            if cone is None
            else np.vstack([cone.equalities, cone.inequalities])
        )
        is_equality = np.arange(len(rows)) < (0 if cone is None else len(cone.equalities))
        at_origin = is_equality & (rows[:, 0] != 0) & ~rows[:, 1:].any(axis=1)
        anchor = np.zeros(d) if at_origin.any() else middle_of(problem.points)
        centre, height = np.delete(anchor, response), anchor[response]
        x, y = np.empty((n, d - 1), order="F"), problem.points[:, response] - height
        np.subtract(problem.points[:, :response], centre[:response], out=x[:, :response])
        np.subtract(problem.points[:, response + 1 :], centre[response:], out=x[:, response:])
        ones = np.full(n, float(not at_origin.any()))
        if (factors := problem.factors) is not None:
            x *= factors[:, None]
            y, ones = y * factors, ones * factors

        # A row g acts on β = (intercept, w, −1), and the intercept is height + b − centre·w.
        leads, constants = rows[:, 0] * (not at_origin.any()), -rows[:, 1 + response]
        slopes = np.delete(rows[:, 1:], response, axis=1)
        counts = np.count_nonzero(slopes, axis=1)
        lower, upper = np.full(d - 1, -np.inf), np.full(d - 1, np.inf)
        for k in np.flatnonzero((leads == 0) & (counts == 1)):
            j = np.flatnonzero(slopes[k])[0]
            limit = 0.0 - constants[k] / slopes[k, j]
            if is_equality[k] or slopes[k, j] > 0:
                lower[j] = max(lower[j], limit)
            if is_equality[k] or slopes[k, j] < 0:
                upper[j] = min(upper[j], limit)
        general = (leads != 0) | (counts > 1)
        own = np.column_stack([constants[general], np.zeros(general.sum()), slopes[general]])
        shifts = np.outer(leads[general], [height, 1.0, *-centre])
        errors = 2 * EPS * (np.abs(own) + np.abs(shifts))
        lower = np.minimum(lower, upper)  # rounding may have crossed two equal bounds
        return cls(
            problem, anchor, x, y, ones, lower, upper, own + shifts, errors, is_equality[general]
        )

    @cached_property
    def lengths(self) -> Floats:
        """The ℓ2 norm of each column of x."""
        return np.sqrt(np.einsum("ij,ij->j", self.x, self.x))

    @property
    def penalty(self) -> planefit.Penalty:
        """The `l1` or `l2` penalty."""
        assert self.problem.penalty is not None
        return self.problem.penalty

    def plane(self, b: float, w: Floats) -> planefit.Plane:
        """Return the hyperplane in the user's coordinates."""
        normal, point = np.insert(w, self.problem.response, -1.0), self.problem.fixed_point
        # Core evaluates the final fit about a fixed point, so use the same rounding here.
        if point is not None:
            return planefit.Plane(normal, point)
        return planefit.Plane(normal, self.anchor, b)
