"""A formulation that joins its own ordering of the residuals to any norm and any power."""

from typing import ClassVar

import planefit
from planefit_plugins.modelling import choice as recipe
from planefit_plugins.modelling import driver
from planefit_plugins.modelling import running_time as costs


class Composed(planefit.Formulation):
    """Subclasses give the ordering. The keys choose how the norm and the power are written."""

    native = False
    options = frozenset(
        {"sample_weight", "equalities", "inequalities", "normal_within", "parallel_to", "l1", "l2"}
    )
    ordering: ClassVar[recipe.Ordering]

    def __init__(self, norm: str = "auto", power: str = "auto") -> None:
        self.keys = recipe.Keys(norm, power)

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        return recipe.declines(problem, backend, self.ordering, self.keys)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return costs.seconds(problem, backend, self.ordering, self.keys)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        return driver.solve(problem, context, self.ordering, self.keys)


class ComposedMip(Composed):
    """One whose ordering has binaries, so that a key also chooses how they switch rows off."""

    def __init__(self, norm: str = "auto", power: str = "auto", switch: str = "auto") -> None:
        self.keys = recipe.Keys(norm, power, switch)
