"""Subset selection: `max_features` and the `l0` penalty.

It applies to any residual, any criterion and any other option but `count`. The optimum is the
least, over the supports, of the optimum on a support's columns plus its `l0` penalty. Each of
those is an ordinary problem, which core solves. The modules of `engines.search.subsets` say why the
bounds that spare most of them are valid.
"""

import math

import planefit
from planefit_plugins.engines.meter import work
from planefit_plugins.engines.search.driver import Tree
from planefit_plugins.engines.search.subsets.supports import Supports, is_squares
from planefit_plugins.engines.search.subsets.swaps import select_by_swaps
from planefit_plugins.engines.search.subsets.terms import TermTree
from planefit_plugins.engines.search.subsets.tree import SubsetTree

# With at most this many supports, or columns, least squares is proved in about the time of a
# thorough heuristic. So the heuristic is then cut short.
_FEW, _FEW_COLUMNS = 1e6, 42
# Under least squares even `prove=False` gets so many nominal seconds of the tree, if its Gram
# matrix takes fewer products than this.
_QUICK_SECONDS, _SMALL = 0.05, 1e9
# Without a time limit, no search begins that must solve supports for more nominal seconds.
_MAX_SECONDS = 30.0


def _count(problem: planefit.Problem, fixed: int = 0) -> float:
    """Return about how many supports there are, beside `fixed` predictors that all of them have."""
    free = problem.d - 1 - fixed
    size = free // 2 if problem.max_features is None else problem.max_features - fixed
    return float(min(math.comb(free, size), 10**100))


class FeatureSearch(planefit.Formulation):
    """Branch and bound over the sets of predictors, started from forward selection and swaps."""

    name = "feature-search"
    options = frozenset(
        {"max_features", "l0", "terms", "l1", "l2", "sample_weight", "signed_lambdas"}
        | {"equalities", "inequalities", "normal_within", "parallel_to"}
    )

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if problem.options & {"max_features", "l0"}:
            return None
        return "there is no max_features and no l0 penalty"

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        # It gives up by itself, and no solver has been seen to go further, so it ranks first.
        return work(2000, 20 * problem.n * problem.d)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        supports, settings = Supports(problem, context), context.settings
        if "terms" in problem.options:
            return _by_terms(supports)
        if len(supports.required) > supports.limit:
            raise _infeasible(supports)
        count, squares = _count(problem, len(supports.required)), is_squares(problem)
        proving = settings.prove or (squares and problem.n * problem.d**2 < _SMALL)
        short = count < _FEW or (settings.prove and problem.d <= min(_FEW_COLUMNS, problem.n))
        order = select_by_swaps(supports, brief=squares and supports.vertical and short and proving)
        search = supports.search
        if context.incumbent is not None:
            if search.exact:
                return planefit.Candidate(context.incumbent)
            if reason := context.exhausted():
                return planefit.Candidate(context.incumbent, 0.0, reason)
            if not proving:
                return planefit.Candidate(context.incumbent, 0.0, "not_asked")
            unpruned = not (supports.convex or supports.alpha or supports.needs_columns)
            long = count * supports.solve_work(supports.limit) > _MAX_SECONDS
            if unpruned and long and settings.time_limit is None:
                return planefit.Candidate(context.incumbent, 0.0, "work_limit")
        tree = SubsetTree(supports, order, math.inf if settings.prove else _QUICK_SECONDS)
        return _searched(supports, tree)


def _by_terms(supports: Supports) -> planefit.Candidate:
    """Select whole terms, some of which have several columns."""
    context, tree = supports.context, TermTree(supports)
    tree.select()
    if context.incumbent is not None and not (context.settings.prove or supports.search.exact):
        return planefit.Candidate(context.incumbent, 0.0, context.exhausted() or "not_asked")
    tree.prepare_bounds()
    return _searched(supports, tree)


def _searched(supports: Supports, tree: Tree) -> planefit.Candidate:
    """Run a tree, and return the answer or say why there is none."""
    search = supports.search
    reason = search.run(tree)
    if supports.context.incumbent is not None:
        return search.candidate(search.bound(tree), reason)
    if math.isinf(search.bound(tree)):
        raise _infeasible(supports)
    raise supports.failure or planefit.NoPlanError(
        f"the search stopped before it found {_limit(supports)} predictors on which the "
        "constraints can hold, though there may be some; raise time_limit or max_features"
    )


def _limit(supports: Supports) -> int:
    most = supports.problem.max_features
    return supports.limit if most is None else most


def _infeasible(supports: Supports) -> planefit.InfeasibleError:
    return planefit.InfeasibleError(
        f"no hyperplane meets the constraints with max_features={_limit(supports)}: they need "
        "more predictors; raise it, or loosen a constraint"
    )


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [FeatureSearch]
