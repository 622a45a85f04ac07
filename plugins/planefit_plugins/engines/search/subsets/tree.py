"""Branch and bound over supports (sets of predictors), in the manner of leaps and bounds.

A node has chosen predictors and an ordered list of free ones, and stands for every support that
adds some of these. Its child i chooses free predictor i and gives up those before it. A column can
only help, so a bound on the chosen and all the free predictors together holds for the whole node.
With the most useful predictor first, most children lack it, and that bound closes them.

Least squares gives such bounds for whole batches of nodes. Where it is loose, the wider problem
itself is solved if that is cheap. A support that no bound closes goes to core.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

import planefit
from planefit.numerics import Floats, Indices
from planefit_plugins.engines.meter import affords, work
from planefit_plugins.engines.search.driver import too_slow
from planefit_plugins.engines.search.subsets.leaves import Leaves
from planefit_plugins.engines.search.subsets.squares import Squares
from planefit_plugins.engines.search.subsets.supports import Supports, is_squares

# Elements in the largest array of a step, so that it stays in the cache.
_BATCH = 300_000
# Supersets with more columns than this are not factorised.
_MAX_WIDTH = 1500
# By how much the pace so far may overstate the rest of a search. One that prunes meets its hardest
# nodes first, so its pace says far less.
_PACE_ERROR, _PACE_ERROR_PRUNING, _PACE_ERROR_SUPERSETS = 5.0, 30.0, 300.0


@dataclass(frozen=True)
class _Batch:
    """Open nodes. Node k adds `free[parents[k], places[k]]` to `chosen[parents[k]]`."""

    chosen: Indices  # (parents, size)
    free: Indices  # (parents, count), padded at the end
    parents: Indices
    places: Indices
    #: Without the `l0` penalty.
    bounds: Floats
    #: Each one's estimated share of the whole search.
    shares: Floats

    def only(self, keep: Indices | slice) -> "_Batch":
        parents, places = self.parents[keep], self.places[keep]
        return _Batch(self.chosen, self.free, parents, places, self.bounds[keep], self.shares[keep])


class SubsetTree:
    """The open nodes of a search over the free predictors in `order`, the most useful first.

    Once there is a fit, it stops `seconds` of nominal work after its set-up.
    """

    def __init__(self, supports: Supports, order: Indices, seconds: float) -> None:
        problem, self.context = supports.problem, supports.context
        self.supports, self.pad = supports, problem.d
        self.meter = supports.search.meter
        #: The root's free predictors, until it is expanded.
        self.root: Indices | None = order
        self.squares = None
        size = problem.n * problem.d * (20 + min(problem.d, 3000) / 30)
        if problem.ordered and supports.convex and affords(self.context, work(0, size)):
            with np.errstate(all="ignore"):
                self.squares = Squares(supports, self.meter)
        self.tight = self.squares is not None and self.squares.tight
        self.leaves = Leaves(supports, self.squares, self.meter, self.meter.total + seconds)
        self.waiting: deque[_Batch] = deque()
        self._log_factorials = np.append(0.0, np.cumsum(np.log(np.arange(1, problem.d + 1))))

    def is_open(self) -> bool:
        """Say whether any node is left."""
        return self.root is not None or bool(self.waiting)

    def bound(self) -> float:
        """Return the least bound of the open nodes."""
        alpha = self.supports.alpha
        least = (b.bounds.min() + alpha * (b.chosen.shape[1] + 2) for b in self.waiting)
        return float(min(least, default=math.inf)) if self.root is None else 0.0

    def out_of_reach(self, spent: float, left: float) -> bool:
        """Judge by the share of the supports that are closed."""
        supports, problem = self.supports, self.supports.problem
        error = _PACE_ERROR_PRUNING if is_squares(problem) or supports.alpha else _PACE_ERROR
        if supports.convex and problem.d < problem.n:
            error = _PACE_ERROR_SUPERSETS
        done = 1 - sum(float(batch.shares.sum()) for batch in self.waiting)
        return too_slow(done, spent, left, error)

    def advance(self) -> planefit.StopReason | None:
        """Expand the root, or else some nodes of the next batch."""
        supports = self.supports
        with np.errstate(all="ignore"):
            if self.root is not None:
                chosen = np.array([supports.required], dtype=np.intp)
                if supports.alpha or chosen.size == supports.limit:
                    self.leaves.close(chosen, np.zeros(1))
                self._expand(chosen, self.root[None], np.zeros(1), np.ones(1))
                self.root = None
            else:
                # Without bounds, only the `l0` penalty closes supports, so the small come first.
                by_size = bool(supports.alpha) and not supports.convex
                self._step(self.waiting.popleft() if by_size else self.waiting.pop(), by_size)
        return self.leaves.stop

    def _step(self, batch: _Batch, by_size: bool) -> None:
        """Expand the first few children of a batch, and put the others back."""
        size = batch.chosen.shape[1] + 1
        batch = batch.only(np.flatnonzero(batch.bounds < self.leaves.wanted(size + 1)))
        if not len(batch.bounds):
            return
        count = 1
        if self.squares is not None and self.tight:
            width = size + np.count_nonzero(batch.free[batch.parents[0]] < self.pad)
            width -= batch.places[0]
            count = max(1, _BATCH // int(width * (width + self.squares.gram.entry_cost)))
        if count < len(batch.bounds):
            rest = batch.only(slice(count, None))
            (self.waiting.appendleft if by_size else self.waiting.append)(rest)
        batch = batch.only(slice(count))
        lists = np.column_stack([batch.free[batch.parents], np.full(len(batch.bounds), self.pad)])
        places = batch.places[:, None] + np.arange(lists.shape[1] - batch.places.min())
        lists = np.take_along_axis(lists, np.minimum(places, lists.shape[1] - 1), axis=1)
        free = lists[:, 1 : np.count_nonzero((lists < self.pad).any(axis=0))]
        self.meter.tick(60, 15 * lists.size + 10 * len(batch.parents))
        chosen = np.column_stack([batch.chosen[batch.parents], lists[:, 0]])
        self._expand(chosen, free, batch.bounds, batch.shares)

    def _expand(self, chosen: Indices, free: Indices, bounds: Floats, shares: Floats) -> None:
        """Close the supports that are one or two steps away, and leave children for the rest."""
        supports, squares, leaves = self.supports, self.squares, self.leaves
        size, most = chosen.shape[1], supports.most
        if size >= most or not free.size:
            return
        # Without an `l0` penalty, only supports of the full size need be tried.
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
        wanted, branching = leaves.wanted(size + 2), free < self.pad
        if squares is not None and len(squares.overlaps):
            branching = squares.branching(chosen, free, most - size, wanted)
            order = np.argsort(~branching, axis=1, kind="stable")
            free = np.take_along_axis(free, order, axis=1)
            branching = np.take_along_axis(branching, order, axis=1)
        leading = int(np.count_nonzero(branching, axis=1).max())
        if not leading or (size + 2 == most and leaves.pairs(chosen, free, leading, bounds)):
            return
        # How many free predictors each child has, and the fewest that it must add.
        left = np.count_nonzero(free < self.pad, axis=1)[:, None] - 1 - np.arange(free.shape[1])
        least = 1 if supports.alpha else most - size - 1
        known = np.maximum(bounds[:, None], self._supersets(chosen, free, wanted))
        sizes = self._log_count(left, most - size - 1)
        known = np.where(branching & (left >= least), known, np.inf)
        if not self.tight:
            known[0] = leaves.supersets(chosen[0], free[0], known[0], sizes[0], wanted)
        parents, places = np.nonzero(known < wanted)
        self.meter.tick(50, 20 * free.size + 60 * len(places))
        if len(places):
            weights = np.exp(sizes[parents, places] - sizes[parents, 0])
            weights *= (shares / np.bincount(parents, weights, len(shares)))[parents]
            batch = _Batch(chosen, free, parents, places, known[parents, places], weights)
            self.waiting.append(batch.only(np.argsort(-left[parents, places], kind="stable")))

    def _supersets(self, chosen: Indices, free: Indices, wanted: float) -> Floats:
        """Return each child's least squares bound, from one factorisation in reverse order."""
        bounds, squares = np.zeros(free.shape), self.squares
        if squares is not None:
            # Far beyond `widest`, only a few last children would get a bound.
            width = chosen.shape[1] + free.shape[1]
            if width <= min(_MAX_WIDTH, 1.5 * squares.widest):
                sets = np.hstack([chosen, free[:, ::-1]])
                bounds = squares.prefixes(sets, wanted)[:, : chosen.shape[1] : -1]
        return bounds

    def _log_count(self, left: Indices, more: int) -> Floats:
        """Return the logarithm of the number of ways to add `more`, or about it under `l0`."""
        left = np.maximum(left, 0)
        more_each = np.minimum(more, (left + 1) // 2 if self.supports.alpha else left)
        table = self._log_factorials
        return table[left] - table[more_each] - table[left - more_each]
