"""A MIP for a signed λ with p = 1: a binary for each row's sign, and one a row for each fall of λ.

A negative weight rewards a large distance, so ε_i ≥ |r_i| is not enough. The sign's binary makes it
an equality. With S_k the sum of the k largest ε, the criterion is Σ_j (λ_j − λ_{j−1}) S_{n−j+1}.
A rise of λ is a k-centrum, which is convex. At a fall S_k is to be maximised, so binaries choose
its rows.

The bound is valid because the best choice gives S_k exactly, and because the big M of
`modelling.big_m.signed` cuts off no optimum. Expect proofs for about a dozen rows.
"""

import numpy as np

import planefit
from planefit_plugins.engines.applicability import SIGNED
from planefit_plugins.modelling.big_m import signed
from planefit_plugins.modelling.formulation import SolverFormulation
from planefit_plugins.modelling.model import Model
from planefit_plugins.modelling.ordering import ModelSize, Ordering


def _size(weights: planefit.Weights) -> ModelSize | str:
    if not weights.signed:
        return "no weight is negative, and the other programs are then smaller"
    if weights.p != 1:
        return "a negative weight on ε^p is not convex unless p = 1"
    n, steps = weights.n, len(weights.steps)
    falls = int(np.count_nonzero(np.diff(weights.lambdas) < 0))
    return ModelSize(
        variables=2 * n + steps * (2 * n + 1),
        rows=4 * n + steps * (2 * n + 1),
        binaries=n * (1 + falls),
    )


def _write(model: Model) -> None:
    builder, sizes = model.builder, model.exact_distances()
    most, ascending = builder.upper[sizes], np.sort(model.start)
    builder.cost[sizes] = model.lambdas[0]
    for rank in (np.flatnonzero(np.diff(model.lambdas)) + 1).tolist():
        change, count = model.lambdas[rank] - model.lambdas[rank - 1], model.n - rank
        if change > 0:
            threshold = builder.variables(ascending[rank : rank + 1], 0.0, most.max())
            terms = builder.variables(np.maximum(model.start - ascending[rank], 0.0), 0.0, most)
            builder.rows((sizes, 1.0), (threshold, -1.0), (terms, -1.0), upper=0.0)
            builder.cost[threshold] = change * count
        else:
            chosen = builder.binaries((model.ranks >= rank).astype(float))
            terms = builder.variables(model.start * (model.ranks >= rank), 0.0, most)
            builder.rows((chosen[None], 1.0), lower=count, upper=count)
            builder.rows((terms, 1.0), (sizes, -1.0), upper=0.0)
            builder.rows((terms, 1.0), (chosen, -most), upper=0.0)
        builder.cost[terms] = change


class SignedMip(SolverFormulation):
    """A MIP for λ with negative weights, with a binary for the sign of each residual."""

    name = "signed-mip"
    examples = ("signed-mip", "signed-mip:norm=disjunctive")
    options = frozenset({SIGNED, "sample_weight", "equalities", "inequalities"})
    ordering = Ordering(_size, _write)

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if reason := super().declines(problem, backend):
            return reason
        if signed.affordable(problem):
            return None
        return "no valid big M can be derived for so many rows and columns"


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [SignedMip]
