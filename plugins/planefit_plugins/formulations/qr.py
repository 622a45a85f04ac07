"""Least squares along one axis.

It applies to constant λ with p = 2, under a residual with one axis. A QR factorisation whitens
the predictors, so the normal equations of the raw data are never formed. The residual vector is
its own dual certificate.
"""

import planefit
from planefit_plugins.engines.applicability import not_squares
from planefit_plugins.engines.batches.squares import solve_squares, squares_cost
from planefit_plugins.engines.convex.regression import certified
from planefit_plugins.engines.meter import Meter, affords_frames, work
from planefit_plugins.formulations.concentration import heuristic_answer


class QR(planefit.Formulation):
    """Least squares in closed form, by a QR factorisation."""

    name = "qr"
    options = frozenset({"sample_weight"})

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if problem.axis is None:
            return "the residual is not measured along one axis"
        return not_squares(problem)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return work(200, problem.n * problem.d**2)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        if not affords_frames(problem, context, 1):
            return heuristic_answer(problem, context)
        assert problem.axis is not None
        result = certified(problem, problem.axis, context.settings.tol, Meter())
        return planefit.Candidate(result.plane, problem.weights.power(result.bound))

    def batch_cost(self, problem: planefit.Problem, settings: planefit.Settings) -> float:
        return squares_cost(problem)

    def solve_batch(
        self, batch: planefit.Batch, settings: planefit.Settings
    ) -> planefit.Candidates:
        return solve_squares(batch)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [QR]
