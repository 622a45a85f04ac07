"""Vertical regression under an `l1` or `l2` penalty, by an interior-point method on a working set.

The working set starts with the columns that are most correlated with the loss's gradient. After
each solve, the columns outside it that violate their optimality condition join it, the worst
first. A lasso ends with a few times as many columns as it uses. Ridge uses all, and so begins with
all unless time is short. Every round leaves an allowed fit and a valid bound.
"""

from dataclasses import dataclass, replace

import numpy as np

import planefit
from planefit.numerics import TINY, Floats, Indices, upper_median
from planefit_plugins.engines.convex.interior_point import Terms, iteration_work, minimise_terms
from planefit_plugins.engines.convex.losses import Loss, loss_of, scale_for
from planefit_plugins.engines.convex.piecewise import LossTerms, is_piecewise
from planefit_plugins.engines.meter import Meter, affords
from planefit_plugins.engines.wide.certificate import lower_bound
from planefit_plugins.engines.wide.design import Design

# The size of the first working set, and the most by which a round multiplies it.
_FIRST_COLUMNS, _GROWTH = 200, 4
# A penalty is weak if the median gradient at the constant fit is this multiple of α.
_WEAK_PENALTY = 10.0
# A column violates its condition if its gradient exceeds α by this fraction.
_VIOLATION = 1e-9
# A fit with a larger relative gap than this has its free coefficients refitted.
_POLISHED = 1e-9
# A coefficient whose effect on the residuals, as a fraction of the first ones, is below this
# multiple of its multiplier's relative slack is at its kink. At the end of the method the product
# of the two is about 1e-11, so they lie far apart.
_AT_KINK = 1e-3


@dataclass(frozen=True)
class _Solution:
    """A fit on a working set, with the arguments of its certificate."""

    b: float
    w: Floats  # (p,)
    dual: Floats  # (n,)
    offset: float
    multipliers: Floats  # (k,)


def why_not_penalised(problem: planefit.Problem) -> str | None:
    """Return why `solve_penalised` cannot take the problem, or None if it can."""
    if not problem.options & {"l1", "l2"}:
        return "there is no l1 or l2 penalty"
    loss = loss_of(problem)
    if loss is None or loss.shift_free or not is_piecewise(loss):
        return "the criterion is not convex and piecewise linear or quadratic"
    if problem.d == 1 or problem.axis is None or abs(problem.axis[problem.response]) != 1:
        return "the distances are not those of a plain regression"
    return None


def solve_penalised(
    problem: planefit.Problem, loss: Loss, context: planefit.Context
) -> tuple[float, bool]:
    """Report the best fit to `context`. Return a lower bound, and whether time ran short."""
    design, meter = Design.of(problem), Meter(context)
    p, is_ridge = problem.d - 1, design.penalty.kind == "l2"
    meter.tick(100, 10 * design.x.size)
    # Columns that cannot be 0, or that a general constraint may need, are always in the set.
    required = (design.lower > 0) | (design.upper < 0) | design.rows[:, 2:].any(axis=0)
    chosen, rates = required.copy(), _descent_rates(design, loss.tangent(design.y)[1])
    size = _FIRST_COLUMNS
    squares = loss.pieces is not None and not np.any(loss.pieces.high)
    # Ridge regression on squares takes one factorisation, and on other losses about twenty.
    if is_ridge and affords(context, (2 if squares else 25) * iteration_work(problem.n, p)):
        size = p
    # So weak a lasso will use most of the columns, if the rows are enough to determine them.
    dense = p <= problem.n and upper_median(rates) > _WEAK_PENALTY * design.penalty.alpha
    if dense and affords(context, 25 * iteration_work(problem.n, p)):
        size = p
    wanted, bound = np.ones(p, dtype=bool), 0.0
    while True:
        joining = np.flatnonzero(wanted & ~chosen)
        chosen[joining[np.argsort(-rates[joining], kind="stable")[:size]]] = True
        if 2 * np.count_nonzero(chosen) > p:
            # Leaving out so few would save less than the further round that they may cause.
            chosen[:] = True
        found = _solve_on(design, loss, np.flatnonzero(chosen), meter)
        context.report(design.plane(found.b, found.w))
        certificate = found.dual, found.offset, found.multipliers
        bound = max(bound, lower_bound(design, loss, *certificate, context.objective))
        context.report(lower_bound=bound)
        rates = _descent_rates(design, found.dual)
        wanted = ~chosen & (rates > (0.0 if is_ridge else design.penalty.alpha * (1 + _VIOLATION)))
        meter.tick(200, 6 * design.x.size)
        count = int(np.count_nonzero(chosen))
        size, following = (_GROWTH - 1) * count, _GROWTH * count if 2 * _GROWTH * count <= p else p
        if bound >= context.cutoff or not wanted.any():
            break
        if not meter.affords(3 * iteration_work(problem.n, following)):
            return bound, True
    held = (found.w == design.lower) | (found.w == design.upper) | (found.w == 0)
    unproved = min(context.objective, context.cutoff) > bound * (1 + _POLISHED)
    if unproved and held[chosen].any() and not meter.late:
        # Putting coefficients exactly at 0 or at a bound moved the residuals, so refit the rest.
        lower, upper = (np.where(held, found.w, each) for each in (design.lower, design.upper))
        columns = np.flatnonzero((found.w != 0) | required)
        found = _solve_on(
            replace(design, lower=lower, upper=upper), loss, columns, meter, snap=False
        )
        context.report(design.plane(found.b, found.w))
    return bound, meter.late


