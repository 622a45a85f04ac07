"""Branch and bound over hyperplanes, started from concentration steps.

It applies to any λ, any separable loss and any M-scale, under any residual. It branches on the d
numbers of the hyperplane, not on the order of the n rows, so its time grows about in proportion to
n, and steeply with d. docs/bounds.md says why each bound is valid.
"""

import math

import planefit
from planefit_plugins.engines.applicability import EXTENSIONS, not_reweightable
from planefit_plugins.engines.batches.concentration import Squares
from planefit_plugins.engines.heuristics.multistart import STARTS
from planefit_plugins.engines.options import ENGINE_OPTIONS, FRAMED
from planefit_plugins.engines.relaxation import relaxed, relaxed_bound
from planefit_plugins.engines.search.boxes.cost import expected_work
from planefit_plugins.formulations.concentration import heuristic_cost, quick_fit

# Beyond this, a search ends only if the data lie almost exactly on a hyperplane.
_MAX_COLUMNS = 12
# A search that expects less work than this, in nominal seconds, begins with fewer random starts.
_SHORT = 0.1
# A convex criterion has quicker plans, so this plan's cost is multiplied by the first number to
# rank it after them. The exception is a smooth norm on at least the second number of columns.
_CONVEX_PENALTY, _CONVEX_COLUMNS = 30.0, 6


class BranchAndBound(planefit.Formulation):
    """Branch and bound over boxes of hyperplanes, started from concentration steps."""

    name = "branch-and-bound"
    options = FRAMED | ENGINE_OPTIONS | EXTENSIONS

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if problem.d > _MAX_COLUMNS:
            return f"boxes of hyperplanes are too many beyond {_MAX_COLUMNS} columns"
        return not_reweightable(problem)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        seconds = heuristic_cost(problem) + expected_work(problem)
        if problem.ordered and problem.weights.non_decreasing:
            smooth = problem.residual.extreme_point_count(problem.d) is None
            if not (smooth and not problem.weights.quantile and problem.d >= _CONVEX_COLUMNS):
                return _CONVEX_PENALTY * seconds
        elif isinstance(problem.aggregator, planefit.ConvexLoss):
            return _CONVEX_PENALTY * seconds
        return seconds

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        if not context.settings.prove:
            return planefit.Candidate(quick_fit(problem, context), 0.0, "not_asked")
        from planefit_plugins.engines.search.boxes.tree import prove

        # A short search finds what a short heuristic misses, at less cost.
        short = problem.ordered and problem.weights.block and expected_work(problem) < _SHORT
        starts = min(STARTS, 5 * 2**problem.d) if short else STARTS
        # Collinear predictors are normally dropped, but not if a constraint names them. The loss is
        # then constant along a line of hyperplanes, and no box on that line can be closed.
        free = relaxed(problem)
        flat = free is not None and len(free.redundant) > len(problem.redundant)
        start = quick_fit(problem, context, starts) if flat else None
        bound = 0.0
        if flat or (problem.ordered and problem.weights.non_decreasing):
            # Without its inequalities the problem is quicker, and they may not bind.
            bound = relaxed_bound(problem, context)
            if bound >= min(context.objective, context.cutoff) * (1 - context.settings.tol):
                return planefit.Candidate(context.incumbent or problem.feasible_plane, bound)
        context.report(start or quick_fit(problem, context, starts))
        return prove(problem, context, bound)

    def batch_cost(self, problem: planefit.Problem, settings: planefit.Settings) -> float:
        seconds = expected_work(problem)
        # A batch looks at no clock, so it must be far quicker than any time limit.
        short = seconds < min(_SHORT, (settings.time_limit or math.inf) / 10)
        return seconds if settings.prove and short and Squares.of(problem) else math.inf

    def solve_batch(
        self, batch: planefit.Batch, settings: planefit.Settings
    ) -> planefit.Candidates:
        from planefit_plugins.engines.batches.boxes import prove_all  # it holds kernels

        return prove_all(batch, settings)

    def evidence(self, claim: "planefit.Claim", context: planefit.Context) -> list[str] | None:
        if claim.kind not in ("smallest", "rank", "capped"):
            return None
        from planefit_plugins.engines.evidence.tree import tree_lines

        return tree_lines(claim, context)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [BranchAndBound]
