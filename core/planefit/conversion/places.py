"""How a message names a column or a cell. Rows and columns count from 1, and indices from 0."""

from collections.abc import Sequence


def column_label(column: int, names: Sequence[str] | None) -> str:
    """Return "column 3", or "column 'price'" if the columns have names."""
    return f"column {column + 1}" if names is None else f"column {names[column]!r}"


def cell_label(row: int, column: int, names: Sequence[str] | None) -> str:
    """Return "row 2, column 'price' (index [1, 0])"."""
    return f"row {row + 1}, {column_label(column, names)} (index [{row}, {column}])"
