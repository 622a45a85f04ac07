"""The loop that every branch and bound shares.

A `Search` owns the incumbent, the cutoff, the bound of the closed nodes, the budget and the
reports. A `Tree` owns only its open nodes. All values here are objectives of the whole problem.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

import planefit
from planefit_plugins.arrays import Indices, upper_median
from planefit_plugins.engines.meter import Meter

# A tree is judged only after this share of the budget, since its first estimates are poor.
_TRIAL = 0.1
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
        #: Whether the incumbent fits its rows exactly, so that it needs no bound.
        self.exact = False
        self._check_exact()

    @property
    def target(self) -> float:
        """The objective that a hyperplane must beat to be of any use."""
        return min(self.context.objective, self.context.cutoff)

    @property
    def cutoff(self) -> float:
        """A node whose bound reaches this is closed. The other half of `tol` is for rounding."""
        return self.target * (1 - self.context.settings.tol / 2)

    def offer(self, planes: planefit.Plane | Sequence[planefit.Plane]) -> None:
        """Make these hyperplanes the incumbent if they are better."""
        before = self.context.objective
        self.context.report(planes)
        if self.context.objective < before:
            self._check_exact()

    def _check_exact(self) -> None:
        plane = self.context.incumbent
        if plane is not None and self.problem.count == 1:
            self.exact = not self.context.objective or self.problem.exact_fit(plane) is not None

    def frame(self, problem: planefit.Problem, rows: Indices) -> planefit.Frame:
        """Return a frame about the incumbent, white on the ordinary ones of these rows.

        `problem` is the search's own, or one with the same columns.
        """
        return problem.conditioned(ordinary_rows(problem, rows), about=self.context.incumbent)

    def close(self, bound: float) -> None:
        """Set aside a node that will not be split, keeping its bound."""
        self.closed = min(self.closed, bound)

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
            if spent > _TRIAL and tree.out_of_reach(spent, 1 - context.spent()):
                return "work_limit" if context.settings.time_limit is None else "time_limit"
            if reason := tree.advance():
                return reason
        return "proved"

    def candidate(self, bound: float, reason: planefit.StopReason) -> planefit.Candidate:
        """Return the incumbent with a bound."""
        context = self.context
        assert context.incumbent is not None
        bound = 0.0 if self.exact else min(bound, context.objective)
        return planefit.Candidate(context.incumbent, bound, reason, context.others)


def ordinary_rows(problem: planefit.Problem, rows: Indices) -> Indices:
    """Return these rows without the far ones, unless those are half of them or more.

    A hyperplane may pass through a far row. In a frame whitened on that row, all the others would
    fall on one point, and every other hyperplane would lie within rounding of a singular one.
    """
    sample = problem.points[:: max(1, problem.n // 500)]
    middle = upper_median(sample)
    offsets = np.sort(np.abs(sample - middle), axis=0)
    # The typical distance in a column is the lower median of the offsets that are not 0.
    zeros = (offsets == 0).sum(axis=0)
    typical = offsets[(len(sample) + zeros - 1) // 2, np.arange(problem.d)]
    limits = np.where(typical > 0, _FAR * typical, np.inf)
    if len(sample) == problem.n and (offsets[-1] <= limits).all():
        return rows
    ordinary = np.ones(len(rows), dtype=bool)
    for j, limit in enumerate(limits):
        ordinary &= np.abs(problem.points[rows, j] - middle[j]) <= limit
    return rows[ordinary] if 2 * np.count_nonzero(ordinary) > len(rows) else rows
