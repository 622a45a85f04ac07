"""`HyperplaneRegressor`: `fit` as a scikit-learn estimator."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from planefit import extras
from planefit.conversion import Table, as_floats, as_table
from planefit.inputs.build import build_problem
from planefit.inputs.collinear_columns import warn_of_columns
from planefit.inputs.options import options_in
from planefit.inputs.weighting import weights_of
from planefit.numerics import Floats
from planefit.results.fit import fit_of
from planefit.results.pickles import Versioned

extras.require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils import check_X_y  # noqa: E402
from sklearn.utils.validation import check_is_fitted  # noqa: E402

from planefit.study.estimating import as_input_error, learn_columns, new_rows, solve_for  # noqa: E402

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
        problem = self._build_problem(self._training_points(X, y), sample_weight)
        fit = fit_of(solve_for(self, problem))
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
        with as_input_error():
            columns = check_X_y(
                table.values, target and target.values, ensure_min_samples=2, estimator=self
            )
        names = learn_columns(self, X, table)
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
        names = self.fit_.names
        return self.fit_.predict(new_rows(self, X, names and names[:-1]))

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:  # noqa: N803
        """Return R² of the predictions for X."""
        target = as_floats(y, "y")
        weights = weights_of(sample_weight, len(np.atleast_1d(target)), "raise")
        with as_input_error():
            return float(super().score(X, target, sample_weight=weights))
