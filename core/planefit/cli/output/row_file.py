"""`--output` and `--keep`: which of the user's rows are written, and with what added to each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from planefit.cli import console
from planefit.cli.flags.declare import flag
from planefit.cli.output.clouds import CloudWriter
from planefit.cli.output.formats import ROW_WRITERS, RowWriter, writer_for
from planefit.cli.output.rows import Added
from planefit.errors import InputError, unknown
from planefit.io.read import Table
from planefit.numerics import Floats, Indices
from planefit.solve.outcome import NO_LABEL

_CHOICES = ["inliers", "outliers", "all"]


@dataclass(frozen=True)
class RowFileFlags:
    """The file of rows. A command calls `check_output`, `checked` and `write_rows`, in turn."""

    output: Annotated[
        str | None,
        flag(
            "--output",
            value="FILE",
            says="Write the rows with their results, as CSV, PLY, PCD, LAS, LAZ or XYZ.",
        ),
    ] = None
    keep: Annotated[
        str, flag("--keep", value="|".join(_CHOICES), says="The rows that --output writes.")
    ] = "all"

    @property
    def _writer(self) -> RowWriter | None:
        return None if self.output is None else writer_for(self.output, ROW_WRITERS)

    def check_output(self) -> None:
        """Refuse, before anything is read, a format that cannot be written."""
        if self.keep not in _CHOICES:
            raise unknown("value of --keep", self.keep, _CHOICES)
        if self.keep != "all" and self.output is None:
            raise InputError("--keep chooses the rows of a file; name one with --output")
        if isinstance(writer := self._writer, CloudWriter):
            writer.check_library()

    def checked(self, table: Table) -> Table:
        """Refuse a table that the format cannot hold. Let go of a file that is not to be copied."""
        if isinstance(writer := self._writer, CloudWriter):
            writer.check_table(table)
            return table
        return replace(table, whole=None)

    def write_rows(
        self,
        table: Table,
        labels: Indices,
        residuals: Floats,
        columns: Callable[[], Added] | None = None,
    ) -> None:
        """Write the rows that `--keep` chooses, if there is an `--output`.

        Args:
            labels: (n,), each row's hyperplane, or `NO_LABEL` for an outlier.
            residuals: (n,) signed distances, NaN for a row that was left out of the fit. Such a
                row is neither an inlier nor an outlier.
            columns: returns what a table gets in place of `label` and `residual`.
        """
        writer, fitted = self._writer, ~np.isnan(residuals)
        if self.output is None or writer is None:
            return
        added: Added
        if isinstance(writer, CloudWriter):
            label = np.where(fitted, labels, NO_LABEL).astype(np.int32)
            added = {"label": label, "distance": np.abs(residuals).astype(table.stored)}
        elif columns is None:
            added = {"label": np.where(fitted, labels, np.nan), "residual": residuals}
        else:
            added = columns()
        if self.keep == "all":
            writer(self.output, table, added)
            return
        rows = fitted & ((labels == NO_LABEL) == (self.keep == "outliers"))
        writer(self.output, table.only(rows), {name: each[rows] for name, each in added.items()})
        console.note(f"{self.output} has the {self.keep}: {rows.sum():,} of {len(rows):,} rows")
