"""The public calls: points → Problem → Plan → Candidate → Outcome → Fit."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

from planefit.errors import InputError
from planefit.inputs.build import build_problem as build_problem
from planefit.inputs.options import OPTION_NAMES, options_in
from planefit.inputs.scales import check_one_hyperplane
from planefit.plugin.context import Clock, Progress
from planefit.plugin.contracts import Backend, Formulation
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.problem.contracts import Aggregator, Residual
from planefit.problem.problem import Problem
from planefit.results.fit import Fit, fit_of
from planefit.results.many_fit import ManyFit, many_fit_of
from planefit.results.notices import warn_about
from planefit.solve.dispatch import dispatch, prove_parts
from planefit.solve.explanation import Explanation, explain_problem
from planefit.solve.plans import Choice
from planefit.solve.separation import solve_separation

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from planefit.results.separation import Separation
    from planefit.solve.outcome import Outcome

# Seconds between the progress lines of `verbose=True`.
_LOG_INTERVAL = 1.0


def fit(
    points: ArrayLike,
    residual: str | Residual = "vertical",
    aggregator: str | Aggregator = "sos",
    *,
    response: int | str = -1,
    formula: str | None = None,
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
    bounds: Mapping[int | str, tuple[float | None, float | None]] | None = None,
    constraints: Any = None,
    fit_intercept: bool = True,
    normal_within: tuple[ArrayLike, float] | None = None,
    parallel_to: tuple[ArrayLike, float] | None = None,
    sample_weight: ArrayLike | None = None,
    scale: ArrayLike | Mapping[int | str, float] | None = None,
    max_features: int | None = None,
    penalty: str | None = None,
) -> Fit:
    """Fit a hyperplane to points, and prove that no other does better.

    Ctrl-C returns the best fit so far, with the `stop_reason` "interrupted". Before there is one,
    it raises `KeyboardInterrupt` as usual.

    Args:
        points: n × d, one row for each point, with the response among the columns. A data frame
            or a structured array also gives the columns their names.
        residual: the distance to the hyperplane, such as "vertical", "l2" or "l1.5".
        aggregator: the criterion, such as "sos", "lms" or "lts:k=0.75".
        response: the response's index, or its name if the columns have names.
        formula: such as "Gas ~ Insul * Temp". It makes the columns from those of a data frame, with
            text and categories as factors. Options then name the columns that it makes.
        formulation: a formulation's spec, or "auto" for the best that applies.
        backend: a backend's spec, "native" for no solver, or "auto".
        time_limit: seconds. Without it a proof gets a fixed budget of work, so that the
            same call returns the same bits. A first compilation is not counted.
        prove: False returns the best fit that is quick to find.
        tol: the relative gap at which a fit is called optimal.
        seed: fixes every random choice.
        n_jobs: the cores to use, or -1 for all. A native plan's result does not depend on it.
        warm_start: whether a solver starts from the native heuristic's fit.
        backend_options: the solver's own parameters.
        missing: "raise" on NaN, or "drop" those rows.
        verbose: show the plan, the progress and the solver's log on standard error.
        bounds: (low, high) for a coefficient, by name or index, or for "intercept".
        constraints: a SciPy `LinearConstraint` on (intercept, *coef), text such as
            "income + price = -1", or a list of them.
        fit_intercept: False makes the hyperplane pass through the origin.
        normal_within: (axis, degrees). The normal lies within that angle of ±axis.
        parallel_to: (axis, degrees). The hyperplane is within that angle of parallel to the axis.
        sample_weight: multiplies each row's ε^p before sorting. A row of weight 0 is left out.
        scale: the unit of each column, in which distances are measured.
        max_features: the most predictors, or terms of a formula, with a non-zero coefficient.
        penalty: "l0:alpha=…" or, for the vertical residual, "l1:alpha=…" or "l2:alpha=…".

    Returns:
        The best hyperplane that was found. Its `status` says whether it is proved optimal.

    Raises:
        InfeasibleError: no hyperplane meets the constraints.
        InputError: the data, a spec or an option cannot be used.
        NoPlanError: the forced formulation or backend does not apply.
        SolverError: every plan that was tried failed.
    """
    clock = Clock()
    settings = Settings(time_limit, prove, tol, seed, n_jobs, warm_start, backend_options, verbose)
    choice = Choice.of(formulation, backend, installed())
    options = options_in(locals())
    problem = build_problem(
        points, residual, aggregator, response, missing, formula=formula, **options
    )
    return fit_of(solve(problem, settings, choice, clock, logger() if verbose else None))


def fit_many(
    points: ArrayLike,
    count: int,
    residual: str | Residual = "vertical",
    aggregator: str | Aggregator = "sos",
    *,
    response: int | str = -1,
    formula: str | None = None,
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
    bounds: Mapping[int | str, tuple[float | None, float | None]] | None = None,
    constraints: Any = None,
    fit_intercept: bool = True,
    normal_within: tuple[ArrayLike, float] | None = None,
    parallel_to: tuple[ArrayLike, float] | None = None,
    sample_weight: ArrayLike | None = None,
    scale: ArrayLike | Mapping[int | str, float] | None = None,
    max_features: int | None = None,
    penalty: str | None = None,
) -> ManyFit:
    """Fit `count` hyperplanes, with each point counting its distance to the nearest.

    The aggregator sees those distances together, so trimming leaves clutter out. The other
    arguments and the errors are those of `fit`. Every hyperplane meets the constraints and
    `max_features`, and each pays the penalty.

    Args:
        points: n × d, as for `fit`.
        count: the number of hyperplanes, from 1 to n.

    Returns:
        The hyperplanes, and the label of each row.
    """
    clock = Clock()
    settings = Settings(time_limit, prove, tol, seed, n_jobs, warm_start, backend_options, verbose)
    choice = Choice.of(formulation, backend, installed())
    options = options_in(locals())
    problem = build_problem(
        points, residual, aggregator, response, missing, formula=formula, **options
    )
    watch = logger() if verbose else None
    return many_fit_of(solve(with_count(problem, count), settings, choice, clock, watch))


def separate(
    points: ArrayLike,
    labels: ArrayLike | str,
    residual: str | Residual = "l2",
    aggregator: str | Aggregator = "sum",
    *,
    margin: float = 0.0,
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
    bounds: Mapping[int | str, tuple[float | None, float | None]] | None = None,
    constraints: Any = None,
    fit_intercept: bool = True,
    normal_within: tuple[ArrayLike, float] | None = None,
    parallel_to: tuple[ArrayLike, float] | None = None,
    sample_weight: ArrayLike | None = None,
    scale: ArrayLike | Mapping[int | str, float] | None = None,
) -> Separation:
    """Put a hyperplane between two classes, and prove that no other does better.

    It minimises the criterion of the distances by which the points lie on the wrong side. If the
    classes can be separated with room for `margin`, it returns the widest margin in that norm. The
    arguments that are not listed, and the errors, are those of `fit`.

    Args:
        points: n × d, one row for each point. No column is a response.
        labels: one of two values for each row, or the name of the column that holds them.
        residual: a norm, such as "l2" or "l1".
        aggregator: a criterion Σ λ ε^p, such as "sum". One that trims, such as
            "anti-kcentrum:k=0.9", ignores mislabelled points.
        margin: the distance into its own side that a point needs in order to cost nothing.
        bounds: (0, None) or (None, 0) for an entry of `beta`, by name or index, or for "intercept".
        constraints: linear constraints on `beta`. Its scale is free, so each side must be 0.

    Returns:
        The best hyperplane that was found. β0 + β·x is positive on the greater label's side.
    """
    options = {name: value for name, value in locals().items() if name in OPTION_NAMES}
    from planefit.inputs.classes import build_separation
    from planefit.results.separation import separation_of

    clock = Clock()
    settings = Settings(time_limit, prove, tol, seed, n_jobs, warm_start, backend_options, verbose)
    choice = Choice.of(formulation, backend, installed())
    problem = build_separation(points, labels, residual, aggregator, margin, missing, **options)
    return separation_of(solve(problem, settings, choice, clock, logger() if verbose else None))


def explain(
    points: ArrayLike,
    residual: str | Residual = "vertical",
    aggregator: str | Aggregator = "sos",
    *,
    response: int | str = -1,
    formula: str | None = None,
    formulation: str | Formulation = "auto",
    backend: str | Backend = "auto",
    prove: bool = True,
    missing: str = "raise",
    count: int = 1,
    **options: Any,
) -> Explanation:
    """Say whether `fit` can be expected to prove its answer, and if not, why and what to do.

    Nothing is solved. The arguments are those of `fit` that decide the plan, among them the
    options from `bounds` to `penalty`, and the `count` of `fit_many`.

    Returns:
        A tuple of every plan, in the order that `fit` would try them. Print it for the answer.

    Raises:
        InfeasibleError: no hyperplane meets the constraints.
        InputError: the data, a spec or an option cannot be used.
    """
    choice = Choice.of(formulation, backend, installed())
    for name in options:
        if name not in OPTION_NAMES:
            raise TypeError(f"explain() got an unexpected keyword argument {name!r}")
    problem = build_problem(
        points, residual, aggregator, response, missing, formula=formula, **options
    )
    return explain_problem(with_count(problem, count), choice, Settings(prove=prove), installed())


def with_count(problem: Problem, count: object) -> Problem:
    """Return the problem of `count` hyperplanes, given that of one."""
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        raise InputError(f"count must be a whole number of hyperplanes, 1 or more, not {count!r}")
    if (count := int(count)) > problem.n:
        raise InputError(
            f"too few points: there are {count} hyperplanes for {problem.n} rows; lower count"
        )
    if count == 1:
        return problem
    check_one_hyperplane(problem)
    # The hyperplanes can pass exactly through as many rows as they have unknowns in all. So the
    # criterion is bound again, for a default such as that of `lts` to keep more rows than that.
    unknowns = count * problem.unknowns
    criterion = problem.aggregator.bind(problem.n, min(unknowns, problem.n))
    return replace(problem, aggregator=criterion, count=count)


def solve(
    problem: Problem,
    settings: Settings,
    choice: Choice | None = None,
    clock: Clock | None = None,
    watch: Callable[[Progress], None] | None = None,
) -> Outcome:
    """Solve a problem of any number of hyperplanes, and warn of anything odd about the answer."""
    clock, registry = clock or Clock(), installed()
    run = dispatch if problem.classes is None else solve_separation
    outcome = run(problem, choice or Choice(), settings, registry, clock, watch)
    outcome = prove_parts(outcome, registry, clock)
    warn_about(outcome)
    return outcome


def logger() -> Callable[[Progress], None]:
    """Return a watcher that prints a line of progress now and then."""
    due = 0.0

    def log(progress: Progress) -> None:
        nonlocal due
        if progress.seconds >= due:
            due = progress.seconds + _LOG_INTERVAL
            print(f"planefit: {progress}", file=sys.stderr)

    return log
