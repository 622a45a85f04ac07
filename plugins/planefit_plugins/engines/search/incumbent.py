"""The best plane of a search, which the searches on subsets of its rows share."""

import numpy as np

import planefit
from planefit_plugins.aggregators.truncated import Truncated
from planefit_plugins.arrays import Indices
from planefit_plugins.engines.search.driver import ordinary_rows


class Incumbent:
    """The best plane so far, judged on the whole problem."""

    def __init__(
        self, problem: planefit.Problem, context: planefit.Context, plane: planefit.Plane
    ) -> None:
        self.problem, self.context = problem, context
        self.plane = plane
        #: The p-th root of its objective.
        self.root = float("inf")
        self.exact = False
        aggregator = problem.aggregator
        assert isinstance(aggregator, planefit.OrderedAggregator | Truncated)
        self.p = float(aggregator.p)
        self.offer(plane)

    @property
    def target(self) -> float:
        """The p-th root that a plane must beat to be of any use."""
        return float(min(self.root, self.context.cutoff ** (1 / self.p)))

    def power(self, root: float) -> float:
        """Return the objective whose p-th root is given."""
        with np.errstate(over="ignore"):
            return float(np.float64(root) ** self.p)

    def offer(self, plane: planefit.Plane) -> None:
        """Keep a plane if it is better."""
        problem = self.problem
        if self.exact or (allowed := problem.repaired(plane)) is None:
            return
        plane, distances = allowed, problem.distances(allowed)
        if problem.ordered and problem.penalty is None:
            root = float(problem.weights.root(problem.weighted(distances)))
        else:
            root = float(problem.loss(distances) + problem.price(plane)) ** (1 / self.p)
        if root < self.root:
            exact = self.problem.exact_fit(plane, distances)
            self.plane, self.root, self.exact = exact or plane, root, exact is not None or not root
            self.context.report(self.plane)

    def frame(self, problem: planefit.Problem, rows: Indices) -> planefit.Frame:
        """Return a frame about the plane, on the ordinary ones of the rows that it keeps."""
        return problem.conditioned(ordinary_rows(problem, rows), about=self.plane)

    def candidate(self, bound: float, reason: planefit.StopReason) -> planefit.Candidate:
        """Return the answer, given a bound on the p-th root."""
        bound = 0.0 if self.exact else min(bound, self.root)
        return planefit.Candidate(self.plane, self.power(bound), reason)
