"""The heuristic for several hyperplanes: for `prove=False`, and where no exact plan applies.

It applies to any criterion, any residual and every option. Its bound is 0.
"""

import planefit
from planefit_plugins.engines.applicability import EVERY_OPTION, not_many
from planefit_plugins.engines.heuristics.many.descent import answer
from planefit_plugins.engines.heuristics.many.search import alternate
from planefit_plugins.engines.heuristics.warm import descend_together
from planefit_plugins.engines.meter import work


def alternation_cost(problem: planefit.Problem) -> float:
    """Return the expected seconds of the heuristic."""
    return problem.count * work(10_000, 20 * problem.n * problem.d**2)


class Alternation(planefit.Formulation):
    """Several hyperplanes by alternation from many starts: quick, but with no proof."""

    name = "alternation"
    exact = False
    options = EVERY_OPTION

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        return not_many(problem)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return alternation_cost(problem)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        if context.fresh_starts == 0:
            descend_together(problem, context)
            return answer(context, 0.0, "not_asked")
        return answer(context, 0.0, "not_asked" if alternate(problem, context) else "time_limit")


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [Alternation]
