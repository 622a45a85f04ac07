"""Row exchanges under a trimmed criterion: Hawkins' feasible solution algorithm."""

import numpy as np

from planefit.numerics import TINY, Floats, Indices
from planefit_plugins.engines.heuristics.reweighting import smallest
from planefit_plugins.engines.heuristics.sample import Sample, ranked

# An exchange is sought among the kept rows that gain most by leaving, and the trimmed rows that
# cost least to add: so many of each.
_EXCHANGE_ROWS = 16
# The most exchanges in one fit, and the concentration steps after each.
_MOST_EXCHANGES = 30
_STEPS = 30


def exchange_rows(sample: Sample, fits: Floats, roots: Floats) -> tuple[Floats, Floats]:
    """Exchange rows and concentrate again while that helps. Return the fits ranked, with roots."""
    fits, roots, moving = fits.copy(), roots.copy(), np.arange(len(fits))
    for _ in range(_MOST_EXCHANGES):
        if not len(moving) or sample.meter.late:
            break
        moved, reached = sample.concentrate(exchanged(sample, fits[moving]), _STEPS)
        better = reached < roots[moving] * (1 - 1e-9)
        moving = moving[better]
        fits[moving], roots[moving] = moved[better], reached[better]
    return ranked(fits, roots)


def exchanged(sample: Sample, fits: Floats) -> Floats:
    """Refit each fit after the exchange of a kept row for a trimmed one that does best.

    With the residuals e and the hat matrix h of least squares on the kept rows, dropping row i and
    adding row j changes the sum of squares by

        (e_j² (1 − h_ii) − e_i² (1 + h_jj) + 2 e_i e_j h_ij) / ((1 − h_ii)(1 + h_jj) + h_ij²).

    A concentration step sees only e_j² − e_i², and so misses the rows of high leverage. In a frame
    about a fit near these, the regression is that of the last column on the others.
    """
    thetas, z = fits[:, 0], sample.frame.design[:, :-1]
    errors = sample.nearest(fits)[1]
    row_weights, (cuts, *_) = smallest(errors, sample.problem.weights.kept)
    errors /= np.maximum(cuts, TINY)[:, None]
    grams = sample.grams(row_weights)[:, :-1, :-1]
    # The ridge gives a huge leverage to a row that no kept row predicts, as of an unused level.
    ridges = 1e-9 * np.fmax(np.einsum("bii->bi", grams), 1.0)
    inverses = np.linalg.inv(np.nan_to_num(grams) + ridges[:, None] * np.eye(z.shape[1]))
    sample.meter.tick(60, errors.size * (20 + 2 * sample.width) + 30_000 * len(fits))
    leverages = np.array([np.vecdot(z @ inverse, z) for inverse in inverses])
    alone = errors**2 / np.where(row_weights > 0, np.maximum(1 - leverages, 1e-7), 1 + leverages)
    kept = sample.problem.weights.kept
    leaving = _least(np.where(row_weights > 0, -alone, np.inf), kept)
    joining = _least(np.where(row_weights > 0, np.inf, alone), sample.n - kept)
    each = np.arange(len(fits))[:, None]
    e_i, e_j = errors[each, leaving][:, :, None], errors[each, joining][:, None]
    h_i, h_j = leverages[each, leaving][:, :, None], leverages[each, joining][:, None]
    h_ij = z[leaving] @ inverses @ z[joining].transpose(0, 2, 1)
    divisors = (1 - h_i) * (1 + h_j) + h_ij**2
    changes = (e_j**2 * (1 - h_i) - e_i**2 * (1 + h_j) + 2 * e_i * e_j * h_ij) / divisors
    changes = np.where(divisors > 1e-7, np.fmin(changes, np.inf), np.inf)
    i, j = np.divmod(changes.reshape(len(fits), -1).argmin(axis=1), joining.shape[1])
    rows = each[:, 0]
    row_weights[rows, leaving[rows, i]], row_weights[rows, joining[rows, j]] = 0.0, 1.0
    return sample.refit(sample.grams(row_weights), thetas)[:, None]


def _least(scores: Floats, available: int) -> Indices:
    """Return the rows with the least few scores, for each fit."""
    count = min(_EXCHANGE_ROWS, available)
    return np.argpartition(scores, count - 1, axis=1)[:, :count]
