"""Branch and bound over supports.

A node has chosen predictors and an ordered list of free ones, and stands for every support that
adds some of these. Its child i chooses free predictor i and gives up those before it. A column can
only help, so a bound on the chosen and all the free predictors together holds for the whole node.
With the most useful predictor first, most children lack it, and that bound closes them.

Least squares gives such bounds for whole batches of nodes. Where it is loose, the wider problem
itself is solved if that is cheap. A support that no bound closes goes to core.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

import planefit
from planefit_plugins.arrays import Floats, Indices
from planefit_plugins.engines.meter import Meter, affords, warm_allocator, work
from planefit_plugins.engines.search.subsets.leaves import Leaves
from planefit_plugins.engines.search.subsets.squares import Squares
from planefit_plugins.engines.search.subsets.supports import Supports, is_squares

# Elements in the largest array of a step, so that it stays in the cache.
_BATCH = 300_000
# Supersets with more columns than this are not factorised.
_WIDEST = 1500
# After this share of the work budget, a search is given up if its pace would need so many budgets.
# The pace of one that prunes is far less sure, since it meets its hardest nodes first.
_TRIAL = 0.1
_HOPELESS, _HOPELESS_PRUNING, _HOPELESS_BY_SUPERSETS = 5.0, 30.0, 300.0


@dataclass(frozen=True)
class _Brood:
    """Children that wait, held as places in their parents' lists."""

    chosen: Indices  # (parents, size)
    free: Indices  # (parents, count), padded at the end
    parents: Indices
    places: Indices
    #: Without the `l0` penalty.
    bounds: Floats
    #: Each one's estimated share of the whole search.
    shares: Floats

    def only(self, keep: Indices | slice) -> "_Brood":
        parents, places = self.parents[keep], self.places[keep]
        return _Brood(self.chosen, self.free, parents, places, self.bounds[keep], self.shares[keep])


