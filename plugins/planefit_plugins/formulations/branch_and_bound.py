"""Branch and bound over hyperplanes, started from concentration steps.

It applies to any λ and any residual. It branches on the d numbers of the hyperplane, not on the
order of the n rows, so its time grows gently with n and steeply with d. The modules of
`engines.boxes` say why each bound is valid.
"""

import planefit
from planefit_plugins.engines.boxes.search import prove
from planefit_plugins.engines.concentration import STARTS, concentrate
from planefit_plugins.engines.meter import patience, work
from planefit_plugins.formulations.concentration import heuristic_cost
from planefit_plugins.formulations.structure import not_ordered

# A box has 2^d corners, and beyond this no search has been seen to lift its bound from 0.
_MAX_COLUMNS = 8
# Seconds beside which the whole heuristic is cheap.
_SHORT = 0.1


def _search_work(problem: planefit.Problem) -> float:
    """Return the seconds of a search, as fitted to `lts` on the paper's generator."""
    return work(3000, 1300 * problem.n**0.9 * 7**problem.d * max(1, problem.d - 4))


class BranchAndBound(planefit.Formulation):
    """Branch and bound over boxes of hyperplanes, started from concentration steps."""

    name = "branch-and-bound"

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if problem.d > _MAX_COLUMNS:
            return f"boxes of hyperplanes are too many beyond {_MAX_COLUMNS} columns"
        return not_ordered(problem)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return heuristic_cost(problem) + _search_work(problem)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        if not context.settings.prove:
            return planefit.Candidate(concentrate(problem, context), 0.0, "not_asked")
        # A short search finds what a short heuristic misses, at less cost.
        short = problem.weights.block and _search_work(problem) < _SHORT
        starts = min(STARTS, 15 * 2**problem.d) if short else STARTS
        start = concentrate(problem, context, starts)
        return prove(problem, context, start, patience(_search_work(problem)))


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [BranchAndBound]
