"""One convex regression for each extreme direction of a polyhedral ball.

It applies to non-decreasing λ. With N(w) = max |b·w| over the extreme points b, the optimum is
the best of the regressions under b·w = 1, with no other constraint: each gives a plane with
N ≥ 1, and the optimum is feasible for its own b. The least of their dual bounds is the bound. A
vertical residual has one direction.
"""

import numpy as np

import planefit
from planefit_plugins.engines.applicability import not_convex, not_polytope
from planefit_plugins.engines.batches.quantiles import quantiles_cost, solve_quantiles
from planefit_plugins.engines.convex.duality import euclidean_constant
from planefit_plugins.engines.convex.regression import Bounded, certified, regression_work
from planefit_plugins.engines.convex.spherical import direction_bounds
from planefit_plugins.engines.meter import Meter, affords_frames
from planefit_plugins.formulations.concentration import heuristic_answer

_MAX_DIRECTIONS = 2**16


class Directional(planefit.Formulation):
    """A convex regression along each extreme direction of the ball, with dual certificates."""

    name = "directional"
    options = frozenset({"sample_weight"})

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        return not_polytope(problem, _MAX_DIRECTIONS) or not_convex(problem)

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return regression_work(problem) * (problem.residual.extreme_point_count(problem.d) or 1)

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        if not affords_frames(problem, context, 3):
            return heuristic_answer(problem, context)
        weights, meter = problem.weights, Meter(context, proving=True)
        directions = problem.residual.extreme_points(problem.d)
        # Least squares bounds every direction at once, and says which to try first.
        bounds = np.zeros(1)
        if len(directions) > 1:
            bounds = euclidean_constant(weights) * direction_bounds(problem, directions)
        best = None
        reason: planefit.StopReason = "proved"
        for g in np.argsort(bounds, kind="stable"):
            if best is not None and (bounds[g] >= best.root or meter.exhausted):
                break
            if best is not None and not affords_frames(problem, context, 2):
                reason = "time_limit"
                break
            result = certified(problem, directions[g], context.settings.tol, meter)
            bounds[g] = max(bounds[g], result.bound)
            if len(directions) > 1:
                # A far row can make a frame understate the objective, so recompute it.
                distances = problem.weighted(problem.distances(result.plane))
                result = Bounded(result.plane, float(weights.root(distances)), result.bound)
            if best is None or result.root < best.root:
                best = result
                if len(directions) > 1:
                    context.report(best.plane, weights.power(min(bounds.min(), best.root)))
        assert best is not None
        bound = weights.power(min(bounds.min(), best.root))
        return planefit.Candidate(best.plane, bound, context.exhausted() or reason)

    def batch_cost(self, problem: planefit.Problem, settings: planefit.Settings) -> float:
        return quantiles_cost(problem)

    def solve_batch(
        self, batch: planefit.Batch, settings: planefit.Settings
    ) -> planefit.Candidates:
        return solve_quantiles(batch)

    def evidence(self, claim: "planefit.Claim", context: planefit.Context) -> list[str] | None:
        if claim.kind not in ("largest", "check"):
            return None
        from planefit_plugins.engines.evidence.dual import dual_lines

        return dual_lines(claim, context)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [Directional]
