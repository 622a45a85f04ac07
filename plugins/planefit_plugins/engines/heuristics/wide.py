"""The heuristic for one hyperplane under a penalty, where columns far outnumber rows.

Any set of rows can then be fitted exactly, so elemental starts say nothing. The multistart runs on
a few screened columns instead. From its fit, and from the best constant, concentration steps follow
on all the columns. Each is a convex penalised regression on the kept rows, as in sparse LTS.
"""

from dataclasses import replace

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.engines.heuristics.descent import majorant
from planefit_plugins.engines.wide.reduction import FEW_PREDICTORS, fit_on_columns, screened_columns

_MAX_STEPS = 30
# The least relative gain that earns another step.
_GAIN = 1e-7


def fit_wide(problem: planefit.Problem, context: planefit.Context) -> None:
    """Report a good plane to `context`. The criterion is λ or a separable loss."""
    context.report(problem.feasible_plane)
    if not problem.ordered:
        # Rows beyond a threshold never come back, so begin once with all the rows within it.
        _descend(problem, context, np.zeros(problem.n), np.inf)
    # Under a time limit the order matters. A lasso is sparse, so it starts better on few columns.
    for screened in (True, False) if "l1" in problem.options else (False, True):
        planes: list[planefit.Plane] | None = [problem.feasible_plane]
        if screened and not context.out_of_time():
            planes = fit_on_columns(problem, context, screened_columns(problem, FEW_PREDICTORS))
        for plane in planes or []:
            sizes = np.abs(problem.weighted(problem.distances(plane)))
            _descend(problem, context, sizes, problem.objective(plane))


def _descend(
    problem: planefit.Problem, context: planefit.Context, sizes: Floats, objective: float
) -> None:
    """Minimise the criterion's majorant at these distances, and repeat while that helps."""
    if "parallel_to" in problem.options:
        return  # a step would not be convex, so core would hand it back to this heuristic
    solved = None
    for _ in range(_MAX_STEPS):
        rows, factors, weights = majorant(problem, sizes)
        factors = np.ones(len(rows)) if factors is None else factors
        factors = factors if problem.factors is None else factors * problem.factors[rows]
        if context.out_of_time() or (state := (rows.tobytes(), factors.tobytes())) == solved:
            break
        part = replace(
            problem.on_rows(rows, planefit.OrderedAggregator.given(weights.lambdas, weights.p)),
            sample_weight=None if np.all(factors == 1) else factors**weights.p,
        )
        # Asking for a proof keeps this heuristic from being chosen for its own convex step.
        plane, solved = context.solve(part, prove=True).plane, state
        context.report(plane)
        sizes = np.abs(problem.weighted(problem.distances(plane)))
        before, objective = objective, problem.objective(plane)
        if not objective < before * (1 - _GAIN):
            break
