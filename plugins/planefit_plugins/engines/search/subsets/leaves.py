"""Closing supports: by least squares where that is enough, and otherwise by solving them."""

import math

import numpy as np

import planefit
from planefit.numerics import EPS, Floats, Indices
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.subsets.squares import Squares
from planefit_plugins.engines.search.subsets.supports import Supports, is_squares, support_of

# Elements in one array, so that it stays in the cache.
_BLOCK = 150_000
# If the least squares bounds are not tight and leave more pairs than this, the node is branched.
_FEW = 30
# A superset is solved only if the supports that it might close cost this many times as much.
_MIN_SAVING = 2.5


class Leaves:
    """The supports that a tree has reached, each of which it closes."""

    def __init__(
        self, supports: Supports, squares: Squares | None, meter: Meter, seconds: float
    ) -> None:
        self.supports, self.squares, self.meter, self._seconds = supports, squares, meter, seconds
        self.search = supports.search
        problem = supports.problem
        directions = problem.residual.extreme_point_count(problem.d) or math.inf
        self._wide_is_cheap = supports.convex and directions <= problem.d

    def wanted(self, size: int) -> float:
        """Return the bound, before the `l0` penalty, that closes a support of this size."""
        return max(0.0, self.search.cutoff * (1 + 4 * EPS) - self.supports.alpha * size)

    def _leave(self, bound: float, size: int, reason: planefit.StopReason) -> None:
        self.search.close(bound + self.supports.alpha * size, reason)

    @property
    def stop(self) -> planefit.StopReason | None:
        """Why the search must end now, if it must."""
        if self.meter.total > self._seconds and self.supports.context.incumbent:
            return "not_asked"
        return "proved" if self.search.exact else self.supports.context.exhausted()

    def close(self, sets: Indices, bounds: Floats) -> None:
        """Close these supports, given a bound on each."""
        self._solve(sets, self._screened(sets, bounds))

    def _screened(self, sets: Indices, bounds: Floats) -> Floats:
        """Raise the bounds by least squares on each support."""
        size, squares, own = sets.shape[1], self.squares, np.zeros(len(sets))
        if squares is not None:
            step = max(1, _BLOCK // ((size + 1) * (size + 1 + squares.gram.entry_cost)))
            for start in range(0, len(sets), step):
                if self.stop:
                    break
                part = slice(start, start + step)
                own[part] = squares.whole(sets[part], self.wanted(size))
        return np.maximum(bounds, own)

    def _solve(self, sets: Indices, bounds: Floats) -> None:
        """Solve each support that its bound does not close, the most promising first."""
        size = sets.shape[1]
        for k in np.argsort(bounds, kind="stable"):
            known = float(bounds[k])
            if known >= self.wanted(size):
                break
            if reason := self.stop:
                # Those that follow have no lower bounds.
                self._leave(known, size, reason)
                break
            solved = self.supports.solve(support_of(sets[k]), self.meter, self.wanted(size))
            self._leave(max(known, solved.bound), size, solved.reason)

    def singles(self, chosen: Indices, free: Indices, bounds: Floats) -> None:
        """Close each set with each of its free predictors, given their bounds."""
        real = free < self.supports.problem.d
        nodes, places = np.nonzero(real & (bounds < self.wanted(chosen.shape[1] + 1)))
        self.close(np.column_stack([chosen[nodes], free[nodes, places]]), bounds[nodes, places])

    def pairs(self, chosen: Indices, free: Indices, leading: int, bounds: Floats) -> bool:
        """Close each set with each pair of free predictors, one of them among the first `leading`.

        Return False if least squares would leave too many of them to be solved.
        """
        squares, size = self.squares, chosen.shape[1] + 2
        if squares is None or not is_squares(self.supports.problem):
            return False
        count = free.shape[1]
        step = max(_BLOCK // free.size, 1 + squares.gram.entry_cost * 2, count // 16)
        for start in range(0, min(leading, count - 1), step):
            if reason := self.stop:
                self._leave(float(bounds.min()), size, reason)
                break
            rows = min(step, leading - start)
            undecided = squares.open_pairs(chosen, free[:, start:], rows, self.wanted(size))
            nodes, first, second = np.unravel_index(np.flatnonzero(undecided), undecided.shape)
            self.meter.tick(20, undecided.size + 40 * len(nodes))
            keep = (first < second) & (free[nodes, start + second] < self.supports.problem.d)
            nodes, first, second = nodes[keep], start + first[keep], start + second[keep]
            sets = np.column_stack([chosen[nodes], free[nodes, first], free[nodes, second]])
            known = self._screened(sets, bounds[nodes])
            if not squares.tight and np.count_nonzero(known < self.wanted(size)) > _FEW:
                return False
            self._solve(sets, known)
        return True

    def supersets(
        self, chosen: Indices, free: Indices, bounds: Floats, sizes: Floats, wanted: float
    ) -> Floats:
        """Raise the bounds of one node's children by solving a few of their supersets.

        `sizes` holds the logarithm of each child's number of supports. The supersets are nested,
        so the bound of one holds for every later child, and bisection finds the first that closes.
        """
        supports, bounds = self.supports, bounds.copy()
        # The first child's superset is the node's own.
        low, high = 0, int(np.count_nonzero(bounds < wanted))
        while low + 1 < high and not self.stop:
            child = min(2 * low + 1, (low + high) // 2)
            wide = support_of([*chosen, *free[child:]])
            at_stake = np.exp(sizes[child:high]).sum() * supports.solve_work(len(chosen) + 2)
            if at_stake < _MIN_SAVING * supports.solve_work(len(wide)):
                break
            bound = 0.0
            if self._wide_is_cheap and len(wide) + 2 < supports.problem.n:
                solved = supports.solve(wide, self.meter, wanted)
                bound, self._wide_is_cheap = solved.bound, solved.reason != "no_exact_plan"
            elif supports.needs_columns:
                self.meter.tick(500, (supports.problem.n + 10 * len(wide)) * len(wide))
                bound = math.inf if supports.part(wide) is None else 0.0
            bounds[child:] = np.maximum(bounds[child:], bound)
            low, high = (low, child) if bound >= wanted else (child, high)
        return bounds
