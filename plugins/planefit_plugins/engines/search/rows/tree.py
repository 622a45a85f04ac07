"""The tree over sets of kept rows.

A node has rows that are kept, rows that are dropped and rows that are free. Keeping more rows can
only raise the criterion, so a bound for its kept rows holds for all below it. For trimmed squares
that is their least squares optimum. For one rank, max r² ≥ Σ ω r² whenever Σ ω = 1, and Lawson's
reweighting moves ω towards the best such bound. A node looks one row ahead: it drops the rows that
it cannot afford, and branches on the dearest first. A full set goes to core as a convex problem.

Inequalities, angles and penalties only raise the objective, so the bounds hold without them, and
they enter with the full sets.
"""

from dataclasses import dataclass

import numpy as np

import planefit
from planefit_plugins.aggregators.ordered import Ordered
from planefit_plugins.arrays import TINY, Floats, Indices, Mask
from planefit_plugins.engines.meter import Meter, warm_allocator
from planefit_plugins.engines.search.incumbent import Incumbent
from planefit_plugins.engines.search.rows.squares import Inverses, Squares

# Nodes in one array operation.
_BATCH = 1500
# Reweightings of an inner node, which inherits its parent's, and of a full set.
_INNER_ROUNDS = 2
_FINAL_ROUNDS = 30
# No weight falls below this share of an even one, so that the Gram matrix stays regular.
_LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class _Nodes:
    """Nodes that keep the same number of rows."""

    size: int
    #: (nodes, rows): positive on the kept rows.
    shares: Floats
    free: Mask
    #: A bound on each one's Σ r² or max r².
    bounds: Floats

    def only(self, keep: Indices | Mask | slice) -> "_Nodes":
        return _Nodes(self.size, self.shares[keep], self.free[keep], self.bounds[keep])


