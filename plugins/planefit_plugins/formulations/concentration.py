"""The heuristic as a plan of its own: for `prove=False`, and where no exact plan applies.

It applies to any λ, any separable loss and any M-scale, under any residual. Its bound is 0. Asked
for a proof, it spends part of the proof's budget on a better fit.
"""

import math

import planefit
from planefit_plugins.engines.applicability import EXTENSIONS, not_reweightable
from planefit_plugins.engines.batches.concentration import concentration_cost, quick_fits
from planefit_plugins.engines.convex.regression import regression_work
from planefit_plugins.engines.heuristics.improvement import improve
from planefit_plugins.engines.heuristics.multistart import STARTS, multistart
from planefit_plugins.engines.heuristics.warm import is_warm, warm_search
from planefit_plugins.engines.meter import affords_frames, work
from planefit_plugins.engines.options import ENGINE_OPTIONS, FRAMED
from planefit_plugins.engines.wide.reduction import is_wide


def heuristic_cost(problem: planefit.Problem) -> float:
    """Return the expected seconds of the heuristic."""
    n, d = problem.n, problem.d
    descent = (
        4 * regression_work(problem) if problem.ordered and problem.weights.non_decreasing else 0.0
    )
    return work(3000, 100 * STARTS * min(n, 300) + 10 * n * d**2) + descent


def quick_fit(
    problem: planefit.Problem, context: planefit.Context, starts: int = STARTS
) -> planefit.Plane:
    """Return a good plane under λ or a separable loss, and report it to `context`."""
    if is_warm(problem, context):
        return warm_search(problem, context)[0]
    return multistart(problem, context, starts)


def heuristic_answer(problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
    """Return the heuristic's fit, for an exact plan that has no time even to begin."""
    return planefit.Candidate(multistart(problem, context), 0.0, "time_limit")


class Concentration(planefit.Formulation):
    """Concentration steps from many random starts: quick, but with no proof."""

    name = "concentration"
    exact = False
    options = FRAMED | ENGINE_OPTIONS | EXTENSIONS

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        return not_reweightable(problem)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return heuristic_cost(problem)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        if is_warm(problem, context) and not context.settings.prove:
            plane, *others = warm_search(problem, context)
            return planefit.Candidate(plane, 0.0, "not_asked", runners_up=tuple(others))
        plane = quick_fit(problem, context)
        if context.out_of_time() or not (is_wide(problem) or affords_frames(problem, context, 3)):
            return planefit.Candidate(plane, 0.0, "time_limit")
        return improve(problem, context, planefit.Candidate(plane, 0.0, "not_asked"))

    def batch_cost(self, problem: planefit.Problem, settings: planefit.Settings) -> float:
        # Asked for a proof, `solve` goes on to improve its fit, which a batch does not.
        return math.inf if settings.prove else concentration_cost(problem)

    def solve_batch(
        self, batch: planefit.Batch, settings: planefit.Settings
    ) -> planefit.Candidates:
        return quick_fits(batch, settings.seed)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [Concentration]
