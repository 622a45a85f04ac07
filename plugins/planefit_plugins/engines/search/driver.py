"""The loop that every branch and bound shares.

A `Search` owns the incumbent, the cutoff, the bound of the closed nodes, the budget and the
reports. A `Tree` owns only its open nodes. All values here are objectives of the whole problem.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

import planefit
from planefit.numerics import Indices, middle_of, typical_sizes
from planefit_plugins.engines.heuristics.improvement import improve
from planefit_plugins.engines.heuristics.many.descent import best_planes, is_exact
from planefit_plugins.engines.meter import Meter

# A search may give up only after this share of the budget, since its first estimates are poor.
_TRIAL = 0.1
# Up to so many rows, all the columns are tested for far rows at once.
_FEW_ROWS = 1000
# A row is far if it lies this many typical distances from the median of some column.
_FAR = 1e3


class Tree(Protocol):
    """The open nodes of a search."""

    def is_open(self) -> bool:
        """Say whether any node is left."""

    def bound(self) -> float:
        """Return a lower bound on the objective over the open nodes."""

    def advance(self) -> planefit.StopReason | None:
        """Work on some nodes, for well under a second. Return a reason if it cannot go on."""

    def out_of_reach(self, spent: float, left: float) -> bool:
        """Say whether it has no hope of ending, given the shares of the budget spent and left."""


class Search:
    """The state of one proof. The incumbent is that of `context`."""

    def __init__(self, problem: planefit.Problem, context: planefit.Context) -> None:
        self.problem, self.context = problem, context
        self.meter = Meter(context, proving=True)
        #: The least bound of the nodes that were set aside below the cutoff.
        self.closed = math.inf
        #: Why the node with that bound has no better one.
        self.reason: planefit.StopReason = "proved"
        #: Whether the incumbent fits its rows exactly, so that it needs no bound.
        self.exact = False
        self.check_exact()

    @property
    def target(self) -> float:
        """The objective that a hyperplane must beat to be of any use."""
        if self.context.incumbent is None:
            return math.inf  # the caller needs a hyperplane, however poor
        return min(self.context.objective, self.context.cutoff)

    @property
    def cutoff(self) -> float:
        """A node whose bound reaches this is closed. The other half of `tol` is for rounding."""
        return self.target * (1 - self.context.settings.tol / 2)

    def cutoff_for(self, bound: float) -> float:
        """Return the cutoff with which a subproblem's search proves a bound of this much."""
        return bound / (1 - self.context.settings.tol / 2)

    def offer(self, planes: planefit.Plane | Sequence[planefit.Plane]) -> None:
        """Make these hyperplanes the incumbent if they are better."""
        before = self.context.objective
        self.context.report(planes)
        if self.context.objective < before:
            self.check_exact()

    def check_exact(self) -> None:
        """Look at whether the incumbent is exact. `offer` does so by itself."""
        problem, context = self.problem, self.context
        if context.incumbent is None:
            return
        if problem.count > 1:
            self.exact = is_exact(problem, best_planes(context))
        else:
            self.exact = not context.objective or problem.exact_fit(context.incumbent) is not None

    def frame(self, problem: planefit.Problem, rows: Indices) -> planefit.Frame:
        """Return a frame about the incumbent, white on the ordinary ones of these rows.

        `problem` is the search's own, or one with the same columns.
        """
        return problem.conditioned(ordinary_rows(problem, rows), about=self.context.incumbent)

    def close(self, bound: float, reason: planefit.StopReason = "proved") -> None:
        """Set aside a node that will not be split, keeping its bound and why that is no higher."""
        if not bound >= self.closed:
            self.closed, self.reason = (0.0 if math.isnan(bound) else bound), reason

    def bound(self, tree: Tree) -> float:
        """Return a lower bound on the objective of every hyperplane."""
        return 0.0 if self.exact else min(self.cutoff, self.closed, tree.bound())

    def run(self, tree: Tree) -> planefit.StopReason:
        """Advance a tree until it is closed, or out of budget or of reach. Return which."""
        context, begun = self.context, self.context.spent()
        while tree.is_open() and not self.exact:
            context.report(lower_bound=self.bound(tree))
            if reason := context.exhausted():
                return reason
            spent = context.spent() - begun
            if (
                spent > _TRIAL
                and self._may_give_up
                and tree.out_of_reach(spent, 1 - context.spent())
            ):
                return "work_limit" if context.settings.time_limit is None else "time_limit"
            if reason := tree.advance():
                return reason
        return "proved" if self.exact else self.reason

    @property
    def _may_give_up(self) -> bool:
        """Whether there is a fit to return, and a better use for any time that was granted."""
        context = self.context
        idle = context.settings.time_limit is not None and not _improvable(self.problem)
        return context.incumbent is not None and not idle

    def prove(self, tree: Tree) -> planefit.Candidate:
        """Run a tree that covers every hyperplane, and return the answer."""
        reason = self.run(tree)
        return self.candidate(self.bound(tree), reason)

    def candidate(self, bound: float, reason: planefit.StopReason) -> planefit.Candidate:
        """Return the incumbent with a bound. Call it once, as the last step.

        If the search stopped short of a proof, part of any budget left goes first to better fits.
        """
        context = self.context
        assert context.incumbent is not None
        bound = 0.0 if self.exact else min(bound, context.objective)
        found = planefit.Candidate(context.incumbent, bound, reason, context.others)
        if reason in ("work_limit", "time_limit") and _improvable(self.problem):
            return improve(self.problem, context, found)
        return found


def too_slow(done: float, spent: float, left: float, pace_error: float) -> bool:
    """Say whether a tree would outlast its budget even at `pace_error` times its pace so far.

    It has closed the share `done` of its work with the share `spent` of the budget.
    """
    return spent * (1 - done) > pace_error * left * done


def _improvable(problem: planefit.Problem) -> bool:
    """Say whether a heuristic can go on looking for better fits. Otherwise only the tree can."""
    return not problem.options & {"count", "max_features", "l0"}


def ordinary_rows(problem: planefit.Problem, rows: Indices) -> Indices:
    """Return these rows without the far ones, unless those are half of them or more.

    A hyperplane may pass through a far row. In a frame whitened on that row, all the others would
    fall on one point, and every other hyperplane would lie within rounding of a singular one.
    """
    middle = middle_of(problem.points)
    limits = _FAR * typical_sizes(problem.points, middle)
    if problem.n <= _FEW_ROWS and (np.abs(problem.points - middle) <= limits).all():
        return rows
    ordinary = np.ones(len(rows), dtype=bool)
    for j, limit in enumerate(limits):
        ordinary &= np.abs(problem.points[rows, j] - middle[j]) <= limit
    return rows[ordinary] if 2 * np.count_nonzero(ordinary) > len(rows) else rows
