"""Descent to a local optimum of the true objective.

A step freezes each row's weight and the direction k in which the rows project, and solves that
convex regression. Since N(w) ≥ k·w, and any other choice of rows can only do better, the objective
does not rise if λ is monotone on the kept ranks. Nor does a separable loss, which is concave in ε^p
and so lies below its tangent. For other λ a step is only a guess, and is taken if it helps.

A signed λ and two classes have other convex problems for their steps: see `extensions`.
"""

import numpy as np

import planefit
from planefit.numerics import Floats, Indices
from planefit_plugins.engines.applicability import is_extended
from planefit_plugins.engines.convex.classes.sides import OneSided, margins, shortfall_design
from planefit_plugins.engines.convex.losses import Ranked
from planefit_plugins.engines.convex.solve import solve
from planefit_plugins.engines.heuristics.extensions.classes import shortfalls, step_slice
from planefit_plugins.engines.heuristics.extensions.signed import SignedMajorant
from planefit_plugins.engines.heuristics.reweighting import (
    is_descent,
    loss_of,
    slopes_of,
    standardised,
)
from planefit_plugins.engines.heuristics.sample import Sample
from planefit_plugins.engines.meter import Meter, matrix_work
from planefit_plugins.engines.options import options_of

# The relative gap of each regression, and the least relative gain that earns another step.
_GAP = 1e-9
_GAIN = 3e-14
# That gain where a step is only a model of the objective, and the lengths of it that are tried.
_MODEL_GAIN, _LENGTHS = 1e-10, 0.5 ** np.arange(12)
# Below this fraction of θ, which has the size of the data's spread, a fit is exact. Further steps
# would shrink the residuals until a model, which divides by them, overflowed.
_EXACT = 1e-50
# A signed λ's majorant can be far too curved, and its steps then crawl. So these are tried as well.
_LONGER = 2.0 ** np.arange(1, 24)
# Below this Cholesky pivot the normal equations lose too many digits, and QR takes over.
_ILL_CONDITIONED = 1e-6
# On more rows, the last digits of a fit are not worth another pass.
_REFINED_ROWS = 10_000


def roots(frame: planefit.Frame, thetas: Floats) -> Floats:
    """Return the p-th root of the objective of each θ, infinite where it has no distances."""
    problem, options = frame.problem, options_of(frame)
    residuals, norms = thetas @ frame.design.T, frame.dual_norm(thetas[..., 1:])
    if problem.classes is not None:
        residuals = shortfalls(frame, thetas, norms)
    if problem.ordered:
        p, found = problem.weights.p, ratios(problem.weights.root(residuals), norms)
    else:
        p, value = loss_of(problem).p, problem.loss(ratios(np.abs(residuals), norms[..., None]))
        found = np.where(norms > 0, value ** (1 / p), np.inf)
    return found if options is None else options.with_penalty(found, thetas, p)


