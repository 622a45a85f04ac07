"""The convex problem on one slice along·v = 1, where the residuals stand for the distances."""

from dataclasses import dataclass

import numpy as np

import planefit
from planefit_plugins.arrays import EPS, TINY, Floats, Mask
from planefit_plugins.engines.convex.composite.losses import Loss
from planefit_plugins.engines.convex.composite.scaled import Minorant, Scaled
from planefit_plugins.engines.convex.regression import slice_basis
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.options import FrameOptions

# The inequalities' slope at first, what it is multiplied by while they are not met, and its limit.
# Cuts converge slowly on steep inequalities, so they start lower.
_STEEPNESS = {True: 1e3, False: 10.0}
_STEEPER = 100.0
_STEEPEST = 1e10
# Each round adds a tangent of the cone, steepens the inequalities, or takes a better scale.
_ROUNDS = 80
# A result this far below its scale was found only to the precision of that scale.
_RESCALE = 1e-2


@dataclass(frozen=True)
class Solved:
    """The best θ found, with what its multipliers prove."""

    theta: Floats
    #: Loss plus penalty, or infinity if θ is not allowed.
    value: float
    minorant: Minorant


def free_moves(design: Floats, along: Floats, loss: Loss) -> Floats:
    """Return a basis of the slice, without θ0 if nothing depends on it."""
    idle = not design[:, 0].any() or loss.shift_free
    return slice_basis(along)[:, int(idle) :]


def solve_slice(
    design: Floats,
    theta: Floats,
    along: Floats,
    loss: Loss,
    options: FrameOptions,
    gap: float,
    meter: Meter,
    *,
    half: float | None = None,
    enough: float = np.inf,
) -> Solved:
    """Minimise loss(design @ θ) + penalty from a θ on the slice, which need not be allowed.

    Under `normal_within` it keeps to one `half` of the cone, that of θ by default. Under
    `parallel_to` it keeps to the wedge at θ, so its minorant holds there only. It may stop once
    even a θ that is not allowed costs `enough`.
    """
    basis, pieces, cone = free_moves(design, along, loss), loss.pieces, options.constraints
    if cone is None or cone.within is None:
        half = None
    elif half is None:
        half = 1.0 if cone.within.axis @ options.normals @ theta >= 0 else -1.0
    tangents = options.tangents(theta, half)[::-1]
    steepness = _STEEPNESS[pieces is not None]
    for _ in range(_ROUNDS):
        inequalities = np.vstack([options.inequalities, tangents @ options.normals])
        errors = np.vstack(
            [options.inequality_errors, 3 * np.abs(tangents) @ options.normal_errors]
        )
        if not basis.size:
            return _single(design, theta, loss, options, inequalities, errors)
        meter.tick(150, design.size * (2 * design.shape[1] + 20) + 30 * design.shape[1] ** 3)
        scaled = Scaled(design, theta, basis, loss, options)
        if _walled_off(scaled, inequalities, errors):
            return _single(design, theta, loss, options, inequalities, errors)
        if pieces is not None:
            theta, minorant = scaled.by_pieces(pieces, inequalities, errors, steepness, meter)
        else:
            theta, minorant = scaled.by_cuts(inequalities, errors, half, steepness, gap, meter)
        r = design @ theta
        value = loss.tangent(r)[0] + float(options.price(theta))
        floor = minorant.dual @ r + minorant.slope @ theta - minorant.offset
        beyond = _beyond(scaled, inequalities, theta)
        outside = 0.0
        if half is not None:
            tangent = options.tangents(theta, half)[:1]
            outside = _beyond(scaled, tangent @ options.normals, theta)
            tangents = np.vstack([tangents if pieces else tangents[:-1], tangent])
            beyond = beyond if pieces else _beyond(scaled, inequalities[:-1], theta) + outside
        # Cuts leave a wall by as much as their gap allows.
        met = beyond <= (1e-11 if pieces else 10 * gap)
        if meter.exhausted or (not met and (floor >= enough or steepness >= _STEEPEST)):
            break
        if met and outside <= 10 * gap and not 0 < value < _RESCALE * scaled.unit:
            break
        steepness *= 1.0 if met else _STEEPER
    return Solved(theta, value if met and outside <= np.sqrt(gap) else np.inf, minorant)


