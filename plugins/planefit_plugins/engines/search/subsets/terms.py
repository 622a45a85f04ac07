"""Subset selection where a term of several columns, such as a factor, is taken or left whole.

The optimum is the least, over the sets of at most `max_features` terms, of the optimum on a set's
columns plus α for each of its terms. A node has chosen terms and an ordered list of free ones, and
stands for every set that adds some of these. It splits on whether the first free term is taken.
A column can only help, so a bound on all the node's columns together holds for each of its sets.
Under `l0`, the chosen terms alone are a node of their own, so the others pay for one term more.
"""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np

import planefit
from planefit.numerics import EPS
from planefit_plugins.engines.meter import Meter, affords, work
from planefit_plugins.engines.search.driver import too_slow
from planefit_plugins.engines.search.subsets.squares import Squares
from planefit_plugins.engines.search.subsets.supports import Support, Supports, support_of
from planefit_plugins.engines.search.subsets.surrogate import Surrogate

#: Indices of `Problem.terms`.
Terms = tuple[int, ...]

# In each round of the heuristic, core solves so many of the neighbours that least squares likes.
_FINALISTS = 4
# Nominal seconds after which the heuristic only adds terms, and no longer swaps them.
_EFFORT = 2.0
# By how much the pace so far may overstate the rest of the search, with bounds and without.
_PACE_ERROR_PRUNING, _PACE_ERROR = 300.0, 5.0


class _Node(NamedTuple):
    chosen: Terms
    free: Terms
    #: On the loss, without the `l0` penalty.
    bound: float
    #: Whether `bound` is that of these very columns, and was not just inherited.
    bounded: bool = False


