"""`HyperplaneRegressor`: `fit` as a scikit-learn estimator."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from planefit import api, extras
from planefit.conversion import Table, as_floats, as_table, select_columns
from planefit.errors import InputError, warn
from planefit.inputs.build import build_problem
from planefit.inputs.collinear_columns import warn_of_columns
from planefit.inputs.options import options_in
from planefit.inputs.weighting import weights_of
from planefit.numerics import Floats
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.results.fit import fit_of
from planefit.results.pickles import Versioned
from planefit.solve.plans import Choice

extras.require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils import check_array, check_random_state, check_X_y  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

if TYPE_CHECKING:
    from collections.abc import Mapping

    from numpy.typing import ArrayLike

    from planefit.plugin.contracts import Backend, Formulation
    from planefit.problem.contracts import Aggregator, Residual
    from planefit.problem.problem import Problem


class HyperplaneRegressor(Versioned, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Linear regression under any distance and any criterion, with a proof.

    The parameters are those of `planefit.fit`, on the columns of X and then y. `random_state`
    is its `seed`.

    Attributes:
        fit_: the `planefit.Fit`, with the status, the bound and the distances.
        coef_, intercept_: y = intercept_ + X·coef_.
        inlier_mask_: False for the rows that the criterion trims.
    """

    def __init__(
        self,
        residual: str | Residual = "vertical",
        aggregator: str | Aggregator = "sos",
        *,
        fit_intercept: bool = True,
        bounds: Mapping[int | str, tuple[float | None, float | None]] | None = None,
        constraints: Any = None,
        normal_within: tuple[ArrayLike, float] | None = None,
        parallel_to: tuple[ArrayLike, float] | None = None,
        scale: ArrayLike | Mapping[int | str, float] | None = None,
        max_features: int | None = None,
        penalty: str | None = None,
        formulation: str | Formulation = "auto",
        backend: str | Backend = "auto",
        backend_options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        prove: bool = True,
        tol: float = 1e-6,
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.residual = residual
        self.aggregator = aggregator
        self.fit_intercept = fit_intercept
        self.bounds = bounds
        self.constraints = constraints
        self.normal_within = normal_within
        self.parallel_to = parallel_to
        self.scale = scale
        self.max_features = max_features
        self.penalty = penalty
        self.formulation = formulation
        self.backend = backend
        self.backend_options = backend_options
        self.time_limit = time_limit
        self.prove = prove
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:  # noqa: N803
        """Fit y to X. A weight multiplies its row's ε^p before the rows are sorted."""
        seed = self.random_state
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = int(check_random_state(seed).randint(2**31 - 1))
        settings = Settings(
            self.time_limit, self.prove, self.tol, seed, _cores(self.n_jobs),
            backend_options=self.backend_options,
        )  # fmt: skip
        choice = Choice.of(self.formulation, self.backend, installed())
        problem = self._build_problem(self._training_points(X, y), sample_weight)
        fit = fit_of(api.solve(problem, settings, choice))
        if fit.stop_reason == "interrupted":
            raise KeyboardInterrupt  # or a grid search would go on to its next fit
        searched, what = (fit, "fit") if fit.initial is None else (fit.initial, "fit's start")
        if searched.status != "optimal" and self.prove:
            warn(
                f"the {what} is not proved optimal ({searched.stop_reason}, "
                f"gap {searched.gap:.2%}); "
                "give a larger time_limit, or prove=False to skip the proof"
            )
        self.coef_, self.intercept_ = fit.coef, fit.intercept
        self.fit_, self.inlier_mask_ = fit, fit.inliers
        return self

    def _training_points(self, X: Any, y: Any) -> Table:  # noqa: N803
        """Return X with y as its last column.

        planefit converts the data, because scikit-learn would read the numbers beneath masks,
        dates and categories. scikit-learn then checks the shapes, in its usual words.
        """
        table = as_table(X, "X")
        target = None if y is None else as_table(y, "y")
        with _as_input_error():
            columns = check_X_y(
                table.values, target and target.values, ensure_min_samples=2, estimator=self
            )
        validate_data(self, X if _is_matrix(X) else table.values, skip_check_array=True)
        names = getattr(self, "feature_names_in_", None if _is_matrix(X) else table.names)
        if names is not None:
            response = str(getattr(y, "name", None) or "y")
            while response in names:
                response += "_"
            names = (*names, response)
        float32 = table.float32_columns
        if target and target.float32_columns:
            float32 |= {table.values.shape[1]}
        return Table(np.ascontiguousarray(np.column_stack(columns)), names, float32)

    def _build_problem(self, table: Table, sample_weight: Any) -> Problem:
        points = table.values
        weights = weights_of(sample_weight, len(points), "raise")
        options = options_in(vars(self) | {"sample_weight": weights})
        build = partial(build_problem, table, self.residual, self.aggregator, **options)
        rows = len(points) if weights is None else int(np.count_nonzero(weights))
        restricting = options.keys() - {"fit_intercept", "sample_weight", "scale"}
        if rows >= points.shape[1] or any(options[name] is not None for name in restricting):
            return build()
        # A regressor must take more columns than rows, which `fit` refuses unless some are to be
        # left out. So the checks are passed with max_features=0, which is then lifted. The
        # columns that the earlier ones determine get a coefficient of 0.
        problem = build(max_features=0)
        if problem.axis is None:  # every column counts in a norm, so this raises
            return build()
        criterion = problem.aggregator.bind(rows, rows)
        problem = replace(problem, max_features=None, aggregator=criterion)
        warn_of_columns(problem)
        return problem

    def predict(self, X: ArrayLike) -> Floats:  # noqa: N803
        """Return y on the hyperplane for each row of X."""
        check_is_fitted(self, "fit_")
        check_columns = partial(validate_data, self, reset=False, skip_check_array=True)
        names = self.fit_.names
        with _as_input_error():
            if _is_matrix(X):
                check_columns(X)
            floats = select_columns(X, names and names[:-1], "X")
            floats = check_array(floats, estimator=self, input_name="X")
            if not _is_matrix(X):
                check_columns(floats)
        return self.fit_.predict(floats)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:  # noqa: N803
        """Return R² of the predictions for X."""
        target = as_floats(y, "y")
        weights = weights_of(sample_weight, len(np.atleast_1d(target)), "raise")
        with _as_input_error():
            return float(super().score(X, target, sample_weight=weights))


def _is_matrix(X: object) -> bool:  # noqa: N803
    """Say whether scikit-learn can count the columns of X. It cannot for a dict, or for records."""
    return len(getattr(X, "shape", ())) == 2


def _cores(n_jobs: int | None) -> int:
    """Read `n_jobs` as scikit-learn does: None is one core, −1 all, and −2 all but one."""
    if isinstance(n_jobs, Integral) and n_jobs < -1:
        return max(1, (os.cpu_count() or 1) + 1 + int(n_jobs))
    return 1 if n_jobs is None else n_jobs


@contextmanager
def _as_input_error() -> Iterator[None]:
    """Give scikit-learn's complaints about the data the type that `planefit.fit` gives them."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(str(error)) from None
