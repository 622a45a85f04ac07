"""Fit each model of a comparison to all the rows and to each fold, and rank the models.

Every fit is one task for joblib. A fit that fails spoils only its own model's row.
"""

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple, TypeAlias

from planefit.display.progress import counter
from planefit.errors import InputError, PlanefitError, SolverError, warn
from planefit.numerics import Indices
from planefit.plugin.context import Clock
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.problem.contracts import Aggregator, Plugin, Residual
from planefit.problem.problem import Problem
from planefit.results.fit import fit_of
from planefit.results.notices import warn_about
from planefit.results.view import outcome_of
from planefit.solve import parallel
from planefit.solve.dispatch import dispatch
from planefit.solve.outcome import Outcome
from planefit.solve.plans import Choice
from planefit.study.cross_validation import CrossValidation, label_of
from planefit.study.rows import ComparisonRow, ModelRun, Score

#: What a task returns: the outcome and its GCoD, or the message of the error that it met.
_Answer: TypeAlias = tuple[Outcome, float] | str


class Ranking(NamedTuple):
    """The rows of a comparison, best first."""

    rows: tuple[ComparisonRow, ...]
    #: What ended the work early, if anything did: Ctrl-C, or the loss of the workers.
    stopped_by: KeyboardInterrupt | SolverError | None


def rank_models(
    validation: CrossValidation,
    residuals: Any,
    aggregators: Any,
    n_jobs: int | None,
    progress: bool,
) -> Ranking:
    """Fit and rank each aggregator under each residual. Both are one spec, or several."""
    pairs = product(_listed(residuals, Residual), _listed(aggregators, Aggregator))
    errors: list[Exception] = []
    with _each_warning_once():
        models = [_prepare(validation, *pair, errors) for pair in pairs]
    if len(errors) == len(models):
        raise errors[0]
    stopped_by, reason = _fit_all(validation, models, n_jobs, progress), ""
    if stopped_by is not None:
        reason = "interrupted" if isinstance(stopped_by, KeyboardInterrupt) else str(stopped_by)
        warn(f"the comparison is incomplete: {reason}")
    with _each_warning_once():
        for fit in filter(None, (model.fit for model in models)):
            warn_about(outcome_of(fit))
    rows = [model.row(validation.cv, reason) for model in models]
    failed = [row for row in rows if row.status == "failed"]
    ranked = [row for row in rows if row.status != "failed"]
    # To 9 digits, so that models with the same hyperplane stay in the order given.
    ranked.sort(key=lambda row: float(f"{getattr(row, validation.ranked_by):.9g}"))
    return Ranking((*ranked, *failed), stopped_by)


def _prepare(
    validation: CrossValidation, residual: Any, aggregator: Any, errors: list[Exception]
) -> ModelRun:
    """List the fits that a model needs. If it has no problem at all, add why to `errors`."""
    model = ModelRun(label_of(residual, Residual), label_of(aggregator, Aggregator))
    try:
        model.problem = validation.problem(residual, aggregator)
    except Exception as error:
        model.faults[None] = message_of(error)
        errors.append(error)
        return model
    model.criteria[None] = None
    try:
        for fold in range(validation.cv or 0):
            model.criteria[fold] = validation.criterion(aggregator, fold)
    except Exception as error:
        model.faults[fold] = message_of(error)
    return model


def _fit_all(
    validation: CrossValidation, models: list[ModelRun], n_jobs: int | None, progress: bool
) -> KeyboardInterrupt | SolverError | None:
    """Run every fit, and return what stopped them early. It is raised if none had finished."""
    fits = [(model, fold) for model in models for fold in model.criteria]
    tasks = (
        (model.problem, validation.settings, validation.training_rows(fold), model.criteria[fold])
        for model, fold in fits
    )
    with counter(len(fits), progress) as step:

        def receive(number: int, answer: _Answer) -> None:
            _record(validation, *fits[number], answer)
            step()

        try:
            parallel.run(_fit_one, tasks, receive, n_jobs)
        except (KeyboardInterrupt, SolverError) as error:
            if not any(model.fit for model in models):
                raise
            return error
    return None


def _fit_one(
    problem: Problem, settings: Settings, rows: Indices | None, aggregator: Aggregator | None
) -> _Answer:
    """Fit some rows, perhaps in another process. GCoD is computed only for all the rows."""
    try:
        part = problem if rows is None else problem.on_rows(rows, aggregator)
        outcome = dispatch(part, Choice(), settings, installed(), Clock())
        if outcome.stop_reason == "interrupted":
            raise KeyboardInterrupt
        return outcome, fit_of(outcome).gcod if rows is None else math.nan
    except Exception as error:
        return message_of(error)


def _record(
    validation: CrossValidation, model: ModelRun, fold: int | None, answer: _Answer
) -> None:
    if isinstance(answer, str):
        model.faults[fold] = answer if fold is None else f"fold {fold + 1}: {answer}"
        return
    outcome, gcod = answer
    if fold is None and model.problem is not None:
        # A worker sends back its own copy of the points, which need not be kept.
        model.gcod, model.fit = gcod, fit_of(_sharing(outcome, model.problem))
    reason = outcome.searched.stop_reason
    model.scores[fold] = Score(validation.score(outcome.plane, fold), reason)


def _sharing(outcome: Outcome, problem: Problem) -> Outcome:
    """Return an outcome that holds the points of `problem`, in place of its own copy."""
    if outcome.initial is None:
        return replace(outcome, problem=problem)
    # Each of two stages has a criterion of its own.
    first, second = (
        replace(stage, problem=replace(problem, aggregator=stage.problem.aggregator))
        for stage in (outcome.initial, outcome)
    )
    return replace(second, initial=first)


def message_of(error: Exception) -> str:
    """Return why a fit failed. An error that is not one of ours also gives its type."""
    return str(error) if isinstance(error, PlanefitError) else f"{type(error).__name__}: {error}"


def _listed(given: Any, contract: type[Plugin]) -> list[Any]:
    """Return one or several specs as a list. A misspelt one should not wait for the others."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    listed = list(given) if several else [given]
    if not listed:
        raise InputError(f"there is no {contract.__name__.lower()} to compare; give at least one")
    for spec in listed:
        installed().resolve(spec, contract)
    return listed


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Hold warnings back and give each text once, since most models warn of the same data."""
    with warnings.catch_warnings(record=True, action="always") as held:
        yield
    for warning in {str(each.message): each for each in held}.values():
        warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
