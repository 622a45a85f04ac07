"""The same problem without its inequalities and angles, whose bound holds with them too."""

from dataclasses import replace

import planefit
from planefit_plugins.engines.composite.regression import centred

_DROPPED = frozenset({"inequalities", "normal_within", "parallel_to"})


def relaxed_bound(problem: planefit.Problem, context: planefit.Context) -> float:
    """Solve the relaxed problem and report its plane: if that is allowed, it is the optimum."""
    cone = problem.constraints
    if cone is None or not problem.options & _DROPPED or context.exhausted():
        return 0.0
    equalities = planefit.Constraints(cone.equalities, cone.inequalities[:0])
    free = replace(problem, constraints=equalities if equalities.kinds else None)
    found = context.solve(free, prove=context.settings.prove, cutoff=context.cutoff)
    context.report(centred(problem, found.plane), found.lower_bound)
    return found.lower_bound
