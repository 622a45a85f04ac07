"""A heuristic for criteria that offer nothing but their value.

It applies to aggregators that are not Σ λ ε^p, a separable loss or an M-scale. Least squares,
the best constant and hyperplanes through random rows are ranked by the criterion, and the best few
descend: by convex regressions if the criterion is convex, or else by Nelder and Mead's method. Its
bound is 0.
"""

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.engines.applicability import not_reweightable
from planefit_plugins.engines.convex.losses import loss_of
from planefit_plugins.engines.convex.newton import least_squares
from planefit_plugins.engines.convex.regression import centred, descend
from planefit_plugins.engines.heuristics.multistart import STARTS, affordable_starts
from planefit_plugins.engines.heuristics.sample import Sample
from planefit_plugins.engines.heuristics.starts import central_rows, elemental
from planefit_plugins.engines.lazy import scipy
from planefit_plugins.engines.meter import Meter, work
from planefit_plugins.engines.options import ENGINE_OPTIONS, FRAMED, options_of
from planefit_plugins.engines.wide.reduction import (
    FEW_PREDICTORS,
    fit_in_time,
    fit_on_columns,
    is_wide,
    screened_columns,
)

_DESCENTS = 4
# The factorisations before the end of the first descent take as long as so many frames.
_FRAMES_PER_DESCENT = 5
# Beyond a constraint, every distance is increased by this multiple of the violation.
_VIOLATION_COST = 10.0
# Nelder and Mead's simplex collapses at kinks, so each descent starts afresh a few times.
_RESTARTS = 3
_EVALUATIONS_PER_UNKNOWN = 200


class DirectSearch(planefit.Formulation):
    """A search that needs only the criterion's value: general, but with no proof."""

    name = "direct-search"
    exact = False
    options = FRAMED | ENGINE_OPTIONS

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        if not_reweightable(problem) is None:
            return "the criterion has structure that other plans use"
        return None

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        evaluations = _DESCENTS * _RESTARTS * _EVALUATIONS_PER_UNKNOWN * problem.d
        return evaluations * work(30, problem.n * (problem.d + 10))

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        few = is_wide(problem) and fit_on_columns(
            problem, context, screened_columns(problem, FEW_PREDICTORS)
        )
        if few or fit_in_time(problem, context, _FRAMES_PER_DESCENT):
            assert context.incumbent is not None
            return planefit.Candidate(context.incumbent, 0.0, "not_asked" if few else "time_limit")
        frame = problem.conditioned(central_rows(problem))
        z, y, options = frame.design[:, :-1], frame.design[:, -1], options_of(frame)

        def objective(theta: Floats) -> float:
            plane, value = frame.plane(theta), np.inf
            if problem.is_valid(plane):
                distances = problem.distances(plane)
                value = float(problem.loss(distances)) + problem.penalty_cost(plane)
                if (
                    options is not None
                    and (violation := options.violation(options.oriented(theta))) > 0
                ):
                    away = (
                        _VIOLATION_COST
                        * violation
                        / frame.dual_norm(theta[1:])
                        * np.copysign(1.0, distances)
                    )
                    value += abs(float(problem.loss(distances + away) - problem.loss(distances)))
            return float(np.fmin(value, np.finfo(float).max))

        def stop_when_late(_: Floats) -> None:
            if context.out_of_time():
                raise StopIteration

        response = problem.points[:, problem.response]
        axis = np.eye(problem.d)[problem.response]
        length = float(problem.residual.dual_norm(axis)) or 1.0
        constant = length * problem.criterion.best_constant(response / length)
        context.report(planefit.Plane(axis, constant * axis))
        context.report(centred(problem, problem.feasible_plane))
        starts = [np.append(least_squares(z, y), 1.0)]
        rng = np.random.default_rng(context.settings.seed)
        with np.errstate(all="ignore"):
            sample = Sample(frame, Meter(context))
            drawn = elemental(sample, min(STARTS, affordable_starts(sample)), rng)
            # The first simplex is sized for θ whose largest entry is 1.
            starts += list(drawn / np.abs(drawn[:, 1:]).max(axis=1, keepdims=True))
        values = [objective(starts[0])]
        values += [objective(theta) for theta in starts[1:] if not context.out_of_time()]
        for k in np.argsort(values, kind="stable")[:_DESCENTS]:
            theta = starts[k]
            plane = problem.project(frame.plane(theta))
            context.report(plane and centred(problem, plane))
            if context.out_of_time():
                break
            if loss_of(problem) is not None:
                descend(problem, plane or problem.feasible_plane, context)
                continue
            for _ in range(_RESTARTS):
                if context.out_of_time():
                    break
                limits = {
                    "initial_simplex": theta + 0.1 * np.eye(len(theta) + 1, len(theta), -1),
                    "maxfev": _EVALUATIONS_PER_UNKNOWN * len(theta),
                    "xatol": 1e-10,
                    "fatol": np.inf,
                    "adaptive": True,
                }
                theta = (
                    scipy("optimize")
                    .minimize(
                        objective,
                        theta,
                        method="Nelder-Mead",
                        options=limits,
                        callback=stop_when_late,
                    )
                    .x
                )
                context.report(frame.plane(theta))
        assert context.incumbent is not None
        reason: planefit.StopReason = "time_limit" if context.out_of_time() else "not_asked"
        return planefit.Candidate(context.incumbent, 0.0, reason)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [DirectSearch]