class Tree:
    """One search, depth first in batches."""

    def __init__(
        self, problem: planefit.Problem, context: planefit.Context, start: planefit.Plane
    ) -> None:
        self.problem, self.context, self.weights = problem, context, problem.weights
        self.best = Incumbent(problem, context, start)
        self.meter = Meter(context, proving=True)
        distances = problem.distances(start)
        self.squares = Squares(self.best.frame(problem, problem.kept_rows(distances)))
        distances = np.abs(problem.weighted(distances))
        # Until there are enough rows for a bound, those furthest from the incumbent come first.
        self.rank = np.argsort(np.argsort(distances, kind="stable"))
        self.height = self.weights.lambdas[self.weights.kept - 1] ** (1 / self.weights.p)
        self.floor = np.inf  # the least bound of the full sets that were solved
        n = problem.n
        self.stack = [_Nodes(0, np.zeros((1, n)), np.ones((1, n), dtype=bool), np.zeros(1))]

    @property
    def cutoff(self) -> float:
        """Nodes are searched only for a Σ r² or max r² below this."""
        margin = self.context.settings.tol / (2 * self.weights.p)
        return (self.best.target * (1 - margin) / self.height) ** 2

    def bound(self) -> float:
        """Return a bound on the p-th root over all hyperplanes."""
        least = min([self.cutoff, *(float(nodes.bounds.min()) for nodes in self.stack)])
        return min(self.floor, self.height * least**0.5)

    def run(self, patience: float) -> planefit.Candidate:
        """Search until the tree ends, or the time limit, or `patience` times the work budget."""
        warm_allocator()
        with np.errstate(all="ignore"):
            while self.stack and not self.best.exact and not self.context.exhausted():
                if self.context.settings.time_limit is None and self.context.spent() > patience:
                    return self.best.candidate(self.bound(), "work_limit")
                self.context.report(lower_bound=self.weights.power(self.bound()))
                nodes = self.stack.pop()
                nodes = nodes.only(nodes.bounds < self.cutoff)
                if len(nodes.bounds) and nodes.size == self.weights.kept:
                    self._finish(nodes)
                elif len(nodes.bounds):
                    self._branch(nodes)
        return self.best.candidate(self.bound(), self.context.exhausted() or "proved")

    def _tighten(self, nodes: _Nodes, rounds: int) -> tuple[_Nodes, Inverses]:
        """Bound the nodes on their own rows, and drop those that reach the cutoff."""
        squares, quantile = self.squares, self.weights.quantile
        n, width = squares.design.shape
        for left in reversed(range(rounds if quantile else 1)):
            self.meter.tick(80, len(nodes.bounds) * (1000 + 10 * width**3 + 10 * n))
            inverses = squares.invert(nodes.shares)
            bounds, thetas = squares.optimum(inverses)
            shares = nodes.shares
            if left:
                pulls = np.nan_to_num(shares * np.abs(thetas @ squares.design.T), posinf=0.0)
                pulls /= np.maximum(pulls.sum(axis=1, keepdims=True), TINY)
                shares = pulls + (shares > 0) * (_LEAST_SHARE / nodes.size)
                shares /= shares.sum(axis=1, keepdims=True)
            nodes = _Nodes(nodes.size, shares, nodes.free, np.fmax(nodes.bounds, bounds))
            alive = nodes.bounds < self.cutoff
            nodes = nodes.only(alive)
            if not alive.any():
                break
        return nodes, Inverses(inverses.matrices[alive], inverses.trust[alive])

    def _branch(self, nodes: _Nodes) -> None:
        """Give each node a child for each free row that could be the dearest that it keeps."""
        n, width = self.squares.design.shape
        need = self.weights.kept - nodes.size
        share = 1 / max(nodes.size, 1) if self.weights.quantile else 1.0
        if nodes.size < width:
            costs: Floats = np.zeros_like(nodes.shares)
            free, dearness = nodes.free, costs + self.rank
        else:
            nodes, inverses = self._tighten(nodes, _INNER_ROUNDS)
            if not len(nodes.bounds):
                return
            costs = self.squares.after_adding(inverses, share)
            costs /= 1 + share * self.weights.quantile
            free, dearness = nodes.free & ~(costs >= self.cutoff), costs
        self.meter.tick(60, len(free) * n * (30 + 6 * len(self.squares.directions)))
        # Child t drops the t dearest free rows and keeps the next. It needs `need` rows from there.
        order = np.argsort(np.where(free, -dearness, np.inf), axis=1, kind="stable")
        parent, t = np.nonzero(np.arange(n) <= (free.sum(axis=1) - need)[:, None])
        row = order[parent, t]
        bounds = np.fmax(nodes.bounds[parent], costs[parent, row])
        places = np.argsort(order, axis=1)
        self.meter.tick(0, 10 * n * len(row))
        ranked = np.argsort(-bounds, kind="stable")
        for k in range(0, len(ranked), _BATCH):
            pick = ranked[k : k + _BATCH]
            shares = nodes.shares[parent[pick]]
            shares[np.arange(len(pick)), row[pick]] = share
            if self.weights.quantile:
                shares /= shares.sum(axis=1, keepdims=True)
            left = free[parent[pick]] & (places[parent[pick]] > t[pick, None])
            self.stack.append(_Nodes(nodes.size + 1, shares, left, bounds[pick]))

    def _finish(self, nodes: _Nodes) -> None:
        """Solve exactly each full set that its bound does not prune, the most promising first."""
        problem, aggregator = self.problem, self.problem.aggregator
        assert isinstance(aggregator, planefit.OrderedAggregator)
        head = aggregator.weights(problem.n).head
        nodes = self._tighten(nodes, _FINAL_ROUNDS)[0]
        for k in np.argsort(nodes.bounds, kind="stable"):
            if nodes.bounds[k] >= self.cutoff or self.best.exact:
                break
            # The sets that follow have bounds no lower than this one.
            known = self.height * nodes.bounds[k] ** 0.5
            if self.context.exhausted():
                self.floor = min(self.floor, known)
                break
            rows = np.flatnonzero(nodes.shares[k] > 0)
            solved = self.context.solve(problem.on_rows(rows, Ordered(head.lambdas, head.p)))
            self.meter.tick(1000, 0)
            self.best.offer(solved.plane)
            self.floor = min(self.floor, max(known, solved.lower_bound ** (1 / head.p)))
