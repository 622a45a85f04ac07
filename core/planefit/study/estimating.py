"""What the scikit-learn estimators share: their settings, and scikit-learn's rules for columns."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import validate_data

from planefit import api
from planefit.conversion import Table, select_columns
from planefit.errors import InputError, warn
from planefit.numerics import Floats
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.solve.plans import Choice

if TYPE_CHECKING:
    from planefit.problem.problem import Problem
    from planefit.solve.outcome import Outcome


def solve_for(estimator: Any, problem: Problem) -> Outcome:
    """Solve a problem with an estimator's settings, and warn if a proof was wanted in vain."""
    seed = estimator.random_state
    if seed is None or isinstance(seed, np.random.RandomState):
        seed = int(check_random_state(seed).randint(2**31 - 1))
    settings = Settings(
        estimator.time_limit, estimator.prove, estimator.tol, seed, _cores(estimator.n_jobs),
        backend_options=estimator.backend_options,
    )  # fmt: skip
    choice = Choice.of(estimator.formulation, estimator.backend, installed())
    outcome = api.solve(problem, settings, choice)
    if outcome.stop_reason == "interrupted":
        raise KeyboardInterrupt  # or a grid search would go on to its next fit
    searched, what = outcome.searched, "fit" if outcome.initial is None else "fit's start"
    if searched.status != "optimal" and estimator.prove:
        warn(
            f"the {what} is not proved optimal ({searched.stop_reason}, gap {searched.gap:.2%}); "
            "give a larger time_limit, or prove=False to skip the proof"
        )
    return outcome


def learn_columns(estimator: Any, X: Any, table: Table) -> Sequence[str] | None:  # noqa: N803
    """Set `n_features_in_` and `feature_names_in_`, and return the names. `table` holds X."""
    validate_data(estimator, X if _is_matrix(X) else table.values, skip_check_array=True)
    return getattr(estimator, "feature_names_in_", None if _is_matrix(X) else table.names)


def new_rows(estimator: Any, X: Any, names: Sequence[str] | None) -> Floats:  # noqa: N803
    """Return X as finite floats, if it has the columns that a fitted estimator learned."""
    check_columns = partial(validate_data, estimator, reset=False, skip_check_array=True)
    with as_input_error():
        if _is_matrix(X):
            check_columns(X)
        floats = check_array(select_columns(X, names, "X"), estimator=estimator, input_name="X")
        if not _is_matrix(X):
            check_columns(floats)
    return floats


def _is_matrix(X: object) -> bool:  # noqa: N803
    """Say whether scikit-learn can count the columns of X. It cannot for a dict, or for records."""
    return len(getattr(X, "shape", ())) == 2


def _cores(n_jobs: int | None) -> int:
    """Read `n_jobs` as scikit-learn does: None is one core, −1 all, and −2 all but one."""
    if isinstance(n_jobs, Integral) and n_jobs < -1:
        return max(1, (os.cpu_count() or 1) + 1 + int(n_jobs))
    return 1 if n_jobs is None else n_jobs


@contextmanager
def as_input_error() -> Iterator[None]:
    """Give scikit-learn's complaints about the data the type that `planefit.fit` gives them."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(str(error)) from None
