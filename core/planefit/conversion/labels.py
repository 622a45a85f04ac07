"""The labels of classes. Unlike all other data they keep their type, since they are no quantity."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planefit.conversion import containers
from planefit.errors import InputError, unknown
from planefit.numerics import Mask


def split_off_columns(points: Any, arguments: Mapping[str, Any]) -> tuple[Any, list[Any]]:
    """Take out of the points each column that an argument names, without converting any.

    Return the other columns, and the arguments' values with each name replaced by its column.
    """
    named = {option: name for option, name in arguments.items() if isinstance(name, str)}
    if not named:
        return points, list(arguments.values())
    points = containers.dense(points, "points")
    containers.check_aligned(points, "points")
    if (columns := containers.named_columns(points, "points")) is None:
        option, name = next(iter(named.items()))
        raise InputError(
            f"{option}: {name!r} is a name, but the columns have none; pass one value for each row"
        )
    if len(set(columns.names)) < len(columns.names):
        raise InputError(f"several columns have one name; pass {' and '.join(named)} as values")
    found = {name: columns.column(j) for j, name in enumerate(columns.names)}
    for option, name in named.items():
        if name not in found:
            raise unknown(f"column in {option}:", name, columns.names)
    rest = {name: column for name, column in found.items() if name not in named.values()}
    return rest, [found[named[key]] if key in named else each for key, each in arguments.items()]


def array_of(labels: Any) -> NDArray[Any]:
    """Return labels as an array in which each is still equal to the one that was given."""
    if containers.is_arrow(labels, "Array", "ChunkedArray") and labels.null_count:
        labels = labels.to_pylist()  # NumPy would be given floats, or a category for each null
    values = np.asarray(labels)
    # NumPy turns a list's NaN or numbers into text if any entry is text, and rounds a huge integer.
    if isinstance(labels, list | tuple) and values.ndim == 1 and values.dtype.kind in "USf":
        return values if values.tolist() == list(labels) else np.asarray(labels, dtype=object)
    return values


def as_labels(labels: Any, n: int) -> tuple[NDArray[Any], Mask]:
    """Return n labels as an array of their own type, and True for each that is missing."""
    labels = containers.dense(labels, "labels")
    try:
        values = array_of(labels)
    except ValueError:
        raise InputError("labels must hold one value for each row") from None
    if values.shape not in ((n,), (n, 1)):
        raise InputError(
            f"labels has the wrong shape {values.shape}: give one label for each of the {n} rows, "
            "or the name of a column"
        )
    values = values.reshape(n)
    if values.dtype == object:
        absent = np.array([_is_missing(value) for value in values], dtype=bool)
    else:
        absent = values != values
    return values, absent | np.ma.getmaskarray(labels).reshape(n) if np.ma.isMA(labels) else absent


def _is_missing(value: Any) -> bool:
    """Say whether a value is None, or unequal to itself like NaN and NaT, or `pandas.NA`."""
    same = value == value
    return value is None or not (isinstance(same, bool | np.bool_) and same)
