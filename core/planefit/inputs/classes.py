"""From the arguments of `separate` to a checked `Problem` with two classes."""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planefit.conversion import as_table, row_names_of
from planefit.conversion.labels import as_labels, split_off_columns
from planefit.errors import InputError
from planefit.inputs import mistakes
from planefit.inputs.build import checked_residual
from planefit.inputs.columns import Columns
from planefit.inputs.constraints import constraints_of
from planefit.inputs.options import Options
from planefit.inputs.points import MOST_COLUMNS, check_spreads, usable_rows
from planefit.inputs.weighting import scale_of, weights_of
from planefit.numerics import LARGEST, Mask
from planefit.plugin.registry import installed
from planefit.problem.contracts import Aggregator, OrderedAggregator, Residual
from planefit.problem.extensions.classes import Classes
from planefit.problem.problem import Problem

# An error lists so many labels, and counts the rest.
_MOST_LISTED = 5


def build_separation(
    points: object,
    labels: object,
    residual: object,
    aggregator: object,
    margin: object = 0.0,
    missing: str = "raise",
    **options: Any,
) -> Problem:
    """Check the user's input. The arguments, and the errors, are those of `planefit.separate`."""
    given = Options(**options)
    mistakes.check_points_argument(points)
    if isinstance(residual, str):
        mistakes.check_residual_spec(residual)
    distance: Residual = installed().resolve(residual, Residual)
    criterion = installed().resolve(aggregator, Aggregator)
    if not isinstance(criterion, OrderedAggregator):
        raise InputError(
            f"separate needs a criterion of the form Σ λ ε^p, and {criterion.spec_label()} has no "
            "λ; use a sum of the distances, or one that trims some"
        )
    if (
        isinstance(margin, bool)
        or not isinstance(margin, Real)
        or not 0 <= float(margin) <= LARGEST
    ):
        raise InputError(f"margin must be a distance of 0 or more, not {margin!r}")

    row_names = row_names_of(points)
    points, (labels, sample_weight) = split_off_columns(
        points, {"labels": labels, "sample_weight": given.sample_weight}
    )
    table = as_table(points, "points")
    if table.values.ndim != 2 or not 1 <= table.values.shape[1] <= MOST_COLUMNS:
        raise InputError(
            f"points has the wrong shape {table.values.shape}: it must be n × d, with one row for "
            f"each point and from 1 to {MOST_COLUMNS:,} columns, the labels not among them"
        )
    values, absent = as_labels(labels, len(table.values))
    weights = weights_of(sample_weight, len(values), missing)
    if absent.any():
        weights = _with_missing_labels(weights, absent, missing)
    array, used = table.values, usable_rows(table.values, weights, table.names, missing)
    if used is not None:
        array, values = array[used], values[used]
        weights = None if weights is None else weights[used]
    array.flags.writeable = False
    classes = _classes_of(values, float(margin))
    check_spreads(array, table.names)

    n, d = array.shape
    # No column is a response, which `Columns` knows by an index past the last.
    columns, criterion = Columns(d, d, table.names), criterion.bind(n, min(d, n))
    distance = distance.for_power(float(criterion.p))
    problem = Problem(
        array,
        checked_residual(distance, array, d - 1, scale_of(given.scale, columns), ()),
        criterion,
        d - 1,
        table.names,
        used,
        None if weights is None or np.all(weights == 1) else weights,
        constraints_of(given, columns),
        narrow=table.float32_columns,
        row_names=row_names,
        classes=classes,
    )
    if not problem.lengths.all() or (d > 1 and problem.axis is not None):
        raise InputError(
            f"separate needs a norm, but {distance.spec_label()} measures distances in some "
            "directions only; leave the residual out for the Euclidean distance"
        )
    if problem.constraints is not None:
        problem.feasible_plane  # noqa: B018 (it raises if no hyperplane meets them)
    return problem


def _with_missing_labels(weights: Any, absent: Mask, missing: str) -> Any:
    """Mark the rows without a label by a weight of NaN, or refuse them."""
    weights = np.ones(len(absent)) if weights is None else weights
    absent = absent & (weights != 0)
    if missing == "raise" and absent.any():
        row = int(absent.argmax())
        raise InputError(
            f'the label of row {row + 1} (index {row}) is missing; fix it, or pass missing="drop" '
            "to leave such rows out"
        )
    return np.where(absent, math.nan, weights)


def _classes_of(values: NDArray[Any], margin: float) -> Classes:
    try:
        labels, places = np.unique(values, return_inverse=True)
    except TypeError:  # they have no order, like the members of an Enum, or numbers beside text
        texts = [f"{value} {type(value).__name__}" for value in values]
        _, firsts, places = np.unique(texts, return_index=True, return_inverse=True)
        labels = values[firsts]
    if len(labels) != 2:
        listed = ", ".join(map(repr, labels[:_MOST_LISTED].tolist()))
        found = f"{len(labels)} classes: {listed}{', …' * (len(labels) > _MOST_LISTED)}"
        remedy = "keep the rows of two, or merge some"
        if len(labels) < 2:
            found = f"only one class, {listed}" if len(labels) else "none"
            remedy = "give rows of both, with positive weights"
        raise InputError(f"separate needs two classes, but the labels hold {found}; {remedy}")
    return Classes(2.0 * places - 1, margin, labels)
