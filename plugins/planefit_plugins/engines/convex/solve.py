"""The entry point of convex regression: minimise a convex loss on one slice along·v = constant.

On such a slice the residuals stand for the distances. The method follows from the structure:

| Loss | No options | Inequalities, a cone or a penalty |
|---|---|---|
| The k largest, p = 1 | `centrum`, on `simplex` | `exact_penalty`, on `simplex` or `active_set` |
| Σ ε^p | `newton` | `exact_penalty`, on `active_set` if p = 2 |
| Other λ | `cutting_planes` | `exact_penalty`, on `cutting_planes` |

A loss without λ always takes the last column. With many unknowns, `interior_point` takes over
wherever the loss is piecewise linear or quadratic, Huber's included.
"""

import numpy as np

import planefit
from planefit.numerics import EPS, TINY, Floats
from planefit_plugins.engines.convex.centrum import centrum
from planefit_plugins.engines.convex.certificate import Minorant, Solution, tangent_offset
from planefit_plugins.engines.convex.cutting_planes import cutting_planes
from planefit_plugins.engines.convex.duality import dual_gauge, subgradient
from planefit_plugins.engines.convex.exact_penalty import Subproblem
from planefit_plugins.engines.convex.interior_point import minimise_terms
from planefit_plugins.engines.convex.losses import Loss, Ranked
from planefit_plugins.engines.convex.newton import least_squares, newton
from planefit_plugins.engines.convex.piecewise import LossTerms, is_piecewise
from planefit_plugins.engines.meter import Meter, work
from planefit_plugins.engines.options import FrameOptions

# An inequality enters the objective as slope × violation. This is the first slope, keyed by whether
# the method solves a linear or quadratic program: cutting planes converge slowly on steep hinges.
_FIRST_SLOPE = {True: 1e3, False: 10.0}
# While an inequality is violated, each round multiplies the slope by this, up to the limit.
_STEEPER = 100.0
_STEEPEST = 1e10
# The most subproblems. Each adds a tangent of the cone, steepens the hinges, or rescales.
_ROUNDS = 80
# A subproblem is accurate only relative to the objective at its start. If its result is below this
# fraction of that, it is solved again from there.
_RESCALE = 1e-2
# Pivoting meets an inequality to this depth, in coordinates where everything has a size near 1.
_MET = 1e-11
# Beyond so many unknowns, the interior-point method is quicker than pivoting or cutting planes.
_PIVOTING_UNKNOWNS, _CUTTING_UNKNOWNS = 60, 24


def solve(
    design: Floats,
    theta: Floats,
    along: Floats,
    loss: Loss,
    gap: float,
    meter: Meter,
    options: FrameOptions | None = None,
    *,
    half: float | None = None,
    cutoff: float = np.inf,
    gram: Floats | None = None,
) -> Solution:
    """Minimise loss(design @ θ) + penalty to a relative `gap`, holding along·θ[1:] as in `theta`.

    `theta` is the start, and need not be allowed. Without `options`, the loss must be
    `Ranked(weights)`, and the minorant is F(r) ≥ dual·r.

    `design` is (n, width), `theta` is (width,), and `along` is (width − 1,).

    Under `normal_within` the allowed normals are two opposite convex cones. It searches the one
    whose sign is `half`, by default that of `theta`. Under `parallel_to` they are not convex, so it
    searches the convex wedge that touches them at θ, and its minorant holds on that wedge only. It
    may stop once the relaxed problem's bound reaches `cutoff`.

    `gram` is designᵀ design, if that is at hand and the slice is that of θ's last entry.
    """
    if options is not None:
        return _with_options(design, theta, along, loss, gap, meter, options, half, cutoff)
    assert isinstance(loss, Ranked)
    assert loss.degree == 1
    y = design @ theta
    if along[:-1].any():
        basis = _slice_basis(along)
        step, dual = _unconstrained(design @ basis, y, loss.weights, gap, meter, None)
        theta = theta + basis @ step
    else:
        gram = None if gram is None else gram[:-1, :-1]
        step, dual = _unconstrained(design[:, :-1], y, loss.weights, gap, meter, gram)
        theta = theta + np.append(step, 0.0)
    # Whatever a method returns, it is valid once its dual norm is 1.
    dual = dual / max(dual_gauge(dual, loss.weights), TINY)
    r, zeros = np.matmul(design, theta, out=y), np.zeros(len(theta))
    return Solution(theta, r, loss.value(r), Minorant(dual, zeros, zeros, 0.0))


