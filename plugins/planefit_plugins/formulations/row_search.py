"""Branch and bound over the rows that are kept.

It applies to trimmed squares and to a single rank, under a Euclidean norm or a ball with few
extreme directions. Its time depends on how many rows may be dropped, so it takes over from boxes
of hyperplanes where rows are few and columns many. `engines.search.rows` says why its bounds are
valid.
"""

import math

import numpy as np

import planefit
from planefit_plugins.engines.meter import patience, work
from planefit_plugins.engines.options import ENGINE_OPTIONS, FRAMED
from planefit_plugins.engines.search.rows.tree import Tree
from planefit_plugins.formulations.concentration import heuristic_cost, quick_fit
from planefit_plugins.formulations.structure import not_ordered

_MAX_DIRECTIONS = 32
_MAX_ROWS = 100
# No bound exists before d + 1 rows are kept. With more such sets, none would ever be finished.
_MAX_FIRST_SETS = 1e9
# Rows that share a value make singular sets, which have no bound and must be solved one by one.
_TIES_PENALTY = 1e3
# The bounds do not see a constraint or a penalty, so many more sets are solved.
_BLIND_PENALTY = 1e2


def _first_sets(problem: planefit.Problem) -> int:
    depth = min(problem.d + 1, problem.weights.kept)
    return math.comb(problem.n - problem.weights.kept + depth, depth)


class RowSearch(planefit.Formulation):
    """Branch and bound over the sets of kept rows, for few rows in many columns."""

    name = "row-search"
    options = FRAMED | ENGINE_OPTIONS

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if not problem.ordered:
            return not_ordered(problem)
        weights, residual = problem.weights, problem.residual
        squares = weights.block and not weights.skipped and weights.p == 2
        if weights.kept == weights.n or not (squares or weights.quantile):
            return "the criterion is not trimmed squares or a single rank below the last"
        directions = residual.extreme_point_count(problem.d) or math.inf
        if directions > _MAX_DIRECTIONS and residual.euclidean_factor(problem.d) is None:
            return f"the ball is not round, nor has it at most {_MAX_DIRECTIONS} extreme directions"
        if problem.n > _MAX_ROWS or _first_sets(problem) > _MAX_FIRST_SETS:
            return "there are too many sets of rows"
        return None

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        directions = problem.residual.extreme_point_count(problem.d) or problem.d
        node = 10 * (problem.d + 1) ** 3 + problem.n * (50 + 6 * directions)
        search = work(20_000, _first_sets(problem) * node * (4 if problem.weights.quantile else 2))
        ranked, run = np.sort(problem.points, axis=0), (problem.weights.kept + problem.d) // 2
        if problem.axis is not None and np.any(ranked[run:] == ranked[:-run]):
            search *= _TIES_PENALTY
        if problem.options & ENGINE_OPTIONS:
            search *= _BLIND_PENALTY
        return heuristic_cost(problem) + search

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        start = quick_fit(problem, context)
        if not context.settings.prove:
            return planefit.Candidate(start, 0.0, "not_asked")
        return Tree(problem, context, start).run(patience(self.cost(problem, None)))


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [RowSearch]
