"""Convex regressions of a whole `Problem`, along a fixed direction or downhill from a plane."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

import planefit
from planefit.numerics import EPS, Floats, middle_of
from planefit_plugins.engines.convex.certificate import Solution, lower_bound
from planefit_plugins.engines.convex.losses import Declared, Loss, Ranked, loss_of
from planefit_plugins.engines.convex.solve import solve
from planefit_plugins.engines.meter import Meter, work
from planefit_plugins.engines.options import FrameOptions

# The relative gap of a regression with options or without λ.
_GAP = 1e-9
_DESCENT_STEPS = 60
# A residual this many times the median one is a gross outlier. Each round of winsorising gains
# about six digits, so this many rounds cover the range of the data.
_GROSS = 1e3
_WINSOR_ROUNDS = 50


@dataclass(frozen=True)
class Bounded:
    """A plane, with the p-th roots of its objective (`root`) and of a lower bound (`bound`)."""

    plane: planefit.Plane
    root: float
    bound: float


def root_gap(tol: float, weights: planefit.Weights) -> float:
    """Return the relative gap on the p-th root that leaves most of `tol` for rounding."""
    return min(tol, 1e-6) / (50 * weights.p)


def regression_work(problem: planefit.Problem) -> float:
    """Return the expected seconds of one regression. Cutting planes take ten times the others."""
    weights = problem.weights
    passes = 1.5 if weights.constant or (weights.block and weights.p == 1) else 15
    return passes * work(150 * problem.d, 2 * problem.n * problem.d**2)


def _frame_along(
    problem: planefit.Problem, along: Floats, meter: Meter
) -> tuple[planefit.Frame, Floats]:
    """Return a frame in which along·w depends on θ's last entry alone, and `along` in it."""
    frame = problem.conditioned(along=along)
    meter.tick(200, problem.n * problem.d * (problem.d / 2 + 20))
    direction = np.zeros(frame.matrix.shape[1])
    direction[-1] = along @ frame.matrix[:, -1]
    return frame, direction


def certified(problem: planefit.Problem, along: Floats, tol: float, meter: Meter) -> Bounded:
    """Return the best plane with along·w = 1, and a bound over all such planes.

    It is for non-decreasing λ, with no option but weights. It works on the p-th root of the
    criterion at the frame's own scale, where nothing overflows.
    """
    frame, direction = _frame_along(problem, along, meter)
    loss, gap = Ranked(problem.weights), root_gap(tol, problem.weights)
    start = np.eye(1, len(direction) + 1, len(direction))[0]
    found = solve(frame.design, start, direction, loss, gap, meter, gram=frame.gram)
    plane = frame.plane(found.theta)
    bound = lower_bound(frame, along, found, loss, found.value / direction[-1], meter)
    return Bounded(plane, found.value / float(problem.residual.dual_norm(plane.normal)), bound)


def regressions(
    problem: planefit.Problem, along: Floats, context: planefit.Context, meter: Meter
) -> Iterator[tuple[planefit.Plane | None, float]]:
    """Solve each convex piece of ±along·w = 1. Report its plane, and yield that with its bound.

    It is for any convex criterion, with any option but `parallel_to`.
    """
    loss = loss_of(problem)
    assert loss is not None
    try:
        frame, direction = _frame_along(_with_free_intercept(problem), along, meter)
    except planefit.InfeasibleError:
        return

    def known() -> float:
        return float(min(context.objective, context.cutoff) ** (1 / loss.exponent))

    # A distance is minus a residual of the frame.
    options, design = _options(frame), -frame.design
    coned = problem.constraints is not None and problem.constraints.within is not None
    # Without an inequality, θ and −θ are alike: one sign serves, or else one half of the cone.
    for sign in (1.0, -1.0) if len(options.inequalities) else (1.0,):
        start = np.eye(1, design.shape[1], len(direction))[0] * (sign / direction[-1])
        for half in (1.0, -1.0) if coned else (None,):
            found = solve(
                design, start, direction, loss, _GAP, meter, options, half=half, cutoff=2 * known()
            )
            plane = None
            if found.value < np.inf:
                theta = _refined(design, found, direction, loss, meter, options)
                context.report(plane := centred(problem, frame.plane(theta)))
            bound = lower_bound(frame, sign * along, found, loss, known(), meter, options, -1.0)
            with np.errstate(over="ignore"):
                bound = float(np.float64(bound) ** loss.exponent)
            yield plane, bound


