"""A penalised convex criterion on wide data that the interior-point method cannot write.

Ridge is solved in the space of the rows. Otherwise a working set of columns grows by those with the
steepest gradient. The loss's tangent at the fit gives the dual bound. That is tight for a smooth
loss, and loose for one whose optimum lies at a kink.
"""

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.engines.convex.certificate import tangent_offset
from planefit_plugins.engines.convex.losses import Loss
from planefit_plugins.engines.wide.certificate import lower_bound
from planefit_plugins.engines.wide.design import Design
from planefit_plugins.engines.wide.reduction import (
    FEW_PREDICTORS,
    NARROW,
    fit_in_row_space,
    fit_on_columns,
    screened_columns,
)

_MAX_ROUNDS = 20
# A coefficient with less than this fraction of the largest effect leaves the working set.
_NEGLIGIBLE = 1e-7


def solve_reduced(problem: planefit.Problem, loss: Loss, context: planefit.Context) -> float:
    """Report the best fit that is found to `context`, and return a lower bound."""
    design, tol = Design.of(problem), context.settings.tol
    context.report(problem.feasible_plane)
    if fit_in_row_space(problem, context, prove=True):
        return _tangent_bound(design, loss, context)[0]
    columns, needed = screened_columns(problem, FEW_PREDICTORS), screened_columns(problem, 0)
    predictors, bound = np.delete(np.arange(problem.d), problem.response), 0.0
    for _ in range(_MAX_ROUNDS):
        before = context.objective
        fit_on_columns(problem, context, columns, prove=True)
        reached, gradient = _tangent_bound(design, loss, context)
        bound = max(bound, reached)
        assert context.incumbent is not None
        if bound >= context.objective * (1 - tol) or context.exhausted():
            break
        effects = np.abs(context.incumbent.normal[predictors]) * design.lengths
        used = effects > _NEGLIGIBLE * effects.max()
        # The set must stay narrow enough for core to give it a frame.
        room = max(NARROW, 2 * problem.n) - np.count_nonzero(used) - len(needed)
        if room <= 0 or (used.any() and not context.objective < before * (1 - tol / 10)):
            break
        steepest = np.argsort(np.where(used, 0.0, -np.abs(gradient)), kind="stable")
        used[steepest[: min(room, max(FEW_PREDICTORS, np.count_nonzero(used)))]] = True
        columns = np.union1d(predictors[used], needed)
    return bound


def _tangent_bound(design: Design, loss: Loss, context: planefit.Context) -> tuple[float, Floats]:
    """Return the bound from the loss's tangent at the best fit, and its gradient in w."""
    problem = design.problem
    assert context.incumbent is not None
    r = problem.weighted(problem.distances(context.incumbent))
    value, dual = loss.tangent(r)
    offset, gradient = tangent_offset(loss, r, value, dual), dual @ design.x
    return lower_bound(
        design, loss, dual, offset, np.zeros(len(design.rows)), context.objective
    ), gradient
