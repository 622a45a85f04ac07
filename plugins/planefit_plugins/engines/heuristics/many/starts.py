"""Fits of many hyperplanes to start from: random, or greedy, one hyperplane at a time."""

import numpy as np

from planefit.numerics import TINY, Floats, Indices
from planefit_plugins.engines.heuristics.reweighting import smallest
from planefit_plugins.engines.heuristics.sample import Sample
from planefit_plugins.engines.heuristics.starts import around_the_axis, elemental, through

# Concentration steps of each new hyperplane.
_STEPS = 3
# New hyperplanes are concentrated on these fractions of kept / count rows, alternately, so that
# both large and small structures are found.
_FRACTIONS = (0.8, 0.35)


def random_starts(sample: Sample, starts: int, rng: np.random.Generator) -> Floats:
    """Return fits whose hyperplanes each pass through random rows."""
    count = sample.problem.count
    thetas = elemental(sample, starts * count, rng)
    if len(spread := around_the_axis(sample, rng)[: len(thetas) // 3]):
        thetas[rng.choice(len(thetas), len(spread), replace=False)] = spread
    return thetas.reshape(starts, count, -1)


def kept_sizes(sample: Sample, distances: Floats) -> Floats:
    """Return the size of each kept row's distance, and 0 for the other rows."""
    sizes = np.zeros(sample.n)
    if sample.problem.ordered:
        rows = sample.problem.weights.kept_rows(distances)
    else:
        rows = sample.problem.kept_rows(distances)
    sizes[rows] = np.abs(distances[rows])
    return sizes


def greedy_starts(sample: Sample, held: Floats, tries: int, rng: np.random.Generator) -> Floats:
    """Return fits of the `held` hyperplanes and one more, the most promising first.

    A new hyperplane passes through rows that the others explain badly, or lies along the
    neighbours of one. It is then concentrated on the rows that it explains best by comparison.
    """
    problem, n, width = sample.problem, sample.n, sample.width
    count, kept = problem.count, problem.weights.kept if problem.ordered else 3 * n // 4
    # How badly the held hyperplanes explain each row, from near 0 to 1. As in k-means++, rows are
    # drawn with a probability proportional to its square.
    misfit = np.ones(n)
    if len(held):
        nearest = sample.nearest(held[None])[1][0]
        sizes = np.abs(nearest)
        # Beyond this, all rows are equally unexplained, so that no outlier draws every try.
        cap = min(
            kept_sizes(sample, nearest).max() or np.inf,
            float(np.quantile(sizes, 1 - 0.5 / count, method="higher")),
        )
        misfit = np.fmin(sizes / max(cap, TINY), 1.0) + 1e-3
    picks = rng.choice(n, (tries, width - 1), p=misfit**2 / (misfit @ misfit))
    local = _neighbours(sample, picks[: tries // 2, 0], misfit, max(2 * width, kept // (8 * count)))
    thetas = np.vstack([through(sample, local, rng), through(sample, picks[tries // 2 :], rng)])
    for _ in range(_STEPS):
        ratios, own = sample.nearest(thetas[:, None])[1] / misfit, np.empty((tries, n))
        for k, fraction in enumerate(_FRACTIONS):
            turn = slice(k, None, len(_FRACTIONS))
            own[turn] = smallest(ratios[turn], max(width, int(fraction * kept / count)))[0]
        if not problem.ordered and problem.sample_weight is not None:
            own *= problem.sample_weight
        thetas = sample.refit(sample.grams(own), thetas)
    sample.meter.tick(300, 10 * (_STEPS + 2) * tries * n)
    fits = np.concatenate([np.broadcast_to(held, (tries, *held.shape)), thetas[:, None]], axis=1)
    distances = sample.nearest(thetas[:, None])[1]
    if len(held):
        distances = np.where(np.abs(distances) < np.abs(nearest), distances, nearest)
    if fits.shape[1] == count:
        values = sample.weigh(fits, distances)[0]
    else:
        # Part of a fit is judged on its part of the rows, or it would lie across them all.
        rank = max(fits.shape[1] * width, int(_FRACTIONS[0] * kept * fits.shape[1] / count))
        values = smallest(distances, rank)[1][1]
    return fits[np.argsort(values, kind="stable")]


def _neighbours(sample: Sample, centres: Indices, misfit: Floats, count: int) -> Indices:
    """Return the rows nearest to each centre, with well explained rows counted as further."""
    z = sample.frame.design[:, 1:]
    lengths = np.vecdot(z, z)
    gaps = np.abs(lengths + lengths[centres, None] - 2 * z[centres] @ z.T) / misfit**2
    count = min(count, sample.n)
    return np.argpartition(gaps, count - 1, axis=1)[:, :count]
