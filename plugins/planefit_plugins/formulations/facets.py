"""Two classes under a polyhedral norm and non-decreasing λ: a convex problem for each facet.

The optimum lies on some facet of the dual ball, so the least of their dual bounds is the bound.
`engines.convex.classes.facets` states the problems.
"""

import numpy as np

import planefit
from planefit_plugins.engines.applicability import TWO_CLASSES, not_convex, not_polytope
from planefit_plugins.engines.convex.classes.facets import facet_bounds
from planefit_plugins.engines.convex.classes.sides import MOST_DIRECTIONS
from planefit_plugins.engines.convex.regression import regression_work
from planefit_plugins.engines.meter import Meter, work
from planefit_plugins.engines.options import FRAMED


class Facets(planefit.Formulation):
    """Two classes: a convex problem on each facet of the dual ball, with dual certificates."""

    name = "facets"
    options = FRAMED | {TWO_CLASSES, "inequalities", "normal_within"}

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if problem.classes is None:
            return "it is for two classes"
        return not_polytope(problem, MOST_DIRECTIONS) or not_convex(problem)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        count = 2 * (problem.residual.extreme_point_count(problem.d) or 1)
        return count * (work(500, 0) + regression_work(problem))

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        context.report(problem.feasible_plane)
        meter, bound = Meter(context, proving=context.settings.prove), np.inf
        left = 2 * (problem.residual.extreme_point_count(problem.d) or 1)
        with np.errstate(all="ignore"):
            for own in facet_bounds(problem, context, meter):
                bound, left = min(bound, own), left - 1
                if meter.exhausted or not context.objective:
                    break
        assert context.incumbent is not None
        bound = 0.0 if left else min(bound, context.objective)
        return planefit.Candidate(context.incumbent, bound, context.exhausted() or "proved")


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [Facets]
