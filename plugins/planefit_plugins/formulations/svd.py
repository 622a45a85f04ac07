"""Total least squares.

It applies to constant λ with p = 2, under a norm N(w) = ‖A w‖₂. In coordinates where the centred
data are white, the numerator is ‖v‖₂², so the optimum is the *largest* singular vector of the
norm. The largest singular value is accurate however much the units differ, which the smallest
one of the raw data is not. The bound is that value, less the rounding of the coordinates.
"""

import math

import numpy as np

import planefit
from planefit_plugins.engines.applicability import not_squares
from planefit_plugins.engines.batches.squares import solve_squares, squares_cost
from planefit_plugins.engines.convex.spherical import quick_sphere, sphere
from planefit_plugins.engines.meter import affords_frames, work
from planefit_plugins.engines.options import FRAMED
from planefit_plugins.formulations.concentration import heuristic_answer


class SVD(planefit.Formulation):
    """Total least squares in closed form, by a singular value decomposition."""

    name = "svd"
    options = FRAMED

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if not problem.residual.is_euclidean(problem.d):
            return "the residual is not Euclidean"
        return not_squares(problem)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return work(300, 2 * problem.n * problem.d**2)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        if not affords_frames(problem, context, 2):
            return heuristic_answer(problem, context)
        ball, weights = quick_sphere(problem) or sphere(problem), problem.weights
        factor = problem.residual.euclidean_factor(problem.d)
        assert factor is not None
        _, stretches, directions = np.linalg.svd(factor @ ball.frame.matrix)
        bound = math.sqrt(weights.lambdas[0]) * ball.rounding_factor / stretches[0]
        plane = ball.frame.plane(np.concatenate([[0.0], directions[0]]))
        return planefit.Candidate(plane, weights.power(bound))

    def batch_cost(self, problem: planefit.Problem, settings: planefit.Settings) -> float:
        return squares_cost(problem)

    def solve_batch(
        self, batch: planefit.Batch, settings: planefit.Settings
    ) -> planefit.Candidates:
        return solve_squares(batch)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [SVD]
