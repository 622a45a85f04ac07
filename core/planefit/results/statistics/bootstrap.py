"""The pairs bootstrap: percentile intervals from fits to rows drawn with replacement."""

from dataclasses import dataclass, field

import numpy as np

from planefit.errors import SolverError, warn
from planefit.numerics import Floats
from planefit.results.pickles import Versioned
from planefit.results.statistics.resampling import Resampling, checked_level, resample, stages_of
from planefit.results.storage.model import model_of
from planefit.solve.outcome import Outcome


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


def bootstrap(
    outcome: Outcome,
    count: int = 1000,
    *,
    level: float = 0.95,
    seed: int = 0,
    n_jobs: int | None = None,
) -> Intervals:
    """Fit `count` resamples as `outcome` was fitted, and return the middle `level` of them."""
    draws, level = Resampling(count, seed, n_jobs), checked_level(level)
    model_of(outcome).coef  # noqa: B018 - it refuses a hyperplane that has none, before any work
    problem = stages_of(outcome)[0].problem
    if problem.ordered and problem.weights.quantile:
        warn(
            "the bootstrap is unreliable for a criterion of one rank, such as max or median; "
            "lts and sum give intervals that can be trusted further"
        )
    elif problem.ordered and problem.weights.signed:
        warn(
            "the bootstrap is unreliable for a criterion with a negative weight, such as range, "
            f"and slow, since each of the {count} resamples takes about as long as the fit did; "
            "lts and sum give intervals that can be trusted further"
        )
    betas, proved, failure = resample(outcome, draws)
    leads = -betas[:, 1 + problem.response]
    fitted = np.abs(leads) > 0
    if not fitted.all():
        why = failure or "the fitted hyperplane is parallel to the response's axis"
        message = f"{np.count_nonzero(~fitted)} of {count} resamples gave no coefficients"
        if np.count_nonzero(fitted) < 2:
            raise SolverError(f"{message}: {why}")
        warn(f"{message} and are left out: {why}")
    others = np.delete(betas, 1 + problem.response, axis=1)
    samples = others / np.where(fitted, leads, np.nan)[:, None] + 0.0
    # A dropped predictor's 0 is a convention, and no estimate. Its NaN passes into its interval.
    predictors = np.delete(np.arange(problem.d), problem.response)
    samples[:, 1:][:, np.isin(predictors, list(outcome.problem.redundant))] = np.nan
    ends = np.quantile(samples[fitted], [(1 - level) / 2, (1 + level) / 2], axis=0).T
    return Intervals(ends[0], ends[1:], level, samples, int(np.count_nonzero(~proved[fitted])))
