"""Regression on the sum of the k largest |r|, from least absolute deviations to minimax.

That sum is the least of k·t + Σ (|r_i| − t)₊ over t. On many rows, a sample gives a first fit.
Only the rows near its kinks then enter the simplex method, and the others keep their sides, which
is checked afterwards (Portnoy and Koenker's preprocessing).
"""

import numpy as np

from planefit.numerics import Floats, Indices
from planefit_plugins.engines.convex.simplex import minimise_hinges
from planefit_plugins.engines.meter import Meter

# Below this many rows, a pivot costs about the same however few are left.
_DIRECT_ROWS = 1500
# The primal and dual values must agree this closely, or the fit is repeated from its own result.
_AGREEMENT = 1e-10
_REPEATS = 3


def centrum(z: Floats, y: Floats, k: int, meter: Meter) -> tuple[Floats, Floats]:
    """Return the θ that minimises the sum of the k largest |y + z θ|, and a dual vector."""
    n, q = z.shape
    theta, dual = np.zeros(q), np.zeros(n)
    size = max(_DIRECT_ROWS, int(n ** (2 / 3) * q**0.5))
    leverage = np.ones(1)
    if 2 * size < n:
        leverage = np.sqrt(np.einsum("ij,ij->i", z, z))
        sample = np.sort(np.random.default_rng(0).choice(n, size, replace=False))
        theta = centrum(z[sample], y[sample], -(-k * size // n), meter)[0]
    r = y + z @ theta
    value, cut = _top_sum(r, k)
    repeats = 0
    while repeats < _REPEATS and value > 0:
        meter.tick(40, n * (2 * q + 20))
        whole = 2 * size >= n
        if whole:
            near = mirrored = np.arange(n)
        else:
            margins = np.abs(np.abs(r) - cut) / leverage
            near = np.argpartition(margins, size)[:size]
            widest = margins[near].max()
            mirrored = near[np.abs(r[near]) + cut <= widest * leverage[near]]
        solved = _solve(z, r, k, cut, near, mirrored, meter)
        if solved is None:
            if whole or meter.late:
                break
            size *= 3
            continue
        step, dual = solved
        moved = y + z @ (theta + step)
        moved_value, moved_cut = _top_sum(moved, k)
        if moved_value <= value * (1 + _AGREEMENT):
            theta, r, value, cut = theta + step, moved, moved_value, moved_cut
        if moved_value - dual @ moved <= _AGREEMENT * moved_value or meter.late:
            break
        repeats += whole
        size = size * 3 // 2
    return theta, dual


def _top_sum(r: Floats, k: int) -> tuple[float, float]:
    """Return the sum of the k largest |r|, and the threshold t that attains it."""
    sizes = np.abs(r)
    if k == len(r):
        return float(sizes.sum()), 0.0
    sizes.partition(len(r) - k)
    return float(sizes[-k:].sum()), float(sizes[-k])


def _solve(
    z: Floats, r: Floats, k: int, cut: float, near: Indices, mirrored: Indices, meter: Meter
) -> tuple[Floats, Floats] | None:
    """Solve the linear program in which only the rows `near` may cross a kink.

    The others keep their present sides, and so add up to one linear term. The rows in `mirrored`
    are near enough to 0 that they need the hinge on −r as well as that on r.
    """
    signs = np.where(r < 0, -1.0, 1.0)
    dual = signs * (np.abs(r) > cut)
    dual[near] = 0.0
    gradient = dual @ z
    if k == len(r):
        solved = minimise_hinges(np.asfortranarray(z[near]), r[near], gradient, -1.0, meter)
        if solved is not None:
            dual[near] = solved[1]
        return None if solved is None else (solved[0], dual)
    index = np.concatenate([near, mirrored])
    sides = np.concatenate([signs[near], -signs[mirrored]])
    rows = np.full((len(index), z.shape[1] + 1), -1.0, order="F")
    rows[:, :-1] = sides[:, None] * z[index]
    cost = np.append(gradient, k - np.count_nonzero(dual))
    solved = minimise_hinges(rows, sides * r[index] - cut, cost, 0.0, meter)
    if solved is None:
        return None
    np.add.at(dual, index, sides * solved[1])
    return solved[0][:-1], dual
