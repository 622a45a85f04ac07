"""Branch and bound over hyperplanes, started from concentration steps.

It applies to any λ, to `truncated`, and to any residual. It branches on the d numbers of the
hyperplane, not on the order of the n rows, so its time grows gently with n and steeply with d. The
modules of `engines.search.boxes` say why each bound is valid.
"""

import math
from dataclasses import replace

import planefit
from planefit_plugins.aggregators.truncated import Truncated
from planefit_plugins.engines.heuristics.multistart import STARTS
from planefit_plugins.engines.meter import patience, work
from planefit_plugins.engines.options import ENGINE_OPTIONS, FRAMED
from planefit_plugins.engines.search.boxes.search import prove
from planefit_plugins.formulations.concentration import heuristic_cost, quick_fit
from planefit_plugins.formulations.relaxed import relaxed, relaxed_bound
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
    options = FRAMED | ENGINE_OPTIONS

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if problem.d > _MAX_COLUMNS:
            return f"boxes of hyperplanes are too many beyond {_MAX_COLUMNS} columns"
        return None if isinstance(problem.aggregator, Truncated) else not_ordered(problem)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return heuristic_cost(problem) + _search_work(problem)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        if not context.settings.prove:
            return planefit.Candidate(quick_fit(problem, context), 0.0, "not_asked")
        # A short search finds what a short heuristic misses, at less cost.
        short = problem.ordered and problem.weights.block and _search_work(problem) < _SHORT
        starts = min(STARTS, 15 * 2**problem.d) if short else STARTS
        # Along collinear predictors that the constraints keep in play, no box can be closed.
        free = relaxed(problem)
        flat = free is not None and len(free.redundant) > len(problem.redundant)
        start = quick_fit(problem, context, starts) if flat else None
        bound = 0.0
        if flat or (problem.ordered and problem.weights.non_decreasing):
            # Without its inequalities the problem is quicker, and they may not bind.
            bound = relaxed_bound(problem, context)
            if bound >= min(context.objective, context.cutoff) * (1 - context.settings.tol):
                return planefit.Candidate(context.incumbent or problem.witness, bound)
        start = start or quick_fit(problem, context, starts)
        expected = math.inf if flat else _search_work(problem)
        found = prove(problem, context, context.incumbent or start, patience(expected))
        return replace(found, lower_bound=max(found.lower_bound, bound))


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [BranchAndBound]
