"""Many hyperplanes as a MIP, in which binaries assign each kept row to one of them.

It applies to any λ, under a residual with one axis, a polyhedral norm or a Euclidean one.
`modelling.assignment` gives each row its distance, and those are ordered as in `step-mip`.

The bound is valid because the nearest hyperplane is each row's best choice, and because the big M
of `modelling.big_m.many` cuts off no optimum.
"""

import planefit
from planefit_plugins.engines.applicability import not_many
from planefit_plugins.formulations.alternation import alternation_cost
from planefit_plugins.modelling import ordering as centra
from planefit_plugins.modelling.choice import MOST_BINARIES_FOR_MANY
from planefit_plugins.modelling.formulation import SolverFormulation
from planefit_plugins.modelling.ordering import ModelSize, Ordering


def _size(weights: planefit.Weights) -> ModelSize | str:
    # Asked first, since the size of a λ with many steps takes a pass over all of them.
    if weights.n > MOST_BINARIES_FOR_MANY:
        return f"it is hopeless past {MOST_BINARIES_FOR_MANY} binaries"
    return centra.size(weights)


class AssignmentMip(SolverFormulation):
    """Several hyperplanes by a MIP with one binary for each row and hyperplane."""

    name = "assignment-mip"
    options = frozenset({"count", "sample_weight"})
    ordering = Ordering(_size, centra.write)

    def __init__(self) -> None:
        super().__init__()  # Its spec has no keys.

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        return not_many(problem) or super().declines(problem, backend)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return alternation_cost(problem) + super().cost(problem, backend)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [AssignmentMip]
