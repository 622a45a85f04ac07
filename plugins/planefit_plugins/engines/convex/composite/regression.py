"""A convex criterion, with any options but `parallel_to`, along one direction or from one plane."""

from collections.abc import Iterator

import numpy as np

import planefit
from planefit_plugins.arrays import Floats
from planefit_plugins.engines.convex.composite.losses import Declared, Loss, Ranked
from planefit_plugins.engines.convex.composite.slices import bound_of, solve_slice
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.options import FrameOptions

_GAP = 1e-9
_DESCENT_STEPS = 60


def loss_of(problem: planefit.Problem) -> Loss | None:
    """Return the criterion as a convex loss, if it is one."""
    if isinstance(problem.criterion, planefit.ConvexLoss):
        return Declared(problem.criterion)
    if problem.ordered and problem.weights.non_decreasing:
        return Ranked.of(problem.weights, problem.penalty is not None)
    return None


def _options(frame: planefit.Frame) -> FrameOptions:
    """Return the options. A criterion that tells the sides apart needs the response's sign too."""
    problem = frame.problem
    if isinstance(problem.criterion, planefit.ConvexLoss) and not problem.criterion.even:
        return FrameOptions.of(frame, -np.eye(1, problem.d + 1, problem.response + 1))
    options = FrameOptions.of(frame)
    # `centred` then finds an intercept.
    free = isinstance(problem.criterion, planefit.ConvexLoss) and problem.criterion.shift_free
    return options.without_level() if free else options


def centred(problem: planefit.Problem, plane: planefit.Plane) -> planefit.Plane:
    """Give a criterion that ignores the intercept its best constant, as far as is allowed."""
    criterion = problem.criterion
    if (
        not (isinstance(criterion, planefit.ConvexLoss) and criterion.shift_free)
        or problem.pin is not None
    ):
        return plane
    plane = problem.normalised(plane)
    shift = criterion.best_constant(problem.distances(plane))
    if (cone := problem.constraints) is not None:
        rows = cone.inequalities[cone.inequalities[:, 0] != 0]
        ends = -(rows @ plane.beta) / rows[:, 0]
        shift = min(ends[rows[:, 0] < 0].min(initial=np.inf), shift)
        shift = max(ends[rows[:, 0] > 0].max(initial=-np.inf), shift)
    return planefit.Plane(plane.normal, plane.anchor, plane.level + shift)


def regressions(
    problem: planefit.Problem, along: Floats, context: planefit.Context, meter: Meter
) -> Iterator[float]:
    """Solve each convex piece of ±along·w = 1. Report its plane, and yield its bound."""
    loss = loss_of(problem)
    assert loss is not None
    try:
        frame = problem.conditioned(along=along)
    except planefit.InfeasibleError:
        return
    meter.tick(200, problem.n * problem.d * (problem.d / 2 + 20))
    options, design = _options(frame), -frame.design
    exponent = problem.weights.p / loss.degree if isinstance(loss, Ranked) else 1.0
    coned = problem.constraints is not None and problem.constraints.within is not None
    # Without a wall, θ and −θ are alike: one sign serves, or else one half of the cone.
    for sign in (1.0, -1.0) if len(options.inequalities) else (1.0,):
        direction = np.zeros(design.shape[1] - 1)
        direction[-1] = sign * along @ frame.matrix[:, -1]
        start = np.eye(1, design.shape[1], len(direction))[0] / direction[-1]
        for half in (1.0, -1.0) if coned else (None,):
            known = min(context.objective, context.cutoff) ** (1 / exponent)
            solved = solve_slice(
                design, start, direction, loss, options, _GAP, meter, half=half, enough=2 * known
            )
            if solved.value < np.inf:
                context.report(centred(problem, frame.plane(solved.theta)))
            known = min(context.objective, context.cutoff) ** (1 / exponent)
            with np.errstate(over="ignore"):
                bound = np.float64(
                    bound_of(frame, solved, sign * along, direction, loss, options, known)
                )
                yield float(bound**exponent)


def descend(problem: planefit.Problem, plane: planefit.Plane, context: planefit.Context) -> None:
    """Regress along the direction in which points project, while that helps, and report."""
    loss, meter = loss_of(problem), Meter(context)
    assert loss is not None
    plane = problem.normalised(plane)
    frame = problem.conditioned(about=plane)
    options, best = _options(frame), np.inf
    theta = options.oriented(np.eye(frame.design.shape[1])[-1])
    for _ in range(_DESCENT_STEPS):
        along = frame.direction(theta[1:])
        theta = theta / (along @ theta[1:])
        solved = solve_slice(-frame.design, theta, along, loss, options, _GAP, meter)
        if not solved.value < best * (1 - _GAP) or meter.late:
            break
        theta, best = solved.theta, solved.value
        context.report(centred(problem, frame.plane(theta)))
