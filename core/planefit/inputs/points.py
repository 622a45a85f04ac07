"""Checks of the points: their shape, their range, and the rows that can be used."""

from collections.abc import Sequence

import numpy as np

from planefit.conversion import Table, as_table, cell_label, column_label
from planefit.errors import InputError, unknown, warn
from planefit.numerics import LARGEST, TINY, Floats, Mask, middle_of, sample_of, typical_sizes

#: As many as a spreadsheet has.
MOST_COLUMNS = 2**14
#: A column's typical spread must be at least this, which is about 4e-307. Engines divide by the
#: spread and by a few times less, and 1 / `TINY` is already a quarter of the largest float.
_LEAST_SPREAD = 16 * TINY
#: Numbers whose binary exponents are all above this (1e-120) differ by at least 1e-137.
_SAFE_EXPONENT = -400


def table_of(points: object) -> Table:
    """Return the points as n × d floats, with any missing value still in them."""
    table = as_table(points, "points")
    check_shape(table.values.shape)
    return table


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse any shape but n × d, with d from 2 to `MOST_COLUMNS`."""
    if len(shape) > 2 and shape[-1] >= 2:  # a depth image, or a contour from OpenCV
        raise InputError(
            f"points has the wrong shape {shape}: it must be n × d, one row for each point. If "
            f"the last axis holds the coordinates, pass np.reshape(points, (-1, {shape[-1]}))"
        )
    if len(shape) != 2 or shape[1] < 2:
        raise InputError(
            f"points has the wrong shape {shape}: it must be n × d, one row for each "
            "point and at least two columns, the response among them"
        )
    if shape[1] > MOST_COLUMNS:
        raise InputError(
            f"points has {shape[1]:,} columns, over the limit of {MOST_COLUMNS:,}; give one "
            "row for each point, and transpose the array if its rows are the variables"
        )


def usable_rows(
    array: Floats, weights: Floats | None, names: Sequence[str] | None, missing: str
) -> Mask | None:
    """Return the rows that have all their values and some weight, or None if all do.

    A row of weight 0 may hold anything. In any other, a value beyond `LARGEST` is an error, and
    so is NaN unless `missing` is "drop".
    """
    if missing not in ("raise", "drop"):
        raise unknown("value of missing", str(missing), ["raise", "drop"])
    in_range = not array.size or -LARGEST <= array.min() <= array.max() <= LARGEST
    if in_range and weights is None:
        return None
    wanted = np.ones(len(array), dtype=bool) if weights is None else np.asarray(weights != 0)
    absent = np.zeros(len(array), dtype=bool) if weights is None else np.isnan(weights)
    if not in_range:
        gaps = np.isnan(array)
        bad = ((np.abs(array) > LARGEST) | (gaps & (missing == "raise"))) & wanted[:, None]
        if bad.any():
            row, column = divmod(int(bad.argmax()), bad.shape[1])
            raise InputError(f"{cell_label(row, column, names)}: {_fault(array[row, column])}")
        absent |= gaps.any(axis=1) & wanted
    if absent.any():
        warn(rows_left_out(int(np.count_nonzero(absent)), len(array)))
    used = wanted & ~absent
    return None if used.all() else used


def rows_left_out(count: int, n: int) -> str:
    """Return the warning that `missing="drop"` has acted on so many of n rows."""
    return f"left out {count} of {n} rows with missing values"


def _fault(value: float) -> str:
    if np.isnan(value):
        return (
            'the value is missing (NaN, null or masked); fix it, or pass missing="drop" to leave '
            "such rows out"
        )
    if np.isinf(value):
        return f"the value is infinite ({value}); fix it or remove the row"
    return f"{value:g} is beyond ±{LARGEST:g}; rescale the column or remove the row"


def check_spreads(array: Floats, names: Sequence[str] | None) -> None:
    """Refuse a column that cannot be standardised without overflow.

    Every engine divides each column by its typical distance from its median. Both 1 and the
    column's largest value must stay finite when so divided.
    """
    if np.frexp(sample_of(array))[1].min() > _SAFE_EXPONENT:
        return
    spreads = typical_sizes(array, middle_of(array))
    largest = np.maximum(array.max(axis=0), -array.min(axis=0))
    for j in np.flatnonzero(spreads < _LEAST_SPREAD * np.maximum(1.0, largest)):
        beside = f" beside its largest value, {largest[j]:.3g}" if largest[j] > 1 else ""
        raise InputError(
            f"{column_label(int(j), names)} typically varies by {spreads[j]:.3g}, which is too "
            f"small for floating point{beside}; rescale the column, or round such values to 0"
        )


def check_row_count(n: int, d: int, needed: int) -> None:
    """Refuse fewer rows than there are unknowns."""
    if n < needed:
        raise InputError(
            f"too few points: {n} cannot fix a hyperplane in {d} columns; give at least {needed} "
            "rows, set max_features, or transpose the array if its rows are the variables"
        )
