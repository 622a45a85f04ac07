"""The dual of the assignment problem, for non-decreasing λ.

Sorting pairs the largest weights with the largest z_i ≥ ε_i^p, which is the assignment of weights
to rows with the largest total. Its dual is the least Σ v_i + Σ w_j with v_i + w_j ≥ λ_j z_i, in
n² rows.

The bound is valid by linear programming duality, since the assignment polytope has integral
vertices. Some dual optimum has v, w ≥ 0 and none above the largest z, because
0 ≤ λ_j z_i ≤ max z.
"""

import numpy as np

import planefit
from planefit_plugins.modelling.formulation import SolverFormulation
from planefit_plugins.modelling.model import Model
from planefit_plugins.modelling.ordering import ModelSize, Ordering


def _size(weights: planefit.Weights) -> ModelSize | str:
    if not weights.non_decreasing:
        return "λ must be non-decreasing"
    n = weights.n
    return ModelSize(variables=3 * n, rows=n * n + 2 * n, powers=n, powers_in_rows=True)


def _write(model: Model) -> None:
    builder, lambdas = model.builder, model.lambdas
    powers = model.raised(model.distances())
    ascending, most = np.sort(builder.start[powers]), builder.upper[powers].max()
    # These values of w make the rows of the sorted assignment tight, and meet all the others.
    duals = np.cumsum(np.diff(lambdas, prepend=0.0) * ascending)
    of_ranks = builder.variables(duals, 0.0, most)
    of_rows = builder.variables((lambdas * ascending - duals)[model.ranks], 0.0, most)
    rows, ranks = np.divmod(np.arange(model.n**2), model.n)
    builder.rows(
        (powers[rows], lambdas[ranks]), (of_rows[rows], -1.0), (of_ranks[ranks], -1.0), upper=0.0
    )
    builder.cost[of_ranks] = builder.cost[of_rows] = 1.0


class AssignmentDual(SolverFormulation):
    """The dual of the assignment problem: a convex model of n² rows for non-decreasing λ."""

    name = "assignment-dual"
    examples = ("assignment-dual", "assignment-dual:power=cone")
    ordering = Ordering(_size, _write)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [AssignmentDual]
