"""Multipliers that let a least squares bound see signs and an `l1` penalty.

Adding μ to the products with the response takes 2μ·β from the sum of squares. That stays below the
objective if each μ_j has the sign that β_j must have, or is at most half its `l1` penalty. Any such
μ is valid, so a few sweeps of coordinate descent are enough to propose one.
"""

import numpy as np

import planefit
from planefit.numerics import Floats

SWEEPS = 12


def signs_of(problem: planefit.Problem) -> Floats:
    """Return the sign that a bound of its own gives each coefficient, or 0."""
    if problem.constraints is None:
        return np.zeros(problem.d)
    rows = problem.constraints.inequalities
    terms = rows[:, 1:] * (np.arange(problem.d) != problem.response)
    alone = (np.count_nonzero(terms, axis=1) == 1) & (rows[:, 0] == 0)
    return np.sign(np.sign(terms[alone & (rows[:, 1 + problem.response] >= 0)]).sum(axis=0))


def multipliers(products: Floats, diagonal: Floats, low: Floats, high: Floats) -> Floats:
    """Return μ from `low` to `high`, (size, sets), for Gram matrices with the response last.

    `products` is (size, size + 1, sets), and its own diagonal is not read.
    """
    coef, shifts = np.zeros(low.shape), np.zeros(low.shape)
    for _ in range(SWEEPS):
        for j in range(len(coef)):
            coef[j] = 0.0
            product = products[j, -1] - np.einsum("ks,ks->s", products[j, :-1], coef)
            shifts[j] = np.clip(-product, low[j], high[j])
            coef[j] = (product + shifts[j]) / diagonal[j]
    return shifts
