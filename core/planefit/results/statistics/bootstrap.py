"""Percentile intervals for the coefficients, from fits to rows drawn with replacement."""

from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from planefit.errors import InputError, PlanefitError, SolverError, warn
from planefit.numerics import Floats
from planefit.plugin.context import Clock
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.problem.problem import Problem
from planefit.results.pickles import Versioned
from planefit.results.storage.model import model_of
from planefit.solve import parallel
from planefit.solve.dispatch import dispatch
from planefit.solve.outcome import Outcome
from planefit.solve.plans import Choice


@dataclass(frozen=True, eq=False)
class Intervals(Versioned):
    """Bootstrap intervals, each as (low, high)."""

    intercept: Floats  # (2,)
    coef: Floats  # (d − 1, 2)
    level: float
    #: (intercept, *coef) of each resample, or NaN where it has none.
    samples: Floats = field(repr=False)
    #: How many resamples have coefficients that are not proved optimal.
    unproved: int


class _Draw(NamedTuple):
    coefficients: Floats | None = None
    proved: bool = False
    fault: str | None = None


def bootstrap(
    fit: Outcome,
    count: int = 1000,
    *,
    level: float = 0.95,
    seed: int = 0,
    n_jobs: int | None = None,
) -> Intervals:
    """Fit `count` resamples as `fit` was fitted, and return the middle `level` of the results.

    `n_jobs` is the cores to use, or -1 for all; None leaves it to `joblib.parallel_config`.
    """
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 2:
        raise InputError(f"count must be a number of resamples, 2 or more, not {count!r}")
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level must be above 0 and below 1, such as 0.95, not {level!r}")
    Settings(seed=seed, n_jobs=1 if n_jobs is None else n_jobs)
    problem, samples = fit.problem, np.full((count, 1 + len(model_of(fit).coef)), np.nan)
    if problem.ordered and problem.weights.quantile:
        warn(
            "the bootstrap is unreliable for a criterion of one rank, such as max or median; "
            "lts and sum give intervals that can be trusted further"
        )
    # The options of one solver may mean nothing to the plan that a resample gets.
    settings = replace(fit.settings, n_jobs=1, verbose=False, backend_options=None)
    draws: dict[int, _Draw] = {}
    tasks = ((problem, settings, int(seed), number) for number in range(count))
    parallel.run(_resampled, tasks, draws.__setitem__, n_jobs, alike=True)
    for number, draw in draws.items():
        if draw.fault is None:
            samples[number] = draw.coefficients
    if faults := [draws[number].fault for number in range(count) if draws[number].fault]:
        message = f"{len(faults)} of {count} resamples gave no coefficients"
        if len(faults) > count - 2:
            raise SolverError(f"{message}: {faults[0]}")
        warn(f"{message} and are left out: {faults[0]}")
    ends = np.nanquantile(samples, [(1 - level) / 2, (1 + level) / 2], axis=0).T
    unproved = sum(not (draw.proved or draw.fault) for draw in draws.values())
    return Intervals(ends[0], ends[1:], float(level), samples, unproved)


def _resampled(problem: Problem, settings: Settings, seed: int, number: int) -> _Draw:
    # A stream for each resample, so that it does not matter who draws it, or when.
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
    try:
        part = problem.on_rows(np.sort(rng.integers(problem.n, size=problem.n)))
        if part.redundant - problem.redundant:
            return _Draw(fault="on the rows drawn, a predictor is constant or follows from others")
        fit = dispatch(part, Choice(), settings, installed(), Clock())
        if fit.stop_reason == "interrupted":
            raise KeyboardInterrupt
        model = model_of(fit)
        return _Draw(np.concatenate([[model.intercept], model.coef]), fit.status == "optimal")
    except PlanefitError as error:
        return _Draw(fault=str(error))
