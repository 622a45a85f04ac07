"""The expanding polytope as a plan.

It applies to non-decreasing λ under any norm. `engines.polytope.expansion` says why its bound is
valid. With many columns it still descends to a local optimum and gives a bound, but seldom a proof.
"""

import planefit
from planefit_plugins.engines.applicability import not_convex
from planefit_plugins.engines.meter import affords_frames, work
from planefit_plugins.engines.options import FRAMED
from planefit_plugins.engines.polytope.expansion import MAX_COLUMNS, expand
from planefit_plugins.formulations.concentration import heuristic_answer


class Polytope(planefit.Formulation):
    """Cuts enclose the criterion's level set in a polytope, refined only where it matters."""

    name = "polytope"
    options = FRAMED

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if problem.axis is not None:
            return "the residual has one axis, so it is not a norm"
        if problem.constraints is not None and len(problem.constraints.subspace.free) < 2:
            return "the equalities fix the normal"
        return not_convex(problem)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        n, d = problem.n, problem.d
        if d > MAX_COLUMNS:
            return 1e3 + work(0, 1e4 * n * d**2)
        return work(4000 + 10 * 5**d * (10 if d > 5 else 1), 300 * n * 2**d)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        if not affords_frames(problem, context, 5):
            return heuristic_answer(problem, context)
        return expand(problem, context)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [Polytope]
