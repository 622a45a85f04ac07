"""The generalised coefficient of determination (GCoD): R² for any residual and criterion."""

import numpy as np

from planefit.numerics import EPS, Floats, middle_of
from planefit.problem.location import best_weighted_location
from planefit.problem.problem import Problem


def gcod(problem: Problem, distances: Floats, *, proved: bool) -> float:
    """Return 1 − Φ/Φ0, where Φ0 is the optimum among the models "response = constant".

    Both have the rows' weights, and neither has a penalty. The constant is free, except that it
    is 0 for a fit that must pass through the origin.

    Args:
        problem: what was minimised.
        distances: the fit's signed distances, (n,), whose criterion is Φ.
        proved: whether the fit is optimal, so that a value below 0 is only its gap.
    """
    # A row's distance from "response = c" is |response − c| / length.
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
    # The ratio is taken of p-th roots, which neither overflow nor underflow.
    measure = problem.weights.root if problem.ordered else problem.loss
    p = problem.weights.p if problem.ordered else 1.0
    of_constant, of_fit = measure(problem.weighted(baseline)), measure(problem.weighted(distances))
    if of_constant == 0 or _ties_to_rounding(problem, baseline):
        # The constant is an exact fit, and only a constraint can make the fit worse than that.
        return 0.0 if of_fit and problem.constraints is not None else 1.0
    with np.errstate(over="ignore"):
        value = float(1 - (of_fit / of_constant) ** p)
    # Where the best constant is allowed, a proved fit can trail it only by its gap.
    return max(value, 0.0) if proved and problem.constraints is None else value


def _ties_to_rounding(problem: Problem, distances: Floats) -> bool:
    """Say whether a signed criterion is 0 but for rounding, as midway between two values."""
    if not (problem.ordered and problem.weights.signed):
        return False
    sizes = np.abs(problem.weighted(distances))
    sizes /= np.partition(sizes, problem.weights.kept - 1)[problem.weights.kept - 1]
    return bool(problem.weights.extreme(sizes * (1 - 16 * EPS), sizes * (1 + 16 * EPS)) <= 0)
