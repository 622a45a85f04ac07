"""The rows that cross-validation cannot hold out, because a factor's level would go with them.

A fold that holds every row of a level leaves that level's coefficient undetermined. Its rows would
be scored as if they had the reference level, which says nothing about any model.
"""

import numpy as np

from planefit.errors import InputError, warn
from planefit.formula.terms import terms_with_factors
from planefit.numerics import TINY, Indices
from planefit.problem.problem import Problem

#: The fold of a row that is always fitted, and never scored.
NO_FOLD = -1
# A direction is undetermined if the training rows hold less than this share of its sum of squares.
_UNSEEN = 1e-10


def keeping_levels(problem: Problem, folds: Indices) -> Indices:
    """Return each row's fold, (n,), or `NO_FOLD` if the other folds could not predict it.

    A row can be predicted if it lies in the span of the training rows, on the intercept and the
    columns that involve a factor. A fold with no rows left is dropped, and the rest are renumbered.
    """
    if problem.design is None or not problem.design.levels:
        return folds
    columns = [j for _, own in terms_with_factors(problem.design) for j in own]
    x = np.column_stack([np.ones(problem.n), problem.points[:, columns]])
    left, widths, _ = np.linalg.svd(
        x / np.maximum(np.abs(x).max(axis=0), TINY), full_matrices=False
    )
    basis, folds = left[:, widths > _UNSEEN * widths[0]], folds.copy()
    for fold in range(folds.max() + 1):
        rows = np.flatnonzero(folds == fold)
        # The basis is orthonormal, so a squared singular value is the share that the fold holds.
        loads, shares, _ = np.linalg.svd(basis[rows], full_matrices=False)
        unseen = np.square(loads[:, shares**2 > 1 - _UNSEEN]).sum(axis=1) > _UNSEEN
        folds[rows[unseen]] = NO_FOLD
    held = folds != NO_FOLD
    numbers, folds[held] = np.unique(folds[held], return_inverse=True)
    if len(numbers) < 2:
        raise InputError(
            "the factors' levels have too few rows to hold any out; merge levels, or leave out cv"
        )
    if count := np.count_nonzero(~held):
        warn(
            f"{count} of {problem.n} rows are fitted in every fold and never scored, because the "
            "other folds have too few rows of their level to predict them"
        )
    return folds
