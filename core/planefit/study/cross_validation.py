"""The work of a comparison: pose each model, fit it to the rows and the folds, and rank."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from planefit.display.progress import counter
from planefit.errors import InputError, PlanefitError, SolverError, unknown, warn
from planefit.inputs.build import build_problem
from planefit.inputs.options import OPTION_NAMES
from planefit.numerics import Indices
from planefit.plugin.context import Clock
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.problem.contracts import Aggregator, Plugin, Residual
from planefit.problem.problem import Problem
from planefit.results.fit import fit_of
from planefit.results.notices import warn_about
from planefit.results.statistics import strips
from planefit.results.summary.labels import plugin_label
from planefit.results.view import outcome_of
from planefit.solve import parallel
from planefit.solve.dispatch import dispatch
from planefit.solve.outcome import Outcome
from planefit.solve.plans import Choice
from planefit.study import folds
from planefit.study.rows import INTERRUPTED, ComparisonRow, ModelRun, Score

SHARE = 0.9
_MEASURES = ("mean", "median", "max", "min")


class CrossValidation:
    """The data, the folds and the measure that all models share.

    `data` and `options` are the keywords of `build_problem` that say what the points are,
    and what is
    known of the hyperplane.
    """

    def __init__(
        self,
        data: Mapping[str, Any],
        options: Mapping[str, Any],
        distance: str | Residual,
        cv: int | None,
        rank_by: str,
        share: float,
        settings: Settings,
    ) -> None:
        for name in sorted(options.keys() - set(OPTION_NAMES)):
            raise unknown("option of compare", name, OPTION_NAMES)
        if rank_by not in _MEASURES:
            raise unknown("measure to rank by", str(rank_by), _MEASURES)
        strips.reach(np.zeros(1), share)  # it checks the share
        if cv is None and (rank_by, share) != (_MEASURES[0], SHARE):
            raise InputError(
                "the share and the measure to rank by are of held-out rows; give cv too"
            )
        self.share = float(share)
        #: Why the last run ended early, if it did.
        self.unfinished = ""
        self._keywords, self._settings = {**data, **options}, replace(settings, n_jobs=1)
        shared: dict[str, Any] = {name: options.get(name) for name in ("sample_weight", "scale")}
        with warnings.catch_warnings(action="ignore"):  # the models will repeat them
            # It is never fitted. With no predictors it takes any number of rows.
            self.scoring_problem = build_problem(
                residual=distance, aggregator="sos", max_features=0, **data, **shared
            )
        self.distance = "scaled " * (shared["scale"] is not None) + _label(distance, Residual)
        self.ranked_by = "eps90" if cv is None else f"cv_{rank_by}"
        n, d = self.scoring_problem.n, self.scoring_problem.d
        self._folds = np.zeros(n, dtype=int) if cv is None else folds.assigned(n, cv, settings.seed)
        self.cv = None if cv is None else int(cv)
        wide = options.get("penalty") is not None or options.get("max_features") is not None
        if cv and not wide and (left := np.count_nonzero(self._folds)) < d <= n:
            raise InputError(
                f"cv={cv} leaves {left} rows to fit, too few for {d} columns; "
                "use more folds or more rows, or leave out cv"
            )

    def run(
        self, residuals: Any, aggregators: Any, n_jobs: int | None, progress: bool
    ) -> tuple[ComparisonRow, ...]:
        """Return the rows, best first."""
        pairs = product(_listed(residuals, Residual), _listed(aggregators, Aggregator))
        errors: list[Exception] = []
        with _each_warning_once():
            models = [self._prepare(*pair, errors) for pair in pairs]
        if len(errors) == len(models):
            raise errors[0]
        self.unfinished = self._fit_all(models, n_jobs, progress)
        with _each_warning_once():
            for fit in filter(None, (model.fit for model in models)):
                warn_about(outcome_of(fit))
        rows = [model.row(self.cv, self.unfinished) for model in models]
        failed = [row for row in rows if row.status == "failed"]
        ranked = [row for row in rows if row.status != "failed"]
        # Models with the same hyperplane stay in the order given, whatever their rounding.
        ranked.sort(key=lambda row: float(f"{getattr(row, self.ranked_by):.9g}"))
        return (*ranked, *failed)

    def _prepare(self, residual: Any, aggregator: Any, errors: list[Exception]) -> ModelRun:
        model = ModelRun(_label(residual, Residual), _label(aggregator, Aggregator))
        try:
            problem = build_problem(residual=residual, aggregator=aggregator, **self._keywords)
            # One copy of the points serves all.
            model.problem = replace(problem, points=self.scoring_problem.points)
            model.parts[None] = None
            for fold in range(self.cv or 0):
                size = int(np.count_nonzero(self._folds != fold))
                model.parts[fold] = folds.for_rows(aggregator, problem.n, size)
        except Exception as error:
            model.faults[0 if model.parts else None] = _message(error)
            errors += [] if model.parts else [error]
        return model

    def _fit_all(self, models: list[ModelRun], n_jobs: int | None, progress: bool) -> str:
        """Fill the models in, and return why the work ended early, if it did."""
        parts = [(model, part) for model in models for part in model.parts]
        tasks = (
            (model.problem, self._settings, self._training(part), model.parts[part])
            for model, part in parts
        )
        with counter(len(parts), progress) as step:

            def receive(number: int, outcome: tuple[Outcome, float] | str) -> None:
                self._record(*parts[number], outcome)
                step()

            try:
                parallel.run(_fit_part, tasks, receive, n_jobs)
            except (KeyboardInterrupt, SolverError) as error:
                if not any(model.fit for model in models):
                    raise
                reason = str(error) if isinstance(error, SolverError) else INTERRUPTED
            else:
                return ""
        warn(f"the comparison is incomplete: {reason}")
        return reason

    def _training(self, part: int | None) -> Indices | None:
        return None if part is None else np.flatnonzero(self._folds != part)

    def _record(
        self, model: ModelRun, part: int | None, outcome: tuple[Outcome, float] | str
    ) -> None:
        if isinstance(outcome, str):
            model.faults[part] = outcome if part is None else f"fold {part + 1}: {outcome}"
            return
        fit, gcod = outcome
        points = (
            self.scoring_problem.points
            if part is None
            else self.scoring_problem.points[self._folds == part]
        )
        # A hyperplane that is parallel to the direction of measurement is out of reach.
        length = float(self.scoring_problem.residual.dual_norm(fit.plane.normal))
        reach = strips.reach(fit.plane.at(points), SHARE if part is None else self.share)
        if part is None and model.problem is not None:
            model.gcod, model.fit = gcod, fit_of(replace(fit, problem=model.problem))
        model.scores[part] = Score(reach / length if length else math.inf, fit.stop_reason)


def _fit_part(
    problem: Problem, settings: Settings, rows: Indices | None, aggregator: Aggregator | None
) -> tuple[Outcome, float] | str:
    """Return a fit and, if it has all the rows, its GCoD; or else why there is none."""
    try:
        part = problem if rows is None else problem.on_rows(rows, aggregator)
        fit = dispatch(part, Choice(), settings, installed(), Clock())
        if fit.stop_reason == INTERRUPTED:
            raise KeyboardInterrupt
        return fit, fit_of(fit).gcod if rows is None else math.nan
    except Exception as error:
        return _message(error)


def _message(error: Exception) -> str:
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


def _label(spec: Any, contract: type[Plugin]) -> str:
    return spec if isinstance(spec, str) else plugin_label(installed().resolve(spec, contract))


@contextmanager
def _each_warning_once() -> Iterator[None]:
    with warnings.catch_warnings(record=True, action="always") as held:
        yield
    for warning in {str(each.message): each for each in held}.values():
        warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
