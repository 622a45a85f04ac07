"""Whether a criterion treats the two sides of a hyperplane alike."""

import math

import numpy as np

from planefit.numerics import Floats
from planefit.problem.losses import ConvexLoss
from planefit.problem.problem import Problem

# Two values of a criterion count as equal within this fraction, far above the rounding of a sum.
_TOLERANCE = 1e-9


def is_symmetric(problem: Problem, distances: Floats) -> bool:
    """Say whether the criterion f has f(−r) = f(r), as least squares has and a quantile has not.

    A criterion that does not declare it is tried at a fit's signed distances r, (n,), and at |r|,
    since the differences between the sides may cancel in r.
    """
    criterion = problem.criterion
    if problem.ordered or (isinstance(criterion, ConvexLoss) and criterion.even):
        return True
    return all(
        math.isclose(float(problem.loss(r)), float(problem.loss(-r)), rel_tol=_TOLERANCE)
        for r in (distances, np.abs(distances))
    )
