"""Descent to a local optimum of the true criterion.

A step freezes which rows are kept and the direction k in which they project, and solves that
convex regression. Since N(w) ≥ k·w, and any other choice of rows can only do better, the
objective does not rise if λ is monotone on the kept ranks. Otherwise a step is only a guess, and
is taken if it helps.
"""

import numpy as np

import planefit
from planefit_plugins.arrays import Floats
from planefit_plugins.engines.convex.losses import Ranked
from planefit_plugins.engines.convex.solve import solve
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.options import options_of

# The relative gap of each regression, and the least gain that earns another step.
_GAP = 1e-9
_STEPS = 50


def roots(
    frame: planefit.Frame, design: Floats, weights: planefit.Weights, thetas: Floats
) -> Floats:
    """Return the p-th root of the objective of each θ, infinite where it has no distances."""
    found = ratios(weights.root(thetas @ design.T), frame.dual_norm(thetas[..., 1:]))
    options = options_of(frame)
    return found if options is None else options.priced(found, thetas, weights.p)


def ratios(numerators: Floats, norms: Floats) -> Floats:
    """Divide by N, giving infinity where N is 0 or the quotient is not a number."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.fmin(numerators / norms, np.inf)


def polish(
    frame: planefit.Frame,
    weights: planefit.Weights,
    theta: Floats,
    meter: Meter,
    *,
    design: Floats | None = None,
    steps: int = _STEPS,
) -> tuple[Floats, float]:
    """Return a θ at least as good as `theta`, with the p-th root of its objective.

    That is infinite if neither `theta` nor any step from it meets the constraints.
    """
    design = frame.design if design is None else design
    head = weights.head
    root = float(roots(frame, design, weights, theta))
    options = options_of(frame)
    if not root < np.inf:
        return theta, root
    if options is not None and not options.meets(theta):
        root = np.inf
    solved = None
    for _ in range(steps):
        if root == 0 or meter.late:
            break
        meter.tick(60, design.size * 3 + 30 * len(design))
        r = design @ theta
        rows = weights.kept_rows(r)
        along = frame.direction(theta[1:])
        state = (rows.tobytes(), along.tobytes())
        if state == solved and head.non_decreasing and "parallel_to" not in frame.problem.options:
            break
        solved = state
        kept, criterion = design if head is weights else design[rows], head
        if not head.non_decreasing:
            ranks = np.argsort(np.argsort(np.abs(r[rows])))
            kept = kept * (head.lambdas / head.lambdas.max())[ranks, None] ** (1 / head.p)
            criterion = planefit.Weights(np.full(head.n, head.lambdas.max()), head.p)
        if (moved := convex_step(frame, kept, theta, along, criterion, meter)) is None:
            break
        before, reached = root, float(roots(frame, design, weights, moved))
        if reached <= root:
            theta, root = moved, reached
        if not root < before * (1 - _GAP**1.5):
            break
    return theta, root


def convex_step(
    frame: planefit.Frame,
    design: Floats,
    theta: Floats,
    along: Floats,
    criterion: planefit.Weights,
    meter: Meter,
) -> Floats | None:
    """Return the allowed θ that is best for a convex criterion with along·v held, if any."""
    options = options_of(frame)
    # From the inside, the constraints seldom matter, and the plain regression is quicker.
    if options is None or (options.penalty is None and options.inside(theta)):
        moved = solve(design, theta, along, Ranked(criterion), _GAP, meter).theta
        if options is None or options.meets(moved):
            return moved
    loss, scale = Ranked.of(criterion, options.penalty is not None), along @ theta[1:]
    solved = solve(design, theta / scale, along, loss, _GAP, meter, options)
    return solved.theta * scale if solved.value < np.inf else None
