"""The data of `fit_each`, in any of its forms, as one array with each set's rows together."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planefit.conversion import RowNames, Table, as_floats, as_table, containers, row_names_of
from planefit.conversion.keys import NO_GROUP, groups_of, key_array
from planefit.errors import InputError, warn
from planefit.formula.design import Design
from planefit.inputs import mistakes
from planefit.inputs.columns import column_index
from planefit.inputs.formula import formula_table
from planefit.inputs.points import check_shape, table_of
from planefit.numerics import Floats, Indices

_FORMS = 'give an m × n × d array, a list of n × d arrays, or a table with by="its key column"'


@dataclass(frozen=True, eq=False)
class Sets:
    """m sets of rows with the same columns. No value has been checked."""

    #: All the rows, (N, d). Those of set i are from starts[i] up to starts[i + 1].
    table: Table
    starts: Indices
    keys: NDArray[Any]
    #: `sample_weight`: one for each row, (N,), or else None or a column's name.
    weights: Floats | str | None = None
    #: For the groups of a table, each row's index in that table, (N,).
    rows: Indices | None = None
    #: What that table calls its rows, if it has an index.
    row_names: RowNames | None = None
    #: Why a set could not be read, by its index. Such a set has no rows.
    faults: dict[int, str] = field(default_factory=dict)
    #: The formula that made the columns, for all the sets alike.
    design: Design | None = None

    def __len__(self) -> int:
        return len(self.keys)

    def one(self, index: int) -> tuple[Table, Floats | str | None]:
        """Return the points of one set, and its `sample_weight`."""
        rows = slice(self.starts[index], self.starts[index + 1])
        weights = self.weights[rows] if isinstance(self.weights, np.ndarray) else self.weights
        return self.table._replace(values=self.table.values[rows]), weights


def sets_of(
    data: Any, by: Any, formula: Any, sample_weight: Any, response: object, missing: str
) -> Sets:
    """Read the arguments of `planefit.fit_each` that hold something for each row."""
    mistakes.check_points_argument(data)
    if by is not None:
        groups = grouped(*_split_off_keys(data, by), formula, sample_weight, response, missing)
        return replace(groups, row_names=row_names_of(data))
    if formula is not None:
        raise InputError(
            "a formula needs one table, so that all the sets get the same columns; join the sets, "
            "and name their column of keys with by="
        )
    if isinstance(data, Mapping):
        sets = _listed(list(data.values()), key_array(list(data)))
    elif isinstance(data, list | tuple) or (getattr(data, "shape", ())[1:] == () and _ragged(data)):
        listed = list(data)
        sets = _listed(listed, np.arange(len(listed)))
    else:
        sets = _stacked(as_table(data, "sets"))
    if not len(sets):
        raise InputError(f"there are no sets; {_FORMS}")
    return replace(sets, weights=_weights_by_set(sample_weight, sets))


def _ragged(data: Any) -> bool:
    """Say whether it is an iterator, or an array or a series of objects, that may hold sets."""
    return isinstance(data, Iterable) and getattr(data, "dtype", np.dtype(object)) == np.object_


def _stacked(table: Table) -> Sets:
    if table.values.ndim != 3:
        raise InputError(f"sets has the wrong shape {table.values.shape}: {_FORMS}")
    m, n, d = table.values.shape
    check_shape((n, d))
    flat = table._replace(values=table.values.reshape(m * n, d))
    return Sets(flat, n * np.arange(m + 1), np.arange(m))


def _listed(items: Sequence[Any], keys: NDArray[Any]) -> Sets:
    """Join sets of any sizes. One that cannot be read, or whose columns differ, gets a fault."""
    tables: dict[int, Table] = {}
    faults: dict[int, str] = {}
    for index, item in enumerate(items):
        try:
            tables[index] = table_of(item)
        except InputError as error:
            faults[index] = str(error)
    if not tables:
        why = f"the first set cannot be read ({faults[0]})" if faults else "there are no sets"
        raise InputError(f"{why}; {_FORMS}")
    columns = {index: each.names or each.values.shape[1] for index, each in tables.items()}
    usual = Counter(columns.values()).most_common(1)[0][0]
    for index, own in columns.items():
        if own != usual:
            faults[index] = f"it has {_described(own)}, but most sets have {_described(usual)}"
            del tables[index]
    sizes = np.zeros(len(items) + 1, dtype=np.intp)
    sizes[1:][list(tables)] = [len(each.values) for each in tables.values()]
    values = np.concatenate([each.values for each in tables.values()])
    float32 = frozenset.intersection(*{each.float32_columns for each in tables.values()})
    names = usual if isinstance(usual, tuple) else None
    return Sets(Table(values, names, float32), sizes.cumsum(), keys, faults=faults)


def _described(columns: tuple[str, ...] | int) -> str:
    return f"{columns} unnamed columns" if isinstance(columns, int) else f"the columns {columns}"


def _weights_by_set(given: Any, sets: Sets) -> Floats | str | None:
    """Return one weight for each row, given those of each set, in a form like that of the sets."""
    if given is None or isinstance(given, str):
        return given
    if isinstance(given, Mapping):
        given = [given.get(key) for key in sets.keys]
    sizes = np.diff(sets.starts).tolist()
    parts = [as_floats(each, "sample_weight") for each in given] if np.iterable(given) else []
    own = [np.empty(0) if index in sets.faults else part for index, part in enumerate(parts)]
    if [part.shape for part in own] != [(size,) for size in sizes]:
        raise InputError(
            f"sample_weight has the wrong shape: for each of the {len(sets)} sets, give an array "
            "with one weight for each of its rows"
        )
    return np.concatenate(own)


def _split_off_keys(data: Any, by: Any) -> tuple[Any, list[Any]]:
    """Return a table without the columns that `by` names, and those columns, both unconverted.

    If `by` names no columns, it holds the keys themselves.
    """
    data = containers.dense(data, "sets")
    named = containers.named_columns(data, "sets")
    if isinstance(by, str | int | np.integer):
        by = [by]
    elif not (
        named
        and isinstance(by, list | tuple)
        and 0 < len(by) < len(named.names)
        and any(isinstance(each, str) and each in named.names for each in by)
    ):
        return data, [by]
    if named is None:
        table = table_of(data)
        j = column_index(by[0], None, table.values.shape[1], "by")
        float32 = frozenset(k - (k > j) for k in table.float32_columns if k != j)
        return Table(np.delete(table.values, j, axis=1), None, float32), [table.values[:, j]]
    containers.check_aligned(data, "sets")
    if len(set(named.names)) < len(named.names):
        raise InputError("several columns have the same name; with by=, give each its own")
    places = [column_index(each, named.names, len(named.names), "by") for each in by]
    rest = {name: named.column(j) for j, name in enumerate(named.names) if j not in places}
    return rest, [named.column(j) for j in places]


def grouped(
    data: Any,
    columns: Sequence[Any],
    formula: Any,
    sample_weight: Any,
    response: object,
    missing: str,
) -> Sets:
    """Return the groups of a table's rows that have the same key in `columns`."""
    if formula is None:
        design, table = None, table_of(data)
    else:
        # A missing value stays as NaN, so that at worst it fails its own group.
        design, table, sample_weight = formula_table(data, formula, sample_weight, response, "drop")
    n = len(table.values)
    keys, groups = groups_of(columns, n)
    if len(lacking := np.flatnonzero(groups == NO_GROUP)):
        if missing != "drop":
            raise InputError(
                f"row {lacking[0] + 1} (index {lacking[0]}) has no key to be grouped by; fix it, "
                'or pass missing="drop" to leave such rows out'
            )
        warn(f"left out {len(lacking)} of {n} rows that have no key")
    if not len(keys):
        raise InputError("there are no sets, since the table has no row with a key")
    rows = np.argsort(groups, kind="stable")[len(lacking) :]
    starts = np.searchsorted(groups[rows], np.arange(len(keys) + 1))
    if not (sample_weight is None or isinstance(sample_weight, str)):
        weights = as_floats(sample_weight, "sample_weight")
        if weights.shape not in ((), (n,)):
            raise InputError(
                f"sample_weight has the wrong shape {weights.shape}: give one weight for each of "
                f"the {n} rows"
            )
        sample_weight = np.broadcast_to(weights, n)[rows]
    table = table._replace(values=table.values[rows])
    return Sets(table, starts, keys, sample_weight, rows, design=design)
