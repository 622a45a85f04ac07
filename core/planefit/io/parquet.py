"""Parquet. Columns are judged by the schema, and only those that are wanted are decompressed."""

from collections import Counter
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from planefit.io import limits
from planefit.io.table import Contents, Kind, Request
from planefit.io.typed import table_of


def open_file(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open a Parquet file."""

    def read(position: int, rows: int) -> Any:
        if not rows:
            return pa.nulls(0, types[position])
        name = names[position]  # a repeated name selects all of its columns
        repeat = names[:position].count(name) if repeats[name] > 1 else 0
        with limits.reading("Parquet file"):
            batches = file.iter_batches(rows, columns=[name], use_threads=False)
            table = next(batches) if rows < count else file.read([name], use_threads=False)
            values = table.column(table.schema.get_all_field_indices(name)[repeat])
            limits.check_claim(count, count if rows < count else len(values), "rows")
            return values if values.type == types[position] else values.cast(types[position])

    with limits.reading("Parquet file"):
        # Spark's INT96 times would wrap around in nanoseconds, outside the years 1677 to 2262.
        file = parquet.ParquetFile(pa.BufferReader(data), coerce_int96_timestamp_unit="us")
        schema, about, count = file.schema_arrow, file.metadata, file.metadata.num_rows
        limits.check_columns(about.num_columns)
        groups = [about.row_group(index) for index in range(about.num_row_groups)]
        limits.check_size(sum(group.total_byte_size for group in groups))
        limits.check_size(8 * count, f"the size of its {count:,} rows")
        limits.check_claim(count, sum(group.num_rows for group in groups), "rows")
        names, repeats = schema.names, Counter(schema.names)
        # pandas stores its periods in an extension type.
        types = [getattr(each, "storage_type", each) for each in schema.types]
        marked = _marked(schema.pandas_metadata or {})
        table = table_of(names, count, read)
    columns = [each._replace(kind=marked.get(each.name, each.kind)) for each in table.columns]
    return table._replace(columns=columns)


def _marked(pandas: dict[str, Any]) -> dict[str, Kind]:
    """Return the columns that pandas may store as numbers, and that are not measurements."""
    marked = {}
    for each in pandas.get("columns", []):
        if each.get("pandas_type") == "categorical":
            marked[each["field_name"]] = Kind.CATEGORIES
        elif str(each.get("numpy_type")).startswith("period"):
            marked[each["field_name"]] = Kind.PERIODS
    index = [name for name in pandas.get("index_columns", []) if isinstance(name, str)]
    return marked | dict.fromkeys(index, Kind.LABELS)
