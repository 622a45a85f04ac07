"""`HyperplaneClassifier`: `separate` as a scikit-learn estimator."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from planefit import extras
from planefit.conversion import as_table
from planefit.conversion.labels import as_labels
from planefit.errors import InputError
from planefit.inputs.classes import build_separation
from planefit.inputs.options import OPTION_NAMES
from planefit.results.pickles import Versioned
from planefit.results.separation import separation_of

extras.require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin  # noqa: E402
from sklearn.utils import check_X_y  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted  # noqa: E402

from planefit.study.estimating import as_input_error, learn_columns, new_rows, solve_for  # noqa: E402

if TYPE_CHECKING:
    from collections.abc import Mapping

    from numpy.typing import ArrayLike, NDArray

    from planefit.numerics import Floats
    from planefit.plugin.contracts import Backend, Formulation
    from planefit.problem.contracts import Aggregator, Residual


class HyperplaneClassifier(Versioned, ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A linear classifier of two classes, under any norm and any ordered criterion, with a proof.

    The parameters are those of `planefit.separate`. `random_state` is its `seed`.

    Attributes:
        fit_: the `planefit.Separation`, with the status, the bound and the errors.
        classes_: the two labels, the lesser first.
        coef_, intercept_: (1, d) and (1,). `decision_function` is intercept_ + X·coef_.
        inlier_mask_: False for the rows that the criterion trims.
    """

    def __init__(
        self,
        residual: str | Residual = "l2",
        aggregator: str | Aggregator = "sum",
        *,
        margin: float = 0.0,
        fit_intercept: bool = True,
        bounds: Mapping[int | str, tuple[float | None, float | None]] | None = None,
        constraints: Any = None,
        normal_within: tuple[ArrayLike, float] | None = None,
        parallel_to: tuple[ArrayLike, float] | None = None,
        scale: ArrayLike | Mapping[int | str, float] | None = None,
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
        self.margin = margin
        self.fit_intercept = fit_intercept
        self.bounds = bounds
        self.constraints = constraints
        self.normal_within = normal_within
        self.parallel_to = parallel_to
        self.scale = scale
        self.formulation = formulation
        self.backend = backend
        self.backend_options = backend_options
        self.time_limit = time_limit
        self.prove = prove
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:  # noqa: N803
        """Separate the classes of y. A weight multiplies its row's ε^p before rows are sorted."""
        table = as_table(X, "X")
        # scikit-learn would read the label beneath a mask, and cannot sort None.
        if y is not None and table.values.ndim == 2:
            _refuse_missing(y, len(table.values))
        with as_input_error():
            _, labels = check_X_y(table.values, y, ensure_min_samples=2, estimator=self)
            check_classification_targets(labels)
        if (count := len(np.unique(labels))) > 2:
            raise InputError(  # the first sentence is the one that scikit-learn prescribes
                f"Only binary classification is supported. y has {count} classes; wrap the "
                "estimator in sklearn.multiclass.OneVsRestClassifier"
            )
        names = learn_columns(self, X, table)
        table = table._replace(names=None if names is None else tuple(names))
        options = {name: value for name, value in vars(self).items() if name in OPTION_NAMES}
        problem = build_separation(
            table, labels, self.residual, self.aggregator, self.margin,
            sample_weight=sample_weight, **options,
        )  # fmt: skip
        split = separation_of(solve_for(self, problem))
        self.coef_, self.intercept_ = split.beta[None, 1:], split.beta[:1]
        self.fit_, self.classes_, self.inlier_mask_ = split, split.classes, split.inliers
        return self

    def decision_function(self, X: ArrayLike) -> Floats:  # noqa: N803
        """Return each row's signed distance, which is positive on the side of `classes_[1]`."""
        check_is_fitted(self, "fit_")
        return self.fit_.decision_function(new_rows(self, X, self.fit_.names))

    def predict(self, X: ArrayLike) -> NDArray[Any]:  # noqa: N803
        """Return the label of each row's side."""
        check_is_fitted(self, "fit_")
        return self.fit_.predict(new_rows(self, X, self.fit_.names))


def _refuse_missing(y: Any, n: int) -> None:
    if (absent := as_labels(y, n)[1]).any():
        row = int(absent.argmax())
        raise InputError(
            f"y is missing (NaN, null or masked) in row {row + 1} (index {row}); leave that row out"
        )