def ratios(numerators: Floats, norms: Floats) -> Floats:
    """Divide by N, giving infinity where N is 0 or the quotient is not a number."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.fmin(numerators / norms, np.inf)


def inliers(problem: planefit.Problem, distances: Floats) -> Indices:
    """Return the kept rows. If a threshold keeps too few to whiten on, return the nearest."""
    rows = problem.kept_rows(distances)
    if problem.ordered or len(rows) >= 2 * problem.d:
        return rows
    return np.sort(np.argsort(np.abs(distances), kind="stable")[: 2 * problem.d])


def descend(
    frame: planefit.Frame, theta: Floats, meter: Meter, steps: int = 50
) -> tuple[Floats, float]:
    """Return a θ at least as good as `theta`, with the p-th root of its objective.

    That is infinite if neither `theta` nor any step from it meets the constraints. The criterion is
    the frame's problem's: λ, a separable loss or an M-scale. Threads may share a frame, but not
    a meter.
    """
    problem, options = frame.problem, options_of(frame)
    if is_extended(problem):
        with np.errstate(all="ignore"):
            return _descend_on_models(frame, theta, meter, steps)
    convex = problem.ordered and problem.weights.non_decreasing
    if options is None and is_descent(problem) and not convex:
        sample, norm = Sample(frame, meter), frame.dual_norm(theta[1:])
        if not 0 < norm < np.inf:
            return theta, np.inf
        with np.errstate(all="ignore"):
            fits, reached = sample.concentrate(theta[None, None] / norm, steps, _GAIN)
        theta = fits[0, 0] * norm
        if not meter.affords(matrix_work(40 * theta.size**3)):
            return theta, float(reached[0])
        if sample.refit.least_pivot > _ILL_CONDITIONED:
            return _total_least_squares(frame, theta, float(reached[0]))
    root = float(roots(frame, theta))
    if not root < np.inf:
        return theta, root
    if options is not None and not options.meets(theta):
        root = np.inf
    solved = None
    # A regression can be stopped only after its first factorisations.
    step_work = matrix_work(3 * theta.size**2 * (problem.n + 3 * theta.size))
    for _ in range(steps):
        if root == 0 or not meter.affords(step_work):
            break
        meter.tick(60, frame.design.size * 3 + 30 * problem.n)
        along = frame.direction(theta[1:])
        rows, factors, criterion = majorant(problem, _sizes(frame, theta))
        state = rows.tobytes(), along.tobytes()
        if state == solved and factors is None and "parallel_to" not in problem.options:
            break
        solved = state
        design = frame.design if len(rows) == problem.n else frame.design.T.take(rows, axis=1).T
        design = design if factors is None else design * factors[:, None]
        if (moved := _convex_step(frame, design, theta, along, criterion, meter)) is None:
            break
        before, reached_root = root, float(roots(frame, moved))
        if reached_root <= root:
            theta, root = moved, reached_root
        if not root < before * (1 - _GAIN):
            break
    return theta, root


def _descend_on_models(
    frame: planefit.Frame, theta: Floats, meter: Meter, steps: int
) -> tuple[Floats, float]:
    """Descend under a signed λ or two classes: minimise a convex model, and search along the line.

    The model's curvature under a margin is N's multiplier, plus a damping as in the method of
    Levenberg and Marquardt.
    """
    problem, options, root = frame.problem, options_of(frame), float(roots(frame, theta))
    if not root < np.inf:
        return theta, root
    if options is not None and not options.meets(theta):
        root = np.inf
    theta, multiplier, damping = theta / frame.dual_norm(theta[1:]), 0.0, 0.25
    step_work = matrix_work(3 * theta.size**2 * (problem.n + 3 * theta.size))
    for step in range(steps):
        if root <= _EXACT * np.abs(theta).max() or not meter.affords(step_work):
            break
        meter.tick(150, frame.design.size * 20 + 200 * problem.n)
        along, held = step_slice(frame, theta, 1.0)
        design, loss, row_margins = _model(frame, theta, along)
        if root < np.inf and not loss.value(design @ theta) > 0:
            break  # the objective is only rounding
        if row_margins.any():
            pull = float(loss.tangent(design @ theta)[1] @ row_margins)
            along, held = step_slice(frame, theta, multiplier + damping * pull)
        found = solve(design, theta, along, loss, _GAP, meter, held)
        if not found.value < np.inf:
            break
        trials = theta + _LENGTHS[: 1 if root == np.inf else None, None] * (found.theta - theta)
        if problem.weights.signed and root < np.inf:
            longer = theta + _LONGER[:, None] * (found.theta - theta)
            trials = np.vstack([trials, *(t for t in longer if not options or options.meets(t))])
        reached, before = roots(frame, trials), root
        if reached[best := int(reached.argmin())] <= root:
            theta, root = trials[best] / frame.dual_norm(trials[best, 1:]), float(reached[best])
        multiplier = max(float(found.minorant.dual @ (row_margins - found.residuals)), 0.0)
        damping = min(4 * damping, 1.0) if 0 < best < len(_LENGTHS) else damping / 8
        if not root < before * (1 - _MODEL_GAIN) and step + (not row_margins.any()):
            break
    return theta, root


def _model(frame: planefit.Frame, theta: Floats, along: Floats) -> tuple[Floats, Ranked, Floats]:
    """Return the design, the convex loss and the rows' margins of a step from a θ with N = 1."""
    problem, weights, one_sided = frame.problem, frame.problem.weights, frame.problem.classes
    design = shortfall_design(frame, along) if one_sided else frame.design
    row_margins = margins(problem) if one_sided else np.zeros(problem.n)
    if weights.signed:
        penalised = problem.penalty is not None
        loss = SignedMajorant.at(weights, design @ theta, bool(one_sided), penalised)
        return design, loss, row_margins
    rows, factors, criterion = majorant(problem, np.maximum(design @ theta, 0.0))
    factors = np.ones(len(rows)) if factors is None else factors
    return design[rows] * factors[:, None], OneSided(criterion), row_margins[rows] * factors


