"""Which method gives valid standard errors for a fit, judged from its declared structure."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from planefit.errors import InputError, unknown
from planefit.problem.losses import SeparableLoss
from planefit.problem.scaled.m_scale import MScale
from planefit.results.inference import least_squares, quantiles, sandwich
from planefit.results.inference.bootstrap import by_resampling
from planefit.results.inference.chart import Chart, Spread
from planefit.results.inference.scores import score_of
from planefit.results.statistics.determination import undetermined_columns
from planefit.results.statistics.exactness import is_exact, rounding_errors
from planefit.results.statistics.resampling import Resampling, stages_of
from planefit.results.summary.coefficients import coefficient_names

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome

METHODS = ("auto", "classical", "hc3", "jackknife", "sandwich", "bootstrap")

# From so many rows on, a trimmed fit gets a sandwich if the rows determine one.
_SANDWICH_ROWS = 2000
# Beyond so many rows the bootstrap takes minutes, and runs only on request.
_BOOTSTRAP_ROWS = 50_000
# λ must weigh this share of the ranks, unless it starts at the first. With fewer, the estimate
# behaves like that of one rank.
_LEAST_SPREAD = 0.2
# A fit is on a limit, or near it, within so many standard errors of least squares.
_ON_LIMIT, _NEAR_LIMIT = 0.01, 3.0
# An error that rests on fewer rows than this gets a note. For the mean of m rows, a sandwich's 95%
# interval covers about 60% at m = 2, 75% at 3 and 85% at 5.
_FEW_ROWS = 6.5
# The note names at most so many coefficients.
_MOST_NAMED = 5


def estimate(outcome: Outcome, method: str, draws: Resampling) -> tuple[Chart, Spread]:
    """Return a fit's chart and its spread by one of `METHODS`, or raise `InputError`."""
    check_method(method)
    first = stages_of(outcome)[0]
    _check_problem(first)
    chart = _checked_chart(outcome)
    clearance = chart.clearance() / chart.typical(np.sqrt(chart.weights))
    if clearance < _ON_LIMIT:
        raise _refusal(
            "it lies on a bound or on an angle's limit, where an estimate is not normal",
            "make that constraint an equality, or leave it out",
        )
    methods = _methods(chart, draws)
    if method not in methods:
        raise InputError(
            f"the method {method!r} does not apply to this fit; choose from: {', '.join(methods)}"
        )
    spread = methods[method]()
    notes = list(spread.notes)
    if first.among_many:
        notes.append("These errors take the division of the rows among hyperplanes as known.")
    if clearance < _NEAR_LIMIT:
        notes.append("The fit is near a constraint's limit, so the intervals are only a guide.")
    if spread.method != "classical":
        notes += _notes_of_few_rows(chart)
    return chart, replace(spread, notes=tuple(notes))


def _notes_of_few_rows(chart: Chart) -> list[str]:
    """Name the coefficients that rest on few rows, whose own residuals then stand for the noise."""
    counts = chart.effective_rows()
    names = coefficient_names(chart.outcome.problem)
    few = sorted((place for place in names if counts[place] < _FEW_ROWS), key=counts.__getitem__)
    if not few:
        return []
    rows = {names[place]: round(counts[place]) for place in few[:_MOST_NAMED]}
    listed = [f"{name} (about {count} row{'s' * (count != 1)})" for name, count in rows.items()]
    more = f" and {len(few) - len(listed)} more" * (len(few) > len(listed))
    return [f"These errors rest on few rows, and may be far too small: {', '.join(listed)}{more}."]


def check_method(method: str) -> None:
    """Refuse a name that is no method's."""
    if method not in METHODS:
        raise unknown("method", str(method), METHODS)


def is_least_squares(outcome: Outcome) -> bool:
    """Say whether a fit minimises the sum of squares of rows that no other fit chose."""
    problem = outcome.problem
    plain = problem.ordered and problem.weights.constant and problem.weights.p == 2
    return plain and outcome.refit_of is None


