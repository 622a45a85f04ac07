"""Whatever a user passes, as an array of float64."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set, Sized
from itertools import chain
from typing import Any

import numpy as np

from planefit.conversion import containers
from planefit.conversion.cells import PLAIN_NUMBERS
from planefit.conversion.columns import to_floats
from planefit.conversion.kinds import NotNumericError, is_float32
from planefit.conversion.named import NamedColumns, Table
from planefit.conversion.places import column_label
from planefit.errors import InputError, unknown
from planefit.numerics import Floats

_PLAIN_ROWS = frozenset({list, tuple})


def as_floats(values: Any, what: str) -> Floats:
    """Return a new float64 array from any container. `what` names the argument in an error."""
    return as_table(values, what).values


def as_table(values: Any, what: str) -> Table:
    """Convert any container. Named columns become the last axis, and the caller checks the shape.

    Raises:
        InputError: the rows differ in length, or the data are not quantities.
    """
    if type(values) is np.ndarray and values.dtype.char in "df":
        return _uniform(np.array(values, dtype=np.float64, order="C"), is_float32(values.dtype))
    if isinstance(values, Table):
        return values._replace(values=values.values.copy())
    values = containers.dense(values, what)
    if (columns := containers.named_columns(values, what)) is None:
        floats, float32 = _unnamed(values, what)
        return _uniform(np.array(floats, order="C"), float32)
    containers.check_aligned(values, what)
    return _stacked(columns, range(len(columns.names)), what)


def select_columns(values: Any, wanted: Sequence[str] | None, what: str) -> Floats:
    """Convert new rows for a fitted model: by name if both have names, and else by position.

    Columns that are not wanted are not converted, so they may hold anything.
    """
    if not wanted:
        return as_floats(values, what)
    values = containers.dense(values, what)
    columns = containers.named_columns(values, what)
    if columns is None and hasattr(values, "keys") and wanted[0] in values:
        columns = containers.of_mapping(values)  # one row of a pandas frame
    if columns is None:
        columns = _of_labelled_rows(values, wanted, what)
    if columns is None:
        return as_floats(values, what)
    if isinstance(values, dict):
        containers.check_same_order([values[name] for name in wanted if name in values], what)
    if columns.names == tuple(wanted):
        return _stacked(columns, range(len(wanted)), what).values
    positions = {name: position for position, name in enumerate(columns.names)}
    given, needed = Counter(columns.names), Counter(wanted)
    for name in wanted:
        if name not in positions:
            raise InputError(
                f"{what} lacks a column of the fit: {unknown('column', name, columns.names)}"
            )
        if given[name] > 1 or needed[name] > 1:
            raise InputError(
                f"several columns are named {name!r}; pass an array, in the fit's order"
            )
    return _stacked(columns, [positions[name] for name in wanted], what).values


def _of_labelled_rows(values: Any, wanted: Sequence[str], what: str) -> NamedColumns | None:
    """Return the columns of a named tuple, or of a list of those or of series, if it has `wanted`.

    Rows with other labels go by position, as plain tuples do.
    """
    if (labels := containers.row_labels(values)) and set(labels).issuperset(wanted):
        return NamedColumns(tuple(map(str, labels)), list(values).__getitem__)
    if not (isinstance(values, list | tuple) and values):
        return None
    labels = containers.row_labels(values[0])
    if not (labels and set(labels).issuperset(wanted)):
        return None
    containers.check_same_order(values, what)
    if any(containers.row_labels(row) != labels for row in values):
        return None
    return NamedColumns(tuple(map(str, labels)), list(zip(*values, strict=True)).__getitem__)


def _uniform(floats: Floats, float32: bool) -> Table:
    return Table(
        floats, None, frozenset(range(floats.shape[-1]) if float32 and floats.ndim else ())
    )


def _stacked(columns: NamedColumns, positions: Sequence[int], what: str) -> Table:
    """Convert columns one by one, since as a whole a frame casts them all to one type."""
    if (whole := columns.at_once(positions)) is not None:
        return whole
    table, float32_columns = np.empty((0, 0)), set()
    for place, position in enumerate(positions):
        label = column_label(position, columns.names)
        floats, float32 = _unnamed(columns.column(position), label)
        if place == 0 and floats.ndim <= 1:
            table = np.empty((*floats.shape, len(positions)))
        if floats.ndim > 1 or floats.shape != table.shape[:-1]:
            raise InputError(
                f"{label} of {what} has the wrong shape {floats.shape}: give each column one "
                "value for each row" + ", as its ravel() does" * (floats.ndim > 1)
            )
        table[..., place] = floats
        if float32:
            float32_columns.add(place)
    names = tuple(columns.names[position] for position in positions)
    return Table(table, names, frozenset(float32_columns))


def _unnamed(values: Any, what: str) -> tuple[Floats, bool]:
    """Return a container without names as floats, which may share its memory, and if float32."""
    if isinstance(values, list | tuple):
        return _from_sequence(values, what), False
    if containers.is_arrow(values, "Array", "ChunkedArray"):
        return to_floats(values, what), is_float32(values.type)
    if isinstance(values, str):
        return _from_text(values, what), False
    if not (values is None or isinstance(values, np.ndarray | np.generic | float | int | range)):
        values = _from_library(values, what)
    array = np.asanyarray(values)
    return to_floats(array, what), is_float32(array.dtype)


def _from_text(text: str, what: str) -> Floats:
    try:
        return to_floats(np.array(text), what)
    except NotNumericError:
        raise NotNumericError(
            f"{what} must be an array of numbers, not the text {text!r}"
        ) from None


def _from_library(values: Any, what: str) -> Any:
    """Return something that NumPy can convert without losing a null or a type."""
    values = containers.dense(values, what)
    if isinstance(getattr(values, "dtype", None), np.dtype):
        return values
    from planefit.conversion.frames import series_values

    if (array := series_values(values, what)) is not None:
        return array
    if hasattr(values, "__array__") or isinstance(values, memoryview | bytes):
        return values
    if isinstance(values, Sequence):  # such as a deque
        return _from_sequence(list(values), what)
    if isinstance(values, Iterator | Set):
        raise NotNumericError(
            f"{what} must be an array of numbers, not a {type(values).__name__}; give its list()"
        )
    return values


def _from_sequence(items: Sequence[Any], what: str) -> Floats:
    """Convert a list of numbers or of rows.

    NumPy is trusted only with plain numbers. Given a list of masked rows, it drops the masks.
    """
    types = set(map(type, items))
    try:
        if types <= PLAIN_NUMBERS or (
            types <= _PLAIN_ROWS and _are_plain(chain.from_iterable(items))
        ):
            return np.array(items, dtype=np.float64)
        if types == {np.ndarray} and {row.dtype.kind for row in items} <= set("biuf"):
            return np.array(items, dtype=np.float64)
    except ValueError:
        raise _ragged(what) from None
    except OverflowError:
        pass  # the cell is named below
    if not any(map(_is_container, items)):
        return to_floats(np.fromiter(items, dtype=object, count=len(items)), what)
    if types <= _PLAIN_ROWS and not any(map(_is_container, chain.from_iterable(items))):
        if len(set(map(len, items))) > 1:
            raise _ragged(what)
        return to_floats(
            np.fromiter(chain.from_iterable(items), dtype=object).reshape(len(items), -1), what
        )
    if any(isinstance(row, Mapping) for row in items):
        raise NotNumericError(
            f"{what} is a list of dicts; give a dict of columns, or pandas.DataFrame({what})"
        )
    containers.check_same_order(items, what)
    rows = [as_floats(row, f"row {i + 1} of {what}") for i, row in enumerate(items)]
    if len({row.shape for row in rows}) > 1:
        raise _ragged(what)
    return np.array(rows)


def _are_plain(cells: Any) -> bool:
    return PLAIN_NUMBERS.issuperset(map(type, cells))


def _is_container(item: Any) -> bool:
    if isinstance(item, np.ndarray | np.generic):
        return item.ndim > 0 or item.dtype.names is not None
    return isinstance(item, Sized) and not isinstance(item, str | bytes)


def _ragged(what: str) -> InputError:
    return InputError(
        f"{what} has the wrong shape: its rows differ in length; give each the same columns"
    )
