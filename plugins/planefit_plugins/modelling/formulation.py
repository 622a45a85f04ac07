"""The base classes of the formulations that write programs."""

from typing import ClassVar

import planefit
from planefit_plugins.modelling import choice, driver, running_time
from planefit_plugins.modelling.ordering import Ordering


class SolverFormulation(planefit.Formulation):
    """A subclass gives the ordering. The spec's keys choose how to write the norm and the power."""

    native = False
    options = frozenset(
        {"sample_weight", "equalities", "inequalities", "normal_within", "parallel_to", "l1", "l2"}
    )
    ordering: ClassVar[Ordering]

    def __init__(self, norm: str = "auto", power: str = "auto") -> None:
        self.variants = choice.Variants(norm, power)

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        chosen = choice.choose(problem, backend, self.ordering, self.variants)
        return chosen if isinstance(chosen, str) else None

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        chosen = choice.choose(problem, backend, self.ordering, self.variants)
        if backend is None or isinstance(chosen, str):
            return float("inf")
        return running_time.seconds(problem, backend, chosen)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        chosen = choice.choose(problem, context.backend, self.ordering, self.variants)
        if isinstance(chosen, str):
            raise planefit.NoPlanError(chosen)
        return driver.solve(problem, context, self.ordering, chosen)


class MipFormulation(SolverFormulation):
    """One whose ordering has binaries, so that a key also chooses how they switch rows off."""

    def __init__(self, norm: str = "auto", power: str = "auto", switch: str = "auto") -> None:
        self.variants = choice.Variants(norm, power, switch)
