"""`fit_many`: several hyperplanes, of which each row counts the nearest."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from planefit import api
from planefit.errors import InputError, PlanefitError, warn
from planefit.plugin.context import Clock, Progress
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.results.many_fit import NO_LABEL
from planefit.results.many_fit import ManyFit as ManyFit
from planefit.results.notices import warn_about_many
from planefit.solve.dispatch import dispatch, first_verdict
from planefit.solve.plans import Choice
from planefit.solve.verify_many import judge_many

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from planefit.plugin.contracts import Backend, Formulation
    from planefit.problem.contracts import Aggregator, Residual
    from planefit.problem.problem import Problem
    from planefit.results.fit import Fit


def fit_many(
    points: ArrayLike,
    count: int,
    residual: str | Residual = "vertical",
    aggregator: str | Aggregator = "sos",
    *,
    response: int | str = -1,
    formulation: str | Formulation = "auto",
    backend: str | Backend = "auto",
    time_limit: float | None = None,
    prove: bool = True,
    tol: float = 1e-6,
    seed: int = 0,
    n_jobs: int = 1,
    warm_start: bool = True,
    backend_options: Mapping[str, Any] | None = None,
    missing: str = "raise",
    verbose: bool = False,
    bounds: Mapping[int | str, tuple[float | None, float | None]] | None = None,
    constraints: Any = None,
    fit_intercept: bool = True,
    normal_within: tuple[ArrayLike, float] | None = None,
    parallel_to: tuple[ArrayLike, float] | None = None,
    sample_weight: ArrayLike | None = None,
    scale: ArrayLike | Mapping[int | str, float] | None = None,
    max_features: int | None = None,
    penalty: str | None = None,
) -> ManyFit:
    """Fit `count` hyperplanes, with each point counting its distance to the nearest.

    The aggregator sees those distances together, so trimming leaves clutter out. The other
    arguments and the errors are those of `fit`. Every hyperplane meets the constraints and
    `max_features`, and each pays the penalty.
    """
    clock = Clock()
    settings = Settings(time_limit, prove, tol, seed, n_jobs, warm_start, backend_options, verbose)
    choice = Choice.of(formulation, backend, installed())
    problem = api.build_problem(
        points, residual, aggregator, response, missing,
        bounds=bounds, constraints=constraints, fit_intercept=fit_intercept,
        normal_within=normal_within, parallel_to=parallel_to, sample_weight=sample_weight,
        scale=scale, max_features=max_features, penalty=penalty,
    )  # fmt: skip
    watch = api.logger() if verbose else None
    return solved(shared(problem, count), settings, choice, clock, watch)


def shared(problem: Problem, count: object) -> Problem:
    """Return the problem of `count` hyperplanes, given that of one."""
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        raise InputError(f"count must be a whole number of hyperplanes, 1 or more, not {count!r}")
    if (count := int(count)) > problem.n:
        raise InputError(
            f"too few points: there are {count} hyperplanes for {problem.n} rows; lower count"
        )
    if count == 1:
        return problem
    # Any so many rows can be fitted exactly, so a default such as that of `lts` must keep more.
    unknowns = count * (problem.d if problem.max_features is None else problem.max_features + 1)
    criterion = problem.aggregator.bind(problem.n, min(unknowns, problem.n))
    return replace(problem, aggregator=criterion, count=count)


def solved(
    problem: Problem,
    settings: Settings,
    choice: Choice,
    clock: Clock,
    watch: Callable[[Progress], None] | None = None,
) -> ManyFit:
    """Return the fits of a problem from `shared`, and warn of anything odd about them."""
    if problem.count == 1:
        return _alone(api.solved(problem, settings, choice, clock, watch))
    result = first_verdict(judge_many, problem, choice, settings, installed(), clock, watch)
    if result.status == "optimal":
        with suppress(KeyboardInterrupt):
            fits = tuple(_proved_alone(fit, clock) for fit in result.fits)
            result = replace(result, fits=fits)
    if idle := np.count_nonzero(result._sizes == 0):
        warn(f"no row counts towards {idle} of the {problem.count} hyperplanes; lower count")
    warn_about_many(result)
    return result


def _alone(fit: Fit) -> ManyFit:
    return ManyFit(
        (fit,), fit.objective, fit.lower_bound, fit.gap, fit.status, fit.stop_reason, fit.plan,
        _problem=fit._problem, _labels=np.where(fit._kept, 0, NO_LABEL), _distances=fit._distances,
    )  # fmt: skip


def _proved_alone(fit: Fit, clock: Clock) -> Fit:
    """Give one hyperplane the bound of its own rows. Where the whole is proved, that is cheap."""
    part, settings = fit._problem, replace(fit._settings, verbose=False)
    if fit.status == "optimal" or part.n < part.d or not fit.objective:
        return fit
    try:
        best = dispatch(part, Choice(native_only=True), settings, installed(), clock)
    except PlanefitError:
        return fit
    if best.stop_reason == "interrupted":
        raise KeyboardInterrupt
    bound = min(best.lower_bound, fit.objective)
    gap = (fit.objective - bound) / fit.objective
    if gap > settings.tol:
        return replace(fit, lower_bound=bound, gap=gap)
    return replace(fit, lower_bound=bound, gap=gap, status="optimal", stop_reason="proved")
