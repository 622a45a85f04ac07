"""Regression quantiles for a batch of small sets, with a dual bound that allows for rounding.

The criterion is F(r) = Σ max(low·r_i, high·r_i). It is minimised by the long steps of
`convex.simplex`, which all the sets take together: on small sets, a loop over that function spends
nine tenths of its time in calling NumPy.

In a set's coordinates r = t/√n + W v, with a·v = 1 to make r a distance. Any u with entries in
[low, high] has F(r) ≥ u·r. Split Wᵀu = μa + e. Then

    F(r) ≥ μ − ‖(Σu/√n, e)‖₂ ‖(t, v)‖₂,

and a hyperplane that beats the value F* has ‖(t, v)‖₂ ≈ ‖r‖₂ ≤ F* / min(−low, high). At the
simplex's multipliers, μ is F* and the rest is rounding.
"""

import math

import numpy as np

import planefit
from planefit.numerics import EPS, Floats
from planefit_plugins.engines.batches.squares import spheres, squares_cost
from planefit_plugins.engines.convex.losses import loss_of
from planefit_plugins.engines.meter import work

# A multiplier may leave [low, high] by this fraction of that range.
_DUAL_SLACK = 1e-11
# Offsets are perturbed by this fraction, so that repeated rows do not tie.
_JITTER = 1e-11
# A set that needs more pivots for each unknown is left to be solved alone.
_PIVOTS = 20


def _slopes(problem: planefit.Problem) -> tuple[float, float] | None:
    """Return (low, high) if the criterion is F, and the distance is along the response's axis."""
    loss, axis = loss_of(problem), problem.axis
    if loss is None or loss.shift_free or loss.exponent != 1 or (pieces := loss.pieces) is None:
        return None
    if axis is None or np.flatnonzero(axis).tolist() != [problem.response]:
        return None
    if pieces.top or np.any(pieces.squares) or np.ndim(pieces.low) or np.ndim(pieces.high):
        return None
    low, high = float(pieces.low), float(pieces.high)
    return (low, high) if low < 0 < high else None


def quantiles_cost(problem: planefit.Problem) -> float:
    """Return the expected seconds of `solve_quantiles` for one set; infinity if it cannot serve."""
    if _slopes(problem) is None:
        return math.inf
    return squares_cost(problem) + work(0, 100 * problem.n * problem.d)


def solve_quantiles(batch: planefit.Batch) -> planefit.Candidates:
    """Answer a batch for which `quantiles_cost` is finite."""
    problem, slopes = batch.problem, _slopes(batch.problem)
    assert slopes is not None
    low, high = slopes
    ball = spheres(batch.columns)
    m, d, n = ball.columns.shape
    a = problem.lengths[problem.response] * ball.matrices[:, problem.response]
    # Start from least squares, moved so that the right share of the rows lies below it.
    start = a / np.vecdot(a, a)[:, None]
    offsets = (start[:, None] @ ball.columns)[:, 0]
    shifts = -np.quantile(offsets, high / (high - low), axis=1)
    offsets += shifts[:, None]
    moves = np.linalg.qr(np.nan_to_num(a)[:, :, None], mode="complete")[0][:, :, 1:]
    design = np.concatenate([np.full((m, 1, n), n**-0.5), moves.swapaxes(1, 2) @ ball.columns], 1)
    steps, duals = _pivots(design, offsets, low, high)
    residuals = offsets + (steps[:, None] @ design)[:, 0]
    values = np.maximum(low * residuals, high * residuals).sum(axis=1)

    pulls = (ball.columns @ duals[:, :, None])[:, :, 0]
    mu = np.vecdot(pulls, start)
    slack = np.linalg.norm(pulls - mu[:, None] * a, axis=1) + np.abs(duals.sum(axis=1)) * n**-0.5
    # The frame's own error, and the rounding of the d + 1 sums over the rows, of a and of μa.
    slack += np.linalg.norm(duals, axis=1) * (ball.errors + 2 * (d + 1) * (n + 8) * EPS)
    radii = values / min(-low, high) / (1 - ball.errors)
    bounds = np.minimum(values, mu - slack * radii)

    planes = ball.planes(start + (moves @ steps[:, 1:, None])[:, :, 0], bounds)
    levels = planes.levels + shifts + steps[:, 0] * n**-0.5
    return planefit.Candidates(planes.normals, planes.anchors, levels, bounds)


