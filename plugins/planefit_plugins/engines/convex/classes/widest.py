"""The widest margin between two classes, under any norm: the hard-margin support vector machine.

Scale β so that every row has sign × (β0 + w·x) ≥ 1. The margin is then at least 1 / N(w), so the
task is to minimise N(w) under those n inequalities. That is a convex regression whose "residuals"
are the terms of the norm. Its unknowns are (0, θ, t): the solver holds t at 1, for the right side.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

import planefit
from planefit.numerics import EPS, TINY, Floats
from planefit_plugins.engines.convex.certificate import Minorant, Solution, bound_on_box
from planefit_plugins.engines.convex.classes.sides import (
    MOST_DIRECTIONS,
    OneSided,
    classes_of,
    halves,
    plain_frame,
)
from planefit_plugins.engines.convex.duality import dual_gauge
from planefit_plugins.engines.convex.losses import Loss, Ranked
from planefit_plugins.engines.convex.solve import solve
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.options import FrameOptions

_GAP = 1e-11
# The error of a subgradient that a residual may have found by central differences.
_DIFFERENCE_ERROR = 1e-9
# Newton's method: the most steps, the gap at which it ends, and the lengths that it tries.
_NEWTON_STEPS, _NEWTON_GAP, _LENGTHS = 100, 1e-9, np.append(0.7 ** np.arange(20), 0.0)
# The curvature of |y|^ν is 0 or infinite at 0. It is kept within this factor of the largest term's.
_CURVATURE_RANGE = 1e4
# A row is far if its entries exceed this multiple of the median row's.
_FAR = 64.0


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


def widest_margin(problem: planefit.Problem, context: planefit.Context) -> float:
    """Report the best hyperplane, and return a lower bound on 1 / margin.

    It ignores `parallel_to`, which is not convex. The bound is infinite if no hyperplane was found
    that separates the classes.
    """
    (frame, box), meter = plain_frame(problem), Meter(context)
    rows, loss = _norm_as_loss(problem)
    norm, norm_errors = map(_padded, frame.pulled(np.pad(rows, ((0, 0), (1, 0)))))
    # The solver takes a column of tiny entries for a collinear one. So N is measured in a `unit`
    # that puts the sizes of its columns evenly about 1. A power of two scales without rounding.
    exponents = np.frexp(np.abs(norm).max(axis=0)[norm.any(axis=0)])[1]
    unit = 2.0 ** int((exponents.min() + exponents.max()) // 2)
    norm, norm_errors, box = norm / unit, norm_errors / unit, box * unit
    lead = np.eye(norm.shape[1])[-1]
    # Each row's sign × (β0 + w·x) − t, and the rounding of its entries.
    depths = _padded(frame.design * classes_of(problem).signs[:, None]) - lead
    offsets = np.abs(problem.points - frame.anchor) @ np.abs(frame.matrix)
    terms = np.count_nonzero(frame.matrix, axis=0)
    errors = np.pad((4 * terms - 3) * EPS * offsets, ((0, 0), (2, 1)))
    # An inequality holds at any positive multiple. A far row's is shrunk to about the usual length,
    # or it would set the scale of every step. A power of two scales without rounding.
    lengths = np.abs(depths).max(axis=1, keepdims=True)
    shrink = 2.0 ** -np.maximum(np.frexp(lengths / (_FAR * np.median(lengths)))[1], 0)
    depths, errors = depths * shrink, errors * shrink
    free = _padded_options(FrameOptions.of(frame))
    separated = replace(
        free,
        inequalities=np.vstack([free.inequalities, depths]),
        inequality_errors=np.vstack([free.inequality_errors, errors]),
    )
    # A separating hyperplane passes between the two classes' most central rows, which bounds its
    # level. With a fixed point, that is 0.
    reach, signs = np.abs(frame.design[:, 1:]) @ box, classes_of(problem).signs
    level = 1.001 * max(reach[signs > 0].min(), reach[signs < 0].min()) * frame.design[0, 0]
    hinges, bound = OneSided(planefit.Weights(np.ones(problem.n), 1.0)), np.inf
    for half in halves(problem):
        # Bennett and Mangasarian's linear program: Σ (1 − sign × (β0 + w·x))₊ can be made 0 exactly
        # if the classes can be separated.
        first = solve(-depths, lead, lead[1:], hinges, _GAP, meter, free, half=half)
        if not (first.value < np.inf and np.all(first.residuals < 0.5 * shrink[:, 0])):
            continue
        found = _least_norm(norm, first.theta, loss, Meter(context, proving=True), separated, half)
        for each in (first, found):
            context.report(frame.plane(each.theta[1:-1]))
        # Only the θ with a smaller N than this one need a bound.
        known = min(found.value, loss.value(2 * norm @ first.theta)) ** (1 / loss.degree)
        sizes = np.concatenate([[0.0, known * level], known * box, [1.0]])
        own = bound_on_box(found.minorant, norm, norm_errors @ sizes, sizes, lead)
        bound = min(bound, known, (own * (1 - loss.rounding(len(norm)))) ** (1 / loss.degree))
    return bound * unit


def _least_norm(
    norm: Floats,
    start: Floats,
    loss: Loss,
    meter: Meter,
    options: FrameOptions,
    half: float | None,
) -> Solution:
    """Minimise loss(norm @ x) from an allowed start.

    Cutting planes crawl among so many inequalities. So an ℓν norm is minimised by Newton's method,
    each step of which is a quadratic program. Its multipliers give a bound by Hölder's inequality.
    """
    lead = np.eye(len(start))[-1]
    if loss.pieces is not None or not isinstance(loss, Ranked):
        return solve(norm, start, lead[1:], loss, _GAP, meter, options, half=half)
    nu, x = loss.weights.p, start
    squares = Ranked.of(planefit.Weights(loss.weights.lambdas, 2.0), penalised=False)
    # Far from the optimum a step's model can reach 0, and then has no multipliers. So it starts
    # from the least Euclidean norm.
    nearer = solve(norm, x, lead[1:], squares, _GAP, meter, options, half=half)
    x = nearer.theta if nearer.value < np.inf else x
    for _ in range(_NEWTON_STEPS):
        y = norm @ x
        ratios = np.abs(y) / np.abs(y).max()
        # The model Σ curvature × (y − centre)² has the gradient of Σ |y|^ν, up to a factor.
        curvatures = np.clip(ratios ** (nu - 2), 1 / _CURVATURE_RANGE, _CURVATURE_RANGE)
        centres = y - np.sign(y) * np.abs(y).max() * ratios ** (nu - 1) / ((nu - 1) * curvatures)
        design = (norm - np.outer(centres, lead)) * np.sqrt(curvatures)[:, None]
        step = solve(design, x, lead[1:], squares, _GAP, meter, options, half=half)
        dual = step.minorant.dual * np.sqrt(curvatures)
        gauge = max(dual_gauge(dual, loss.weights), TINY)
        minorant = Minorant(
            dual / gauge, step.minorant.slope / gauge, step.minorant.errors / gauge, 0
        )
        trials = x + _LENGTHS[:, None] * (step.theta - x) * (step.value < np.inf)
        before, x = x, trials[loss.weights.root(trials @ norm.T).argmin()]
        # A bound that exceeds the value comes from multipliers that are only rounding.
        closed = abs(minorant.slope[-1] / loss.value(norm @ x) - 1) <= _NEWTON_GAP
        if closed or np.array_equal(before, x) or meter.exhausted:
            break
    return Solution(x, norm @ x, loss.value(norm @ x), minorant)


def _padded_options(own: FrameOptions) -> FrameOptions:
    """Return the convex constraints as functions of (0, θ, t)."""
    return replace(
        own,
        inequalities=_padded(own.inequalities),
        inequality_errors=_padded(own.inequality_errors),
        normals=_padded(own.normals),
        normal_errors=_padded(own.normal_errors),
        constraints=own.constraints and replace(own.constraints, outside=None),
    )
