"""Predictors with few values, such as a factor's dummies, rewritten as small whole numbers.

On a set of rows that lacks a level, such columns are exactly dependent. Floating point cannot tell
that from nearly dependent, where no bound is safe. In whole numbers the dependent columns are found
exactly, and least squares on the others still bounds the set.
"""

from fractions import Fraction
from itertools import pairwise

import numpy as np

import planefit
from planefit.numerics import Floats, Indices

# A column is discrete if its commonest value has this share of the rows, and its values are at
# most so many equal steps apart. Other columns are seldom dependent.
_MIN_TIES, _MAX_STEPS = 0.25, 16
# While every minor is below 2^26, a difference of products of two is exact in float64.
_MAX_MINOR_BITS = 25.9


def discrete_columns(problem: planefit.Problem) -> tuple[Indices, Floats]:
    """Return the discrete predictors, and whole numbers (1 + predictors, n) that stand for them.

    The first row is the intercept's, and each other is exactly an affine function of its predictor.
    Only predictors whose coefficients are free and play no part in N are taken.
    """
    chosen: list[int] = []
    integers = np.ones((1, problem.n))
    if problem.axis is not None and problem.constraints is None:
        ranked, run = np.sort(problem.points, axis=0), max(1, int(_MIN_TIES * problem.n) - 1)
        tied = (ranked[run:] == ranked[:-run]).any(axis=0) & (problem.axis == 0)
        tied[problem.response] = False
        for j in np.flatnonzero(tied):
            steps = _steps(problem.points[:, j])
            if steps is not None and _is_exact(wider := np.vstack([integers, steps])):
                chosen, integers = [*chosen, int(j)], wider
    return np.array(chosen, dtype=np.intp), integers


def _steps(column: Floats) -> Floats | None:
    """Count each value's steps from the commonest, if all lie exactly on a short, even grid."""
    values, places, counts = np.unique(column, return_inverse=True, return_counts=True)
    if not 1 < len(values) <= _MAX_STEPS + 1:
        return None
    offsets = [Fraction(value) - Fraction(values[counts.argmax()]) for value in values]
    step = min(b - a for a, b in pairwise(offsets))
    if offsets[-1] - offsets[0] > _MAX_STEPS * step or any(each % step for each in offsets):
        return None
    return np.array([float(each / step) for each in offsets])[places]


def _is_exact(integers: Floats) -> bool:
    """Say whether Hadamard's inequality keeps every minor small enough for exact elimination."""
    lengths = np.sort(np.linalg.norm(integers, axis=0))
    return bool(np.log2(lengths[-len(integers) :]).sum() < _MAX_MINOR_BITS)
