"""The options that weigh the data: `sample_weight` for the rows, and `scale` for the columns."""

from numbers import Integral

import numpy as np

from planefit.conversion import Table, as_floats, column_label
from planefit.errors import InputError, warn
from planefit.inputs.columns import Columns, column_index
from planefit.numerics import Floats

#: The least and the greatest unit or weight. Their products with the data must stay finite.
_SMALLEST, _LARGEST = 1e-100, 1e100


def split_off_weights(table: Table, name: str, response: object) -> tuple[Table, Floats]:
    """Return the table without the column that `sample_weight` names, and that column."""
    names = table.names
    if names is None:
        raise InputError(
            f"sample_weight: {name!r} is a name, but the columns have none; pass one weight for "
            "each row"
        )
    if names.count(name) > 1:
        raise InputError(f"several columns are named {name!r}; pass the weights themselves")
    j = column_index(name, names, len(names), "sample_weight")
    rest = Table(
        np.ascontiguousarray(np.delete(table.values, j, axis=1)),
        names[:j] + names[j + 1 :],
        frozenset(k - (k > j) for k in table.float32_columns if k != j),
    )
    if isinstance(response, Integral) and j <= int(response) < len(names) - 1:
        warn(
            f"response: {response} counts the columns without the weights {name!r}, and so means "
            f"{column_label(int(response) + 1, names)}; pass the response's name"
        )
    return rest, table.values[:, j]


def weights_of(sample_weight: object, n: int, missing: str) -> Floats | None:
    """Return one weight for each of the user's n rows. It is NaN only if that row may be dropped.

    A single number is the weight of every row, as in scikit-learn.
    """
    if sample_weight is None:
        return None
    weights = as_floats(sample_weight, "sample_weight")
    if weights.ndim == 0:
        weights = np.full(n, weights)
    if weights.shape != (n,):
        raise InputError(
            f"sample_weight has the wrong shape {weights.shape}: give one weight for each of the "
            f"{n} rows"
        )
    usable = (weights == 0) | ((weights >= _SMALLEST) & (weights <= _LARGEST))
    for i in np.flatnonzero(~(usable | (np.isnan(weights) & (missing == "drop")))):
        raise InputError(
            f"sample_weight is {weights[i]:g} in row {i + 1} (index {i}); a weight must not be "
            f"negative or missing: give 0 to leave a row out, or {_SMALLEST:g} to {_LARGEST:g}"
        )
    if n and not np.any(weights > 0):
        raise InputError("sample_weight is zero in every row; make some weights positive")
    return weights


def scale_of(scale: object, columns: Columns) -> Floats | None:
    """Return the unit of each column, (d,), from a list of all or a dict of some."""
    if scale is None:
        return None
    units = as_floats(columns.vector(scale, "scale", 1.0), "scale")
    if units.shape != (columns.d,):
        raise InputError(
            f"scale has the wrong shape {units.shape}: give one unit for each of the {columns.d} "
            "columns, the response among them"
        )
    for j in np.flatnonzero(~((units >= _SMALLEST) & (units <= _LARGEST))):
        raise InputError(
            f"the scale of {column_label(int(j), columns.names)} is {units[j]:g}; "
            f"give a positive unit, from {_SMALLEST:g} to {_LARGEST:g}"
        )
    return units