def _descent_rates(design: Design, dual: Floats) -> Floats:
    """Return the rate at which the loss falls as each coefficient leaves 0, if its bounds allow."""
    gradient = dual @ design.x
    return np.maximum(gradient * (design.upper > 0), -gradient * (design.lower < 0))


def _solve_on(
    design: Design, loss: Loss, columns: Indices, meter: Meter, *, snap: bool = True
) -> _Solution:
    """Solve the problem in which only these columns may have a coefficient."""
    alpha, is_ridge = design.penalty.alpha, design.penalty.kind == "l2"
    lower, upper = design.lower[columns], design.upper[columns]
    start = np.clip(0.0, lower, upper)
    moving = lower < upper
    z = np.empty((len(design.y), 1 + len(columns)), order="F")
    z[:, 0], z[:, 1:] = design.ones, design.x[:, columns]
    y = design.y - z[:, 1:] @ start
    unit = loss.value(y) + alpha * float(np.sum(np.abs(start) ** (1 + is_ridge)))
    if len(design.rows):
        # The start may violate a constraint, and then says nothing of the objective's scale.
        unit = max(unit, design.problem.objective(design.problem.feasible_plane))
    unit = unit or 1.0
    typical = scale_for(loss, np.resize([1.0, -1.0], len(y)), unit, float(np.abs(y).mean()) or 1.0)
    # The unknowns are x = (b, w − start) / scales. A move of 1 in one of them changes either the
    # loss or the penalty by about `unit`, and the other by less.
    lengths = np.append(np.linalg.norm(design.ones) or 1.0, design.lengths[columns])
    scales = typical * np.sqrt(len(y)) / np.maximum(lengths, TINY**0.25)
    scales[1:] = np.minimum(scales[1:], (unit / alpha) ** (0.5 if is_ridge else 1.0))
    z *= -scales * np.append(1.0, moving)
    data = LossTerms.of(loss, z, y, typical)

    general = design.rows[:, np.append(1, 2 + columns)]
    depths = design.rows[:, 0] + general[:, 1:] @ start
    general = general * (scales * np.append(1.0, moving))
    norms = np.linalg.norm(general, axis=1)
    # A row that these columns cannot move holds already, since some hyperplane is allowed.
    live = norms > 0
    general, depths, norms = general[live], depths[live], norms[live]
    constraints = Terms.of(depths / norms, high=np.where(design.is_equality[live], np.inf, 0.0))
    rows = data.rows
    if len(general):
        padding = (0, 0), (0, rows.shape[1] - general.shape[1])
        rows = np.vstack([rows, np.pad(general / norms[:, None], padding)])

    sizes = scales[1:]
    has_lower, has_upper = (np.flatnonzero(moving & np.isfinite(each)) for each in (lower, upper))
    if is_ridge:
        penalty = Terms.of(start / sizes, softness=0.5 / (alpha * sizes**2))
    else:
        penalty = Terms.of(start / sizes, -alpha * sizes, alpha * sizes)
    parts = [
        data.terms,
        constraints,
        penalty,
        Terms.of(((start - lower) / sizes)[has_lower], high=0.0),
        Terms.of(((start - upper) / sizes)[has_upper], low=0.0),
    ]
    coordinates = 1 + np.concatenate([np.arange(len(columns)), has_lower, has_upper])
    found = minimise_terms(rows, coordinates, Terms.joined(parts), data.cost, unit, meter)

    ends = np.cumsum([len(part.offsets) for part in parts[:-1]])
    of_loss, of_constraints, *_ = np.split(found.multipliers, ends)
    _, _, of_penalty, of_lower, of_upper = np.split(found.slacks, ends)
    x = found.x[: len(scales)]
    coefficients = np.clip(start + sizes * x[1:], lower, upper)
    # An interior point is never exactly at a kink or a bound, so put it there if it belongs there.
    snapped = coefficients.copy()
    if not is_ridge:
        snapped[np.abs(coefficients) / sizes < _AT_KINK * of_penalty / unit] = 0.0
    for places, limits, slacks in ((has_lower, lower, of_lower), (has_upper, upper, of_upper)):
        near = places[(np.abs(coefficients - limits) / sizes)[places] < _AT_KINK * slacks / unit]
        snapped[near] = limits[near]
    w = np.zeros(design.x.shape[1])
    w[columns] = np.clip(snapped, lower, upper) if snap else coefficients
    dual, offset = data.minorant(of_loss, y + z @ x)
    multipliers = np.zeros(len(live))
    multipliers[live] = -of_constraints / norms
    return _Solution(float(scales[0] * x[0]), w, dual, offset, multipliers)
