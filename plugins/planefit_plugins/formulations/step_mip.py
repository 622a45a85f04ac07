"""Any λ by its steps: one binary a row for each rank after which λ falls.

Cut the graph of λ into horizontal slabs, and group those that end at the same rank m. Each group
is a sum of k-centra of the m closest rows, which binaries choose. A rise of λ needs no binary.

The bound is valid because the closest rows are the best choice for every group at once, at which
the groups add up to the criterion, and because the big M of `modelling.big_m` cuts off no optimum.
"""

import planefit
from planefit_plugins.modelling import ordering as centra
from planefit_plugins.modelling.formulation import MipFormulation
from planefit_plugins.modelling.ordering import ModelSize, Ordering

# Each step costs n rows or n binaries. With more, the other orderings are no larger.
_MOST_STEPS = 100
# Where a more special formulation applies, it writes the same program. This ranks it first.
_GENERALITY = 1.01


def _size(weights: planefit.Weights) -> ModelSize | str:
    if len(weights.steps) > _MOST_STEPS:
        return f"λ has {len(weights.steps):,} steps, and it takes at most {_MOST_STEPS}"
    return centra.size(weights)


class StepMip(MipFormulation):
    """A MIP for any λ, with one binary a row for each fall of λ."""

    name = "step-mip"
    examples = ("step-mip", "step-mip:norm=disjunctive")
    ordering = Ordering(_size, centra.write)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return _GENERALITY * super().cost(problem, backend)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [StepMip]
