"""Least squares steps for many hyperplanes at once, which heed the constraints and the penalty."""

import numpy as np

import planefit
from planefit_plugins.arrays import TINY, Floats
from planefit_plugins.engines.options import FrameOptions, options_of

# Added to a Gram matrix with a unit diagonal, so that d rows, or dependent ones, can be solved.
_RIDGE = 1e-13
# Rounds of Hildreth's method. One is exact for one constraint, and the finalists are solved anew.
_SWEEPS = 6


def elemental(frame: planefit.Frame, count: int, rng: np.random.Generator) -> Floats:
    """Return hyperplanes through random rows, or the allowed ones nearest to those rows."""
    n, width = frame.design.shape
    size = width - 1 - (frame.problem.pin is not None)
    if n <= 20 * width:
        picks = rng.random((count, n)).argsort(axis=1)[:, :size]
    else:
        picks = rng.integers(n, size=(count, size))
    rows = frame.design[picks]
    rows /= np.abs(rows).max(axis=2, keepdims=True, initial=TINY)
    grams = rows.transpose(0, 2, 1) @ rows
    normals = np.tile(np.eye(width)[-1], (count, 1))
    if frame.problem.axis is None:
        normals[:, 1:] = rng.standard_normal((count, width - 1))
    thetas = _free(grams, _pulls(frame, normals))
    options = options_of(frame)
    if options is None or frame.problem.constraints is None:
        return thetas
    return refit(frame, grams, options.oriented(thetas))


def refit(
    frame: planefit.Frame, grams: Floats, thetas: Floats, loss: tuple[float, Floats] | None = None
) -> Floats:
    """Minimise each θᵀGθ along the direction in which points project onto the present θ.

    `loss` is p and the p-th root of each θ's loss, which a penalty is weighed against.
    """
    pulls, options = _pulls(frame, thetas), options_of(frame)
    if options is None:
        return _free(grams, pulls)
    thetas = thetas / np.maximum(np.vecdot(pulls, thetas), TINY)[:, None]
    priced, limits = np.empty((0, thetas.shape[1])), np.zeros(len(thetas))
    if options.penalty is not None and loss is not None:
        # The multiple of θᵀGθ that grows as fast as the loss stands for it.
        squares = np.einsum("bi,bij,bj->b", thetas, grams, thetas)
        with np.errstate(all="ignore"):
            alphas = options.penalty.alpha * squares / (loss[0] / 2 * loss[1] ** loss[0])
        alphas = np.nan_to_num(alphas, nan=0.0, posinf=0.0).clip(0.0, 1e100)
        priced, _, lead = options.coefficients()
        priced = priced / abs(lead[-1] / frame.unit)
        if options.degree == 2:
            grams, priced = grams + alphas[:, None, None] * (priced.T @ priced), priced[:0]
        limits = alphas / 2
    return _unit(_restrained(grams, pulls, options, priced, limits))


def _pulls(frame: planefit.Frame, thetas: Floats) -> Floats:
    pulls = np.zeros(thetas.shape)
    pulls[:, 1:] = frame.direction(thetas[:, 1:])
    return pulls


def _equilibrated(grams: Floats) -> tuple[Floats, Floats]:
    diagonals = np.einsum("bii->bi", grams)
    level = np.where(diagonals[:, :1] > 0, diagonals[:, :1], 1.0)
    lengths = np.sqrt(np.maximum(diagonals, _RIDGE * level))
    return grams / lengths[:, None] / lengths[..., None] + _RIDGE * np.eye(grams.shape[1]), lengths


def _unit(thetas: Floats) -> Floats:
    return thetas / np.maximum(np.abs(thetas[:, 1:]).max(axis=1, keepdims=True), TINY)


def _free(grams: Floats, pulls: Floats) -> Floats:
    scaled, lengths = _equilibrated(grams)
    return _unit(np.linalg.solve(scaled, (pulls / lengths)[..., None])[..., 0] / lengths)


def _restrained(
    grams: Floats, pulls: Floats, options: FrameOptions, priced: Floats, limits: Floats
) -> Floats:
    """Minimise ½ θᵀGθ + limit × Σ |priced @ θ| over the allowed θ with pull·θ = 1.

    Hildreth's method sets one multiplier at a time. The angles are linearised at the free optimum.
    """
    # On the slice this term is constant. It makes the Gram matrix of d rows regular.
    heights = np.einsum("bii->b", grams) / np.maximum(np.vecdot(pulls, pulls), TINY)
    scaled, lengths = _equilibrated(
        grams + heights[:, None, None] * pulls[:, None] * pulls[..., None]
    )
    inverses = np.linalg.inv(scaled) / lengths[:, None] / lengths[..., None]
    reach = np.vecdot(inverses, pulls[:, None])
    thetas = reach / np.maximum(np.vecdot(reach, pulls), TINY)[:, None]
    inequalities = options.rows(thetas)
    rows = np.concatenate(
        [inequalities, np.broadcast_to(priced, (len(thetas), *priced.shape))], axis=1
    )
    whole = rows @ inverses
    moves = whole - np.vecdot(rows, reach[:, None])[..., None] * thetas[:, None]
    rates = np.vecdot(moves, rows)
    # A row that is constant on the slice cannot be moved to.
    rates = np.where(rates > 1e-9 * np.vecdot(whole, rows), rates, np.inf)
    multipliers = np.zeros(rates.shape)
    for _ in range(_SWEEPS):
        before = thetas
        for j in range(rows.shape[1]):
            low, high = (0.0, np.inf) if j < inequalities.shape[1] else (-limits, limits)
            moved = np.clip(
                multipliers[:, j] - np.vecdot(rows[:, j], thetas) / rates[:, j], low, high
            )
            thetas = thetas + (moved - multipliers[:, j])[:, None] * moves[:, j]
            multipliers[:, j] = moved
        if np.abs(thetas - before).max() <= 1e-9 * np.abs(thetas).max():
            break
    return thetas
