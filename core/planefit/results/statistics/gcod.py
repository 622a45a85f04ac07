"""The generalised coefficient of determination."""

import numpy as np

from planefit.numerics import Floats, middle_of
from planefit.problem.location import best_weighted_location
from planefit.problem.problem import Problem


def gcod(problem: Problem, distances: Floats, *, proved: bool) -> float:
    """Return 1 − Φ/Φ0, where Φ0 is the optimum among the models "response = constant".

    Both have the rows' weights, and neither has a penalty. The constant is free, except that it
    is 0 for a fit that must pass through the origin.
    """
    length = float(problem.residual.dual_norm(np.eye(1, problem.d, problem.response)[0]))
    if length == 0:
        return 1.0  # such models are infinitely far from the points
    response = problem.points[:, problem.response]
    if problem.fixed_point is not None and not problem.fixed_point.any():
        baseline = response / length
    else:
        values = (response - middle_of(response)) / length
        if problem.factors is None:
            baseline = values - problem.criterion.best_constant(values)
        else:
            baseline = values - best_weighted_location(values, problem.factors, problem.weights)
    measure = problem.weights.root if problem.ordered else problem.loss
    p = problem.weights.p if problem.ordered else 1.0
    constant, reached = measure(problem.weighted(baseline)), measure(problem.weighted(distances))
    if constant == 0:
        # Only a constraint can keep a fit from the constant that is exact.
        return 0.0 if reached and problem.constraints is not None else 1.0
    with np.errstate(over="ignore"):
        value = float(1 - (reached / constant) ** p)
    # Where the best constant is allowed, a proved fit can trail it only by its gap.
    return max(value, 0.0) if proved and problem.constraints is None else value
