"""The search for a truncated loss, as one tree of assignments for each number of inliers.

c Σ min(ε, t)^p is the least, over h, of c times the sum of the h smallest ε^p, plus (n − h) c t^p.
"""

from dataclasses import replace

import numpy as np

import planefit
from planefit_plugins.engines.search.assignments.tree import AssignmentTree
from planefit_plugins.engines.search.driver import Search


class InlierTrees:
    """The trees for h = n, n − 1, …, 1, while the outliers alone cost less than the cutoff."""

    def __init__(self, search: Search, factor: float) -> None:
        loss = search.problem.aggregator
        assert isinstance(loss, planefit.SeparableLoss)
        self.search, self.p, self.factor = search, loss.p, factor
        self.outlier_cost = float(loss.rho(np.array([loss.threshold]))[0])
        self.tree = self._tree(search.problem.n)

    def _tree(self, kept: int) -> AssignmentTree:
        problem = self.search.problem
        trimmed = planefit.OrderedAggregator.given(
            self.factor * (np.arange(problem.n) < kept), self.p
        )
        problem = replace(problem, aggregator=trimmed.bind(problem.n, problem.d))
        return AssignmentTree(self.search, problem, offset=(problem.n - kept) * self.outlier_cost)

    def _later_bound(self) -> float:
        """Return a bound for all smaller numbers of inliers."""
        return (self.search.problem.n - self.tree.weights.kept + 1) * self.outlier_cost

    def is_open(self) -> bool:
        """Say whether any node is left, in this tree or a later one."""
        later = self.tree.weights.kept > 1 and self._later_bound() < self.search.cutoff
        return self.tree.is_open() or later

    def bound(self) -> float:
        """Return the least bound of this tree's open nodes and of the later trees."""
        return min(self.tree.bound(), self._later_bound())

    def out_of_reach(self, spent: float, left: float) -> bool:
        """Return False: each tree that ends raises the bound, so the work is never wasted."""
        return False

    def advance(self) -> planefit.StopReason | None:
        """Advance the present tree, or begin the next."""
        if not self.tree.is_open():
            self.tree = self._tree(self.tree.weights.kept - 1)
        return self.tree.advance()
