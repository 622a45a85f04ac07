"""The tree over sets of kept rows.

Keeping more rows can only raise the criterion, so a bound for a node's kept rows holds for every
set below it. For trimmed squares that bound is their least squares optimum. For one rank it is a
weighted one. A kernel walks the tree, and each full set that it cannot close goes to core as a
convex problem. Inequalities, angles and penalties only raise the objective, so the bounds hold
without them, and they enter with the full sets. docs/row-bounds.md has the derivation.
"""

import math

import numpy as np

import planefit
from planefit.numerics import Indices
from planefit_plugins.engines.search.driver import Search, too_slow
from planefit_plugins.engines.search.rows import depth_first
from planefit_plugins.engines.search.rows.design import Design
from planefit_plugins.engines.search.rows.effort import SOLVE_SECONDS, step_seconds

# Nominal seconds in one call of the kernel.
_SLICE = 0.03
# The roots differ in size, so the pace so far may overstate the rest by about this factor.
_PACE_ERROR = 3.0
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class RowTree:
    """The open part of a depth-first search, below the incumbent of `search`."""

    def __init__(self, search: Search) -> None:
        problem, incumbent = search.problem, search.context.incumbent
        assert incumbent is not None
        self.search, self.weights = search, problem.weights
        distances = problem.distances(incumbent)
        design = Design.of(problem, problem.kept_rows(distances), incumbent)
        # The rows stand in a circle, and the kernel starts from arcs of it (see `depth_first`).
        # The incumbent's outliers are spread evenly round the circle. An arc without any would
        # hold many sets that fit well, and those are slow to close.
        ranked = np.argsort(np.abs(problem.weighted(distances)), kind="stable")
        self.order = ranked[np.argsort(np.arange(problem.n) * _GOLDEN_RATIO % 1)]
        self.design = design.reordered(self.order)
        self.walk = depth_first.Walk(self.design, self.weights.kept, minimax=self.weights.quantile)
        self.solved: set[bytes] = set()

    def is_open(self) -> bool:
        """Say whether any root is left."""
        return self.walk.share_done < 1

    def bound(self) -> float:
        """Return 0 until the end, since a root that keeps no row has no other bound."""
        return 0.0 if self.is_open() else math.inf

    def out_of_reach(self, spent: float, left: float) -> bool:
        """Judge by the share of the roots that are done, counting the present one as done."""
        return too_slow(self.walk.share_done + 1 / self.walk.roots, spent, left, _PACE_ERROR)

    def advance(self) -> planefit.StopReason | None:
        """Walk for a slice of time, or up to the next full set, and solve that."""
        weights, (n, width) = self.weights, self.design.rows.shape
        each = step_seconds(n, width, minimax=weights.quantile)
        height = float(weights.lambdas[weights.kept - 1])
        root = self.search.cutoff ** (1 / weights.p) / height ** (1 / weights.p)
        shift = float(self.design.shifts(np.array(root)))
        steps, full = self.walk.advance(shift, int(_SLICE / each))
        self.search.meter.add(steps * each)
        if full is not None:
            self._solve(np.sort(self.order[full]))
        return None

    def _solve(self, rows: Indices) -> None:
        """Have core solve a full set, unless another root has led to it."""
        if rows.tobytes() in self.solved:
            return
        self.solved.add(rows.tobytes())
        search, problem = self.search, self.search.problem
        assert isinstance(problem.aggregator, planefit.OrderedAggregator)
        head = problem.aggregator.weights(problem.n).head
        found = search.context.solve(
            problem.on_rows(rows, planefit.OrderedAggregator.given(head.lambdas, head.p))
        )
        search.meter.add(SOLVE_SECONDS)
        search.offer(found.plane)
        search.close(found.lower_bound, found.stop_reason)
