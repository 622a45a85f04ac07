"""A heuristic for criteria that offer nothing but their value.

It applies to aggregators that are not of the form Σ λ ε^p. Least squares,
the best constant and hyperplanes through random rows are ranked by the criterion, and the best few
descend by Nelder and Mead's method. Its bound is 0.
"""

import numpy as np

import planefit
from planefit_plugins.arrays import Floats
from planefit_plugins.engines.concentration import STARTS, central_rows, elemental
from planefit_plugins.engines.meter import work
from planefit_plugins.engines.newton import least_squares

_DESCENTS = 4
# Nelder and Mead's simplex collapses at kinks, so each descent starts afresh a few times.
_RESTARTS = 3
_EVALUATIONS_PER_UNKNOWN = 200


class DirectSearch(planefit.Formulation):
    """A search that needs only the criterion's value: general, but with no proof."""

    name = "direct-search"
    exact = False

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        return "the criterion has structure that other plans use" if problem.ordered else None

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        evaluations = _DESCENTS * _RESTARTS * _EVALUATIONS_PER_UNKNOWN * problem.d
        return evaluations * work(30, problem.n * (problem.d + 10))

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        from scipy.optimize import minimize

        frame = problem.conditioned(central_rows(problem))
        z, y = frame.design[:, :-1], frame.design[:, -1]

        def objective(theta: Floats) -> float:
            return np.fmin(problem.objective(frame.plane(theta)), np.finfo(float).max)

        def stop_when_late(_: Floats) -> None:
            if context.out_of_time():
                raise StopIteration

        response = problem.points[:, problem.response]
        axis = np.eye(problem.d)[problem.response]
        length = float(problem.residual.dual_norm(axis)) or 1.0
        level = length * problem.aggregator.best_constant(response / length)
        context.report(planefit.Plane(axis, level * axis))
        starts = [np.append(least_squares(z, y), 1.0)]
        starts += list(elemental(frame, STARTS, np.random.default_rng(context.settings.seed)))
        values = [objective(starts[0])]
        values += [objective(theta) for theta in starts[1:] if not context.out_of_time()]
        for k in np.argsort(values, kind="stable")[:_DESCENTS]:
            theta = starts[k]
            context.report(frame.plane(theta))
            for _ in range(_RESTARTS):
                if context.out_of_time():
                    break
                options = {
                    "initial_simplex": theta + 0.1 * np.eye(len(theta) + 1, len(theta), -1),
                    "maxfev": _EVALUATIONS_PER_UNKNOWN * len(theta),
                    "xatol": 1e-10,
                    "fatol": np.inf,
                    "adaptive": True,
                }
                theta = minimize(
                    objective, theta, method="Nelder-Mead", options=options, callback=stop_when_late
                ).x
                context.report(frame.plane(theta))
        assert context.incumbent is not None
        reason: planefit.StopReason = "time_limit" if context.out_of_time() else "not_asked"
        return planefit.Candidate(context.incumbent, 0.0, reason)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [DirectSearch]
