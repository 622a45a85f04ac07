"""The best plane of a search, which the searches on subsets of its rows share."""

import numpy as np

import planefit

# A row is far if it lies this many typical distances from the median of some column.
_FAR = 1e3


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
        self.offer(plane)

    def offer(self, plane: planefit.Plane) -> None:
        """Keep a plane if it is better."""
        if self.exact or not self.problem.is_valid(plane):
            return
        distances = self.problem.distances(plane)
        root = float(self.problem.weights.root(distances))
        if root < self.root:
            exact = self.problem.exact_fit(plane, distances)
            self.plane, self.root, self.exact = exact or plane, root, exact is not None or not root
            self.context.report(self.plane)

    def frame(self, problem: planefit.Problem, weights: planefit.Weights) -> planefit.Frame:
        """Return a frame about the plane, on the ordinary rows that it keeps of `problem`.

        A plane may pass through a far row. Whitened on that row, all the others would fall on one
        point, and every other plane would lie within rounding of a singular one.
        """
        rows = weights.kept_rows(self.plane.at(problem.points))
        sample = problem.points[:: max(1, problem.n // 500)]
        middle = np.sort(sample, axis=0)[len(sample) // 2]
        ordinary = np.ones(len(rows), dtype=bool)
        for j, offsets in enumerate(np.abs(sample - middle).T):
            if len(sizes := np.sort(offsets[offsets > 0])):
                reach = _FAR * sizes[(len(sizes) - 1) // 2]
                ordinary &= np.abs(problem.points[rows, j] - middle[j]) <= reach
        if 2 * np.count_nonzero(ordinary) > len(rows):
            rows = rows[ordinary]
        return problem.conditioned(rows, about=self.plane)

    def candidate(self, bound: float, reason: planefit.StopReason) -> planefit.Candidate:
        """Return the answer, given a bound on the p-th root."""
        bound = 0.0 if self.exact else min(bound, self.root)
        return planefit.Candidate(self.plane, self.problem.weights.power(bound), reason)