def _slice_basis(along: Floats) -> Floats:
    """Return a basis, (width, width − 1), of the moves of θ that keep along·v. θ0's comes first."""
    pivot = 1 + int(np.argmax(np.abs(along)))
    basis = np.eye(len(along) + 1)
    basis[pivot, 1:] = -along / along[pivot - 1]
    return np.delete(basis, pivot, axis=1)


def _unconstrained(
    z: Floats, y: Floats, weights: planefit.Weights, gap: float, meter: Meter, gram: Floats | None
) -> tuple[Floats, Floats]:
    """Return the x that minimises F(y + z x) for non-decreasing λ, and a dual vector."""
    if z.shape[1] == 1 and not z.any():
        return np.zeros(1), subgradient(y, weights)[1]
    if weights.constant and weights.p == 2:
        return newton(z, y, 2.0, meter, gram)
    if _suits_interior_point(Ranked(weights), z.shape[1]):
        x, dual = _by_interior_point(z, y, Ranked(weights), meter, gram)
    elif weights.block and (weights.p == 1 or weights.quantile):
        x, dual = centrum(z, y, weights.n - weights.skipped, meter)
    else:
        x, dual = newton(z, y, weights.p if weights.constant else 2.0, meter, gram)
        r = y + z @ x
        root = weights.root(r)
        if not (weights.constant and dual @ r >= root * (1 - gap) * dual_gauge(dual, weights)):
            if weights.root(y) < root:
                x, r = np.zeros_like(x), y
            step, dual = cutting_planes(z, r, weights, gap, meter)
            x = x + step
    if gram is not None:
        # The certificate multiplies any slope that is left by a large radius, so remove it.
        dual = dual + z @ least_squares(z, dual, gram)
    return x, dual


def _by_interior_point(
    z: Floats, y: Floats, loss: Ranked, meter: Meter, gram: Floats | None
) -> tuple[Floats, Floats]:
    """Return the x that minimises a piecewise linear loss(y + z x), and a dual vector."""
    x = least_squares(z, y, gram)
    r = y + z @ x
    if loss.value(y) < loss.value(r):
        x, r = np.zeros(len(x)), y
    if not (unit := loss.value(r)):
        return x, r
    typical = unit / loss.value(np.ones(len(y)))
    data = LossTerms.of(loss, z * typical, r, typical)
    found = minimise_terms(data.rows, np.empty(0, np.intp), data.terms, data.cost, unit, meter)
    step = typical * found.x[: len(x)]
    # If time ran out, the last iterate may be worse than the start.
    better = loss.value(r + z @ step) <= unit
    return x + step * better, data.minorant(found.multipliers, r)[0]


