"""From the arguments of `fit` to a checked `Problem`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planefit.conversion import Table, row_names_of
from planefit.errors import InputError
from planefit.formula.design import Design, most_unknowns
from planefit.inputs import mistakes
from planefit.inputs.collinear_columns import warn_of_columns
from planefit.inputs.columns import Columns, column_index
from planefit.inputs.constraints import constraints_of
from planefit.inputs.declarations import check_declarations
from planefit.inputs.formula import formula_table, options_under, warn_of_slopes_by_level
from planefit.inputs.options import Options
from planefit.inputs.points import (
    check_row_count,
    check_shape,
    check_spreads,
    table_of,
    usable_rows,
)
from planefit.inputs.scales import with_free_coefficients
from planefit.inputs.sparsity import max_features_of, penalty_of
from planefit.inputs.weighting import scale_of, split_off_weights, weights_of
from planefit.numerics import Floats, Mask
from planefit.plugin.registry import installed
from planefit.problem.constraints import Constraints
from planefit.problem.contracts import Aggregator, OrderedAggregator, Residual
from planefit.problem.derived import Rescaled, bound_residual
from planefit.problem.problem import Problem

#: A residual's dual norm is tried on every axis up to so many columns, and else on so many axes.
_MOST_AXES = 64


def build_problem(
    points: object,
    residual: object,
    aggregator: object,
    response: object = -1,
    missing: str = "raise",
    names: Sequence[str] | None = None,
    *,
    float32: bool = False,
    formula: object = None,
    **options: Any,
) -> Problem:
    """Check the user's input, and bind the residual and the aggregator to it.

    Args:
        names: the columns' names, in place of any that the points have.
        float32: says that the points, although float64 now, were stored in float32.
        formula: its text, or else the `Design` that has already made the points.
        options: the fields of `Options`.

    The other arguments, and the errors, are those of `planefit.fit`.
    """
    given = Options(**options)
    mistakes.check_points_argument(points)
    if not isinstance(residual, str | Residual):
        mistakes.check_second_argument(residual)
    elif isinstance(residual, str):
        mistakes.check_residual_spec(residual)
    distance: Residual = installed().resolve(residual, Residual)
    criterion: Aggregator = installed().resolve(aggregator, Aggregator)
    design, weighting, row_names = None, given.sample_weight, row_names_of(points)
    if isinstance(formula, Design):
        design = formula
    elif formula is not None:
        design, points, weighting = formula_table(points, formula, weighting, response, missing)
    if design is not None:
        given = options_under(design, given)
    table, weights, used = _rows_to_fit(points, names, weighting, response, missing)
    array = table.values
    n, d = array.shape

    columns = Columns(d, column_index(response, table.names, d, "response"), table.names)
    constraints = constraints_of(given, columns)
    grouping = None if design is None else design.terms
    max_features = max_features_of(given.max_features, len(grouping) if grouping else d - 1)
    penalty = penalty_of(given.penalty, columns.response)
    unknowns = most_unknowns(d, max_features, grouping)
    free = min(unknowns, _free_unknowns(constraints, d))
    # A penalty determines whatever the rows leave open.
    check_row_count(n, d, 1 if penalty else max(1, free))
    check_spreads(array, table.names)

    check_declarations(criterion, array)
    criterion = criterion.bind(n, min(unknowns, n))
    if isinstance(criterion, OrderedAggregator):
        distance = distance.for_power(float(criterion.p))
    scale, shifts = scale_of(given.scale, columns), () if design is None else design.shifts
    distance = checked_residual(distance, array, columns.response, scale, shifts)

    problem = Problem(
        array, distance, criterion, columns.response, table.names, used, weights, constraints,
        penalty, max_features, narrow=frozenset(range(d)) if float32 else table.float32_columns,
        design=design, grouping=grouping, row_names=row_names,
    )  # fmt: skip
    problem = with_free_coefficients(problem, unknowns, free)
    _check_options_agree(problem)
    warn_of_columns(problem)
    warn_of_slopes_by_level(problem)
    return problem


def _rows_to_fit(
    points: object,
    names: Sequence[str] | None,
    sample_weight: object,
    response: object,
    missing: str,
) -> tuple[Table, Floats | None, Mask | None]:
    """Return the usable rows, read-only; their weights, unless all are 1; and which they are."""
    table = table_of(points)
    if names is not None:
        table = table._replace(names=tuple(names))
    if isinstance(sample_weight, str):
        if isinstance(response, str) and response == sample_weight:
            raise InputError(
                f"{response!r} is both the response and sample_weight; to weigh by the response, "
                "pass its values"
            )
        table, sample_weight = split_off_weights(table, sample_weight, response)
        check_shape(table.values.shape)
    weights = weights_of(sample_weight, len(table.values), missing)
    if (used := usable_rows(table.values, weights, table.names, missing)) is not None:
        table = table._replace(values=table.values[used])
        weights = None if weights is None else weights[used]
    if weights is not None and np.all(weights == 1):
        weights = None
    table.values.flags.writeable = False
    return table, weights, used


def _free_unknowns(constraints: Constraints | None, d: int) -> int:
    """Return how many of a hyperplane's d degrees of freedom the equalities leave."""
    if constraints is None or not len(constraints.equalities):
        return d
    return len(constraints.subspace.free) - (constraints.subspace.pin is not None)


def checked_residual(
    distance: Residual, points: Floats, response: int, scale: Floats | None, shifts: Sequence[int]
) -> Residual:
    """Return the residual for these points in these units, once its dual norm is checked."""
    bound = bound_residual(distance, points if scale is None else points / scale, response, shifts)
    bound = bound if scale is None else Rescaled(bound, scale)
    _check_dual_norm(bound, points.shape[1], response)
    return bound


def _check_dual_norm(distance: Residual, d: int, response: int) -> None:
    """Refuse a residual whose dual norm does not give a length for each of a batch of axes."""
    if d <= _MOST_AXES:
        axes = np.eye(d)
    else:
        axes = np.vstack([np.eye(_MOST_AXES - 1, d), np.eye(1, d, response)])
    lengths = np.asarray(distance.dual_norm(axes))
    listed = lengths.tolist() if lengths.shape == (len(axes),) else []
    if not (any(listed) and all(0 <= length < np.inf for length in listed)):
        raise InputError(
            f"dual_norm of {type(distance).__name__} must map an array of shape (..., {d}) to "
            f"finite lengths of shape (...), but gave {lengths!r} for the axes"
        )


def _check_options_agree(problem: Problem) -> None:
    """Refuse, before any work, options that the criterion or one another rule out."""
    if problem.penalty and problem.penalty.kind != "l0":
        axis = problem.axis
        if axis is None or np.flatnonzero(axis).tolist() != [problem.response]:
            raise InputError(
                f"the {problem.penalty.kind} penalty is for the vertical residual only; "
                "with another, use l0 or max_features"
            )
    problem.criterion  # noqa: B018 (it raises if the aggregator takes no weights)
    if problem.constraints is not None:
        problem.feasible_plane  # noqa: B018 (it raises if no hyperplane meets them)
