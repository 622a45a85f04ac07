"""The widest margin between two classes that can be separated, under any norm.

It is one convex problem, which `engines.convex.classes.widest` states, and its bound is a dual one.
Only `parallel_to` is not convex. If it binds, core solves the same problem in another form.
"""

from dataclasses import replace

import numpy as np

import planefit
from planefit.numerics import EPS
from planefit_plugins.engines.applicability import TWO_CLASSES
from planefit_plugins.engines.convex.classes.sides import classes_of
from planefit_plugins.engines.convex.classes.widest import widest_margin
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
            bound = widest_margin(problem, context)
        reason: planefit.StopReason = "time_limit" if context.out_of_time() else "proved"
        if "parallel_to" in problem.options and 0 < bound < np.inf:
            bound, reason = _by_shortfall(problem, context, bound)
        if context.incumbent is None or context.objective == np.inf:
            raise planefit.InfeasibleError("no hyperplane was found that separates the classes")
        return planefit.Candidate(context.incumbent, min(bound, context.objective), reason)


def _by_shortfall(
    problem: planefit.Problem, context: planefit.Context, bound: float
) -> tuple[float, planefit.StopReason]:
    """Raise a bound on 1 / margin, and report better hyperplanes.

    If no hyperplane has a margin of M, then the least largest shortfall is M less the widest
    margin. An M nearer to that gives a sharper bound, so a second round may follow.
    """
    reason: planefit.StopReason = "proved"
    for _ in range(2):
        if bound >= context.objective * (1 - context.settings.tol):
            break
        margin = 1.001 / bound
        part = replace(problem, classes=replace(classes_of(problem), margin=margin, widest=False))
        found = context.solve(part, prove=context.settings.prove)
        context.report(found.plane)
        reason, widest = found.stop_reason, margin * (1 + 4 * EPS) - found.lower_bound
        if context.objective == np.inf or reason != "proved":
            break
        bound = max(bound, 1 / widest)
    return bound, reason


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [HardMargin]
