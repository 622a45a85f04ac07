"""Descent to a local optimum of the true criterion.

A step freezes which rows are kept and the direction k in which they project, and solves that
convex regression. Since N(w) ≥ k·w, and any other choice of rows can only do better, the
objective does not rise if λ is monotone on the kept ranks. Otherwise a step is only a guess, and
is taken if it helps.
"""

import numpy as np

import planefit
from planefit_plugins.arrays import Floats
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.regression import regress_along

# The relative gap of each regression, and the least gain that earns another step.
_GAP = 1e-9
_STEPS = 50


def roots(
    frame: planefit.Frame, design: Floats, weights: planefit.Weights, thetas: Floats
) -> Floats:
    """Return the p-th root of the objective of each θ, infinite where it has no distances."""
    return ratios(weights.root(thetas @ design.T), frame.dual_norm(thetas[..., 1:]))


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
    """Return a θ at least as good as `theta`, with the p-th root of its objective."""
    design = frame.design if design is None else design
    head = weights.head
    root = float(roots(frame, design, weights, theta))
    solved = None
    for _ in range(steps):
        if not 0 < root < np.inf or meter.late:
            break
        meter.tick(60, design.size * 3 + 30 * len(design))
        r = design @ theta
        rows = weights.kept_rows(r)
        along = frame.direction(theta[1:])
        state = (rows.tobytes(), along.tobytes())
        if state == solved and head.non_decreasing:
            break
        solved = state
        kept, criterion = design if head is weights else design[rows], head
        if not head.non_decreasing:
            ranks = np.argsort(np.argsort(np.abs(r[rows])))
            kept = kept * (head.lambdas / head.lambdas.max())[ranks, None] ** (1 / head.p)
            criterion = planefit.Weights(np.ones(head.n), head.p)
        moved = regress_along(kept, theta, along, criterion, _GAP, meter)[0]
        before, reached = root, float(roots(frame, design, weights, moved))
        if reached <= root:
            theta, root = moved, reached
        if not root < before * (1 - _GAP**1.5):
            break
    return theta, root
