"""The widest margin between two classes that can be separated, under any norm.

It is one convex problem, which `engines.convex.classes.widest` states, and its bound is a dual one.
"""

import numpy as np

import planefit
from planefit_plugins.engines.applicability import TWO_CLASSES
from planefit_plugins.engines.convex.classes.widest import WidestMargin
from planefit_plugins.engines.meter import work


class HardMargin(planefit.Formulation):
    """The widest margin between two classes: the hard-margin support vector machine."""

    name = "hard-margin"
    options = frozenset(
        {TWO_CLASSES, "widest_margin", "equalities", "inequalities", "normal_within", "parallel_to"}
    )

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if "widest_margin" in problem.options:
            return None
        return "it only widens the margin between two classes that can be separated"

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return work(1000 * problem.d, 10 * problem.n * problem.d**2)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        with np.errstate(all="ignore"):
            bound = WidestMargin(problem, context).solve()
        if context.incumbent is None or context.objective == np.inf:
            raise planefit.InfeasibleError("no hyperplane was found that separates the classes")
        reason: planefit.StopReason = "time_limit" if context.out_of_time() else "proved"
        if "parallel_to" in problem.options and reason == "proved":
            reason = "no_exact_plan"
        return planefit.Candidate(context.incumbent, min(bound, context.objective), reason)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [HardMargin]
