"""The data, the folds and the measure that all the models of a comparison share."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from planefit.conversion import row_names_of
from planefit.errors import InputError, unknown
from planefit.inputs.build import build_problem
from planefit.inputs.options import OPTION_NAMES
from planefit.inputs.points import table_of
from planefit.numerics import Indices
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.problem.contracts import Aggregator, Plugin, Residual
from planefit.problem.plane import Plane
from planefit.problem.problem import Problem
from planefit.results.statistics import strips
from planefit.results.summary.labels import plugin_label
from planefit.study import folds
from planefit.study.rare_levels import keeping_levels

#: The fraction of the rows within ε90.
SHARE = 0.9
_MEASURES = ("mean", "median", "max", "min")


class CrossValidation:
    """Builds each model's problem, splits its rows, and scores its hyperplanes.

    Wherever a fold is asked for, None means that no row is held out.

    Args:
        data: the keywords of `build_problem` that say what the points are.
        options: the fields of `Options` that apply to every model.

    The other arguments are those of `planefit.compare`.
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
        _check_measure(cv, rank_by, share)
        self.share = float(share)
        self.ranked_by = "eps90" if cv is None else f"cv_{rank_by}"
        #: The settings of each fit. The fits run side by side, so each has one core.
        self.settings = replace(settings, n_jobs=1)

        self._row_names = row_names_of(data["points"])
        if data.get("formula") is None:
            data = {**data, "points": table_of(data["points"])}  # converted once, for all models
        self._keywords = {**data, **options}
        weighting: dict[str, Any] = {name: options.get(name) for name in ("sample_weight", "scale")}
        with warnings.catch_warnings(action="ignore"):  # the models will repeat them
            #: The usable rows, with the residual in which every model is scored. It is never
            #: solved, so its criterion is arbitrary. With no predictors, any number of rows do.
            self.scoring_problem = build_problem(
                residual=distance, aggregator=installed().least_squares(), max_features=0,
                **data, **weighting,
            )  # fmt: skip
        self.distance = "scaled " * (weighting["scale"] is not None) + label_of(distance, Residual)

        n, d = self.scoring_problem.n, self.scoring_problem.d
        self._folds = np.zeros(n, dtype=int) if cv is None else folds.assigned(n, cv, settings.seed)
        if cv is not None:
            self._folds = keeping_levels(self.scoring_problem, self._folds)
        self.cv = None if cv is None else int(self._folds.max()) + 1
        sparse = options.get("penalty") is not None or options.get("max_features") is not None
        # Fold 0 is the largest, so it leaves the fewest rows.
        if cv and not sparse and (left := np.count_nonzero(self._folds)) < d <= n:
            raise InputError(
                f"cv={cv} leaves {left} rows to fit, too few for {d} columns; "
                "use more folds or more rows, or leave out cv"
            )

    def problem(self, residual: str | Residual, aggregator: str | Aggregator) -> Problem:
        """Return a model's problem on all the rows. All models share one copy of the points."""
        problem = build_problem(residual=residual, aggregator=aggregator, **self._keywords)
        return replace(problem, points=self.scoring_problem.points, row_names=self._row_names)

    def criterion(self, aggregator: str | Aggregator, fold: int) -> Aggregator:
        """Return the aggregator for the rows that a fold leaves, with its counts rescaled."""
        size = int(np.count_nonzero(self._folds != fold))
        return folds.for_rows(aggregator, self.scoring_problem.n, size)

    def training_rows(self, fold: int | None) -> Indices | None:
        """Return the rows to fit when a fold is held out, or None for all."""
        return None if fold is None else np.flatnonzero(self._folds != fold)

    def score(self, plane: Plane, fold: int | None) -> float:
        """Return the distance within which `share` of a fold's rows lie, or 90% of all rows.

        It is infinite for a hyperplane that is parallel to the direction of measurement.
        """
        points, share = self.scoring_problem.points, SHARE
        if fold is not None:
            points, share = points[self._folds == fold], self.share
        length = float(self.scoring_problem.residual.dual_norm(plane.normal))
        return strips.half_width(plane.at(points), share) / length if length else math.inf


def _check_measure(cv: int | None, rank_by: str, share: float) -> None:
    if rank_by not in _MEASURES:
        raise unknown("measure to rank by", str(rank_by), _MEASURES)
    strips.half_width(np.zeros(1), share)  # it checks the share
    if cv is None and (rank_by, share) != (_MEASURES[0], SHARE):
        raise InputError("the share and the measure to rank by are of held-out rows; give cv too")


def label_of(spec: Any, contract: type[Plugin]) -> str:
    """Return a spec as the user wrote it, or the spec of a plugin that was given as an object."""
    return spec if isinstance(spec, str) else plugin_label(installed().resolve(spec, contract))
