"""From the arguments of `fit` to a checked `Problem`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from planefit.errors import InputError
from planefit.inputs import checks, options
from planefit.inputs.declarations import check_declarations
from planefit.numerics import Floats
from planefit.plugin.registry import installed
from planefit.problem.contracts import Aggregator, OrderedAggregator, Residual
from planefit.problem.derived import Rescaled
from planefit.problem.problem import Problem
from planefit.results.notices import warn_of_columns


def build_problem(
    points: object,
    residual: object,
    aggregator: object,
    response: object = -1,
    missing: str = "raise",
    names: Sequence[str] | None = None,
    *,
    narrow: bool = False,
    bounds: object = None,
    constraints: object = None,
    fit_intercept: object = True,
    normal_within: object = None,
    parallel_to: object = None,
    sample_weight: object = None,
    scale: object = None,
    max_features: object = None,
    penalty: object = None,
) -> Problem:
    """Check the user's input, and bind the residual and the aggregator to it.

    `narrow` says that float64 points were read from float32.
    """
    distance: Residual = installed().resolve(residual, Residual)
    criterion: Aggregator = installed().resolve(aggregator, Aggregator)
    names = checks.column_names(points) if names is None else tuple(names)
    array = checks.table_of(points, names)
    weights = options.weights_of(sample_weight, len(array), missing)
    if (used := checks.usable_rows(array, weights, names, missing)) is not None:
        array, weights = array[used], None if weights is None else weights[used]
    if weights is not None and np.all(weights == 1):
        weights = None
    array.flags.writeable = False
    n, d = array.shape
    columns = options.Columns(d, checks.column_index(response, names, d, "response"), names)
    cone = options.constraints_of(
        columns, bounds, constraints, fit_intercept, normal_within, parallel_to
    )
    most, price = (
        options.features_of(max_features, d),
        options.penalty_of(penalty, columns.response),
    )
    unknowns = d if most is None else most + 1
    # A penalty settles what the rows leave open, and so does each equality.
    fixed = 0 if cone is None else d - len(cone.subspace.free) + (cone.subspace.pin is not None)
    checks.check_row_count(n, d, 1 if price else max(1, min(unknowns, d - fixed)))
    check_declarations(criterion, array)
    criterion = criterion.bind(n, min(unknowns, n))
    if isinstance(criterion, OrderedAggregator):
        distance = distance.for_power(float(criterion.p))
    distance = _bound(distance, array, columns.response, options.scale_of(scale, columns))
    lengths = _checked_lengths(distance, d, columns.response)
    problem = Problem(
        array, distance, criterion, columns.response, names, used, weights, cone, price, most,
        narrow=frozenset(range(d)) if narrow else checks.narrow_columns(points, d),
    )  # fmt: skip
    if len(lengths) == d:
        vars(problem)["lengths"] = lengths  # the cached property need not compute them again
    if price and price.kind != "l0":
        axis = problem.axis
        if axis is None or np.flatnonzero(axis).tolist() != [columns.response]:
            raise InputError(
                f"the {price.kind} penalty is for the vertical residual only; "
                "with another, use l0 or max_features"
            )
    # Both raise if the options cannot be met, and that should come before any work.
    problem.criterion, cone and problem.feasible_plane  # noqa: B018
    warn_of_columns(problem)
    return problem


def _bound(distance: Residual, points: Floats, response: int, scale: Floats | None) -> Residual:
    if scale is None:
        return distance.bind(points, response)
    return Rescaled(distance.bind(points / scale, response), scale)


def _checked_lengths(distance: Residual, d: int, response: int) -> Floats:
    """Return the dual norm of the axes, or refuse a residual that gives no such lengths."""
    # A few axes do for wide data, with the response's among them.
    axes = np.eye(d) if d <= 256 else np.vstack([np.eye(255, d), np.eye(1, d, response)])
    lengths = np.asarray(distance.dual_norm(axes))
    listed = lengths.tolist() if lengths.shape == (len(axes),) else []
    if not (any(listed) and all(0 <= length < np.inf for length in listed)):
        raise InputError(
            f"dual_norm of {type(distance).__name__} must map an array of shape (..., {d}) to "
            f"finite lengths of shape (...), but gave {lengths!r} for the axes"
        )
    return lengths
