"""Slow and obviously right answers for two classes. They share no code with planefit."""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import linprog, minimize_scalar

from tests import oracles


def objective(points, signs, beta, residual, lambdas, p=1, margin=0.0, weights=None):
    """Return the criterion of one β, (1 + d,), or of many, (..., 1 + d)."""
    beta = np.asarray(beta, dtype=float)
    depths = signs * (beta[..., :1] + beta[..., 1:] @ points.T)
    costs = np.maximum(margin - depths / oracles.dual_norm(residual, beta[..., 1:])[..., None], 0)
    return oracles.criterion(costs * (1 if weights is None else weights ** (1 / p)), lambdas, p)


def linear_programs(points, signs):
    """Return the least sum under l1: Mangasarian's 2d programs, each with one w_j = ±1."""
    n, d = points.shape
    rows = -sparse.hstack([signs[:, None] * np.column_stack([np.ones(n), points]), sparse.eye(n)])
    cost, values = np.append(np.zeros(d + 1), np.ones(n)), []
    for j, side in itertools.product(range(d), (1, -1)):
        bounds = [(None, None), *[(-1, 1)] * d, *[(0, None)] * n]
        bounds[1 + j] = side, side
        values.append(linprog(cost, rows, np.zeros(n), bounds=bounds).fun)
    return min(values)


def best_vertex(points, signs, residual, lambdas, weights=None, sides=()):
    """Return the optimum for p = 1 and no margin, among the β with sides @ β ≥ 0.

    The numerator is linear on each cell cut out by r_i = 0 and the ties of two rows, and N is
    convex, so the ratio is least on an extreme ray. A ray with w = 0 is approached along an edge.
    """
    n, d = points.shape
    rows = (
        np.column_stack([np.ones(n), points])
        * (signs * (1 if weights is None else weights))[:, None]
    )
    ties = [a - b for a, b in itertools.combinations(rows, 2)]
    walls = np.unique(
        np.vstack([rows, ties, np.eye(d + 1)[1:], np.reshape(sides, (-1, d + 1))]), axis=0
    )
    systems = walls[list(itertools.combinations(range(len(walls)), d))]
    betas = np.column_stack(
        [(-1) ** j * np.linalg.det(np.delete(systems, j, axis=2)) for j in range(d + 1)]
    )
    betas = np.vstack([betas, -betas])
    betas = betas[np.abs(betas[:, 1:]).max(axis=1) > 1e-9]
    betas = betas[np.all(betas @ np.reshape(sides, (-1, d + 1)).T >= -1e-9, axis=1)]
    return float(objective(points, signs, betas, residual, lambdas, weights=weights).min())


def best_by_scan(points, signs, residual, lambdas, margin):
    """Return an objective for p = 1 that some line in the plane attains, and nearly the optimum.

    For each normal, the best intercept is one at which a row's cost starts or two rows tie.
    """

    def along(angle):
        w = np.array([np.cos(angle), np.sin(angle)])
        w /= oracles.dual_norm(residual, w)
        starts = signs * margin - points @ w
        levels = ((starts[:, None] + starts) / 2).ravel()
        betas = np.column_stack([levels, np.tile(w, (len(levels), 1))])
        return objective(points, signs, betas, residual, lambdas, 1, margin).min()

    angles = np.linspace(0, 2 * np.pi, 145)
    values = np.array([along(angle) for angle in angles])
    refined = [
        minimize_scalar(along, bounds=(at - 0.05, at + 0.05), options={"xatol": 1e-10}).fun
        for at in angles[np.argsort(values)[:3]]
    ]
    return float(min(values.min(), *refined))


def widest_polyhedral(points, signs, facets):
    """Return the widest margin where N(w) = max |facets @ w|, by one linear program."""
    n, d = points.shape
    rows = np.column_stack([-signs, -signs[:, None] * points, np.ones(n)])
    ball = np.pad(np.vstack([facets, -facets]), ((0, 0), (1, 1)))
    sides = np.append(np.zeros(n), np.ones(len(ball)))
    return -linprog(-np.eye(d + 2)[-1], np.vstack([rows, ball]), sides, bounds=(None, None)).fun


def blobs(n, d, apart=2.0, mislabelled=0.0, seed=0):
    """Return two normal clouds whose centres lie `apart` along the diagonal, and their signs.

    The first share `mislabelled` of the rows is moved far into the other class's side.
    """
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1.0, 1.0], n)
    shifts = signs * np.where(np.arange(n) < round(mislabelled * n), -10.0, apart / 2)
    return rng.normal(size=(n, d)) + shifts[:, None] / np.sqrt(d), signs