class Tree:
    """One search. Once it has a fit, it stops `seconds` of nominal work after its set-up."""

    def __init__(self, supports: Supports, seconds: float) -> None:
        problem, self.context = supports.problem, supports.context
        self.supports, self.pad = supports, problem.d
        self.meter = Meter(self.context, proving=True)
        self.squares = None
        size = problem.n * problem.d * (20 + min(problem.d, 3000) / 30)
        if problem.ordered and supports.convex and affords(self.context, work(0, size)):
            with np.errstate(all="ignore"):
                self.squares = Squares(supports, self.meter)
        self.tight = self.squares is not None and self.squares.tight
        self.leaves = Leaves(supports, self.squares, self.meter, self.meter.total + seconds)
        self.waiting: deque[_Brood] = deque()
        self._log_factorials = np.append(0.0, np.cumsum(np.log(np.arange(1, problem.d + 1))))

    def bound(self) -> float:
        """Return a bound on the objective over all supports."""
        alpha = self.supports.alpha
        least = [b.bounds.min() + alpha * (b.chosen.shape[1] + 2) for b in self.waiting]
        return float(min(self.supports.cutoff, self.leaves.floor, *least))

    def run(self, order: Indices) -> planefit.StopReason:
        """Search the free predictors in `order`, and return why the bound is no higher."""
        warm_allocator()
        supports, context = self.supports, self.context
        chosen = np.array([supports.required], dtype=np.intp)
        # Without bounds, only the price of their size closes supports, so the small come first.
        by_size = bool(supports.alpha) and not supports.convex
        begun = context.spent()
        with np.errstate(all="ignore"):
            if supports.alpha or chosen.size == supports.limit:
                self.leaves.settle(chosen, np.zeros(1))
            self._expand(chosen, order[None], np.zeros(1), np.ones(1))
            while self.waiting:
                context.report(lower_bound=self.bound())
                if reason := self.leaves.stop:
                    return reason
                if context.incumbent and self._hopeless(begun):
                    return "work_limit"
                self._step(self.waiting.popleft() if by_size else self.waiting.pop(), by_size)
        return context.exhausted() or self.leaves.reason

    def _hopeless(self, begun: float) -> bool:
        spent = self.context.spent() - begun
        if self.context.settings.time_limit is not None or spent < _TRIAL:
            return False
        done = 1 - sum(float(brood.shares.sum()) for brood in self.waiting)
        supports, problem = self.supports, self.supports.problem
        if supports.convex and problem.d < problem.n:
            return spent > done * _HOPELESS_BY_SUPERSETS
        prunes = is_squares(problem) or supports.alpha
        return spent > done * (_HOPELESS_PRUNING if prunes else _HOPELESS)

    def _step(self, brood: _Brood, by_size: bool) -> None:
        """Expand the first few children of a brood, and put the others back."""
        size = brood.chosen.shape[1] + 1
        brood = brood.only(np.flatnonzero(brood.bounds < self.leaves.wanted(size + 1)))
        if not len(brood.bounds):
            return
        count = 1
        if self.squares is not None and self.tight:
            width = size + np.count_nonzero(brood.free[brood.parents[0]] < self.pad)
            width -= brood.places[0]
            count = max(1, _BATCH // int(width * (width + self.squares.gram.entry_cost)))
        if count < len(brood.bounds):
            rest = brood.only(slice(count, None))
            (self.waiting.appendleft if by_size else self.waiting.append)(rest)
        brood = brood.only(slice(count))
        lists = np.column_stack([brood.free[brood.parents], np.full(len(brood.bounds), self.pad)])
        places = brood.places[:, None] + np.arange(lists.shape[1] - brood.places.min())
        lists = np.take_along_axis(lists, np.minimum(places, lists.shape[1] - 1), axis=1)
        free = lists[:, 1 : np.count_nonzero((lists < self.pad).any(axis=0))]
        self.meter.tick(60, 15 * lists.size + 10 * len(brood.parents))
        chosen = np.column_stack([brood.chosen[brood.parents], lists[:, 0]])
        self._expand(chosen, free, brood.bounds, brood.shares)

    def _expand(self, chosen: Indices, free: Indices, bounds: Floats, shares: Floats) -> None:
        """Settle the supports that are one or two steps away, and leave children for the rest."""
        supports, squares, leaves = self.supports, self.squares, self.leaves
        size, most = chosen.shape[1], supports.most
        if size >= most or not free.size:
            return
        # Without a price, a full support does as well as any part of it.
        last = size + 1 == most
        known = np.broadcast_to(bounds[:, None], free.shape)
        if squares is not None and (last or supports.alpha or (self.tight and size + 2 < most)):
            own, gains = squares.singles(chosen, free, leaves.wanted(size + 1))
            known = np.maximum(known, own)
            if self.tight:
                order = np.argsort(np.where(free < self.pad, -gains, 1.0), axis=1, kind="stable")
                free = np.take_along_axis(free, order, axis=1)
                known = np.take_along_axis(known, order, axis=1)
                self.meter.tick(20, 30 * free.size)
        if last or supports.alpha:
            leaves.singles(chosen, free, known)
        if last:
            return
        wanted, pivotal = leaves.wanted(size + 2), free < self.pad
        if squares is not None and len(squares.overlaps):
            pivotal = squares.pivotal(chosen, free, most - size, wanted)
            order = np.argsort(~pivotal, axis=1, kind="stable")
            free = np.take_along_axis(free, order, axis=1)
            pivotal = np.take_along_axis(pivotal, order, axis=1)
        reach = int(np.count_nonzero(pivotal, axis=1).max())
        if not reach or (size + 2 == most and leaves.pairs(chosen, free, reach, bounds)):
            return
        # How many free predictors each child has, and the fewest that it must add.
        left = np.count_nonzero(free < self.pad, axis=1)[:, None] - 1 - np.arange(free.shape[1])
        least = 1 if supports.alpha else most - size - 1
        known = np.maximum(bounds[:, None], self._supersets(chosen, free, wanted))
        sizes = self._log_count(left, most - size - 1)
        known = np.where(pivotal & (left >= least), known, np.inf)
        if not self.tight:
            known[0] = leaves.supersets(chosen[0], free[0], known[0], sizes[0], wanted)
        parents, places = np.nonzero(known < wanted)
        self.meter.tick(50, 20 * free.size + 60 * len(places))
        if len(places):
            weights = np.exp(sizes[parents, places] - sizes[parents, 0])
            weights *= (shares / np.bincount(parents, weights, len(shares)))[parents]
            brood = _Brood(chosen, free, parents, places, known[parents, places], weights)
            self.waiting.append(brood.only(np.argsort(-left[parents, places], kind="stable")))

    def _supersets(self, chosen: Indices, free: Indices, wanted: float) -> Floats:
        """Return each child's least squares bound, from one factorisation in reverse order."""
        bounds, squares = np.zeros(free.shape), self.squares
        if squares is not None:
            # Far beyond `widest`, only a few last children would get a bound.
            width = chosen.shape[1] + free.shape[1]
            if width <= min(_WIDEST, 1.5 * squares.widest):
                sets = np.hstack([chosen, free[:, ::-1]])
                bounds = squares.prefixes(sets, wanted)[:, : chosen.shape[1] : -1]
        return bounds

    def _log_count(self, left: Indices, more: int) -> Floats:
        """Return the logarithm of the number of ways to add `more`, or about it under `l0`."""
        left = np.maximum(left, 0)
        more_each = np.minimum(more, (left + 1) // 2 if self.supports.alpha else left)
        table = self._log_factorials
        return table[left] - table[more_each] - table[left - more_each]
