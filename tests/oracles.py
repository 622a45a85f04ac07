"""Slow and obviously right answers, which share no code with planefit.

Candidates are enumerated in exact integer arithmetic, so far outliers cannot mislead an oracle.
"""

import itertools
import math
from fractions import Fraction

import numpy as np

HEXAGON = "polyhedral:vertices=2 0;2 2;-1 2"


def dual_norm(residual, w):
    """Return N(w) along the last axis, with the response last."""
    w = np.asarray(w, dtype=float)
    if residual == "vertical":
        return np.abs(w[..., -1])
    if residual == HEXAGON:
        return np.abs(w @ np.array([[2, 0], [2, 2], [-1, 2]]).T).max(axis=-1)
    tau = float(residual[1:])
    return np.linalg.norm(w, math.inf if tau == 1 else 1 / (1 - 1 / tau), axis=-1)


def criterion(distances, lambdas, p):
    return np.sort(np.abs(distances), axis=-1) ** p @ np.asarray(lambdas, dtype=float)


def objective(points, beta, residual, lambdas, p):
    """Return Φ(β), with the residuals computed exactly."""
    exact = [Fraction(float(value)) for value in beta]
    r = [
        exact[0] + sum(w * Fraction(float(x)) for w, x in zip(exact[1:], row, strict=True))
        for row in points
    ]
    return float(criterion(np.array(r, dtype=float) / dual_norm(residual, beta[1:]), lambdas, p))


def _determinants(matrices):
    size = matrices.shape[-1]
    if size == 1:
        return matrices[:, 0, 0]
    return sum(
        (-1) ** j * matrices[:, 0, j] * _determinants(np.delete(matrices[:, 1:], j, axis=2))
        for j in range(size)
    )


def _design(points):
    assert np.array_equal(points, np.round(points)), "the oracles take integer points"
    return np.array([[1, *map(int, row)] for row in points], dtype=object)


def _least(design, betas, residual, lambdas, p):
    norms = dual_norm(residual, betas[:, 1:])
    r = (betas[norms > 0] @ design.T).astype(float)
    return float(criterion(r / norms[norms > 0, None], lambdas, p).min())


def best_vertex(points, residual, lambdas, p=1):
    """Return the optimum for p = 1, or for one rank and any p. Otherwise it is an upper bound.

    The numerator is linear on each cell cut out by r_i = 0 and r_i = ±r_j, and N is convex, so the
    ratio is least on an extreme ray. The planes w_j = 0 make every cell pointed.
    """
    design = _design(points)
    width = design.shape[1]
    walls = {tuple(row) for row in [*design, *np.eye(width, dtype=int)[1:].tolist()]}
    for a, b in itertools.combinations(sorted({tuple(row) for row in design}), 2):
        walls |= {tuple(x + sign * y for x, y in zip(a, b, strict=True)) for sign in (1, -1)}
    systems = np.array(list(itertools.combinations(walls, width - 1)), dtype=object)
    betas = [(-1) ** j * _determinants(np.delete(systems, j, axis=2)) for j in range(width)]
    return _least(design, np.column_stack(betas), residual, lambdas, p)


def best_subset_of_squares(points, residual, k):
    """Return the optimum of the k smallest squares, under `vertical`, `l1` or `l2`."""
    best = math.inf
    d = points.shape[1]
    for rows in itertools.combinations(_design(points), k):
        x = np.array(rows, dtype=object)[:, 1:]
        scatter = x.T @ x - np.outer(x.sum(axis=0), x.sum(axis=0)) * Fraction(1, k)
        if residual == "l2":
            best = min(best, _least_eigenvalue(scatter))
        else:
            axes = range(d) if residual == "l1" else [d - 1]
            best = min(best, *(_unexplained(scatter, axis) for axis in axes))
    return float(best)


def _unexplained(scatter, axis):
    """Return the residual sum of squares of one column on the others, by exact elimination."""
    for j in range(len(scatter)):
        if j != axis and scatter[j, j]:
            scatter = scatter - np.outer(scatter[j], scatter[j]) / scatter[j, j]
    return scatter[axis, axis]


def _least_eigenvalue(scatter):
    """Return 1 / (the largest eigenvalue of the exact inverse), which floats get right."""
    d = len(scatter)
    determinant = _determinants(scatter[None])[0]
    if determinant == 0:
        return 0.0
    inverse = [
        [
            (-1) ** (i + j)
            * _determinants(np.delete(np.delete(scatter, i, 0), j, 1)[None])[0]
            / determinant
            for j in range(d)
        ]
        for i in range(d)
    ]
    return 1 / np.linalg.eigvalsh(np.array(inverse, dtype=float))[-1]


def best_constant(values, lambdas, p):
    """Return Φ0 by the paper's method: the values, their midpoints, and each piece between."""
    from scipy.optimize import minimize_scalar

    values = np.asarray(values, dtype=float)
    edges = np.unique((values[:, None] + values) / 2)
    best = criterion(values - edges[:, None], lambdas, p).min()
    for low, high in itertools.pairwise(edges):
        piece = minimize_scalar(
            lambda t, low=low, high=high: criterion(values - low - t * (high - low), lambdas, p),
            bounds=(0, 1),
            options={"xatol": 1e-12},
        )
        best = min(best, piece.fun)
    return float(best)
