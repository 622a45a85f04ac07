"""Branch and bound over the assignment of rows to several hyperplanes.

It applies to a sum of the smallest ε^p and to a single rank, under any residual and every option,
save that a single rank takes no penalty. Its time grows exponentially with the rows, so it declines
all but small problems. `engines.several.tree` says why its bound is valid.
"""

import math

import planefit
from planefit_plugins.engines.meter import patience, work
from planefit_plugins.engines.several.descent import answer
from planefit_plugins.engines.several.search import alternate
from planefit_plugins.engines.several.tree import Tree
from planefit_plugins.formulations.several import EVERY_OPTION, alternation_cost, not_several
from planefit_plugins.formulations.structure import not_ordered

_MAX_ROWS = 100
# With more nodes than this before the first bound, no search would ever be finished.
_MAX_FIRST_NODES = 1e10


def _first_nodes(problem: planefit.Problem) -> float:
    """Return about how many ways there are to give each hyperplane more rows than it can hold."""
    kept, count = problem.weights.kept, problem.count
    depth = min(count * (problem.d + 1), kept)
    ways = math.comb(problem.n - kept + depth, depth) * count**depth
    return float(ways // math.factorial(min(count, depth)))


class AssignmentSearch(planefit.Formulation):
    """Several hyperplanes by branch and bound over the assignment of a few rows."""

    name = "assignment-search"
    options = EVERY_OPTION

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if reason := not_several(problem) or not_ordered(problem):
            return reason
        weights = problem.weights
        if not (weights.head.constant or weights.quantile):
            return "the criterion is not a sum of the smallest distances, nor a single rank"
        if weights.skipped and problem.penalty is not None:
            return "under a single rank, a penalty ties the hyperplanes together"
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
        return Tree(problem, context).run(patience(self.cost(problem, None)))
