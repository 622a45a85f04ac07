"""The pairs bootstrap: percentile intervals from fits to rows drawn with replacement."""

from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from planefit.errors import InputError, PlanefitError, SolverError, warn
from planefit.numerics import Floats
from planefit.plugin.clock import Clock
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.problem.problem import Problem
from planefit.results.pickles import Versioned
from planefit.results.statistics.determination import undetermined_columns
from planefit.results.statistics.refitting import refit
from planefit.results.storage.model import model_of
from planefit.solve import parallel
from planefit.solve.dispatch import dispatch
from planefit.solve.outcome import Outcome
from planefit.solve.plans import Choice


@dataclass(frozen=True, eq=False)
class Intervals(Versioned):
    """Bootstrap intervals, each as (low, high).

    A predictor that the fit dropped, because the others determine it, has NaN throughout.
    """

    #: The interval of the intercept, of shape (2,).
    intercept: Floats
    #: The interval of each coefficient, of shape (d − 1, 2).
    coef: Floats
    #: The share of the resamples that lies within each interval.
    level: float
    #: (intercept, *coef) of each resample, of shape (count, d), or NaN where it has none.
    samples: Floats = field(repr=False)
    #: How many resamples have coefficients that rest on a fit that is not proved optimal.
    unproved: int


@dataclass(frozen=True, eq=False)
class _Procedure:
    """How a fit came from its rows, which each resample repeats."""

    #: The problem of the first fit, with all the rows.
    problem: Problem
    settings: Settings
    #: How many times `refit` followed.
    refits: int
    #: The predictors that the last fit dropped.
    dropped: frozenset[int]
    #: Whether its kept rows determine it. A resample is then held to the same.
    determined: bool

    @classmethod
    def of(cls, outcome: Outcome) -> "_Procedure":
        """Trace a fit back through its refits."""
        first, refits = outcome, 0
        while first.refit_of is not None:
            first, refits = first.refit_of, refits + 1
        # The options of one solver may mean nothing to the plan that a resample gets.
        settings = replace(first.settings, n_jobs=1, verbose=False, backend_options=None)
        determined = undetermined_columns(outcome) is None
        return cls(first.problem, settings, refits, outcome.problem.redundant, determined)


class _Resample(NamedTuple):
    """The (intercept, *coef) of one resample, or why it has none."""

    coefficients: Floats | None = None
    proved: bool = False
    failure: str | None = None


def bootstrap(
    outcome: Outcome,
    count: int = 1000,
    *,
    level: float = 0.95,
    seed: int = 0,
    n_jobs: int | None = None,
) -> Intervals:
    """Fit `count` resamples as `outcome` was fitted, and return the middle `level` of the results.

    For a refit, each resample is drawn from all the rows and has its outliers chosen anew. To
    resample only the rows that were kept would ignore how much that choice varies, and the
    intervals would be too short.

    `n_jobs` is the cores to use, or -1 for all; None leaves it to `joblib.parallel_config`.
    """
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 2:
        raise InputError(f"count must be a number of resamples, 2 or more, not {count!r}")
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level must be above 0 and below 1, such as 0.95, not {level!r}")
    Settings(seed=seed, n_jobs=1 if n_jobs is None else n_jobs)  # it checks the two
    # Reading `coef` refuses a hyperplane that has none, before any work.
    samples = np.full((count, 1 + len(model_of(outcome).coef)), np.nan)
    procedure = _Procedure.of(outcome)
    problem = procedure.problem
    if problem.ordered and problem.weights.quantile:
        warn(
            "the bootstrap is unreliable for a criterion of one rank, such as max or median; "
            "lts and sum give intervals that can be trusted further"
        )
    resamples: dict[int, _Resample] = {}
    tasks = ((procedure, int(seed), number) for number in range(count))
    parallel.run(_fit_resample, tasks, resamples.__setitem__, n_jobs, alike=True)
    fitted = [number for number in range(count) if resamples[number].failure is None]
    if len(fitted) < count:
        first = next(filter(None, (resamples[number].failure for number in range(count))))
        message = f"{count - len(fitted)} of {count} resamples gave no coefficients"
        if len(fitted) < 2:
            raise SolverError(f"{message}: {first}")
        warn(f"{message} and are left out: {first}")
    samples[fitted] = [resamples[number].coefficients for number in fitted]
    # A dropped predictor's 0 is a convention, and no estimate. Its NaN passes into its interval.
    predictors = np.delete(np.arange(problem.d), problem.response)
    samples[:, 1:][:, np.isin(predictors, list(procedure.dropped))] = np.nan
    ends = np.quantile(samples[fitted], [(1 - level) / 2, (1 + level) / 2], axis=0).T
    unproved = sum(not resamples[number].proved for number in fitted)
    return Intervals(ends[0], ends[1:], float(level), samples, unproved)


def _fit_resample(procedure: _Procedure, seed: int, number: int) -> _Resample:
    # Each resample has its own random stream, so that it does not matter who draws it, or when.
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
    n = procedure.problem.n
    try:
        problem = procedure.problem.on_rows(np.sort(rng.integers(n, size=n)))
        outcome = dispatch(problem, Choice(), procedure.settings, installed(), Clock())
        proved = _is_proved(outcome)
        for _ in range(procedure.refits):
            outcome = refit(outcome)
            proved &= _is_proved(outcome)
        if outcome.problem.redundant - procedure.dropped:
            return _Resample(
                failure="on the rows drawn, a predictor is constant or follows from others"
            )
        if procedure.determined and undetermined_columns(outcome) is not None:
            return _Resample(failure="the rows drawn and kept do not determine a hyperplane")
        model = model_of(outcome)
        return _Resample(np.concatenate([[model.intercept], model.coef]), proved)
    except PlanefitError as error:
        return _Resample(failure=str(error))


def _is_proved(outcome: Outcome) -> bool:
    """Say whether a fit is optimal. A fit absorbs Ctrl-C, which must stop the bootstrap too."""
    if outcome.stop_reason == "interrupted":
        raise KeyboardInterrupt
    return outcome.status == "optimal"
