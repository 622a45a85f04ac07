"""Convex regression under constraints or a penalty, and for convex criteria that have no λ.

It applies along one axis or under a block norm. As in `directional`, the optimum is the best of the
regressions under b·w = 1. Inequalities break the symmetry, so b takes both signs, and a cone is two
convex halves. The bound is the least of their dual bounds: see `engines.convex.certificate`.
"""

from dataclasses import replace

import numpy as np

import planefit
from planefit_plugins.engines.applicability import not_polytope
from planefit_plugins.engines.batches.quantiles import quantiles_cost, solve_quantiles
from planefit_plugins.engines.convex.losses import loss_of
from planefit_plugins.engines.convex.regression import centred, regressions
from planefit_plugins.engines.meter import Meter, work
from planefit_plugins.engines.options import ENGINE_OPTIONS, FRAMED
from planefit_plugins.engines.relaxation import relaxed_bound
from planefit_plugins.engines.wide.convex import solve_reduced
from planefit_plugins.engines.wide.penalised import solve_penalised, why_not_penalised
from planefit_plugins.engines.wide.reduction import fit_in_time, is_wide

_MAX_DIRECTIONS = 2**12
# The factorisations of one regression and its certificate take as long as so many frames.
_FRAMES_PER_REGRESSION = 4


class Composite(planefit.Formulation):
    """Convex regression with constraints and penalties, by active sets or cutting planes."""

    name = "composite"
    options = (FRAMED | ENGINE_OPTIONS) - {"parallel_to"}

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if reason := not_polytope(problem, _MAX_DIRECTIONS):
            return reason
        if loss_of(problem) is None:
            return "the criterion is not known to be convex"
        if problem.ordered and not problem.options - {"sample_weight"}:
            return "with no constraint or penalty, `directional` does the same faster"
        return None

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        loss = loss_of(problem)
        passes = 1 if loss and loss.pieces else 10
        each = passes * work(500 * problem.d, 10 * problem.n * problem.d**2)
        return each * (problem.residual.extreme_point_count(problem.d) or 1)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        context.report(centred(problem, problem.feasible_plane))
        if is_wide(problem):
            loss = loss_of(problem)
            assert loss is not None
            with np.errstate(all="ignore"):
                bound = solve_reduced(problem, loss, context)
            return _answer(context, bound, context.exhausted() or "proved")
        if fit_in_time(problem, context, _FRAMES_PER_REGRESSION):
            return _answer(context, 0.0, "time_limit")
        meter, bound = Meter(context, proving=context.settings.prove), float("inf")
        start, solved = context.incumbent, None
        for along in problem.residual.extreme_points(problem.d):
            if meter.exhausted and bound < float("inf"):
                bound = 0.0
                break
            for plane, own in regressions(problem, along, context, meter):
                bound, solved = min(bound, own), plane or solved
        bound = min(bound, context.objective)
        if _unproved(context, bound):
            bound = max(bound, _unwhitened_bound(problem, context))
        if _unproved(context, bound):
            bound = max(bound, relaxed_bound(problem, context))
        answer = _answer(context, bound, context.exhausted() or "proved")
        # Beside one response of 1e60, all sensible fits have the same objective in float64. The
        # regression's own plane is then the better answer, though it did not displace the start.
        if solved and answer.plane is start and problem.objective(solved) <= context.objective:
            return replace(answer, plane=solved)
        return answer

    def batch_cost(self, problem: planefit.Problem, settings: planefit.Settings) -> float:
        return quantiles_cost(problem)

    def solve_batch(
        self, batch: planefit.Batch, settings: planefit.Settings
    ) -> planefit.Candidates:
        return solve_quantiles(batch)


def _unproved(context: planefit.Context, bound: float) -> bool:
    return bound < min(context.objective, context.cutoff) * (1 - context.settings.tol)


def _unwhitened_bound(problem: planefit.Problem, context: planefit.Context) -> float:
    """Solve a penalised regression in the user's own coefficients. Report it, and return a bound.

    A frame mixes the columns, so a coefficient of 0 has a rounding error there, and a huge α
    multiplies it. In the user's coefficients it is exactly 0.
    """
    angled = problem.options & {"normal_within", "parallel_to"}
    if angled or why_not_penalised(problem) or not context.settings.prove or context.exhausted():
        return 0.0
    loss = loss_of(problem)
    assert loss is not None
    with np.errstate(all="ignore"):
        return solve_penalised(problem, loss, context)[0]


def _answer(
    context: planefit.Context, bound: float, reason: planefit.StopReason
) -> planefit.Candidate:
    assert context.incumbent is not None
    return planefit.Candidate(context.incumbent, min(bound, context.objective), reason)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [Composite]
