"""The optimum of several hyperplanes on a few rows, by trying every way to share them out."""

import functools
import itertools
import math

import numpy as np

from tests.oracles import dual_norm


def objective(points, result, residual, value):
    """Return `value` of the nearest distances, from the fits' β alone."""
    betas = np.array([fit.beta for fit in result.fits])
    sizes = np.abs(betas[:, 0] + points @ betas[:, 1:].T) / dual_norm(residual, betas[:, 1:])
    return value(np.sort(sizes.min(axis=1)))


def sharings(rows, count):
    """Yield each way to split the rows into `count` groups, some of them empty."""
    for labels in itertools.product(range(count), repeat=len(rows) - 1):
        pairs = list(zip(rows, (0, *labels), strict=True))
        yield [tuple(row for row, own in pairs if own == label) for label in range(count)]


def separable(n, count, kept, optimum, join=sum):
    """Return the least `join` of each group's `optimum`, over all choices of the kept rows."""
    cost = functools.cache(lambda rows: optimum(list(rows)) if rows else 0.0)
    return min(
        join(map(cost, groups))
        for rows in itertools.combinations(range(n), kept)
        for groups in sharings(rows, count)
    )


def squares(points, residual):
    """Return the least sum of squares of one hyperplane, under `vertical`, `l1` or `l2`."""
    x = points - points.mean(axis=0)
    if residual == "l2":
        return np.linalg.svd(x, compute_uv=False)[-1] ** 2 if len(x) > x.shape[1] else 0.0
    best = math.inf
    for axis in range(x.shape[1]) if residual == "l1" else [-1]:
        others = np.delete(x, axis, axis=1)
        r = x[:, axis] - others @ np.linalg.lstsq(others, x[:, axis])[0]
        best = min(best, r @ r)
    return best


def largest_of_smallest(points, count, kept, largest):
    """Return the least sum of the `largest` among the `kept` smallest vertical distances."""
    from scipy.optimize import linprog

    d, best = points.shape[1], math.inf
    design = np.column_stack([np.ones(len(points)), points[:, :-1]])
    # The unknowns are the coefficients, a threshold, and each row's excess over it.
    cost = np.concatenate([np.zeros(count * d), [largest], np.ones(kept)])
    limits = [(None, None)] * (count * d) + [(0, None)] * (kept + 1)
    slack = -np.column_stack([np.ones(kept), np.eye(kept)])
    for rows in itertools.combinations(range(len(points)), kept):
        for groups in sharings(rows, count):
            blocks = np.hstack([design * np.isin(range(len(points)), g)[:, None] for g in groups])
            blocks, y = blocks[list(rows)], points[list(rows), -1]
            matrix = np.block([[blocks, slack], [-blocks, slack]])
            best = min(best, linprog(cost, matrix, np.append(y, -y), bounds=limits).fun)
    return best
