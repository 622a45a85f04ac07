"""Any λ by its steps: one binary a row for each rank after which λ falls.

Cut the graph of λ into horizontal slabs, and group those that end at the same rank m. Each group
is a sum of k-centra of the m closest rows, which binaries choose. A rise of λ needs no binary.

The bound is valid because the closest rows are the best choice for every group at once, at which
the groups add up to the criterion, and because the big M of `modelling.region` cuts off no optimum.
"""

import planefit
from planefit_plugins.modelling import choice as recipe
from planefit_plugins.modelling import ordering as layers
from planefit_plugins.modelling.formulation import ComposedMip
from planefit_plugins.modelling.outline import Outline

# Each step costs n rows or n binaries. With more, the other orderings are no larger.
_MOST_STEPS = 100
# Where a formulation for that very λ applies, it writes the same program, and should be named.
_GENERALITY = 1.01


def _outline(weights: planefit.Weights) -> Outline | str:
    if len(weights.steps) > _MOST_STEPS:
        return f"λ has {len(weights.steps):,} steps, and it takes at most {_MOST_STEPS}"
    return layers.outline(layers.split(weights.lambdas, weights.steps), weights.n)


class StepMip(ComposedMip):
    """A MIP for any λ, with one binary a row for each fall of λ."""

    name = "step-mip"
    examples = ("step-mip", "step-mip:norm=disjunctive")
    ordering = recipe.Ordering(_outline, layers.write)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return _GENERALITY * super().cost(problem, backend)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [StepMip]
