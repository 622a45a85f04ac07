"""Branch and bound over the rows that are kept.

It applies to trimmed squares and to a single rank, under a Euclidean norm or a ball with few
extreme directions. Its time depends on how many rows may be dropped, so it takes over from boxes
of hyperplanes where rows are few and columns many. docs/row-bounds.md says why its bounds are
valid.
"""

import planefit
from planefit_plugins.engines.applicability import not_ordered
from planefit_plugins.engines.options import ENGINE_OPTIONS, FRAMED
from planefit_plugins.engines.search.driver import Search
from planefit_plugins.engines.search.rows.design import MAX_DIRECTIONS, form_count
from planefit_plugins.engines.search.rows.effort import search_seconds
from planefit_plugins.formulations.concentration import heuristic_cost, quick_fit

_MAX_ROWS = 200
# No search is begun that is expected to take more seconds than this.
_MAX_SECONDS = 1e5


class RowSearch(planefit.Formulation):
    """Branch and bound over the sets of kept rows, for few rows in many columns."""

    name = "row-search"
    options = FRAMED | ENGINE_OPTIONS

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if not problem.ordered:
            return not_ordered(problem)
        weights = problem.weights
        squares = weights.block and not weights.skipped and weights.p == 2
        if weights.kept == weights.n or not (squares or weights.quantile):
            return "the criterion is not trimmed squares or a single rank below the last"
        if form_count(problem) is None:
            return f"the ball is not round, nor has it at most {MAX_DIRECTIONS} extreme directions"
        if problem.n > _MAX_ROWS or search_seconds(problem) > _MAX_SECONDS:
            return "there are too many sets of rows"
        return None

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return heuristic_cost(problem) + search_seconds(problem)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        start = quick_fit(problem, context)
        if not context.settings.prove:
            return planefit.Candidate(start, 0.0, "not_asked")
        from planefit_plugins.engines.search.rows.tree import RowTree  # it holds kernels

        context.report(start)
        search = Search(problem, context)
        return search.prove(RowTree(search))


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [RowSearch]
