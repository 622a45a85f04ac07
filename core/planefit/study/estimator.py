"""`HyperplaneRegressor`: `fit` as a scikit-learn estimator."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from planefit import api, extras
from planefit.errors import warn
from planefit.inputs.options import weights_of
from planefit.numerics import Floats
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.results.fit import fit_of
from planefit.results.notices import warn_of_columns
from planefit.results.pickles import Versioned
from planefit.solve.plans import Choice

extras.require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

if TYPE_CHECKING:
    from collections.abc import Mapping

    from numpy.typing import ArrayLike

    from planefit.plugin.contracts import Backend, Formulation
    from planefit.problem.contracts import Aggregator, Residual
    from planefit.problem.problem import Problem

_OPTIONS = (
    "bounds", "constraints", "fit_intercept", "normal_within", "parallel_to", "scale",
    "max_features", "penalty",
)  # fmt: skip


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
            self.time_limit, self.prove, self.tol, seed, 1 if self.n_jobs is None else self.n_jobs,
            backend_options=self.backend_options,
        )  # fmt: skip
        choice = Choice.of(self.formulation, self.backend, installed())
        columns = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        names = None
        if hasattr(self, "feature_names_in_"):
            response = str(getattr(y, "name", None) or "y")
            while response in self.feature_names_in_:
                response += "_"
            names = (*self.feature_names_in_, response)
        points = np.column_stack(columns)
        fit = fit_of(api.solve(self._posed(points, names, sample_weight), settings, choice))
        if fit.stop_reason == "interrupted":
            raise KeyboardInterrupt  # or a grid search would go on to its next fit
        if fit.status != "optimal" and self.prove:
            warn(
                f"the fit is not proved optimal ({fit.stop_reason}, gap {fit.gap:.2%}); "
                "give a larger time_limit, or prove=False to skip the proof"
            )
        self.coef_, self.intercept_ = fit.coef, fit.intercept
        self.fit_, self.inlier_mask_ = fit, fit.inliers
        return self

    def _posed(self, points: Floats, names: Any, sample_weight: Any) -> Problem:
        options = {name: getattr(self, name) for name in _OPTIONS}
        build = partial(
            api.build_problem, points, self.residual, self.aggregator, names=names, **options
        )
        weights = weights_of(sample_weight, len(points), "raise")
        rows = len(points) if weights is None else int(np.count_nonzero(weights))
        free = all(options[name] is None for name in options.keys() - {"fit_intercept", "scale"})
        if rows >= points.shape[1] or not free:
            return build(sample_weight=weights)
        # A regressor must take more columns than rows, which `fit` refuses unless some are to be
        # left out. Those that the earlier ones determine then get a coefficient of 0.
        problem = build(sample_weight=weights, max_features=0)
        if problem.axis is None:  # every column counts in a norm, so that is an error
            return build(sample_weight=weights)
        criterion = problem.aggregator.bind(rows, rows)
        problem = replace(problem, max_features=None, aggregator=criterion)
        warn_of_columns(problem)
        return problem

    def predict(self, X: ArrayLike) -> Floats:  # noqa: N803
        """Return y on the hyperplane for each row of X."""
        check_is_fitted(self, "fit_")
        return self.fit_.predict(validate_data(self, X, dtype=np.float64, reset=False))
