"""The generalised coefficient of determination."""

import numpy as np

from planefit.arrays import Floats
from planefit.collinearity import middle_of
from planefit.problem import Problem


def gcod(problem: Problem, distances: Floats, *, proved: bool) -> float:
    """Return 1 − Φ/Φ0, where Φ0 is the optimum among the models "response = constant"."""
    length = float(problem.residual.dual_norm(np.eye(problem.d)[problem.response]))
    if length == 0:
        return 1.0  # such models are infinitely far from the points
    response = problem.points[:, problem.response]
    values = (response - middle_of(response)) / length
    baseline = values - problem.aggregator.best_constant(values)
    measure = problem.weights.root if problem.ordered else problem.aggregator.value
    p = problem.weights.p if problem.ordered else 1.0
    constant = measure(baseline)
    value = 1.0 if constant == 0 else float(1 - (measure(distances) / constant) ** p)
    # A proved fit can trail the best constant only by its gap.
    return max(value, 0.0) if proved else value
