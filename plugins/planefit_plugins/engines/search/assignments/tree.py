"""Branch and bound over which hyperplane each row belongs to.

A sum of the h smallest ε^p is the least, over all ways to give h rows to the hyperplanes, of the
sum of each one's optimum on its own rows. For the h-th smallest it is the least of their largest.
Those optima only rise with more rows, so a bound for the rows given so far holds below a node.
A node looks one row ahead: it trims the rows that no hyperplane can take below the cutoff, and
branches on the costliest of the others first. Hyperplanes with no rows are interchangeable, so only
the first of them is offered a row.
With all h rows given, each hyperplane's problem goes to core, with every option.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import planefit
from planefit.numerics import Floats, Indices, Mask
from planefit_plugins.engines.heuristics.many.descent import (
    Assignment,
    alone,
    best_planes,
    given_lambdas,
)
from planefit_plugins.engines.options import FRAMED
from planefit_plugins.engines.search.assignments.parts import PartBounds
from planefit_plugins.engines.search.driver import Search, too_slow

# Nodes in one array operation.
_BATCH = 600
# The nominal seconds of handing a problem to core, beyond what its plan counts. With an option that
# no frame carries, that plan begins with a heuristic.
_DISPATCH, _SEARCHING_DISPATCH = 0.004, 0.025
_UNASSIGNED = -1
# The most promising nodes, which are the slowest to close, come first. So the pace so far may
# overstate the rest by this factor. It says nothing while all the nodes fit in one batch, so a
# search is given up only if its sizes also predict more than so many seconds.
_PACE_ERROR, _HOPELESS_SECONDS = 100.0, 100.0


@dataclass(frozen=True)
class _Batch:
    """Nodes that have assigned the same number of rows."""

    size: int
    labels: NDArray[np.int8]  # (nodes, rows)
    free: Mask  # (nodes, rows)
    bounds: Floats  # (nodes, count): of each hyperplane's part
    latest: Indices  # (nodes,): the hyperplane whose bound does not yet count its last row
    shares: Floats  # (nodes,): each one's estimated share of the whole tree

    def only(self, keep: Indices | Mask) -> "_Batch":
        labels, free, bounds = self.labels[keep], self.free[keep], self.bounds[keep]
        return _Batch(self.size, labels, free, bounds, self.latest[keep], self.shares[keep])


class AssignmentTree:
    """The open nodes of a depth-first search, in batches.

    The search's objective is the least, over one or more such trees, of `offset` plus the
    objective of `problem`.
    """

    def __init__(
        self,
        search: Search,
        problem: planefit.Problem,
        *,
        offset: float = 0.0,
        expected_seconds: float = 0.0,
    ) -> None:
        self.expected_seconds = expected_seconds
        self.search, self.problem, self.offset = search, problem, offset
        self.context, self.meter, self.weights = search.context, search.meter, problem.weights
        summed = not self.weights.skipped
        self.join = np.add if summed else np.maximum
        height = float(self.weights.lambdas[self.weights.kept - 1])
        self.parts = PartBounds(problem, height, self.weights.p, self.meter, summed=summed)
        self.solved: dict[bytes, planefit.Candidate] = {}
        n, count = problem.n, problem.count
        # The sets of rows in `solved`, with their bounds, which hold for any superset.
        self.sets, self.optima = np.empty((0, n), dtype=bool), np.empty(0)
        # Until there are enough rows for a bound, those furthest from the incumbent come first.
        sizes = np.abs(Assignment.of(problem, best_planes(self.context)).distances)
        self.tie_break = np.argsort(np.argsort(sizes, kind="stable")) * (1e-9 / n)
        labels, free = np.full((1, n), _UNASSIGNED, dtype=np.int8), np.ones((1, n), dtype=bool)
        first = np.zeros(1, dtype=np.intp)
        self.stack = [_Batch(0, labels, free, np.zeros((1, count)), first, np.ones(1))]

    @property
    def cutoff(self) -> float:
        """The search's cutoff, as an objective of `problem`."""
        return self.search.cutoff - self.offset

    @property
    def share_done(self) -> float:
        """The estimated share of the tree that is closed."""
        return 1 - sum(float(batch.shares.sum()) for batch in self.stack)

    def _total(self, bounds: Floats) -> Floats:
        return self.join.reduce(bounds, axis=-1)

    def is_open(self) -> bool:
        """Say whether any node is left."""
        return bool(self.stack)

    def bound(self) -> float:
        """Return the least bound of the open nodes."""
        least = (float(self._total(batch.bounds).min()) for batch in self.stack)
        return self.offset + min(least, default=math.inf)

    def out_of_reach(self, spent: float, left: float) -> bool:
        """Say whether the budget will run out, at the pace at which `share_done` has grown."""
        large = self.expected_seconds > _HOPELESS_SECONDS
        return large and too_slow(self.share_done, spent, left, _PACE_ERROR)

    def advance(self) -> planefit.StopReason | None:
        """Bound the last batch, and then branch on its nodes or solve them."""
        batch = self.stack.pop()
        with np.errstate(all="ignore"):
            batch = self._tightened(batch.only(self._total(batch.bounds) < self.cutoff))
            if len(batch.bounds) and batch.size < self.weights.kept:
                self._branch(batch)
        return self._finish(batch) if batch.size == self.weights.kept else None

    def _others(self, bounds: Floats) -> Floats:
        """Return, for each hyperplane, the joint bound of all the others, (nodes, count)."""
        count = self.problem.count
        return np.column_stack([self._total(np.delete(bounds, k, axis=1)) for k in range(count)])

    def _ceilings(self, others: Floats) -> Floats:
        """Return how much each hyperplane must cost for its node's bound to reach the cutoff."""
        return self.cutoff - others if self.join is np.add else np.full(others.shape, self.cutoff)

    def _tightened(self, batch: _Batch) -> _Batch:
        """Bound the hyperplane that got the last row. Return the nodes that stay open."""
        places = np.arange(len(batch.latest)), batch.latest
        ceilings = self._ceilings(self._others(batch.bounds))[places]
        own = self.parts.own(batch.labels == batch.latest[:, None], ceilings)
        batch.bounds[places] = np.fmax(batch.bounds[places], own)
        self.meter.tick(60, 5 * batch.labels.size)
        return batch.only(self._total(batch.bounds) < self.cutoff)

    def _look_ahead(self, batch: _Batch) -> Floats:
        """Estimate each node's bound with each row on each hyperplane, (nodes, count, rows).

        It is a share of the cutoff, and infinite where the node is surely closed. So it is for
        every empty hyperplane but the first.
        """
        count, others = self.problem.count, self._others(batch.bounds)
        members = batch.labels[:, None, :] == np.arange(count)[:, None]
        ceilings, own = self._ceilings(others), batch.bounds[:, :, None]
        scores = self.parts.scores(members.reshape(-1, self.problem.n), ceilings.ravel())
        scores = scores.reshape(members.shape)
        # The scores are linear in the sum of squares, which is a power of the part.
        before = (own / ceilings[:, :, None]) ** (2 / self.weights.p)
        after = (before + scores * (1 - before)) ** (self.weights.p / 2) * ceilings[:, :, None]
        totals = np.fmin(self.join(others[:, :, None], after) / self.cutoff, 1.0)
        totals[scores >= 1] = np.inf
        totals[np.arange(count) > batch.labels.max(axis=1)[:, None] + 1] = np.inf
        self.meter.tick(50, 35 * members.size)
        return totals

    def _branch(self, batch: _Batch) -> None:
        """Give each node a child for each hyperplane, and each row that could be the next kept."""
        n, totals = self.problem.n, self._look_ahead(batch)
        free = batch.free & (totals.min(axis=1) < np.inf)
        priority = np.minimum(totals, 1.0).sum(axis=1) + self.tie_break
        # Child t trims the first t free rows and keeps the next. It needs enough rows from there.
        order = np.argsort(np.where(free, -priority, np.inf), axis=1, kind="stable")
        spare = free.sum(axis=1) - (self.weights.kept - batch.size)
        parent, t = np.nonzero(np.arange(n) <= spare[:, None])
        row = order[parent, t]
        child, label = np.nonzero(totals[parent, :, row] < np.inf)
        parent, t, row = parent[child], t[child], row[child]
        places = np.argsort(order, axis=1)
        shares = self._shares(batch, parent, spare[parent] - t)
        self.meter.tick(80, 50 * free.size + (100 + 5 * n) * len(row))
        ranked = np.argsort(-totals[parent, label, row], kind="stable")
        for start in range(0, len(ranked), _BATCH):
            pick = ranked[start : start + _BATCH]
            above = parent[pick]
            labels, bounds = batch.labels[above], batch.bounds[above]
            labels[np.arange(len(pick)), row[pick]] = label[pick]
            left = free[above] & (places[above] > t[pick, None])
            self.stack.append(
                _Batch(batch.size + 1, labels, left, bounds, label[pick], shares[pick])
            )

    def _shares(self, batch: _Batch, parent: Indices, spare: Indices) -> Floats:
        """Divide each node's share among its children, which may still trim `spare` rows each.

        Few nodes close before every hyperplane has d + 1 rows, which takes `depth` more. Down to
        there, a child's subtree has about C(spare + depth, spare) nodes, and that is its weight.
        """
        depth = max(self.problem.count * (self.problem.d + 1) - batch.size, 1)
        counts = np.arange(1, self.problem.n + 1)
        ways = np.append(1.0, np.cumprod((counts + depth) / counts))[spare]
        return ways * batch.shares[parent] / np.bincount(parent, ways)[parent]

    def _finish(self, batch: _Batch) -> planefit.StopReason | None:
        """Solve full assignments, the most promising first. Return any reason to stop."""
        for k in np.argsort(self._total(batch.bounds), kind="stable"):
            bounds, planes = batch.bounds[k].copy(), []
            # Any assignment that follows has a bound no lower than this one's.
            known = float(self._total(bounds))
            if known >= self.cutoff or self.search.exact:
                break
            groups = batch.labels[k] == np.arange(len(bounds))[:, None]
            inside = ~(~groups @ self.sets.T)
            bounds = np.maximum(bounds, (inside * self.optima).max(axis=1, initial=0.0))
            self.meter.tick(20, len(bounds) * self.sets.size)
            for label in np.argsort(-bounds, kind="stable"):
                if self._total(bounds) >= self.cutoff:
                    break
                if not groups[label].any():
                    continue
                part = None if self.context.exhausted() else self._solved(groups[label])
                if part is None:
                    self.search.close(self.offset + known)
                    return self.context.exhausted() or "no_exact_plan"
                bounds[label] = max(bounds[label], part.lower_bound)
                planes.append(part.plane)
            else:
                self._offer(planes)
            self.search.close(self.offset + float(self._total(bounds)))
        return self.context.exhausted()

    def _solved(self, members: Mask) -> planefit.Candidate | None:
        """Return one hyperplane's optimum on some rows, or None if no plan can prove it."""
        if (key := members.tobytes()) not in self.solved:
            rows, kept = np.flatnonzero(members), self.weights.kept
            lambdas = given_lambdas(self.problem)[kept - len(rows) : kept]
            framed = self.problem.options <= FRAMED | {"count"}
            self.meter.add(_DISPATCH if framed else _SEARCHING_DISPATCH)
            try:
                found = self.context.solve(alone(self.problem, rows, lambdas, self.weights.p))
            except planefit.NoPlanError:
                return None
            except (planefit.InputError, planefit.SolverError):
                # These rows alone may be beyond floating point. They then have no bound but 0.
                found = planefit.Candidate(best_planes(self.context)[0])
            if found.stop_reason == "no_exact_plan":
                return None
            self.solved[key] = found
            self.sets = np.vstack([self.sets, members])
            self.optima = np.append(self.optima, found.lower_bound)
        return self.solved[key]

    def _offer(self, planes: list[planefit.Plane]) -> None:
        """Report the hyperplanes that have rows, with the cheapest known in the other places."""
        problem = self.problem
        spare = min(
            [*planes, *filter(problem.allows, [problem.feasible_plane])], key=problem.penalty_cost
        )
        self.meter.tick(100 * problem.count, 0)
        self.search.offer([*planes, *[spare] * (problem.count - len(planes))])