def _pivots(design: Floats, offsets: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Minimise F(offsets + θ @ design) in each set, for a design (m, q, n) and offsets (m, n).

    A vertex is a basis of q rows with no residual. Each pivot frees the basic row whose multiplier
    is furthest outside [low, high], and moves to the lowest point of that edge.

    Returns:
        θ, (m, q), and the rows' multipliers in [low, high], (m, n). θ is NaN for an unsolved set.
    """
    m, q, n = design.shape
    thetas, found = np.full((m, q), np.nan), np.zeros((m, n))
    sizes = np.abs(offsets) + np.median(np.abs(offsets), axis=1, keepdims=True)
    # Column n stands for the rows of the first basis, which pin each unknown at 0.
    padded = np.pad(offsets, ((0, 0), (0, 1)))
    r = offsets + _JITTER * sizes * (np.random.default_rng(0).random(n) - 0.5)
    sets, basis, inverse = np.arange(m), np.full((m, q), n), np.tile(np.eye(q), (m, 1, 1))
    for _ in range(_PIVOTS * q):
        duals = np.pad(np.where(r > 0, high, low), ((0, 0), (0, 1)))
        np.put_along_axis(duals, basis, 0.0, axis=1)
        multipliers = -(np.vecdot(design, duals[:, None, :n])[:, None] @ inverse)[:, 0]
        allowed = np.where(basis < n, np.clip(multipliers, low, high), 0.0)
        excess = multipliers - allowed
        done = ~(np.abs(excess).max(axis=1) > _DUAL_SLACK * (high - low))
        free = duals[:, :n] != 0
        if done.any():
            np.put_along_axis(duals, basis, allowed, axis=1)
            targets = padded[sets[done, None], basis[done]]
            thetas[sets[done]] = -np.vecdot(inverse[done], targets[:, None])
            found[sets[done]] = duals[done, :n]
            state = sets, design, r, basis, inverse, excess, free
            sets, design, r, basis, inverse, excess, free = (each[~done] for each in state)
            if not len(sets):
                break
        every = np.arange(len(sets))
        leaving = np.argmax(excess**2 / np.sum(inverse**2, axis=1), axis=1)
        edges, descents = inverse[every, :, leaving], excess[every, leaving]
        rates = ((np.sign(descents)[:, None] * edges)[:, None] @ design)[:, 0]
        # Each row that the edge takes through 0 makes F's slope rise by (high − low) × its speed.
        speeds = np.where(free, np.where(r > 0, -rates, rates), 0.0)
        speeds *= speeds > _DUAL_SLACK * speeds.max(axis=1, keepdims=True)
        times = np.divide(np.abs(r), speeds, out=np.full(r.shape, np.inf), where=speeds > 0)
        order = times.argsort(axis=1)
        rises = np.take_along_axis(speeds, order, axis=1).cumsum(axis=1) * (high - low)
        ends = rises >= np.abs(descents)[:, None] * (1 - _DUAL_SLACK)
        entering = order[every, ends.argmax(axis=1)]
        r += times[every, entering, None] * rates
        basis[every, leaving] = entering
        # The new row replaces the old one in the inverse by a change of rank one.
        row = (design[every, :, entering][:, None] @ inverse)[:, 0]
        pivot = row[every, leaving]
        row[every, leaving] -= 1
        inverse -= edges[:, :, None] * (row / pivot[:, None])[:, None]
    return thetas, found
