"""`fit` and `explain`: points → Problem → Plan → Candidate → Fit."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from planefit import checks
from planefit.context import Clock, Progress
from planefit.contracts import Aggregator, Backend, Formulation, OrderedAggregator, Residual
from planefit.dispatch import dispatch
from planefit.errors import InputError, PlanefitWarning
from planefit.plans import Choice, Explanation, ranked
from planefit.problem import Problem
from planefit.registry import installed
from planefit.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from planefit.result import Fit

# Seconds between the progress lines of `verbose=True`.
_LOG_INTERVAL = 1.0


def fit(
    points: ArrayLike,
    residual: str | Residual = "vertical",
    aggregator: str | Aggregator = "sos",
    *,
    response: int | str = -1,
    formulation: str | Formulation = "auto",
    backend: str | Backend = "auto",
    time_limit: float | None = None,
    prove: bool = True,
    tol: float = 1e-6,
    seed: int = 0,
    n_jobs: int = 1,
    warm_start: bool = True,
    backend_options: Mapping[str, Any] | None = None,
    missing: str = "raise",
    verbose: bool = False,
) -> Fit:
    """Fit a hyperplane to points, and prove that no other does better.

    Args:
        points: n × d, one row for each point, with the response among the columns.
        residual: the distance to the hyperplane, such as "vertical", "l2" or "l1.5".
        aggregator: the criterion, such as "sos", "lms" or "lts:k=0.75".
        response: the response's index, or its name if the columns have names.
        formulation: a formulation's spec, or "auto" for the best that applies.
        backend: a backend's spec, "native" for no solver, or "auto".
        time_limit: seconds. Without it a proof gets a fixed budget of work, so that the
            same call returns the same bits.
        prove: False returns the best fit that is quick to find.
        tol: the relative gap at which a fit is called optimal.
        seed: fixes every random choice.
        n_jobs: the cores to use, or -1 for all.
        warm_start: whether a solver starts from the native heuristic's fit.
        backend_options: the solver's own parameters.
        missing: "raise" on NaN, or "drop" those rows.
        verbose: show the plan, the progress and the solver's log on standard error.

    Raises:
        InputError: the data, a spec or an option cannot be used.
        NoPlanError: the forced formulation or backend does not apply.
        SolverError: every plan that was tried failed.
    """
    clock = Clock()
    settings = Settings(time_limit, prove, tol, seed, n_jobs, warm_start, backend_options, verbose)
    choice = Choice.of(formulation, backend, installed())
    problem = pose(points, residual, aggregator, response, missing)
    return dispatch(problem, choice, settings, installed(), clock, logger() if verbose else None)


def explain(
    points: ArrayLike,
    residual: str | Residual = "vertical",
    aggregator: str | Aggregator = "sos",
    *,
    response: int | str = -1,
    formulation: str | Formulation = "auto",
    backend: str | Backend = "auto",
    prove: bool = True,
    missing: str = "raise",
) -> Explanation:
    """Return every plan for these arguments of `fit`, in the order that `fit` would try them."""
    choice = Choice.of(formulation, backend, installed())
    problem = pose(points, residual, aggregator, response, missing)
    options = ranked(problem, choice, Settings(prove=prove), installed())
    return Explanation(option.plan for option in options)


def pose(
    points: object,
    residual: object,
    aggregator: object,
    response: object = -1,
    missing: str = "raise",
    names: Sequence[str] | None = None,
) -> Problem:
    """Check the user's input, and bind the residual and the aggregator to it."""
    distance: Residual = installed().resolve(residual, Residual)
    criterion: Aggregator = installed().resolve(aggregator, Aggregator)
    names = checks.column_names(points) if names is None else tuple(names)
    array, used = checks.checked_points(points, names, missing)
    n, d = array.shape
    index = checks.response_index(response, names, d)
    criterion = criterion.bind(n, d)
    if isinstance(criterion, OrderedAggregator):
        distance = distance.for_power(float(criterion.p))
    distance = distance.bind(array, index)
    lengths = np.asarray(distance.dual_norm(np.eye(d)))
    if lengths.shape != (d,) or not (lengths.min() >= 0 and 0 < lengths.max() < np.inf):
        raise InputError(
            f"dual_norm of {type(distance).__name__} must map an array of shape (..., {d}) to "
            f"finite lengths of shape (...), but gave {lengths!r} for the {d} axes"
        )
    problem = Problem(array, distance, criterion, index, names, used)
    if problem.redundant and np.ptp(array[:, index]):
        shown = ", ".join(
            repr(names[j]) if names else str(j + 1) for j in sorted(problem.redundant)
        )
        warnings.warn(
            f"column {shown}: constant, or determined by the other predictors to within rounding; "
            "the fit and its bound do without it",
            PlanefitWarning,
            stacklevel=3,
        )
    return problem


def logger() -> Callable[[Progress], None]:
    """Return a watcher that prints a line of progress now and then."""
    due = 0.0

    def log(progress: Progress) -> None:
        nonlocal due
        if progress.seconds >= due:
            due = progress.seconds + _LOG_INTERVAL
            print(f"planefit: {progress}", file=sys.stderr)

    return log
