"""New rows for a fitted hyperplane: by name if both sides have names, and otherwise by position."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from planefit.errors import InputError, unknown
from planefit.inputs.checks import as_floats, column_names
from planefit.numerics import Floats


def matched(values: Any, wanted: Sequence[str] | None, what: str) -> Floats:
    """Return the values as floats, with named columns in the order wanted and no others."""
    keys = None if wanted is None else _keys(values, wanted)
    if keys is None or wanted is None:
        return as_floats(values, what)
    names = [str(key) for key in keys]
    if names == list(wanted) and column_names(values) is not None:
        return as_floats(values, what, names)
    if isinstance(values, np.ndarray) and values.dtype.names is None:
        values = dict(zip(keys, np.asarray(values).T, strict=True))  # from `read_points`
    columns = []
    for name in wanted:
        if name not in names:
            raise InputError(f"{what} lacks a column of the fit: {unknown('column', name, names)}")
        if names.count(name) > 1 or wanted.count(name) > 1:
            raise InputError(
                f"several columns are named {name!r}; pass an array, in the fit's order"
            )
        columns.append(_column(values[keys[names.index(name)]], name, what))
    if len({column.shape for column in columns}) > 1 or columns[0].ndim > 1:
        raise InputError(f"{what} has the wrong shape: give each column one value for each row")
    return np.stack(columns, axis=-1)


def _keys(values: Any, wanted: Sequence[str]) -> list[Any] | None:
    """Return the labels of a frame, a structured array, a dict, or a row taken from a frame."""
    if (names := column_names(values)) is not None:
        # Only pandas has labels that are not text.
        return list(values.columns if hasattr(values, "iloc") else names)
    if isinstance(values, Mapping) or (hasattr(values, "keys") and wanted[0] in values):
        return list(values.keys())
    return None


def _column(values: Any, name: str, what: str) -> Floats:
    try:
        return as_floats(values, f"column {name!r}")
    except InputError:
        raise InputError(
            f"column {name!r} of {what} must hold real numbers; convert it first"
        ) from None
