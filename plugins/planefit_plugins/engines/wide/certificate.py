"""The Fenchel dual bound of a penalised regression, in O(n·d) time and with rounding allowed for.

Take a minorant of the loss, loss(s) ≥ u·s − c, and multipliers m of the general constraints. With
s = y − ones·b − X w, every allowed (b, w) has, for any t in [0, 1],

    objective ≥ t·(height − v₀·b − v·w) + penalty(w),

where height = u·y − c − m·G₁, v₀ = u·ones + m·G_b and v = Xᵀu + m·G_w. (t may be below 1 because
the loss is never negative.) The right side is separable, so its least value over the bounds on w
has a closed form. Under `l1` that is finite only if t·|v_j| ≤ α, which sets t: this is the usual
rescaled dual point of the lasso. v₀ is 0 at an exact optimum, and what is left of it is charged
over all the intercepts that a better fit could have.

Each computed product has an error bound e, and v·w is replaced by v·w + e·|w|. So any u gives a
valid bound, and a solver that stalls loses its proof but cannot forge one.
"""

import numpy as np

from planefit.numerics import EPS, TINY, Floats
from planefit_plugins.engines.convex.certificate import product_with_errors, tangent_offset
from planefit_plugins.engines.convex.losses import Loss, scale_for, sum_error
from planefit_plugins.engines.wide.design import Design


def lower_bound(
    design: Design, loss: Loss, dual: Floats, offset: float, multipliers: Floats, known: float
) -> float:
    """Bound the objective from below, by at most `known`.

    loss(s) ≥ `dual`·s − `offset` for all s. `multipliers` has an entry for each of `design.rows`,
    which is not negative for an inequality.
    """
    if not 0 < known < np.inf:
        return 0.0
    alpha, is_ridge = design.penalty.alpha, design.penalty.kind == "l2"
    # The penalty alone is at most `known`, which bounds the norm of w and so each entry.
    radius = (known / alpha) ** (0.5 if is_ridge else 1.0) * (1 + 4 * EPS)
    lower = np.maximum(design.lower - 2 * EPS * np.abs(design.lower), -radius)
    upper = np.minimum(design.upper + 2 * EPS * np.abs(design.upper), radius)
    values, errors = _products(design, dual)
    values += np.append(-multipliers @ design.rows[:, 0], multipliers @ design.rows[:, 1:])
    rounding = design.row_errors + sum_error(len(multipliers)) * np.abs(design.rows)
    errors += np.abs(multipliers) @ rounding
    errors += _errors_about_fixed_point(design, dual)
    height = values[0] - errors[0] - offset - 4 * EPS * (abs(values[0]) + abs(offset))
    if design.ones.any():
        height -= (abs(values[1]) + errors[1]) * _largest_intercept(design, loss, known, radius)
    v, e = values[2:], errors[2:]
    if is_ridge:
        t = 1.0
        # v·w + e·|w| − α·w² is the larger of two parabolas, so it peaks where one of them does.
        trials = np.clip(np.stack([v + e, v - e]) / (2 * alpha), lower, upper)
        penalties = alpha * trials**2
    else:
        steepest = np.append((e + v)[upper == radius], (e - v)[lower == -radius]).max(initial=0.0)
        t = min(1.0, alpha * (1 - 32 * EPS) / max(steepest, TINY))
        # The function is linear on each side of 0, so it peaks at a bound or at 0.
        trials = np.stack([lower, upper, np.clip(0.0, lower, upper)])
        penalties = alpha * np.abs(trials)
    slopes = t * (e + 8 * EPS * np.abs(v))
    peaks = (t * v * trials + slopes * np.abs(trials) - penalties * (1 - 8 * EPS)).max(axis=0)
    bound = t * height - peaks.sum() - sum_error(len(v)) * (abs(t * height) + np.abs(peaks).sum())
    bound -= loss.rounding(len(dual)) * known
    return float(min(bound, known)) if bound > 0 else 0.0


def _products(design: Design, dual: Floats) -> tuple[Floats, Floats]:
    """Return dual @ (y, ones, x), and a bound on the error of each entry."""
    first = np.array([design.y, design.ones]).T
    parts = [
        product_with_errors(dual, first, np.linalg.norm(first, axis=0)),
        product_with_errors(dual, design.x, design.lengths),
    ]
    values, errors = np.concatenate(parts, axis=1)
    return values, errors


def _errors_about_fixed_point(design: Design, dual: Floats) -> Floats:
    """Bound what evaluating a fit about a far fixed point adds to dual @ (y, ones, x).

    Core computes the objective about that point, so the bound must stay below that value too.
    """
    problem, point = design.problem, design.problem.fixed_point
    if point is None or not design.ones.any():
        return np.zeros(problem.d + 1)
    sizes = (np.abs(point) + np.abs(design.anchor)) * (np.abs(dual) @ design.ones)
    ordered = np.append([sizes[problem.response], 0.0], np.delete(sizes, problem.response))
    return (problem.d + 2) * EPS * ordered


def _largest_intercept(design: Design, loss: Loss, known: float, radius: float) -> float:
    """Bound |b| over the fits that beat `known`, whose w has a norm of at most `radius`.

    A tangent of the loss far out along ±ones gives g·(y − ones·b − X w) − c ≤ known, and so

        ∓b·|g·ones| ≤ known + c + |g·y| + max |g·X w|.
    """
    largest = 0.0
    for ray in (design.ones, -design.ones):
        far = ray * scale_for(loss, ray, known)
        value, slope = loss.tangent(far)
        values, errors = _products(design, slope)
        if not (rate := float(slope @ ray) - 2 * errors[1]) > 0:
            return np.inf
        sizes = np.abs(values) + errors
        # Hölder's inequality, with the norm that is dual to the penalty's.
        coupling = np.linalg.norm(sizes[2:], 2 if design.penalty.kind == "l2" else np.inf)
        height = known + abs(tangent_offset(loss, far, value, slope)) + sizes[0] + radius * coupling
        # The factor 2 covers the rounding of these few positive terms many times over.
        largest = max(largest, 2 * float(height) / rate)
    return largest
