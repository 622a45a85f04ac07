"""Closing a box by trying every choice of rows that it allows.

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
from planefit.numerics import EPS, Floats, Indices, Mask
from planefit_plugins.engines.applicability import is_extended
from planefit_plugins.engines.meter import Meter, work
from planefit_plugins.engines.search.boxes.closing.cuts import Coverage, Cuts
from planefit_plugins.engines.search.boxes.closing.screened import ScreenedRows
from planefit_plugins.engines.search.boxes.records import Record
from planefit_plugins.engines.search.boxes.space import Space

# A row is in doubt if it is kept in one part of the box and trimmed in another. Each may double the
# choices, so there is no hope once this many must be kept and as many trimmed.
_MAX_DEPTH = 12
# Among more rows in doubt than this, copies are not looked for.
_MOST_COPIES = 2000
# Cutting planes may take this many times as long as the other methods, which a short search does
# not risk.
_CUTTING_PLANES = 50


class Enumeration:
    """The enumeration of one task."""

    def __init__(
        self, space: Space, meter: Meter, found: Callable[[Floats, float], None], age: float
    ) -> None:
        """Prepare it for a problem that it `applies` to, in a search that has done `age` of work.

        `Cuts` describes `found`.
        """
        self.space, self.weights, self.meter = space, space.frame.problem.weights, meter
        self.by_weight = not self.weights.head.non_decreasing
        convex = self.weights.head
        if self.by_weight:
            convex = planefit.Weights(np.ones(convex.n), convex.p)
        direct = convex.constant or convex.quantile or (convex.block and convex.p == 1)
        expected = work(300, 100 * convex.n)
        slow = not direct and age < _CUTTING_PLANES * expected
        self.cuts = Cuts(space, convex, meter, found, expected * (_CUTTING_PLANES if slow else 1))

    @staticmethod
    def applies(problem: planefit.Problem) -> bool:
        """Say whether the objective is the least of convex ones."""
        if not problem.ordered or problem.penalty is not None or is_extended(problem):
            return False
        return problem.weights.head.non_decreasing or problem.weights.non_increasing

    def is_hopeless(self, box: Record, most_work: float) -> bool:
        """Say, from the kernel's count of the rows in doubt, whether `closes` has no hope."""
        most = _MOST_COPIES if self.space.has_copies else 2 * _MAX_DEPTH
        return bool(box["undecided"] > most or self.cuts.typical_work > most_work)

    def _choices(self, screened: ScreenedRows) -> float:
        """Estimate how many choices `closes` would try."""
        spare, undecided = len(screened.rows) - self.weights.kept, screened.rows[~screened.sure]
        branches = len(undecided)
        if self.by_weight:
            low, high = np.sort(screened.low), np.sort(screened.high)
            steps = self.weights.steps[self.weights.steps < len(low)]
            open_ = low.searchsorted(high[steps - 1], "right") - high.searchsorted(low[steps])
            return float(2.0 ** min(np.maximum(open_ - 1, 0).sum(), 4 * _MAX_DEPTH))
        choices = math.inf
        if self.space.has_copies and branches:
            # Copies of a row are interchangeable, and under one rank they come and go together.
            copies = np.unique(self.space.fingerprints[undecided], return_counts=True)[1]
            ways = np.minimum(copies, 1 if self.weights.quantile else spare) + 1.0
            choices = float(ways.prod() / (1 if self.weights.quantile else ways.max()))
        if self.weights.quantile:
            branches = min(branches, self.space.width + spare)
        if min(spare, branches - spare) >= _MAX_DEPTH:
            return choices
        return min(choices, math.comb(branches, min(spare, branches)))

    def closes(self, box: Record, screened: ScreenedRows, cutoff: float, most_work: float) -> bool:
        """Say whether a box holds nothing below `cutoff`. Give up after so much work."""
        if self._choices(screened) * self.cuts.typical_work > most_work:
            return False
        limit = self.meter.total + most_work
        root = cutoff ** (1 / self.weights.p) * (1 + 1000 * EPS) * self.space.unit
        covers = Coverage(self.space, box, root)

        def visit(factors: Floats) -> Mask | None:
            """Try one choice. Return the rows that its cuts use, or None to give up."""
            given_up = self.meter.total > limit or self.meter.late
            return None if given_up else self.cuts.cover(factors, covers)

        if self.by_weight:
            return all(visit(factors) is not None for factors in self._assignments(screened))
        return self._kept_sets(screened, covers.centre, visit)

    def _kept_sets(
        self, screened: ScreenedRows, start: Floats, visit: Callable[[Floats], Mask | None]
    ) -> bool:
        """Visit sets of kept rows until their cuts serve every set. Say whether they do."""
        kept, undecided = np.zeros(self.weights.n), screened.rows[~screened.sure]
        kept[screened.rows[screened.sure]] = 1.0
        need = self.weights.kept - np.count_nonzero(kept)
        # Copies of a row stand together, and a later copy is never kept without an earlier one.
        rows = np.column_stack([self.space.design[undecided], self.space.row_errors[undecided]])
        distinct, kinds = np.unique(rows, axis=0, return_inverse=True)
        order = np.lexsort((kinds.ravel(), np.abs(distinct[:, :-1] @ start)[kinds.ravel()]))
        free, copy_of = undecided[order], kinds.ravel()[order].tolist()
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

    def _assignments(self, screened: ScreenedRows) -> Iterator[Floats]:
        """Yield λ^(1/p), row by row, for every ranking that the rows' ranges allow."""
        low, high = screened.low, screened.high
        lows, highs = np.sort(low), np.sort(high)
        steps = self.weights.steps[self.weights.steps < len(low)]
        doubtful = steps[highs[steps - 1] >= lows[steps]]

        def rankings(placed: list[int], rest: Indices, depth: int) -> Iterator[list[int]]:
            if depth == len(doubtful):
                yield [*placed, *rest]
                return
            k = doubtful[depth]
            below = high[rest] < lows[k]
            undecided = np.flatnonzero(~below & (low[rest] <= highs[k - 1]))
            room = k - len(placed) - np.count_nonzero(below)
            for picked in itertools.combinations(undecided, room) if room >= 0 else ():
                taken = below.copy()
                taken[list(picked)] = True
                yield from rankings([*placed, *rest[taken]], rest[~taken], depth + 1)

        # Sorting by the lower ends gets every step right that is not in doubt.
        for ranking in rankings([], np.argsort(low, kind="stable"), 0):
            factors = np.zeros(self.weights.n)
            lambdas = self.weights.lambdas[: len(ranking)]
            factors[screened.rows[ranking]] = lambdas ** (1 / self.weights.p)
            yield factors
