"""The keys that divide a table's rows into groups: numbers, text, dates or categories."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planefit.errors import InputError
from planefit.numerics import Indices

#: The group of a row whose key is missing.
NO_GROUP = -1


def groups_of(columns: Sequence[Any], n: int) -> tuple[NDArray[Any], Indices]:
    """Return the distinct keys in ascending order, (m,), and each row's index among them, (n,).

    A key of several columns is a tuple. A row that lacks any part of its key gets `NO_GROUP`.
    """
    parts = [_factorised(column, n) for column in columns]
    if len(parts) == 1:
        return parts[0]
    codes = np.column_stack([part[1] for part in parts])
    whole, groups = (codes != NO_GROUP).all(axis=1), np.full(n, NO_GROUP)
    distinct, inverse = np.unique(codes[whole], axis=0, return_inverse=True)
    groups[whole] = inverse.ravel()
    values = (plain_keys(part[0][own]) for part, own in zip(parts, distinct.T, strict=True))
    return key_array(list(zip(*values, strict=True))), groups


def key_array(keys: Sequence[Any]) -> NDArray[Any]:
    """Return keys as an array of objects, (m,), even if each is a tuple."""
    return np.fromiter(keys, dtype=object, count=len(keys))


def plain_keys(keys: NDArray[Any]) -> list[Any]:
    """Return keys as Python's own objects, save for times, which `tolist` may turn into counts."""
    return list(keys) if keys.dtype.kind in "mM" else keys.tolist()


def _factorised(column: Any, n: int) -> tuple[NDArray[Any], Indices]:
    """Do the work of `groups_of` for one column."""
    # NumPy would turn the 1 of [1, "a"] into text, and a tuple into a row.
    array = key_array(column) if isinstance(column, list | tuple) else np.asanyarray(column)
    if array.shape != (n,):
        raise InputError(
            f"by has the wrong shape {array.shape}: give a column's name, a list of names, or one "
            f"key for each of the {n} rows"
        )
    groups = np.full(n, NO_GROUP)
    if array.dtype.kind in "biufmMSU":
        present = ~np.ma.getmaskarray(array) & (np.asarray(array) == np.asarray(array))
        keys, groups[present] = np.unique(np.asarray(array)[present], return_inverse=True)
        return keys, groups
    cells = array.tolist()
    try:
        distinct = [key for key in dict.fromkeys(cells) if _is_present(key)]
    except TypeError as error:
        raise InputError(f"by holds a key of {error}; use numbers, text or dates") from None
    with suppress(TypeError):  # keys of mixed types stay in the order in which they first appear
        distinct = sorted(distinct)
    places = {key: place for place, key in enumerate(distinct)}
    groups[:] = [places.get(key, NO_GROUP) for key in cells]
    return key_array(distinct), groups


def _is_present(key: Any) -> bool:
    """Say whether a key is not None, NaN, NaT or `pandas.NA`, which do not equal themselves."""
    same = key == key
    return key is not None and isinstance(same, bool | np.bool_) and bool(same)
