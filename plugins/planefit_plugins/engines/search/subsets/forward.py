"""Forward selection from many sets of rows at once, with concentration steps between passes.

Outliers can hide the right predictors, and the wrong predictors can hide the outliers. So each
start selects on a few random rows, keeps the rows that the criterion then keeps, and selects again.
"""

import numpy as np

from planefit.numerics import TINY, Floats, Indices
from planefit_plugins.engines.meter import work
from planefit_plugins.engines.search.subsets.supports import is_squares, support_of
from planefit_plugins.engines.search.subsets.surrogate import Surrogate, Trial

# Nominal seconds for one pass of all the starts, and the fewest and most starts.
_PASS = 0.04
_FEWEST, _MOST = 8, 400
# Passes of all the starts, and then of the best fifth.
_PASSES = 3
# Under `l0`, selection ends after this many predictors in a row fail to lower the objective.
_PATIENCE = 5
# The least squares starts differ only in their rows, so a few are enough.
_SQUARES_STARTS = 12


def starts(surrogate: Surrogate, rng: np.random.Generator, *, single: bool) -> list[Trial]:
    """Return fits on distinct supports, the best first."""
    supports, sample = surrogate.supports, surrogate.sample
    n, d, squares = sample.n, sample.d, is_squares(sample)
    size = min(supports.limit, _PATIENCE + 3) if supports.alpha else supports.limit
    each = (size + 1) * work(0, n * d / 5 + 15 * d + (20 + size) * n)
    count = int(np.clip(_PASS / each, _FEWEST, _MOST))
    if squares and supports.vertical:
        count = 1 if single else min(count, _SQUARES_STARTS)
    # The first start has all the rows. The others have from just enough to three times as many.
    rows = rng.integers(size + 1, 3 * size + 6, count)
    rows = np.maximum(rows, n // 2) if squares else np.minimum(rows, (n + size + 1) // 2)
    rows[0] = n
    ranks = rng.random((count, n)).argsort(axis=1)
    if count > 1 and not squares:
        # The second has the rows that are near the median in most columns, and the third those
        # that are near it in the response.
        for k, part in ((1, surrogate.squares), (2, surrogate.squares[:, sample.response, None])):
            ranks[k], rows[k] = np.minimum(part, 25).sum(axis=1).argsort().argsort(), 3 * n // 4 + 1
    row_weights, targets = (ranks < rows[:, None]) * surrogate.base, np.full(count, sample.response)
    if not supports.vertical and len(supports.required) == 0 and supports.limit:
        # Try first the targets with the least spread in the norm: "target = constant" fits best.
        order = np.argsort(surrogate.units / sample.lengths, kind="stable")
        first = 1 if squares else count // 2
        targets[first:] = np.resize(order, count - first)
        row_weights[first : first + d] = surrogate.base
    found: dict[tuple[int, ...], Trial] = {}
    for step in range(1 if squares else 2 * _PASSES):
        values, picks, distances = _select(surrogate, row_weights, targets)
        row_weights, order = surrogate.row_weights(distances), np.argsort(values, kind="stable")
        for k in order[:40]:
            support = support_of({*picks[k], targets[k]} - {sample.response, -1})
            if support not in found or values[k] < found[support].value:
                found[support] = Trial(support, int(targets[k]), float(values[k]), row_weights[k])
        if surrogate.meter.late:
            break
        if step + 1 == _PASSES:
            going = order[: max(_FEWEST, count // 5)]
            row_weights, targets = row_weights[going], targets[going]
    return sorted(found.values(), key=lambda trial: trial.value)


def _select(
    surrogate: Surrogate, row_weights: Floats, targets: Indices
) -> tuple[Floats, Indices, Floats]:
    """Select for each start. Return its objective, regressors (padded by −1) and distances."""
    supports, sample, x = surrogate.supports, surrogate.sample, surrogate.x
    count, every = len(targets), np.arange(len(targets))
    longest = max(min(supports.most, sample.n), len(supports.required))
    other = targets != sample.response
    column_squares = row_weights @ surrogate.squares
    unexplained, residuals = column_squares.copy(), x.T[targets]
    # Gram–Schmidt under each start's weights. `mixes` writes each basis vector in the picks.
    basis = np.zeros((count, 1, sample.n))
    mixes, coef = np.zeros((count, 0, 0)), np.zeros((count, 0))
    basis[:, 0] = surrogate.has_intercept / np.sqrt(row_weights.sum(axis=1, keepdims=True))
    picks = np.full((count, longest), -1)
    values, sizes, best = np.full(count, np.inf), np.zeros(count, dtype=np.intp), residuals.copy()
    for size in range(longest + 1):
        surrogate.meter.tick(50, count * (x.size / 5 + 15 * sample.d + (10 + 2 * size) * sample.n))
        weighted = basis[:, -1] * row_weights
        load = np.vecdot(weighted, residuals)[:, None]
        residuals -= load * basis[:, -1]
        unexplained -= (weighted @ x) ** 2
        if size:
            coef = np.column_stack([coef, np.zeros(count)]) + load * mixes[:, -1]
        last = size == longest or (surrogate.meter.late and size >= len(supports.required))
        if last or (supports.alpha and size >= len(supports.required)):
            w = np.zeros(column_squares.shape)
            w[every[:, None], picks[:, :size]], w[every, targets] = coef, -1.0
            distances = residuals / sample.residual.dual_norm(w / surrogate.units)[:, None]
            reached = np.where(other & (size == 0), np.inf, surrogate.values(distances, size))
            better = (reached < values) | np.isinf(values)
            values[better], sizes[better], best[better] = reached[better], size, distances[better]
            if last or size >= sizes[np.argmin(values)] + _PATIENCE:
                break
        gains = surrogate.gains((residuals * row_weights) @ x, unexplained, column_squares)
        gains[every[:, None], picks[:, :size]] = gains[every, targets] = -1.0
        pick = np.argmax(np.nan_to_num(gains), axis=1)
        if size < len(supports.required):
            pick[:] = supports.required[size]
        # The response does not count as a feature, so any other target has it as a regressor.
        picks[:, size] = pick = np.where(other & (size == 0), sample.response, pick)
        overlaps = (basis @ (x.T[pick] * row_weights)[..., None]).transpose(0, 2, 1)
        vector = x.T[pick] - (overlaps @ basis)[:, 0]
        length = np.vecdot(vector * row_weights, vector)
        scale = np.where(length > 1e-20 * column_squares[every, pick] + TINY, length**-0.5, 0.0)[
            :, None
        ]
        mix = np.column_stack([-(overlaps[..., 1:] @ mixes)[:, 0], np.ones(count)]) * scale
        mixes = np.pad(mixes, ((0, 0), (0, 1), (0, 1)))
        mixes[:, -1] = mix
        basis = np.concatenate([basis, (vector * scale)[:, None]], axis=1)
    return values, np.where(np.arange(longest) < sizes[:, None], picks, -1), best
