"""Parquet, of which only the columns that are wanted are decompressed."""

from dataclasses import replace
from typing import Any

import numpy as np

from planefit.io import limits
from planefit.io.columns import Column, Kind
from planefit.io.fields import Field, describe, table_of
from planefit.io.guard import reading
from planefit.io.layout import SAMPLE
from planefit.io.table import Contents, Request

_WHAT = "Parquet file"


def open_parquet(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open a Parquet file. An index that pandas stored in it is row labels."""
    import pyarrow as pa
    from pyarrow import parquet

    with reading(_WHAT):
        file = parquet.ParquetFile(pa.BufferReader(data))
        schema, about = file.schema_arrow, file.metadata
        limits.check_columns(about.num_columns)
        groups = [about.row_group(index) for index in range(about.num_row_groups)]
        count = about.num_rows
        limits.check_size(sum(g.total_byte_size for g in groups), "its size after decompression")
        limits.check_size(8 * count, f"the size of its {count:,} rows")
        limits.check_claim(count, sum(group.num_rows for group in groups), "rows")
        marked = _marked(schema.pandas_metadata or {})
        top: Any = next(file.iter_batches(SAMPLE, use_threads=False), None)
        columns = [
            describe(position, name, _array(top.column(position)))
            for position, name in enumerate(schema.names if top else ())
        ]
    columns = [replace(each, kind=marked.get(each.name, each.kind)) for each in columns]

    def field(column: Column) -> Field:
        # A repeated name selects all of its columns.
        repeat = schema.names[: column.position].count(column.name)
        with reading(_WHAT):
            table = file.read([column.name], use_threads=False)
            found = table.schema.get_all_field_indices(column.name)[repeat]
            values = _array(table.column(found))
        limits.check_claim(count, len(values), "rows")
        return values

    return table_of(columns, count, field)


def _marked(pandas: dict[str, Any]) -> dict[str, Kind]:
    """Return the columns that pandas stored as numbers, and that are not measurements."""
    periods = [
        each["field_name"]
        for each in pandas.get("columns", [])
        if str(each.get("numpy_type")).startswith("period")
    ]
    index = [name for name in pandas.get("index_columns", []) if isinstance(name, str)]
    return dict.fromkeys(periods, Kind.PERIODS) | dict.fromkeys(index, Kind.LABELS)


def _array(column: Any) -> Field:
    import pyarrow as pa

    kind, types = column.type, pa.types
    native = (types.is_integer, types.is_floating, types.is_date, types.is_timestamp)
    if types.is_dictionary(kind):
        kind = kind.value_type
        column = column.cast(kind)
    if types.is_decimal(kind):
        # The direct cast does not round correctly.
        column = column.cast(pa.string()).cast(pa.float64())
    elif not any(test(kind) for test in native):
        cells = ["" if value is None else str(value) for value in column.to_pylist()]
        return np.array(cells, dtype=np.dtypes.StringDType())
    return column.to_numpy(zero_copy_only=False)
