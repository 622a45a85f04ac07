"""The general ordering MIP, for any λ: a binary w_ij puts row i at rank j.

Minimise Σ λ_j t_j^p, where w is a permutation, t is ascending, and |r_i| ≤ t_j + M(1 − w_ij).
Sorting comes before the power, so that M is a distance and not its p-th power. A row of an earlier
rank is within t_j too, so the switch is tightened to Σ_{k≤j} w_ik. Trimmed ranks need no t, and
their order is immaterial, so they have no binaries. The least weight is the same in every order,
so it is put on the unsorted distances.

The bound is valid because t_j is at least the j-th smallest distance, with equality for the sorting
permutation, and because the big M of `modelling.big_m` cuts off no optimum. Its relaxation is
weak: expect proofs for about ten rows.
"""

import numpy as np

import planefit
from planefit_plugins.modelling.formulation import MipFormulation
from planefit_plugins.modelling.model import Model
from planefit_plugins.modelling.ordering import ModelSize, Ordering


def _size(weights: planefit.Weights) -> ModelSize:
    n, m = weights.n, weights.kept
    unsorted = n if m == n and not weights.skipped else 0
    return ModelSize(
        variables=n * m + m + unsorted,
        rows=2 * n * m + n + 2 * m + 2 * unsorted,
        binaries=n * m,
        powers=m - weights.skipped + unsorted,
    )


def _write(model: Model) -> None:
    builder, kept = model.builder, len(model.caps)
    placed = builder.binaries(1.0 * (model.ranks[:, None] == np.arange(kept)))
    builder.rows((placed.T, 1.0), lower=1.0, upper=1.0)
    builder.rows((placed, 1.0), lower=float(kept == model.n), upper=1.0)
    ordered = builder.variables(np.sort(model.start)[:kept], 0.0, model.caps)
    if kept > 1:
        builder.rows((ordered[:-1], 1.0), (ordered[1:], -1.0), upper=0.0)
    for rank in range(kept):
        model.bound_if(ordered[rank : rank + 1], placed[:, rank], also=placed[:, :rank])
    least = model.lambdas.min() if model.keeps_all else 0.0
    if least > 0:
        model.add_cost(model.distances(), least)
    if len(weighted := np.flatnonzero(model.lambdas > least)):
        model.add_cost(ordered[weighted], model.lambdas[weighted] - least)


class OrderingMip(MipFormulation):
    """The general ordering MIP, with n² binaries, for any λ."""

    name = "ordering-mip"
    examples = ("ordering-mip", "ordering-mip:norm=disjunctive,power=tower")
    ordering = Ordering(_size, _write)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [OrderingMip]
