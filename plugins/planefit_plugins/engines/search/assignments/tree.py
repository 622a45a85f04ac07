"""Branch and bound over which hyperplane each row belongs to.

A sum of the h smallest ε^p is the least, over all ways to give h rows to the hyperplanes, of the
sum of each one's optimum on its own rows. For the h-th smallest it is the least of their largest.
Those optima only rise with more rows, so a bound for the rows given so far holds below a node.
A node looks one row ahead: it trims the rows that no hyperplane can afford, and branches on the
dearest first. Hyperplanes with no rows are alike, so only the first of them is offered one.
With all h rows given, each hyperplane's problem goes to core, with every option.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import planefit
from planefit_plugins.arrays import Floats, Indices, Mask
from planefit_plugins.engines.heuristics.several.descent import (
    Assignment,
    alone,
    answer,
    best_planes,
    given_lambdas,
    is_exact,
)
from planefit_plugins.engines.meter import Meter, warm_allocator
from planefit_plugins.engines.options import FRAMED
from planefit_plugins.engines.search.assignments.floors import Floors

# Nodes in one array operation.
_BATCH = 600
# The nominal seconds of handing a problem to core, beyond what its plan counts. With an option that
# no frame carries, that plan begins with a heuristic.
_DISPATCH, _SEARCHING_DISPATCH = 0.004, 0.025
_UNGIVEN = -1


@dataclass(frozen=True)
class _Nodes:
    """Nodes that have given out the same number of rows."""

    size: int
    labels: NDArray[np.int8]  # (nodes, rows)
    free: Mask  # (nodes, rows)
    floors: Floats  # (nodes, count): a bound on each hyperplane's part

    def only(self, keep: Indices | Mask) -> "_Nodes":
        return _Nodes(self.size, self.labels[keep], self.free[keep], self.floors[keep])


class Tree:
    """One search, depth first in batches, below the incumbent of `context`."""

    def __init__(self, problem: planefit.Problem, context: planefit.Context) -> None:
        self.problem, self.context, self.weights = problem, context, problem.weights
        self.meter, self.summed = Meter(context, proving=True), not self.weights.skipped
        self.join = np.add if self.summed else np.maximum
        height = float(self.weights.lambdas[self.weights.kept - 1])
        self.floors = Floors(problem, height, self.weights.p, summed=self.summed)
        self.solved: dict[bytes, planefit.Candidate] = {}
        self.floor = np.inf  # the least bound of the full assignments that were solved
        self.exact = is_exact(problem, best_planes(context))
        n, count = problem.n, problem.count
        # The sets of rows in `solved`, with their bounds, which hold for any set around them.
        self.sets, self.optima = np.empty((0, n), dtype=bool), np.empty(0)
        # Until there are enough rows for a bound, those furthest from the incumbent come first.
        sizes = np.abs(Assignment.of(problem, best_planes(context)).distances)
        self.lean = np.argsort(np.argsort(sizes, kind="stable")) * (1e-9 / n)
        ungiven = np.full((1, n), _UNGIVEN, dtype=np.int8)
        self.stack = [_Nodes(0, ungiven, np.ones((1, n), dtype=bool), np.zeros((1, count)))]

    @property
    def cutoff(self) -> float:
        """Nodes are searched only for an objective below this."""
        context = self.context
        return min(context.objective * (1 - context.settings.tol / 2), context.cutoff)

    def _bounds(self, floors: Floats) -> Floats:
        return self.join.reduce(floors, axis=-1)

    def bound(self) -> float:
        """Return a bound over all sets of hyperplanes."""
        waiting = (float(self._bounds(nodes.floors).min()) for nodes in self.stack)
        return 0.0 if self.exact else min([self.cutoff, self.floor, *waiting])

    def run(self, patience: float) -> planefit.Candidate:
        """Search until the tree ends, or the time limit, or `patience` times the work budget."""
        warm_allocator()
        context = self.context
        while self.stack and not self.exact and not context.exhausted():
            if context.settings.time_limit is None and context.spent() > patience:
                return answer(context, self.bound(), "work_limit")
            context.report(lower_bound=self.bound())
            nodes = self.stack.pop()
            with np.errstate(all="ignore"):
                nodes, added = self._tightened(nodes)
                if len(added) and nodes.size < self.weights.kept:
                    self._branch(nodes, added)
            if nodes.size == self.weights.kept and not self._finish(nodes):
                return answer(context, self.bound(), "no_exact_plan")
        return answer(context, self.bound(), context.exhausted() or "proved")

    def _tightened(self, nodes: _Nodes) -> tuple[_Nodes, Floats]:
        """Return the nodes that stay below the cutoff, and each part's bound with each row."""
        count, (n, width) = self.problem.count, self.floors.squares.design.shape
        members = nodes.labels[:, None, :] == np.arange(count)[:, None]
        own, added = np.zeros(nodes.floors.shape), np.zeros(members.shape)
        full = members.sum(axis=2) >= width  # fewer rows lie on some hyperplane
        directions = len(self.floors.squares.directions)
        each = 1000 + 10 * width**3 + n * (30 + 6 * directions)
        self.meter.tick(200, np.count_nonzero(full) * each + 15 * members.size)
        if full.any():
            own[full], added[full] = self.floors.of(members[full])
        nodes = _Nodes(nodes.size, nodes.labels, nodes.free, np.fmax(nodes.floors, own))
        alive = self._bounds(nodes.floors) < self.cutoff
        return nodes.only(alive), np.fmax(added, nodes.floors[:, :, None])[alive]

    def _branch(self, nodes: _Nodes, added: Floats) -> None:
        """Give each node a child for each hyperplane, and each row that could be the next kept."""
        n, count, cutoff = self.problem.n, self.problem.count, self.cutoff
        others = [self._bounds(np.delete(nodes.floors, k, axis=1)) for k in range(count)]
        totals = self.join(np.column_stack(others)[:, :, None], added)
        totals[np.arange(count) > nodes.labels.max(axis=1)[:, None] + 1] = np.inf
        free = nodes.free & (totals.min(axis=1) < cutoff)
        dearness = np.minimum(totals / cutoff, 1.0).sum(axis=1) + self.lean
        # Child t trims the t dearest free rows and keeps the next. It needs enough rows from there.
        order = np.argsort(np.where(free, -dearness, np.inf), axis=1, kind="stable")
        spare = free.sum(axis=1) - (self.weights.kept - nodes.size)
        parent, t = np.nonzero(np.arange(n) <= spare[:, None])
        row = order[parent, t]
        child, label = np.nonzero(totals[parent, :, row] < cutoff)
        parent, t, row = parent[child], t[child], row[child]
        places = np.argsort(order, axis=1)
        self.meter.tick(0, 30 * free.size + (100 + 5 * n) * len(row))
        ranked = np.argsort(-totals[parent, label, row], kind="stable")
        for start in range(0, len(ranked), _BATCH):
            pick = ranked[start : start + _BATCH]
            above, each = parent[pick], np.arange(len(pick))
            labels, floors = nodes.labels[above], nodes.floors[above]
            labels[each, row[pick]] = label[pick]
            floors[each, label[pick]] = added[above, label[pick], row[pick]]
            left = free[above] & (places[above] > t[pick, None])
            self.stack.append(_Nodes(nodes.size + 1, labels, left, floors))

    def _finish(self, nodes: _Nodes) -> bool:
        """Solve full assignments, the most promising first. Return False if core proves none."""
        for k in np.argsort(self._bounds(nodes.floors), kind="stable"):
            floors, planes = nodes.floors[k].copy(), []
            # Any assignment that follows has a bound no lower than this one's.
            known = float(self._bounds(floors))
            if known >= self.cutoff or self.exact:
                break
            groups = nodes.labels[k] == np.arange(len(floors))[:, None]
            inside = ~(~groups @ self.sets.T)
            floors = np.maximum(floors, (inside * self.optima).max(axis=1, initial=0.0))
            self.meter.tick(20, len(floors) * self.sets.size)
            for label in np.argsort(-floors, kind="stable"):
                if self._bounds(floors) >= self.cutoff:
                    break
                if not groups[label].any():
                    continue
                part = None if self.context.exhausted() else self._solved(groups[label])
                if part is None:
                    self.floor = min(self.floor, known)
                    return self.context.exhausted() is not None
                floors[label] = max(floors[label], part.lower_bound)
                planes.append(part.plane)
            else:
                self._offer(planes)
            self.floor = min(self.floor, float(self._bounds(floors)))
        return True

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
        problem, before = self.problem, self.context.objective
        spare = min([*planes, *filter(problem.allows, [problem.witness])], key=problem.price)
        self.meter.tick(100 * problem.count, 0)
        self.context.report([*planes, *[spare] * (problem.count - len(planes))])
        if self.context.objective < before:
            self.exact = is_exact(problem, best_planes(self.context))
