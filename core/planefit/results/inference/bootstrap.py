"""Standard errors from a bootstrap of the whole procedure.

Intervals are the estimate ± a quantile × the resamples' standard deviation. The percentiles of a
trimmed fit's resamples cover far more than they claim: docs/inference.md has the figures.
"""

from dataclasses import replace

import numpy as np

from planefit.errors import InputError
from planefit.numerics import Floats, sample_of
from planefit.results.inference.chart import Chart, Spread
from planefit.results.statistics.exactness import rounding_errors
from planefit.results.statistics.resampling import Resampling, resample

# The fewest resamples whose scatter says anything.
_FEWEST = 20
# A resample has gone astray if it is this many times further from the fit than the median one.
_ASTRAY = 10.0
# It is the fit itself if it moves the rows by less than this fraction of a typical residual.
_SAME = 1e-6


def by_resampling(chart: Chart, resampling: Resampling) -> Spread:
    """Return the scatter of fits to rows that are drawn with replacement."""
    found = resample(chart.outcome, resampling, prove=False)
    betas = found.betas[~np.isnan(found.betas[:, 0])]
    count, notes = len(betas), []
    lost = f"{resampling.count - count} of {resampling.count} resamples gave no fit"
    if count < max(_FEWEST, resampling.count / 2, chart.size + 1):
        if count == resampling.count:
            least = max(_FEWEST, chart.size + 1)
            raise InputError(f"{count} resamples are too few for standard errors; ask for {least}")
        raise InputError(f"the bootstrap fails, because {lost}: {found.failure}; give more rows")
    if count < resampling.count:
        notes.append(f"{lost}, and are left out: {found.failure}.")
    betas[:, 0] += betas[:, 1:] @ chart.centre
    moves = _moves(chart, betas)
    if (same := np.count_nonzero(moves <= _rounding(chart))) > count / 2:
        notes.append(
            f"{same} of {count} resamples give this very hyperplane, because many rows are tied on "
            "it, so the errors may be far too small. Least squares or huber suits such data."
        )
    elif astray := np.count_nonzero(moves > _ASTRAY * np.median(moves)):
        notes.append(
            f"{astray} of {count} resamples lie far from the rest, and widen the intervals: "
            "another hyperplane fits nearly as well."
        )
    about = f"a bootstrap of the whole procedure, with {count} resamples"
    spread = chart.replicated("bootstrap", about, betas, 1 / (count - 1), min(count - 1, chart.df))
    return replace(spread, notes=tuple(notes))


def _rounding(chart: Chart) -> float:
    """Return the largest mean move of the kept rows that is only the error of the solver."""
    outcome = chart.outcome
    errors = rounding_errors(outcome.plane, outcome.problem.points[outcome.kept])
    return _SAME * chart.typical() + 2 * float(np.median(errors))


def _moves(chart: Chart, betas: Floats) -> Floats:
    """Return how far each resample, (m, 1 + d) about the centre, moves the kept rows on average."""
    outcome = chart.outcome
    points = sample_of(outcome.problem.points[outcome.kept]) - chart.centre
    changes = chart.aligned(betas) - chart.beta
    return np.asarray(np.abs(changes[:, 0] + points @ changes[:, 1:].T).mean(axis=0))