def _methods(chart: Chart, draws: Resampling) -> dict[str, Callable[[], Spread]]:
    """Return the methods that apply, by name, with "auto" among them."""
    outcome, problem = chart.outcome, chart.outcome.problem
    first = outcome.refit_of or outcome
    bootstrap = partial(by_resampling, chart, draws)
    own: dict[str, Callable[[Chart], Spread]] = {}
    auto: Callable[[], Spread] | None = None
    if is_least_squares(outcome):
        if problem.axis is not None:
            own = {"classical": least_squares.classical, "hc3": least_squares.hc3}
        own["jackknife"] = least_squares.jackknife
    elif first is outcome and problem.axis is not None and quantiles.check_form(problem):
        own["sandwich"] = quantiles.local_density
    elif first.refit_of is None and (score := score_of(first)) is not None:
        if isinstance(first.searched.problem.criterion, MScale):
            if first is outcome and score.shape == "smooth":
                own["sandwich"] = partial(sandwich.at_estimated_scale, score=score)
        elif score.shape == "cut":
            own["sandwich"] = partial(sandwich.trimmed, score=score)
            auto = partial(_trimmed, partial(own["sandwich"], chart), bootstrap, first.problem.n)
        elif first is outcome:
            own["sandwich"] = partial(sandwich.at_given_scale, score=score)
    elif first is outcome and not problem.ordered:
        auto = _no_formula
    named = {name: partial(each, chart) for name, each in own.items()}
    if first.among_many and named:
        # No resample of its own rows could take in those that lie just beyond the threshold.
        return {"auto": named["sandwich"], **named}
    default = next(iter(named.values()), partial(_if_affordable, bootstrap, first.problem.n))
    return {"auto": auto or default, **named, "bootstrap": bootstrap}


def _no_formula() -> Spread:
    raise _refusal(
        "its criterion is not declared to be a sum over the rows, so no formula is known",
        'if the estimate is smooth in the data, ask for the method "bootstrap"',
    )


def _trimmed(formula: Callable[[], Spread], bootstrap: Callable[[], Spread], n: int) -> Spread:
    """Use the formula where there are rows enough to trust it, and else the bootstrap."""
    if n > _BOOTSTRAP_ROWS:
        return formula()
    if n >= _SANDWICH_ROWS:
        with suppress(sandwich.FlatCriterionError):
            return formula()
    return bootstrap()


def _if_affordable(bootstrap: Callable[[], Spread], n: int) -> Spread:
    if n > _BOOTSTRAP_ROWS:
        raise InputError(
            f"only the bootstrap applies to this fit, and on {n:,} rows it takes long; "
            'ask for the method "bootstrap" to run it all the same'
        )
    return bootstrap()


def _check_problem(first: Outcome) -> None:
    """Refuse a first fit whose estimate is not normal about the truth, however many rows it has."""
    problem = first.problem
    loss = problem.criterion
    if first.among_many and not (isinstance(loss, SeparableLoss) and loss.threshold < math.inf):
        raise _refusal(
            "it is one of several hyperplanes that chose their own rows",
            "use a criterion with a threshold, such as truncated, or fit known groups apart",
        )
    if problem.max_features is not None or (problem.penalty and problem.penalty.kind != "l2"):
        raise _refusal(
            "the same rows chose its predictors, so intervals would be too short",
            "choose the predictors on some rows, and fit those predictors to the others",
        )
    if problem.penalty is not None:
        raise _refusal("a penalty biases its coefficients", "fit without the penalty")
    if problem.axis is None and not problem.residual.is_euclidean(problem.d):
        raise _refusal(
            "its distance is neither along one axis nor Euclidean",
            "use such a residual, or take percentiles from bootstrap()",
        )
    if problem.ordered and not (problem.weights.block and not problem.weights.skipped):
        lambdas = problem.weights.lambdas / np.abs(problem.weights.lambdas).max()
        if (
            lambdas.min() < 0
            or lambdas.sum() ** 2 < _LEAST_SPREAD * problem.n * (lambdas @ lambdas)
            or problem.weights.quantile
        ):
            raise _refusal(
                "its criterion rests on one rank or a few, such as the median or the largest "
                "distance, where an estimate is not normal and even the bootstrap fails",
                "use a criterion that sums over the rows, such as mm, lts or sos",
            )


def _checked_chart(outcome: Outcome) -> Chart:
    """Return a fit's chart. Refuse it if the kept rows show no noise, or leave it undetermined."""
    kept = outcome.kept
    if not kept.any():
        raise _refusal("it keeps no row", "fit again with a larger threshold")
    if not is_exact(outcome.searched):
        if undetermined_columns(outcome) is not None:
            raise _refusal(
                "its kept rows do not determine a hyperplane",
                "keep more rows, or leave out the columns that its warning named",
            )
        chart = Chart.of(outcome)
        # Where outliers have a cost, even a fit of rows without noise misses them a little.
        z, r = chart.design[kept], outcome.distances[kept]
        noise = np.abs(r - z @ ((chart.weights[kept] * r) @ z))
        if noise.max() > rounding_errors(outcome.plane, outcome.problem.points[kept]).max():
            return chart
    raise _refusal(
        "it holds its kept rows exactly, so they show no noise",
        "give more rows, or a criterion that keeps more",
    )


def _refusal(why: str, remedy: str) -> InputError:
    return InputError(f"this fit has no valid standard errors, because {why}; {remedy}")
