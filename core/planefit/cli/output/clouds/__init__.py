"""Point clouds, written through their formats' libraries.

Within one format the stored fields are copied as they are. Between two, they pass through the
common fields of `fields.py`. Each format's module has:

- `LIBRARIES`, the packages that write it;
- `adopt(fields, losses)`, which turns common fields into a `Cloud` of its own;
- `write(file, cloud, losses)`;
- `common(cloud, losses)`, the reverse of `adopt`, if its files are read as a `Cloud`.

They append to `losses` whatever does not survive, in words for the user.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np

from planefit.cli.output.clouds.fields import AXES, renamed
from planefit.cli.output.rows import Added, distinct
from planefit.errors import InputError, warn
from planefit.extras import require
from planefit.io.cells import MISSING, number
from planefit.io.read import Table
from planefit.io.table import Cloud, quoted
from planefit.io.write import atomic

# A decimal comma becomes a point, and whatever separates thousands goes.
_FROM_COMMAS = str.maketrans(",", ".", ". '")


@dataclass(frozen=True)
class CloudWriter:
    """Writes a table, or the cloud that it was read from, in one format."""

    format: str
    #: Keywords for the format's `write`.
    options: Mapping[str, Any] = field(default_factory=dict)

    def check_library(self) -> None:
        """Raise if the format's library is not installed."""
        for library in _module(self.format).LIBRARIES:
            require(library, "clouds")

    def check_table(self, table: Table) -> None:
        """Raise if the table's rows are not points in space."""
        if not table.cloud and len(table.names) != len(AXES):
            raise InputError(
                f"a point cloud has x, y and z, but the fit has {len(table.names)} columns; "
                "choose three with --columns, or end the name of --output in .csv"
            )

    def __call__(self, path: str, table: Table, added: Added) -> None:
        self.check_library()
        self.check_table(table)
        cloud, target = _cloud_of(table) if table.whole is None else table.whole(), self.format
        fields, losses = dict(cloud.fields), list(cloud.unread)
        for name, values in added.items():
            fields[distinct(name, fields)] = values
        cloud = cloud._replace(fields=fields)
        if cloud.format != target:
            common = _module(cloud.format).common(cloud, losses) if cloud.format else fields
            cloud = _module(target).adopt(common, losses)
        with atomic(path, binary=True) as file:
            _module(target).write(file, cloud, losses, **self.options)
        if losses:
            warn(f"{path} does not hold {'; '.join(losses)}")


def _module(name: str) -> Any:
    return import_module(f"{__name__}.{name}")


def _cloud_of(table: Table) -> Cloud:
    """Return a table as a cloud of no format. The columns that were not fitted stay text."""
    fitted = dict(zip(table.names, table.points.T, strict=True))
    others = {
        name: _with_points(name, cells, table.decimal) for name, cells in table.others().items()
    }
    # A table's own x, y and z are its coordinates. If it lacks them, the fitted columns are.
    named = {name.casefold(): name for name in [*others, *fitted]}
    axes = [named[axis] for axis in AXES] if named.keys() >= set(AXES) else list(fitted)
    columns = fitted | others
    fields = {axis: columns.pop(name) for axis, name in zip(AXES, axes, strict=True)}
    ordered = [*fields.items(), *columns.items()]
    return Cloud("", renamed(ordered, lambda name: table.meanings.get(name, name)))


def _with_points(name: str, cells: list[str], decimal: str) -> Any:
    """Return a column's text. If it is numbers with a decimal comma, they get a decimal point."""
    if decimal == "," and all(cell in MISSING or number(cell, ",") is not None for cell in cells):
        dotted = next((cell for cell in cells if "." in cell and cell not in MISSING), None)
        if dotted and not any("," in cell for cell in cells):
            warn(
                f"in {quoted(name)}, {quoted(dotted)} is written as "
                f"{dotted.translate(_FROM_COMMAS)}, since the fitted columns have decimal commas; "
                "to keep the text, end the name of --output in .csv"
            )
        cells = [cell if cell in MISSING else cell.translate(_FROM_COMMAS) for cell in cells]
    return np.array(cells, dtype=str)
