"""A cloud of text. Unless a header names them, x, y and z are its first columns of numbers."""

from planefit.io import text
from planefit.io.table import Contents, Data, Kind, Request


def open_file(data: Data, request: Request, notices: list[str]) -> Contents:
    """Open an XYZ file. One whose columns have other names is an ordinary table."""
    table = text.open_file(data, request, notices)
    columns = table.columns
    if not {"x", "y", "z"} <= {column.name.casefold() for column in columns}:
        numeric = [column for column in columns if column.kind is Kind.NUMBERS]
        if len(numeric) < 3 or any(column.name for column in numeric):
            return table
        axes = dict(zip(numeric, "xyz", strict=False))
        columns = [column._replace(name=axes.get(column, column.name)) for column in columns]
    if len(columns) > 3 and request.columns is None:
        notices.append(f"of {len(columns)} columns, x, y and z are used; --columns chooses others")
    return table._replace(columns=columns, cloud=True)
