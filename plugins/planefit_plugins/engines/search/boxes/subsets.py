"""Closing a group by trying every choice of rows that its boxes allow.

Two kinds of criterion are the least of finitely many convex ones. If λ does not fall before the
rank where it ends, the choice is which rows are kept. If λ never rises, it is which rows get which
weight. Trying them all settles what no subdivision can: optima that are not isolated, as with
`lms` on categories, and kinks that are nearly flat.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

import planefit
from planefit_plugins.arrays import Floats, Indices, Mask
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.boxes.cuts import Coverage, Cuts
from planefit_plugins.engines.search.boxes.group import Group

# Beyond this many open questions, the choices are not even counted.
_MAX_DEPTH = 12
# Among more rows in doubt than this, copies are not looked for.
_MOST_COPIES = 2000


class Subsets:
    """The enumeration, for λ that `applies` accepts."""

    def __init__(
        self,
        frame: planefit.Frame,
        weights: planefit.Weights,
        noise: Floats,
        meter: Meter,
        found: Callable[[Floats, float], None],
    ) -> None:
        self.weights, self.meter = weights, meter
        self.by_weight = not weights.head.non_decreasing
        flat = planefit.Weights(np.ones(weights.kept), weights.p)
        self.cuts = Cuts(frame, flat if self.by_weight else weights.head, noise, meter, found)

    @staticmethod
    def applies(weights: planefit.Weights) -> bool:
        """Say whether the criterion is the least of convex ones."""
        return weights.head.non_decreasing or weights.non_increasing

    def expected_work(self, group: Group, sure: Mask) -> float:
        """Estimate the work of `close`."""
        spare = len(sure) + group.rows.below - self.weights.kept
        branches = len(sure) - int(np.count_nonzero(sure))
        if self.weights.quantile:
            # Copies of a row come and go together, as ratings and counts have many.
            if _MAX_DEPTH < branches <= _MOST_COPIES:
                probe = np.sqrt(np.arange(2.0, 2 + group.centres.shape[1]))
                kinds = len(set(np.vecdot(group.rows.design[~sure], probe).tolist()))
                if kinds <= _MAX_DEPTH // 2:
                    return 2.0**kinds * self.cuts.typical_work
            branches = min(branches, group.centres.shape[1] + spare)
        if min(spare, branches - spare) >= _MAX_DEPTH:
            return math.inf
        choices = float(math.comb(branches, spare))
        if self.by_weight:
            low, high = map(np.sort, _extents(group))
            steps = self.weights.steps[self.weights.steps < len(low)]
            open_ = low.searchsorted(high[steps - 1], "right") - high.searchsorted(low[steps])
            choices = 2.0 ** min(np.maximum(open_ - 1, 0).sum(), 4 * _MAX_DEPTH)
        return choices * self.cuts.typical_work

    def close(self, group: Group, sure: Mask, cutoff: float, start: Floats, most: float) -> Mask:
        """Return the boxes that hold nothing below `cutoff`. Give up after so much work."""
        limit = self.meter.total + most
        covers = Coverage(self.cuts.frame, group, cutoff, start)
        closed = np.ones(len(group), dtype=bool)

        def visit(factors: Floats) -> Mask | None:
            """Try one choice. Return the rows that its cuts use, or None to give up."""
            covered, support = self.cuts.cover(factors, covers, closed)
            np.logical_and(closed, covered, out=closed)
            fine = closed.any() and self.meter.total <= limit and not self.meter.exhausted
            return support if fine else None

        if self.by_weight:
            finished = all(visit(factors) is not None for factors in self._assignments(group))
        else:
            finished = self._kept_sets(group, sure, start, visit)
        return closed & finished

    def _kept_sets(
        self, group: Group, sure: Mask, start: Floats, visit: Callable[[Floats], Mask | None]
    ) -> bool:
        """Visit sets of kept rows until their cuts serve every set. Say whether they do."""
        rows = group.rows
        kept = np.zeros(self.weights.n)
        kept[np.concatenate([*rows.folded, rows.index[sure]])] = 1.0
        need = self.weights.kept - np.count_nonzero(kept)
        # Copies of a row stand together, and a later copy is never kept without an earlier one.
        distinct, kinds = np.unique(rows.design[~sure], axis=0, return_inverse=True)
        order = np.lexsort((kinds.ravel(), np.abs(distinct @ start)[kinds.ravel()]))
        free, copy_of = rows.index[~sure][order], kinds.ravel()[order].tolist()
        stack: list[tuple[frozenset[int], list[int]]] = [(frozenset(), list(range(len(free))))]
        while stack:
            fixed, others = stack.pop()
            chosen = others[: need - len(fixed)]
            kept[free] = 0.0
            kept[free[[*fixed, *chosen]]] = 1.0
            if (support := visit(kept)) is None:
                return False
            # Every other set lacks some row of the support: branch on the first that it lacks.
            for k in (k for k in chosen if support[free[k]]):
                if not any(j > k and copy_of[j] == copy_of[k] for j in fixed):
                    rest = [j for j in others if j < k or copy_of[j] != copy_of[k]]
                    if len(fixed) + len(rest) >= need:
                        stack.append((fixed, rest))
                fixed, others = fixed | {k}, [j for j in others if j != k]
        return True

    def _assignments(self, group: Group) -> Iterator[Floats]:
        """Yield λ^(1/p), row by row, for every ranking that the rows' ranges allow."""
        low, high = _extents(group)
        floors, ceilings = np.sort(low), np.sort(high)
        steps = self.weights.steps[self.weights.steps < len(low)]
        doubtful = steps[ceilings[steps - 1] >= floors[steps]]

        def rankings(placed: list[int], rest: Indices, depth: int) -> Iterator[list[int]]:
            if depth == len(doubtful):
                yield [*placed, *rest]
                return
            k = doubtful[depth]
            below = high[rest] < floors[k]
            undecided = np.flatnonzero(~below & (low[rest] <= ceilings[k - 1]))
            room = k - len(placed) - np.count_nonzero(below)
            for picked in itertools.combinations(undecided, room) if room >= 0 else ():
                taken = below.copy()
                taken[list(picked)] = True
                yield from rankings([*placed, *rest[taken]], rest[~taken], depth + 1)

        # Sorting by the lower ends gets every step right that is not in doubt.
        for ranking in rankings([], np.argsort(low, kind="stable"), 0):
            factors = np.zeros(self.weights.n)
            lambdas = self.weights.lambdas[: len(ranking)]
            factors[group.rows.index[ranking]] = lambdas ** (1 / self.weights.p)
            yield factors


def _extents(group: Group) -> tuple[Floats, Floats]:
    """Return the least and the greatest size of each row's residual over the whole group."""
    r, reach = group.ranges()
    return np.maximum((np.abs(r) - reach).min(axis=0), 0.0), (np.abs(r) + reach).max(axis=0)