def _total_least_squares(frame: planefit.Frame, theta: Floats, root: float) -> tuple[Floats, float]:
    """Solve trimmed squares under a Euclidean norm exactly on the rows that θ keeps.

    The steps are an inverse iteration there, which stops when the objective does. That leaves only
    half the digits of θ.
    """
    problem = frame.problem
    factor = problem.residual.euclidean_factor(problem.d)
    if factor is None or not (problem.ordered and problem.weights.head.constant):
        return theta, root
    if problem.weights.p != 2 or problem.fixed_point is not None or problem.n > _REFINED_ROWS:
        return theta, root
    kept = frame.design[problem.weights.kept_rows(frame.design @ theta)]
    directions = np.zeros((kept.shape[1], problem.d))
    directions[1:] = (factor @ frame.matrix).T / frame.unit
    pulled = np.linalg.lstsq(kept.T @ kept, directions)[0]
    exact = pulled @ np.linalg.eigh(directions.T @ pulled)[1][:, -1]
    exact *= np.copysign(np.abs(theta).max() / (np.abs(exact).max() or 1.0), exact @ theta)
    reached = float(roots(frame, exact))
    return (exact, reached) if reached <= root * (1 + _GAIN) else (theta, root)


def _sizes(frame: planefit.Frame, theta: Floats) -> Floats:
    """Return the sizes of θ's distances. Under λ only their order matters, so N is left out."""
    sizes = np.abs(frame.design @ theta)
    return sizes if frame.problem.ordered else ratios(sizes, frame.dual_norm(theta[1:]))


def majorant(
    problem: planefit.Problem, sizes: Floats
) -> tuple[Indices, Floats | None, planefit.Weights]:
    """Return the convex criterion of a step: its rows, any factors on their distances, and its λ.

    `sizes` (n,) holds the absolute weighted distances, at which it touches the true criterion.
    """
    if problem.ordered:
        head, rows = problem.weights.head, problem.weights.kept_rows(sizes)
        if head.non_decreasing:
            return rows, None, head
        if head.signed:  # the mean of the kept rows' ε^p only stands in for it
            return rows, None, planefit.Weights(np.full(head.n, head.total / head.n), head.p)
        slopes, p = np.empty(head.n), head.p
        slopes[np.argsort(sizes[rows])] = head.lambdas
    else:
        loss = loss_of(problem)
        if isinstance(problem.criterion, planefit.MScale):
            sizes = standardised(sizes, problem.loss(sizes))
        slopes = slopes_of(loss, sizes)
        if not len(rows := np.flatnonzero(slopes > 0)):
            # No row is within the threshold, so any step that reaches one is a gain.
            rows, slopes = np.argmin(sizes, keepdims=True), np.ones(problem.n)
        slopes, p = slopes[rows], loss.p
    top = slopes.max()
    return rows, (slopes / top) ** (1 / p), planefit.Weights(np.full(len(rows), top), p)


def _convex_step(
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
        # The largest residual has the same minimiser at any power, and p = 1 is the quickest.
        plain = planefit.Weights(criterion.lambdas, 1.0) if criterion.quantile else criterion
        moved = solve(design, theta, along, Ranked(plain), _GAP, meter).theta
        if options is None or options.meets(moved):
            return moved
    loss, scale = Ranked.of(criterion, options.penalty is not None), along @ theta[1:]
    solved = solve(design, theta / scale, along, loss, _GAP, meter, options)
    return solved.theta * scale if solved.value < np.inf else None
