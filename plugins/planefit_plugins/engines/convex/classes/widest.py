"""The widest margin between two classes, under any norm: the hard-margin support vector machine.

Scale β so that every row has sign × (β0 + w·x) ≥ 1. The margin is then at least 1 / N(w), so the
task is to minimise N(w) under those n inequalities. That is a convex regression whose "residuals"
are the terms of the norm. Its unknowns are (0, θ, t): the solver holds t at 1, for the right side.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

import planefit
from planefit.numerics import EPS, Floats
from planefit_plugins.engines.convex.certificate import bound_on_box
from planefit_plugins.engines.convex.classes.sides import (
    MOST_DIRECTIONS,
    OneSided,
    classes_of,
    halves,
    plain_frame,
)
from planefit_plugins.engines.convex.losses import Loss, Ranked
from planefit_plugins.engines.convex.solve import solve
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.options import FrameOptions

_GAP = 1e-11
# The error of a subgradient that a residual may have found by central differences.
_DIFFERENCE_ERROR = 1e-9
# Under `parallel_to`, the wedge of allowed normals is moved to each answer so many times.
_WEDGES = 8


@dataclass(frozen=True)
class _OpaqueNorm:
    """N(w) as a loss of w, for a residual that declares no form."""

    residual: planefit.Residual
    degree: float = 1.0
    exponent: float = 1.0
    shift_free: bool = False
    pieces: None = None

    def value(self, r: Floats) -> float:
        return float(self.residual.dual_norm(r))

    def tangent(self, r: Floats) -> tuple[float, Floats]:
        return self.value(r), self.residual.direction(r) if r.any() else r

    def rounding(self, n: int) -> float:
        return _DIFFERENCE_ERROR

    def radius(self, value: float, n: int) -> float:
        return np.inf


def _norm_as_loss(problem: planefit.Problem) -> tuple[Floats, Loss]:
    """Return a matrix G, (m, d), and a loss with loss(G w) = N(w)^degree."""
    residual, d = problem.residual, problem.d
    if (scaled := residual.scaled_exponent(d)) is not None:
        rows, nu = np.diag(scaled[0]), scaled[1]
    elif (factor := residual.euclidean_factor(d)) is not None:
        rows, nu = factor, 2.0
    elif (residual.extreme_point_count(d) or np.inf) <= MOST_DIRECTIONS:
        rows, nu = residual.extreme_points(d), np.inf
    else:
        return np.eye(d), _OpaqueNorm(residual)
    if nu == np.inf:
        return rows, Ranked(planefit.Weights(np.eye(1, len(rows), len(rows) - 1)[0], 1.0))
    return rows, Ranked.of(planefit.Weights(np.ones(len(rows)), nu), penalised=False)


def _padded(rows: Floats) -> Floats:
    """Turn linear functions of θ into functions of (0, θ, t)."""
    return np.pad(rows, ((0, 0), (1, 1)))


class WidestMargin:
    """The regression of one problem. Its objective is N(w), the reciprocal of the margin."""

    def __init__(self, problem: planefit.Problem, context: planefit.Context) -> None:
        self.problem, self.context, self.meter = problem, context, Meter(context)
        self.frame, self.box = plain_frame(problem)
        rows, self.loss = _norm_as_loss(problem)
        self.norm, self.norm_errors = map(
            _padded, self.frame.pulled(np.pad(rows, ((0, 0), (1, 0))))
        )
        #: Each row's sign × (β0 + w·x) − t.
        self.depths = _padded(self.frame.design * classes_of(problem).signs[:, None])
        self.depths[:, -1] = -1.0
        self.lead = np.eye(1, self.depths.shape[1], self.depths.shape[1] - 1)[0]
        own = FrameOptions.of(self.frame)
        arrays = own.inequalities, own.inequality_errors, own.normals, own.normal_errors
        padded = [_padded(each) for each in arrays]
        self.options = FrameOptions(
            padded[0], padded[1], padded[2], padded[3], own.constraints, None
        )

    def solve(self) -> float:
        """Report the best hyperplane, if any separates the classes, and return a lower bound."""
        problem, bound, convex = self.problem, np.inf, self.options
        if (cone := convex.constraints) is not None:
            # `parallel_to` is not convex. The bound does without it.
            convex = replace(convex, constraints=replace(cone, outside=None))
        for half in halves(problem):
            if (found := self._solve_within(convex, self.lead, half)) is None:
                continue
            x, own = found
            bound = min(bound, own)
            for _ in range(_WEDGES if "parallel_to" in problem.options else 0):
                if (found := self._solve_within(self.options, x, half)) is None:
                    break
                x = found[0]
        return bound

    def _solve_within(
        self, options: FrameOptions, start: Floats, half: float | None
    ) -> tuple[Floats, float] | None:
        """Return the best (0, θ, t) of a convex piece and its bound, or None if it has none."""
        along, frame, n = self.lead[1:], self.frame, self.problem.n
        # Bennett and Mangasarian's linear program: Σ (1 − sign × (β0 + w·x))₊ can be made 0 exactly
        # if the classes can be separated.
        hinges = OneSided(planefit.Weights(np.ones(n), 1.0))
        first = solve(-self.depths, start, along, hinges, _GAP, self.meter, options, half=half)
        if not (first.value < np.inf and first.residuals.max() < 0.5):
            return None
        self.context.report(frame.plane(first.theta[1:-1]))
        offsets = np.abs(self.problem.points - frame.anchor) @ np.abs(frame.matrix)
        errors = _padded(np.pad(4 * (self.problem.d + 2) * EPS * offsets, ((0, 0), (1, 0))))
        options = replace(
            options,
            inequalities=np.vstack([options.inequalities, self.depths]),
            inequality_errors=np.vstack([options.inequality_errors, errors]),
        )
        found = solve(
            self.norm, first.theta, along, self.loss, _GAP, self.meter, options, half=half
        )
        self.context.report(frame.plane(found.theta[1:-1]))
        # A better hyperplane has a smaller N, and passes between two rows.
        known = min(
            self.context.objective,
            2 * self.loss.value(self.norm @ first.theta) ** (1 / self.loss.degree),
        )
        box = known * self.box
        level = 1.001 * (np.abs(frame.design[:, 1:]) @ box).max()
        sizes = np.concatenate([[0.0, level * (self.problem.fixed_point is None)], box, [1.0]])
        bound = bound_on_box(found.minorant, self.norm, self.norm_errors @ sizes, sizes, self.lead)
        bound *= 1 - self.loss.rounding(len(self.norm))
        return found.theta, min(bound ** (1 / self.loss.degree), known)