def _with_options(
    design: Floats,
    theta: Floats,
    along: Floats,
    loss: Loss,
    gap: float,
    meter: Meter,
    options: FrameOptions,
    half: float | None,
    cutoff: float,
) -> Solution:
    """Solve exact-penalty subproblems, until one's answer meets the inequalities and the cone."""
    # θ0 stays as it is if nothing depends on it.
    basis = _slice_basis(along)[:, int(loss.shift_free or not design[:, 0].any()) :]
    pieces, cone = loss.pieces, options.constraints
    if cone is None or cone.within is None:
        half = None
    elif half is None:
        half = 1.0 if cone.within.axis @ options.normals @ theta >= 0 else -1.0
    tangents = options.tangents(theta, half)[::-1]
    interior = _suits_interior_point(loss, basis.shape[1])
    # Cutting planes take the cone as it is. The other methods collect its tangents.
    linear = interior or pieces is not None
    slope = _FIRST_SLOPE[linear]
    for _ in range(_ROUNDS):
        rows = np.vstack([options.inequalities, tangents @ options.normals])
        errors = np.vstack(
            [options.inequality_errors, 3 * np.abs(tangents) @ options.normal_errors]
        )
        empty = _rules_out(rows, errors, theta, basis)
        if empty or not basis.size:
            return _single_point(design, theta, loss, options, empty)
        meter.tick(150, 0)
        meter.add(_set_up_work(design))
        part = Subproblem(design, theta, basis, loss, options)
        if interior:
            theta, minorant = part.by_interior_point(rows, errors, slope, meter)
        elif pieces is not None:
            theta, minorant = part.by_pivots(pieces, rows, errors, slope, meter)
        else:
            theta, minorant = part.by_cuts(rows, errors, half, slope, gap, meter)
        r = design @ theta
        value = loss.value(r) + float(options.penalty_cost(theta))
        bound = minorant.dual @ r + minorant.slope @ theta - minorant.offset
        violation, outside = part.violation(rows, theta), 0.0
        if half is not None:
            tangent = options.tangents(theta, half)[:1]
            outside = part.violation(tangent @ options.normals, theta)
            tangents = np.vstack([tangents if linear else tangents[:-1], tangent])
            violation = violation if linear else part.violation(rows[:-1], theta) + outside
        # Cutting planes violate an inequality by as much as their gap allows.
        met = violation <= (_MET if linear else 10 * gap)
        if meter.exhausted or (not met and (bound >= cutoff or slope >= _STEEPEST)):
            break
        if met and outside <= 10 * gap and not 0 < value < _RESCALE * part.unit:
            break
        slope *= 1.0 if met else _STEEPER
    return Solution(theta, r, value if met and outside <= np.sqrt(gap) else np.inf, minorant)


def _suits_interior_point(loss: Loss, unknowns: int) -> bool:
    """Say whether the interior-point method applies, and is quicker than the others."""
    most = _CUTTING_UNKNOWNS if loss.pieces is None else _PIVOTING_UNKNOWNS
    return unknowns > most and not loss.shift_free and is_piecewise(loss)


def _set_up_work(design: Floats) -> float:
    """Return the nominal seconds of a `Subproblem`'s QR and singular value decompositions."""
    n, q = design.shape
    # Beyond some 40 columns, the blocked routines of LAPACK take over.
    blocked = min(1.0, max(40 / q, 0.06))
    return work(0, n * q * 20 + blocked * q * q * (2 * n + 30 * q))


def _rules_out(rows: Floats, errors: Floats, theta: Floats, basis: Floats) -> bool:
    """Say whether an inequality is constant on the slice, to rounding, and is violated there."""
    constant = np.all(np.abs(rows @ basis) <= 16 * EPS * np.abs(rows) @ np.abs(basis), axis=1)
    violated = rows @ theta < -(errors + 1e3 * EPS * np.abs(rows)) @ np.abs(theta)
    return bool(np.any(constant & violated))


def _single_point(
    design: Floats, theta: Floats, loss: Loss, options: FrameOptions, empty: bool
) -> Solution:
    """Return the answer for a slice that is one point, or in which no point is allowed."""
    r, zeros = design @ theta, np.zeros(len(theta))
    if empty:
        return Solution(theta, r, np.inf, Minorant(np.zeros(len(r)), zeros, zeros, -np.inf))
    value, dual = loss.tangent(r)
    penalty = float(options.penalty_cost(theta))
    offset = tangent_offset(loss, r, value, dual) - penalty
    return Solution(theta, r, value + penalty, Minorant(dual, zeros, zeros, offset))