def _beyond(scaled: Scaled, inequalities: Floats, theta: Floats) -> float:
    """Return how far θ lies beyond the inequalities, in x."""
    depths = inequalities @ theta + 64 * EPS * np.abs(inequalities) @ (
        np.abs(theta) + np.abs(scaled.theta)
    )
    return float((-depths * scaled.steepened(inequalities, 1.0)).max(initial=0.0) / scaled.unit)


def _walled_off(scaled: Scaled, inequalities: Floats, errors: Floats) -> bool:
    """Say whether a wall that is constant on the slice rules all of it out."""
    constant = scaled.steepened(inequalities, 1.0) == 0
    return bool(np.any(constant & _broken(inequalities, errors, scaled.theta)))


def _broken(inequalities: Floats, errors: Floats, theta: Floats) -> Mask:
    return inequalities @ theta < -(errors + 1e3 * EPS * np.abs(inequalities)) @ np.abs(theta)


def _single(
    design: Floats,
    theta: Floats,
    loss: Loss,
    options: FrameOptions,
    inequalities: Floats,
    errors: Floats,
) -> Solved:
    """Return the answer for a slice that is one point, or that is ruled out."""
    r, flat = design @ theta, np.zeros(len(theta))
    value, dual = loss.tangent(r)
    value = (
        np.inf
        if _broken(inequalities, errors, theta).any()
        else value + float(options.price(theta))
    )
    return Solved(theta, value, Minorant(dual, flat, flat, float(dual @ r) - value))


def bound_of(
    frame: planefit.Frame,
    solved: Solved,
    along: Floats,
    direction: Floats,
    loss: Loss,
    options: FrameOptions,
    known: float,
) -> float:
    """Return a bound, at most `known`, on the objective over the slice with along·w = 1.

    `direction` is `along` in the frame, as `solve_slice` had it.

    A θ that beats `known` has residuals, and coefficients, of a bounded size. Over that ellipsoid,
    what is left of the minorant's slope and all rounding are charged in full.
    """
    minorant, theta, design = solved.minorant, solved.theta, -frame.design
    if minorant.offset == -np.inf:
        return known
    if not 0 < known < np.inf:
        return 0.0
    basis = free_moves(design, direction, loss)
    r, z, reach = design @ theta, design @ basis, loss.radius(known, len(design))
    if reach == np.inf:
        return 0.0
    centred = (r - r.mean(), z - z.mean(axis=0)) if loss.shift_free else (r, z)
    # Twice the reach leaves room for rounding, which is checked below.
    blocks = [np.linalg.qr(centred[1], mode="r") / (2 * reach + np.linalg.norm(centred[0]))]
    if options.penalty is not None:
        rows, _, lead = options.coefficients()
        rows = rows / abs(lead @ theta)
        most = (known / options.penalty.alpha) ** (1 / options.degree)
        blocks.append(rows @ basis / (2 * most + np.linalg.norm(rows @ theta)))
    moves = basis
    if basis.size:
        stacked = np.vstack([*blocks, np.zeros((basis.shape[1],) * 2)])
        _, widths, axes = np.linalg.svd(stacked, full_matrices=False)
        widths = widths - 8 * len(widths) * EPS * widths[0]
        if widths[-1] <= TINY**0.25:
            return 0.0
        moves = basis @ axes.T * (np.sqrt(len(blocks)) / widths)
    sizes = np.abs(theta) + np.linalg.norm(moves, axis=1)
    noise = frame.rounding(sizes)
    if np.linalg.norm(noise) > reach:
        return 0.0
    terms = np.array([minorant.dual @ r, minorant.slope @ theta, -minorant.offset])
    leftover = np.linalg.norm((minorant.dual @ design + minorant.slope) @ moves)
    floor = terms.sum() - leftover - np.abs(minorant.dual) @ noise - minorant.errors @ sizes
    floor -= 64 * EPS * np.abs(terms).sum()
    # The frame holds along·w fixed only to rounding.
    slope, errors = frame.pulled(np.append(0.0, along)[None])
    leak = abs(slope[0] @ theta - 1) + np.linalg.norm(slope @ moves) + errors[0] @ sizes
    return float(np.clip(floor * max(0.0, 1 - 2 * max(loss.degree, 2) * leak), 0.0, known))
