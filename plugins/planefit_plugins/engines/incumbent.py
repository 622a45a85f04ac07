"""The best plane of a search, which the searches on subsets of its rows share."""

import planefit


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

    def candidate(self, bound: float, reason: planefit.StopReason) -> planefit.Candidate:
        """Return the answer, given a bound on the p-th root."""
        bound = 0.0 if self.exact else min(bound, self.root)
        return planefit.Candidate(self.plane, self.problem.weights.power(bound), reason)
