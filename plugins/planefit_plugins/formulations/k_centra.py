"""The sum of k-centra, for non-decreasing λ.

With z_i ≥ ε_i^p, the criterion is λ_1 Σz + Σ_{r≥2} (λ_r − λ_{r−1}) × the sum of the n − r + 1
largest z. The sum of the k largest is the least k·t + Σ max(z_i − t, 0), so each step of λ costs
n rows, and a constant λ none. With p = 1 and one axis or a block norm, these are linear programs.

The bound is valid because no step is negative: minimising over t gives the criterion exactly.
"""

import planefit
from planefit_plugins.modelling import ordering as centra
from planefit_plugins.modelling.formulation import SolverFormulation
from planefit_plugins.modelling.ordering import ModelSize, Ordering


def _size(weights: planefit.Weights) -> ModelSize | str:
    if not weights.non_decreasing:
        return "λ must be non-decreasing"
    n, steps = weights.n, len(weights.steps)
    if weights.quantile:
        return ModelSize(variables=1, rows=2 * n, powers=1)
    return ModelSize(n + steps * (n + 1), (2 + steps) * n, powers=n, powers_in_rows=steps > 0)


class KCentra(SolverFormulation):
    """The sum of k-centra: a convex model for non-decreasing λ."""

    name = "k-centra"
    examples = ("k-centra", "k-centra:norm=disjunctive,power=tower")
    ordering = Ordering(_size, centra.write)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [KCentra]
