"""The lasso, ridge regression and their robust relatives, on any number of columns.

It applies to an `l1` or `l2` penalty on a piecewise linear-quadratic loss: squares, absolute
values, quantiles, the k largest distances or Huber's loss. It takes weights and linear constraints.
Its memory is linear in the data, and a step costs n·d·min(n, d). The bound is the value of a dual
point, less all rounding: see `engines.wide.certificate`.
"""

import numpy as np

import planefit
from planefit_plugins.engines.convex.interior_point import iteration_work
from planefit_plugins.engines.convex.losses import loss_of
from planefit_plugins.engines.convex.regression import regressions
from planefit_plugins.engines.meter import Meter, affords_frames, work
from planefit_plugins.engines.options import FRAMED
from planefit_plugins.engines.wide.penalised import solve_penalised, why_not_penalised
from planefit_plugins.engines.wide.reduction import is_wide


class Penalised(planefit.Formulation):
    """The lasso, ridge and their robust relatives on many columns, by an interior-point method."""

    name = "penalised"
    options = FRAMED | {"inequalities", "l1", "l2"}

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        return why_not_penalised(problem)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        # On a few dozen columns `composite` is the quicker, and pivots to the exact vertex.
        return work(20_000, 5000 * problem.n) + 15 * iteration_work(problem.n, problem.d)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        loss, tol = loss_of(problem), context.settings.tol
        assert loss is not None
        assert problem.axis is not None
        context.report(problem.feasible_plane)
        with np.errstate(all="ignore"):
            bound, short_of_time = solve_penalised(problem, loss, context)
        unproved = bound < min(context.objective, context.cutoff) * (1 - tol)
        if (
            unproved
            and not (short_of_time or is_wide(problem))
            and affords_frames(problem, context, 6)
        ):
            # A tiny α or badly scaled columns defeat this certificate, but not a whitened frame's.
            meter = Meter(context, proving=context.settings.prove)
            pieces = regressions(problem, problem.axis, context, meter)
            bound = max(bound, min((each for _, each in pieces), default=0.0))
        assert context.incumbent is not None
        reason: planefit.StopReason = (
            "time_limit" if short_of_time or context.out_of_time() else "proved"
        )
        return planefit.Candidate(context.incumbent, min(bound, context.objective), reason)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [Penalised]
