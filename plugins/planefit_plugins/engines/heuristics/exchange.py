"""Moves of single rows, which leave the local optima at which concentration steps are stuck.

Under a trimmed criterion they are exchanges, as in Hawkins' feasible solution algorithm. Under an
M-scale no count of rows is fixed, so a row is taken back without another leaving.
"""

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
# A rejected row may be taken back if its leverage is at least this. The only kept row of a level of
# a factor gives the others a leverage of 1, and a level with none has no limit.
_LEVERAGE = 0.2
# So many are tried in a round, or as many as make the second number of distances but at least 2.
_READMITTED, _READMITTED_ROWS = 32, 200_000
# Up to so many rows, each trial takes a few concentration steps before it is judged.
_FEW_ROWS, _TRIAL_STEPS = 600, 4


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
    inverses, leverages = _leverages(sample, row_weights)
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


def readmit_rows(sample: Sample, fit: Floats) -> Floats:
    """Return a regression's fit, (1, width), after taking rejected rows back while that helps.

    A step never moves towards a row of weight 0. So a level of a factor whose rows are all rejected
    stays so, as happens to one that a sample lacked. Each trial passes through one rejected row of
    high leverage, and moves the other rows as little as it can.
    """
    z = sample.frame.design[:, :-1]
    count = min(_READMITTED, max(2, _READMITTED_ROWS // sample.n))
    for _ in range(_MOST_EXCHANGES):
        errors = sample.nearest(fits := fit[None])[1]
        (root,), _, row_weights = sample.weigh(fits, errors)
        row_weights /= max(row_weights.max(), TINY)
        (inverse,), (leverages,) = _leverages(sample, row_weights)
        rows = np.flatnonzero((row_weights[0] == 0) & (leverages >= _LEVERAGE))
        rows = rows[np.argsort(-leverages[rows], kind="stable")[:count]]
        if not len(rows) or sample.meter.late:
            break
        trials = np.repeat(fits, len(rows), axis=0)
        trials[:, 0, :-1] -= z[rows] @ inverse * (errors[0, rows] / leverages[rows])[:, None]
        steps = _TRIAL_STEPS if sample.n <= _FEW_ROWS else 0
        trials, roots = ranked(*sample.concentrate(sample.refit.normalised(trials), steps))
        if not roots[0] < root * (1 - 1e-9):
            break
        fit = sample.concentrate(trials[:1], _STEPS if steps else 1)[0][0]
    return fit


def _leverages(sample: Sample, row_weights: Floats) -> tuple[Floats, Floats]:
    """Return G⁻¹ for each fit's weighted predictors z, and each row's z·G⁻¹z, (fits, n)."""
    z, grams = sample.frame.design[:, :-1], sample.grams(row_weights)[:, :-1, :-1]
    # The ridge gives a huge leverage to a row that no kept row predicts, as of an unused level.
    ridges = 1e-9 * np.fmax(np.einsum("bii->bi", grams), 1.0)
    inverses = np.linalg.inv(np.nan_to_num(grams) + ridges[:, None] * np.eye(z.shape[1]))
    sample.meter.tick(60, row_weights.size * (20 + 2 * sample.width) + 30_000 * len(grams))
    return inverses, np.array([np.vecdot(z @ inverse, z) for inverse in inverses])


def _least(scores: Floats, available: int) -> Indices:
    """Return the rows with the least few scores, for each fit."""
    count = min(_EXCHANGE_ROWS, available)
    return np.argpartition(scores, count - 1, axis=1)[:, :count]