def _refined(
    design: Floats,
    found: Solution,
    direction: Floats,
    loss: Loss,
    meter: Meter,
    options: FrameOptions,
) -> Floats:
    """Return the solution's θ, with the digits that gross outliers hid from the cutting planes.

    Those compare values, and under Huber's loss one response of 1e15 makes every sensible fit
    optimal to any gap. A loss with linear tails has the same optimum when such residuals are
    winsorised, so solve that problem, and keep its answer unless the true objective rises.
    """
    theta, r = found.theta, found.residuals
    if not isinstance(loss, Declared) or loss.pieces is not None:
        return theta
    limit = np.inf
    for _ in range(_WINSOR_ROUNDS):
        sizes, before = np.abs(r), limit
        limit = _GROSS * float(np.median(sizes))
        if not 0 < limit < min(sizes.max(), before / 10) or meter.exhausted:
            break
        gross, pulled_in = sizes > limit, design.copy(order="K")
        rest = design[gross, :-1] @ theta[:-1]
        pulled_in[gross, -1] = (np.copysign(limit, r[gross]) - rest) / theta[-1]
        trial = solve(pulled_in, theta, direction, loss, _GAP, meter, options)
        r = design @ trial.theta
        reached = loss.value(r) + float(options.penalty_cost(trial.theta))
        if not (trial.value < np.inf and reached <= found.value * (1 + loss.rounding(len(r)))):
            break
        theta = trial.theta
    return theta


def descend(problem: planefit.Problem, plane: planefit.Plane, context: planefit.Context) -> None:
    """Descend to a local optimum under a norm that is not polyhedral, and report each step.

    A step regresses along the direction k in which points project onto the present plane. Since
    N(w) ≥ k·w, with equality at that plane, the true objective cannot rise.
    """
    loss, meter = loss_of(problem), Meter(context)
    assert loss is not None
    plane = problem.normalised(plane)
    if (free := _with_free_intercept(problem)) is not problem:
        plane = planefit.Plane(plane.normal, middle_of(problem.points))
    frame = free.conditioned(about=plane)
    options, best = _options(frame), np.inf
    theta = options.oriented(np.eye(frame.design.shape[1])[-1])
    for _ in range(_DESCENT_STEPS):
        along = frame.direction(theta[1:])
        theta = theta / (along @ theta[1:])
        found = solve(-frame.design, theta, along, loss, _GAP, meter, options)
        if not found.value < best * (1 - _GAP) or meter.late:
            break
        theta, best = found.theta, found.value
        context.report(centred(problem, frame.plane(theta)))


def _with_free_intercept(problem: planefit.Problem) -> planefit.Problem:
    """Drop the equality that fixes the intercept, if the criterion ignores the intercept.

    Such a criterion sees the columns only about their means. A frame about the fixed point would
    whiten them about that point instead, and far from it their variation would be lost as rounding.
    The equality is substituted into the other constraints, so the allowed normals stay the same,
    and `centred` moves each result back through the fixed point.
    """
    criterion, cone, point = problem.criterion, problem.constraints, problem.fixed_point
    shift_free = isinstance(criterion, planefit.ConvexLoss) and criterion.shift_free
    if not shift_free or cone is None or point is None:
        return problem

    def substituted(rows: Floats) -> Floats:
        terms = rows[:, :1] * np.append(1.0, point)
        # An entry that cancels is exactly 0, or a row that the equality implies would bind.
        left = np.where(np.abs(rows - terms) <= 16 * EPS * np.abs(rows), 0.0, rows - terms)
        return left[left.any(axis=1)]

    cone = replace(
        cone, equalities=substituted(cone.equalities), inequalities=substituted(cone.inequalities)
    )
    return replace(problem, constraints=cone if cone.kinds else None)


def _options(frame: planefit.Frame) -> FrameOptions:
    """Return the options. A criterion that tells the sides apart needs the response's sign too."""
    problem, criterion = frame.problem, frame.problem.criterion
    if not isinstance(criterion, planefit.ConvexLoss):
        return FrameOptions.of(frame)
    side = None if criterion.even else -np.eye(1, problem.d + 1, problem.response + 1)
    options = FrameOptions.of(frame, side)
    # `centred` then finds an intercept.
    return options.without_intercept() if criterion.shift_free else options


def centred(problem: planefit.Problem, plane: planefit.Plane) -> planefit.Plane:
    """Give a criterion that ignores the intercept its best constant, as far as is allowed."""
    criterion = problem.criterion
    shift_free = isinstance(criterion, planefit.ConvexLoss) and criterion.shift_free
    if not shift_free:
        return plane
    if problem.fixed_point is not None:
        return planefit.Plane(plane.normal, problem.fixed_point)
    plane = problem.normalised(plane)
    shift = criterion.best_constant(problem.distances(plane))
    if (cone := problem.constraints) is not None:
        rows = cone.inequalities[cone.inequalities[:, 0] != 0]
        ends = -(rows @ plane.beta) / rows[:, 0]
        shift = min(ends[rows[:, 0] < 0].min(initial=np.inf), shift)
        shift = max(ends[rows[:, 0] > 0].max(initial=-np.inf), shift)
    return planefit.Plane(plane.normal, plane.anchor, plane.level + shift)
