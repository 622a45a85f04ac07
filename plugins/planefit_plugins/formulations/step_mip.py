"""Any λ by its steps: one binary a row for each rank after which λ falls.

Cut the graph of λ into horizontal slabs, and group those that end at the same rank m. Each group
is a sum of k-centra of the m closest rows, which binaries choose. A rise of λ needs no binary.

The bound is valid because the closest rows are the best choice for every group at once, at which
the groups add up to the criterion, and because the big M of `modelling.region` cuts off no optimum.
"""

import planefit
from planefit_plugins.modelling import costs, driver, layers, recipe
from planefit_plugins.modelling.outline import Outline

# Each step costs n rows or n binaries. With more, the other orderings are no larger.
_MOST_STEPS = 100
# Where a formulation for that very λ applies, it writes the same program, and should be named.
_GENERALITY = 1.01


def _outline(weights: planefit.Weights) -> Outline | str:
    if len(weights.steps) > _MOST_STEPS:
        return f"λ has {len(weights.steps):,} steps, and it takes at most {_MOST_STEPS}"
    return layers.outline(layers.split(weights.lambdas, weights.steps), weights.n)


ORDERING = recipe.Ordering(_outline, layers.write)


class StepMip(planefit.Formulation):
    """A MIP for any λ, with one binary a row for each fall of λ."""

    name = "step-mip"
    examples = ("step-mip", "step-mip:norm=disjunctive")
    native = False

    def __init__(self, norm: str = "auto", power: str = "auto", switch: str = "auto") -> None:
        self.keys = recipe.Keys(norm, power, switch)

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        return recipe.declines(problem, backend, ORDERING, self.keys)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return _GENERALITY * costs.seconds(problem, backend, ORDERING, self.keys)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        return driver.solve(problem, context, ORDERING, self.keys)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [StepMip]
