"""The one certificate of convex regression: from a linear minorant to a lower bound.

A solver only proposes a minorant, a linear function of θ that lies below the objective. At an exact
optimum its slope along the slice would be 0, and its height would be the bound. In floating point
some slope is left, so the bound is the minorant's least value over an ellipsoid that holds every θ
better than a known one. All rounding is charged over the same ellipsoid, and each allowance holds
for any order of summation. A solver that stalls thus loses its proof, but cannot forge one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

import planefit
from planefit.numerics import EPS, TINY, Floats
from planefit_plugins.engines.convex.losses import Declared, Loss, scale_for, sum_error
from planefit_plugins.engines.lazy import scipy
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.options import FrameOptions

# The error of the minorant's slope is multiplied by the ellipsoid's large radius, so it must be
# small. That sum is therefore taken in groups of this many terms, then groups of groups, and so on.
# Its error bound then grows as log n rather than n, whatever the order within a group.
_GROUP = 64
# A row whose multiplier exceeds this multiple of the root mean square gets its own error term.
_HEAVY = 8.0
# The Gram matrix stands in for a QR factorisation if its eigenvalues are within this ratio.
_WHITE = 100.0
# Cuts that may be added for each unknown, beyond the first two, to enclose a level set.
_MORE_CUTS = 10
# A bound with a larger relative gap than this is tried again with a radius from cuts, in frames of
# up to so many columns.
_LOOSE, _CUT_WIDTH = 1e-7, 64


@dataclass(frozen=True)
class Minorant:
    """objective ≥ dual·r + slope·θ − offset − errors·|θ|, for every allowed θ of one slice.

    `dual` is the loss's part, and `slope` that of the penalty and the inequalities. An offset of
    −inf says that no θ is allowed.
    """

    dual: Floats  # (n,)
    slope: Floats  # (width,)
    errors: Floats  # (width,)
    offset: float
    #: The ℓ2 distance from `dual` to a valid one, beyond the last few digits of its entries.
    dual_error: float = 0.0


@dataclass(frozen=True)
class Solution:
    """The best θ that a solver found, with what its multipliers prove."""

    theta: Floats
    #: design @ θ.
    residuals: Floats
    #: Loss plus penalty, or infinity if θ is not allowed.
    value: float
    minorant: Minorant


def tangent_offset(loss: Loss, r: Floats, value: float, dual: Floats) -> float:
    """Return the c with loss(s) ≥ dual·s − c for all s, given a value and a subgradient at r."""
    return float(dual @ r - value + loss.rounding(len(r)) * (np.abs(dual) @ np.abs(r) + value))


def lower_bound(
    frame: planefit.Frame,
    along: Floats,
    solution: Solution,
    loss: Loss,
    known: float,
    meter: Meter,
    options: FrameOptions | None = None,
    sign: float = 1.0,
) -> float:
    """Bound the objective, by at most `known`, over the allowed hyperplanes with along·w = 1.

    `frame` is conditioned along ±`along`, so the slice is that of θ's last entry. The solution is
    for the design `sign` × `frame.design`. Its θ may be any positive multiple of one with
    along·w = 1, though only a homogeneous loss then gets a tight bound.
    """
    if solution.minorant.offset == -np.inf:
        return known
    if not 0 < known < np.inf:
        return 0.0
    within = partial(_bound_within, frame, along, solution, loss, known, meter, options, sign)
    radius = loss.radius(known, len(solution.residuals))
    bound = within(radius)
    short = bound < min(known, solution.value) * (1 - _LOOSE) and solution.value < np.inf
    if (
        short
        and isinstance(loss, Declared)
        and radius < np.inf
        and len(solution.theta) <= _CUT_WIDTH
    ):
        # A declared radius holds for any residuals, so it must assume that they all fall on the
        # lightest rows. Cuts see only the residuals that these columns can produce.
        bound = max(bound, within(np.inf))
    return bound


def _bound_within(
    frame: planefit.Frame,
    along: Floats,
    solution: Solution,
    loss: Loss,
    known: float,
    meter: Meter,
    options: FrameOptions | None,
    sign: float,
    radius: float,
) -> float:
    """Do the work of `lower_bound`. `radius` is `Loss.radius`, or infinity to derive it."""
    minorant, theta, r = solution.minorant, solution.theta, solution.residuals
    free = slice(int(frame.problem.fixed_point is not None or loss.shift_free), -1)
    (lead,), (lead_errors,) = frame.pulled(np.append(0.0, along)[None])
    scale = float(lead @ theta)
    if not scale > 0:
        return 0.0
    region = _ellipsoid(frame, solution, free, loss, known, radius, scale, options, meter)
    if region is None:
        return 0.0
    moves, slack = region
    spans = np.zeros(len(theta))
    spans[free] = np.sqrt(np.vecdot(moves, moves))
    sizes = np.abs(theta) + spans
    # `row_errors` covers the design's own rounding and that of design @ θ. Over the ellipsoid,
    # along·w differs from `scale` by a relative error of at most `drift`.
    row_errors = frame.rounding(sizes)
    drift = float(np.abs(lead) @ spans + (lead_errors + EPS * np.abs(lead)) @ sizes) / scale
    # The ellipsoid holds every better θ only if these errors stay within `slack`. Outside it they
    # grow no faster than the distance from θ, so it is enough to check them on its surface.
    if not np.linalg.norm(row_errors) <= (1 - drift) * slack:
        return 0.0

    # The minorant's least value on the ellipsoid is its value at θ less ‖gradient @ moves‖₂. The
    # lines after that subtract the rounding of the residuals, the gradient and the sum itself.
    magnitudes = np.abs(minorant.dual)
    lengths = np.sqrt(np.diag(frame.gram)[free])
    gradient, gradient_errors = product_with_errors(
        minorant.dual, frame.design[:, free], lengths, len(lengths)
    )
    gradient = sign * gradient + minorant.slope[free]
    linear = minorant.dual @ r + minorant.slope @ theta - np.linalg.norm(gradient @ moves)
    linear -= magnitudes @ row_errors + gradient_errors @ spans[free] + minorant.errors @ sizes
    linear -= sum_error(len(r)) * (magnitudes @ np.abs(r))
    linear -= minorant.dual_error * (np.linalg.norm(r) + lengths @ spans[free])
    if not linear > 0:
        return 0.0
    linear /= scale * (1 + drift)
    bound = float(linear - minorant.offset - 8 * EPS * (linear + abs(minorant.offset)))
    bound -= loss.rounding(len(r)) * min(known, max(bound, 0.0))
    if options is not None and options.penalty is not None:
        # The coefficients are divided by along·w, and may then be squared.
        bound *= max(0.0, 1 - 4 * (drift + abs(scale - 1)))
    return min(bound, known) if bound > 0 else 0.0


def bound_on_box(
    minorant: Minorant,
    design: Floats,
    row_errors: Floats,
    sizes: Floats,
    lead: Floats,
    drift: float = 0.0,
) -> float:
    """Return a minorant's least value where |θ| ≤ `sizes` and |lead·θ − 1| ≤ `drift`, or else 0.

    It takes the place of `lower_bound` where the better θ are known to lie in such a box. The
    residuals are design @ θ, to within `row_errors`. The gradient is a multiple of `lead`, which
    gives the bound, plus a remainder that is charged over the box.
    """
    if minorant.offset == -np.inf:
        return np.inf
    lengths = np.sqrt(np.vecdot(design.T, design.T))
    gradient, errors = product_with_errors(minorant.dual, design, lengths)
    gradient = gradient + minorant.slope
    # Weighted least squares leaves the least remainder where the box is widest.
    height = float((gradient * sizes) @ (lead * sizes) / ((lead * sizes) @ (lead * sizes)))
    errors += np.abs(gradient - height * lead) + minorant.errors + minorant.dual_error * lengths
    errors += 4 * EPS * (np.abs(gradient) + np.abs(minorant.slope))
    charged = errors @ sizes + np.abs(minorant.dual) @ row_errors + abs(height) * drift
    bound = height - minorant.offset - 1.01 * charged
    bound -= 8 * EPS * (abs(height) + abs(minorant.offset))
    return float(bound) if bound > 0 else 0.0


def product_with_errors(
    dual: Floats, z: Floats, lengths: Floats, later_terms: int = 0
) -> tuple[Floats, Floats]:
    """Return dual @ z, and a bound on the error of each entry.

    `z` is (n, q), and `lengths` holds its column norms. The bound also covers a later product of
    the result with a vector of `later_terms` entries.
    """
    n, q = z.shape
    whole = n - n % _GROUP
    parts, terms = dual[whole:] @ z[whole:], min(n, _GROUP)
    if whole:
        groups = np.vecdot(
            z[:whole].T.reshape(q, whole // _GROUP, _GROUP), dual[:whole].reshape(-1, _GROUP)
        )
        groups = np.column_stack([groups, parts])
        while (count := groups.shape[1]) > 1:
            groups = np.add.reduceat(groups, np.arange(0, count, _GROUP), axis=1)
            terms += min(count, _GROUP)
        parts = groups[:, 0]
    # |dual| @ |z| is at most ‖dual‖·lengths. That is loose if a few rows carry the dual, as under
    # the largest distance, so those are taken one by one.
    magnitudes = np.abs(dual)
    heavy = np.flatnonzero(magnitudes > _HEAVY * np.linalg.norm(dual) / np.sqrt(n))
    sizes = magnitudes[heavy] @ np.abs(z[heavy])
    magnitudes[heavy] = 0.0
    return parts, sum_error(terms + later_terms) * (sizes + np.linalg.norm(magnitudes) * lengths)


def _ellipsoid(
    frame: planefit.Frame,
    solution: Solution,
    free: slice,
    loss: Loss,
    known: float,
    loss_radius: float,
    scale: float,
    options: FrameOptions | None,
    meter: Meter,
) -> tuple[Floats, float] | None:
    """Return (M, slack), or None if the θ that beat `known` cannot be enclosed.

    Each such θ is the solution's, with M @ ξ added to its free entries for some ‖ξ‖₂ ≤ 1, provided
    that the rounding errors of the residuals have a norm of at most `slack`.
    """
    z, r = frame.design[:, free], solution.residuals
    n, q = z.shape
    if not q:
        return np.empty((0, 0)), np.inf
    if loss.shift_free:
        z, r = z - z.mean(axis=0), r - r.mean()
    gram = z.T @ z if loss.shift_free else frame.gram[free, free]
    squares = np.linalg.eigvalsh(gram)
    least = squares[0] - sum_error(n + q * q) * np.trace(gram)
    white = least > squares[-1] / _WHITE
    slack = scale * loss_radius
    # A move x has ‖z x‖ ≤ ‖new residuals‖ + ‖r‖ + their rounding errors.
    radius = 2 * slack + float(np.linalg.norm(r))
    if slack == np.inf:
        meter.tick(10, n * q * (2 if white else 4 * q))
        basis = z / np.sqrt(squares[-1]) if white else np.linalg.qr(z)[0]
        radius, slack = _radius_from_cuts(basis, r, loss, known, scale, meter)
    if not 0 < radius < np.inf:
        return None
    if white:
        if options is None or options.penalty is None:
            return np.eye(q) * (radius / np.sqrt(least)), slack
        blocks, error = [np.eye(q) * (np.sqrt(least) / radius)], 0.0
    else:
        blocks = [np.asarray(np.linalg.qr(z, mode="r")) / radius]
        error = sum_error(n + q) * np.sqrt(np.trace(gram)) / radius
    if options is not None and options.penalty is not None:
        # The penalty alone bounds the coefficients, where the columns are collinear.
        rows, _, lead = options.coefficients()
        rows = rows / abs(lead @ solution.theta)
        most = (known / options.penalty.alpha) ** (1 / options.degree)
        blocks.append(rows[:, free] / (2 * most + np.linalg.norm(rows @ solution.theta)))
    _, widths, axes = np.linalg.svd(np.vstack([*blocks, np.zeros((q, q))]), full_matrices=False)
    widths = widths - 8 * q * EPS * widths[0] - error
    if not widths[-1] > TINY**0.25:
        return None
    # Each block maps a move into the unit ball, so together they stay within √(their number).
    return axes.T * (np.sqrt(len(blocks)) / widths), slack


def _radius_from_cuts(
    basis: Floats, r: Floats, loss: Loss, known: float, scale: float, meter: Meter
) -> tuple[float, float]:
    """Bound ‖a‖₂ wherever loss((r + Q a) / scale) ≤ `known`, from subgradients alone.

    Q is `basis`, whose norm is 1. A subgradient at any point gives a cut A_k·a ≤ c. If some
    μ ≥ 1 has μᵀA ≈ 0, the cuts enclose a polytope: their slacks s ≥ 0 have μ·s = c·Σμ − μᵀA a, so

        σ_min(diag(μ) A)·‖a‖ ≤ ‖μ × (c − s)‖ ≤ 2c·Σμ + ‖μᵀA‖·‖a‖.

    The first cuts are made along ±Q. If the least ‖μᵀA‖ is not small, −μᵀA is a direction in which
    the polytope is open, and the next cut is made there. It returns the radius, and the norm of the
    residuals' errors for which that leaves room.
    """
    n, q = basis.shape
    directions = list(np.vstack([np.eye(q), -np.eye(q)]))
    slopes: list[Floats] = []
    height, step = 0.0, float(np.linalg.norm(r)) / scale or 1.0
    while directions and len(slopes) < (2 + _MORE_CUTS) * q and not meter.late:
        meter.tick(60, n * (2 * q + 40))
        ray = basis @ directions.pop()
        step = scale_for(loss, ray, known, step)
        value, dual = loss.tangent(step * ray)
        length = float(np.linalg.norm(dual))
        limit = abs(known + tangent_offset(loss, step * ray, value, dual))
        if not (0 < length < np.inf and limit < np.inf):
            break
        slopes.append(dual @ basis / length)
        height = max(height, (scale * limit + abs(float(dual @ r))) / length)
        if directions:
            continue
        cuts = np.array(slopes)
        try:
            mu = 1 + scipy("optimize").nnls(cuts.T, -cuts.sum(axis=0), maxiter=30 * len(cuts))[0]
        except (RuntimeError, np.linalg.LinAlgError):  # it did not converge
            break
        left = mu @ cuts
        # The second term is for the rounding of the cuts and of Q, which a unit ‖a‖ multiplies.
        open_by = np.linalg.norm(left) + 4 * q * loss.rounding(n) * mu.sum()
        narrowest = np.linalg.svd(mu[:, None] * cuts, compute_uv=False)[-1]
        if open_by < narrowest / 2:
            return float(4 * height * mu.sum() / (narrowest - open_by)), height
        if left.any():
            directions.append(-left / np.linalg.norm(left))
    return np.inf, 0.0
