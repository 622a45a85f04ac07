"""The same problem without its inequalities and angles, whose bound holds with them too."""

from dataclasses import replace

import planefit
from planefit_plugins.engines.convex.regression import centred

_DROPPED = frozenset({"inequalities", "normal_within", "parallel_to"})


def relaxed(problem: planefit.Problem) -> planefit.Problem | None:
    """Return the relaxed problem, or None if there is nothing to drop."""
    cone = problem.constraints
    if cone is None or not problem.options & _DROPPED:
        return None
    equalities = planefit.Constraints(cone.equalities, cone.inequalities[:0])
    return replace(problem, constraints=equalities if equalities.kinds else None)


def relaxed_bound(problem: planefit.Problem, context: planefit.Context) -> float:
    """Solve the relaxed problem and report its plane: if that is allowed, it is the optimum."""
    if (free := relaxed(problem)) is None or context.exhausted():
        return 0.0
    found = context.solve(free, prove=context.settings.prove, cutoff=context.cutoff)
    context.report(centred(problem, found.plane), found.lower_bound)
    return found.lower_bound
