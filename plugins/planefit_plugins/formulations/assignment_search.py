"""Branch and bound over the assignment of rows to several hyperplanes.

It applies to a sum of the smallest ε^p, to a single rank and to a truncated power, under any
residual. It takes every option, save a penalty on a single rank and weights under a threshold. Its
time grows exponentially with the rows, so it declines all but small problems.
`engines.search.assignments.tree` says why its bound is valid.
"""

import math

import planefit
from planefit_plugins.engines.applicability import EVERY_OPTION, not_many, not_ordered
from planefit_plugins.engines.heuristics.many.descent import answer
from planefit_plugins.engines.heuristics.many.search import alternate
from planefit_plugins.engines.meter import work
from planefit_plugins.engines.search.driver import Search
from planefit_plugins.formulations.alternation import alternation_cost

_MAX_ROWS = 100
# With more nodes than this before the first bound, no search would ever be finished.
_MAX_FIRST_NODES = 1e10


def _first_nodes(problem: planefit.Problem) -> float:
    """Return about how many ways there are to give each hyperplane more rows than it can hold."""
    kept, count = problem.weights.kept if problem.ordered else problem.n // 2, problem.count
    depth = min(count * (problem.d + 1), kept)
    ways = math.comb(problem.n - kept + depth, depth) * count**depth
    return float(ways // math.factorial(min(count, depth)))


def _truncation_factor(problem: planefit.Problem) -> float | None:
    """Return the c for which the criterion is c Σ min(ε, threshold)^p, if there is one."""
    loss = problem.aggregator
    return loss.truncation_factor if isinstance(loss, planefit.SeparableLoss) else None


def _not_separable(problem: planefit.Problem) -> str | None:
    """Say so if, with the rows given out, the hyperplanes cannot be solved one by one."""
    if _truncation_factor(problem):
        return None if problem.sample_weight is None else "rows beyond the threshold cost unequally"
    if not problem.ordered:
        return not_ordered(problem)
    if not (problem.weights.head.constant or problem.weights.quantile):
        return "the criterion is not a sum of the smallest distances, nor a single rank"
    if problem.weights.skipped and problem.penalty is not None:
        return "under a single rank, a penalty ties the hyperplanes together"
    return None


class AssignmentSearch(planefit.Formulation):
    """Several hyperplanes by branch and bound over the assignment of a few rows."""

    name = "assignment-search"
    options = EVERY_OPTION

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if reason := not_many(problem) or _not_separable(problem):
            return reason
        if problem.n > _MAX_ROWS or _first_nodes(problem) > _MAX_FIRST_NODES:
            return "there are too many ways to share out the rows"
        return None

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        node = problem.count * (10 * (problem.d + 1) ** 3 + 50 * problem.n)
        return alternation_cost(problem) + work(5000, _first_nodes(problem) * node)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        if not alternate(problem, context):
            return answer(context, 0.0, "time_limit")
        if not context.settings.prove:
            return answer(context, 0.0, "not_asked")
        # These modules hold kernels.
        from planefit_plugins.engines.search.assignments.inliers import InlierTrees
        from planefit_plugins.engines.search.assignments.tree import AssignmentTree

        search = Search(problem, context)
        if factor := _truncation_factor(problem):
            return search.prove(InlierTrees(search, factor))
        return search.prove(
            AssignmentTree(search, problem, expected_seconds=self.cost(problem, None))
        )


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [AssignmentSearch]
