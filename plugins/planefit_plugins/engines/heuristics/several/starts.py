"""Sets of hyperplanes to start from: through random rows, or grown one hyperplane at a time."""

import numpy as np

from planefit_plugins.arrays import TINY, Floats, Indices
from planefit_plugins.engines.heuristics.several.sample import Sample, smallest

# Concentration steps of each newcomer.
_STEPS = 3
# A newcomer is concentrated on these shares of an even part of the kept rows, in turn.
_SHARES = (0.8, 0.35)


def scattered(sample: Sample, sets: int, count: int, rng: np.random.Generator) -> Floats:
    """Return sets of `count` hyperplanes through random rows, distinct while there are enough."""
    size = count * max(sample.width - 1 - (sample.refit.problem.pin is not None), 1)
    orders = rng.random((sets, sample.n)).argsort(axis=1)
    # Dealt in turn, so that no hyperplane goes without when the rows run out.
    picks = orders[:, np.arange(size) % sample.n].reshape(sets, -1, count).transpose(0, 2, 1)
    return _through(sample, picks.reshape(sets * count, -1), rng).reshape(sets, count, -1)


def _through(sample: Sample, picks: Indices, rng: np.random.Generator) -> Floats:
    """Fit a hyperplane to each list of rows."""
    rows, refit = sample.design[picks], sample.refit
    thetas = np.tile(np.eye(sample.width)[-1], (len(picks), 1))
    if refit.problem.axis is None:
        thetas[:, 1:] = rng.standard_normal((len(picks), sample.width - 1))
    grams = rows.transpose(0, 2, 1) @ rows * (refit.problem.n / picks.shape[1])
    thetas = refit(grams, refit.normalised(thetas))
    # Only through so few rows that it holds them all does the first direction not matter.
    return thetas if picks.shape[1] < sample.width and not refit.walled else refit(grams, thetas)


def grown(sample: Sample, held: Floats, tries: int, rng: np.random.Generator) -> Floats:
    """Return sets of the `held` hyperplanes and one more, the most promising first.

    Newcomers pass through rows that the others explain badly, or lie along the neighbours of one.
    Each is then concentrated on the rows that it explains best by comparison.
    """
    n, width, count = sample.n, sample.width, sample.refit.problem.count
    kept = 3 * n // 4 if sample.weights is None else sample.weights.kept
    nearest, need = np.full(n, np.inf), np.ones(n)
    if len(held):
        nearest = sample.nearest(held[None])[1][0]
        sizes = np.abs(nearest)
        # Beyond this, all rows are equally unexplained, so that no outlier draws every try.
        cap = min(
            sizes[sample.kept(nearest[None])[0]].max(initial=0.0) or np.inf,
            float(np.quantile(sizes, 1 - 0.5 / count, method="higher")),
        )
        need = np.fmin(sizes / max(cap, TINY), 1.0) + 1e-3
    picks = rng.choice(n, (tries, width - 1), p=need**2 / (need @ need))
    local = _neighbours(sample, picks[: tries // 2, 0], need, max(2 * width, kept // (8 * count)))
    thetas = np.vstack([_through(sample, local, rng), _through(sample, picks[tries // 2 :], rng)])
    for _ in range(_STEPS):
        ratios = np.abs(thetas @ sample.design.T) / need
        own = np.empty(ratios.shape, dtype=bool)
        for k, share in enumerate(_SHARES):
            turn = slice(k, None, len(_SHARES))
            own[turn] = smallest(ratios[turn], max(width, int(share * kept / count)))
        thetas = sample.refitted(own, thetas)
    sample.meter.tick(500, 20 * (_STEPS + 2) * tries * n)
    r = -thetas @ sample.design.T
    r = np.where(np.abs(r) < np.abs(nearest), r if sample.weights is None else np.abs(r), nearest)
    sets = np.concatenate([np.broadcast_to(held, (tries, *held.shape)), thetas[:, None]], axis=1)
    if sets.shape[1] == count:
        values = sample.values(r, sets)
    else:
        # Part of a set is judged on its part of the rows, or it would lie across them all.
        rank = min(n, max(sets.shape[1] * width, int(_SHARES[0] * kept * sets.shape[1] / count)))
        values = np.partition(np.abs(r), rank - 1, axis=1)[:, :rank].sum(axis=1)
    return sets[np.argsort(values, kind="stable")]


def _neighbours(sample: Sample, centres: Indices, need: Floats, count: int) -> Indices:
    """Return the rows nearest to each centre, with well explained rows counted as further."""
    z = sample.design[:, 1:]
    lengths = np.vecdot(z, z)
    gaps = np.abs(lengths + lengths[centres, None] - 2 * z[centres] @ z.T) / need**2
    count = min(count, sample.n)
    return np.argpartition(gaps, count - 1, axis=1)[:, :count]