class TermTree:
    """A depth-first search over the sets of terms. `select` must come first."""

    def __init__(self, supports: Supports) -> None:
        problem = supports.problem
        self.supports, self.search, self.meter = supports, supports.search, supports.search.meter
        self.terms = problem.terms
        self.limit = len(self.terms) if problem.max_features is None else problem.max_features
        self.alpha = problem.penalty.alpha if problem.penalty and "l0" in problem.options else 0.0
        self.squares: Squares | None = None
        self.open: list[_Node] = []

    def _columns(self, terms: Terms) -> Support:
        return support_of(chain.from_iterable(self.terms[k].columns for k in terms))

    def _used(self, plane: planefit.Plane) -> Terms:
        return tuple(k for k, term in enumerate(self.terms) if plane.normal[[*term.columns]].any())

    def select(self) -> None:
        """Report a good plane by stepwise selection, and open the root, the best terms first."""
        supports, context = self.supports, self.supports.context
        problem, meter = supports.problem, Meter(context)
        context.report(problem.feasible_plane)
        supports.solve((), meter)
        chosen = self._used(
            problem.feasible_plane if context.incumbent is None else context.incumbent
        )
        with np.errstate(all="ignore"):
            surrogate = Surrogate(supports, np.random.default_rng(context.settings.seed), meter)
            order, before = list(range(len(self.terms))), math.inf
            while not (meter.late or self.search.exact):
                ranked = self._ranked(surrogate, self._neighbours(chosen, meter.total < _EFFORT))
                for terms in ranked[:_FINALISTS]:
                    if not meter.late:
                        supports.solve(self._columns(terms), meter)
                order = list(dict.fromkeys(chain(*ranked, order)))
                if context.incumbent is None or not context.objective < before:
                    break
                before, chosen = context.objective, self._used(context.incumbent)
        self._open((), tuple(dict.fromkeys([*chosen, *order])), 0.0, bounded=False)

    def _open(self, chosen: Terms, free: Terms, bound: float, *, bounded: bool) -> None:
        """Open the nodes of the chosen terms with any of the free ones, or with none."""
        if len(chosen) == self.limit:
            free, bounded = (), False
        elif not self.alpha and len(chosen) + len(free) <= self.limit:
            chosen, free = chosen + free, ()  # more terms cost nothing
        self.open.append(_Node(chosen, free, bound, bounded))
        if self.alpha and free:
            self.open.append(_Node(chosen, (), bound))

    def _price(self, node: _Node) -> float:
        """Return the least `l0` penalty of a node's sets."""
        return self.alpha * (len(node.chosen) + bool(node.free))

    def _neighbours(self, chosen: Terms, swapping: bool) -> list[Terms]:
        """Return the allowed sets that add, drop or swap one term."""
        fewer = [tuple(k for k in chosen if k != dropped) for dropped in chosen]
        others = [k for k in range(len(self.terms)) if k not in chosen]
        sets = [(*some, k) for some in [chosen, *fewer * swapping] for k in others]
        return [each for each in [*sets, *fewer * bool(self.alpha)] if len(each) <= self.limit]

    def _ranked(self, surrogate: Surrogate, sets: list[Terms]) -> list[Terms]:
        """Sort sets by the objective of a least squares fit, with the incumbent's rows' weights."""
        plane, row_weights = self.supports.context.incumbent, surrogate.base
        if plane is not None:
            row_weights = surrogate.row_weights(surrogate.sample.distances(plane)[None])[0]

        def value(terms: Terms) -> float:
            if surrogate.meter.late:
                return math.inf
            fit = surrogate.fit(self._columns(terms), surrogate.sample.response, row_weights)
            return fit.value + self.alpha * len(terms)

        return sorted(sets, key=value)

    def prepare_bounds(self) -> None:
        """Set up the bounds by least squares, where they hold and can be afforded."""
        problem, context = self.supports.problem, self.supports.context
        cost = work(0, problem.n * problem.d * (20 + problem.d / 30))
        if problem.ordered and self.supports.convex and affords(context, cost):
            with np.errstate(all="ignore"):
                self.squares = Squares(self.supports, self.meter)

    def is_open(self) -> bool:
        """Say whether any node is left."""
        return bool(self.open)

    def bound(self) -> float:
        """Return the least bound of the open nodes."""
        return min((node.bound + self._price(node) for node in self.open), default=math.inf)

    def out_of_reach(self, spent: float, left: float) -> bool:
        """Judge by the share of the sets that are closed."""
        total = self._count(_Node((), tuple(range(len(self.terms))), 0.0))
        done = 1 - sum(map(self._count, self.open)) / total
        pruning = self.supports.convex or self.alpha
        return too_slow(done, spent, left, _PACE_ERROR_PRUNING if pruning else _PACE_ERROR)

    def _count(self, node: _Node) -> int:
        """Return how many sets of a node may have to be solved."""
        room = min(self.limit - len(node.chosen), len(node.free))
        return sum(math.comb(len(node.free), k) for k in range(0 if self.alpha else room, room + 1))

    def advance(self) -> planefit.StopReason | None:
        """Close the next node, or split it."""
        chosen, free, bound, bounded = node = self.open.pop()
        self.meter.tick(30, len(self.terms) * (len(self.open) + 10))
        price = self._price(node)
        wanted = max(0.0, self.search.cutoff * (1 + 4 * EPS) - price)
        columns = self._columns(chosen + free)
        if bound < wanted and not bounded:
            bound = max(bound, self._least_squares(columns, wanted))
        if bound >= wanted:
            return None
        if not free:
            solved = self.supports.solve(columns, self.meter, wanted)
            self.search.close(max(bound, solved.bound) + price, solved.reason)
            return None
        if not bounded:
            bound = max(bound, self._superset(columns, wanted))
        if bound < wanted:
            if not self.alpha:
                self._open(chosen, free[1:], bound, bounded=False)
            elif free[1:]:
                self.open.append(_Node(chosen, free[1:], bound))
            self._open((*chosen, free[0]), free[1:], bound, bounded=True)
        return None

    def _least_squares(self, columns: Support, wanted: float) -> float:
        if self.squares is None or len(columns) > self.squares.widest or math.isinf(wanted):
            return 0.0
        with np.errstate(all="ignore"):
            return float(self.squares.whole(np.array([columns], dtype=np.intp), wanted)[0])

    def _superset(self, columns: Support, wanted: float) -> float:
        """Bound a node by solving the problem on all its columns, if that is a cheap one."""
        supports, problem = self.supports, self.supports.problem
        if supports.needs_columns and supports.part(columns) is None:
            return math.inf
        directions = problem.residual.extreme_point_count(problem.d) or math.inf
        cheap = supports.convex and directions <= problem.d and len(columns) + 2 < problem.n
        if not cheap or (self.squares is not None and self.squares.tight):
            return 0.0
        return supports.solve(columns, self.meter, wanted).bound
