"""The files that `planefit fit` writes."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from planefit.cli.flags.declare import flag
from planefit.cli.output import rows
from planefit.cli.source import Source
from planefit.errors import InputError
from planefit.io.read import Table
from planefit.io.write import atomic, check_targets
from planefit.numerics import Floats
from planefit.results.fit import Fit


@dataclass(frozen=True)
class Outputs:
    """Where to write."""

    plot: Annotated[
        str | None, flag("--plot", value="FILE", says="Draw the fit, as a PNG or SVG file.")
    ] = None
    save: Annotated[
        str | None, flag("--save", value="FILE", says="Save the model, for 'planefit predict'.")
    ] = None
    output: Annotated[
        str | None,
        flag("--output", value="FILE", says="Write each row with its residual and flags, as CSV."),
    ] = None

    def check(self, source: Source) -> None:
        """Refuse, before any work, what cannot be written."""
        targets = [self.save, self.output, self.plot]
        if "-" in targets:
            raise InputError(
                "standard output has the report, so '-' cannot be written; name a file"
            )
        check_targets(targets, [rows.input_of(source)])
        rows.check_name(self.output)
        if self.plot is not None:
            from planefit.results.plots import canvas

            canvas.check(self.plot)

    def write(self, fit: Fit, table: Table) -> None:
        """Write the files, the dearest to lose first."""
        if self.save is not None:
            fit.save(self.save)
        if self.output is not None:
            with atomic(self.output) as file:
                rows.write_rows(file, table, _by_row(fit, table))
        if self.plot is not None:
            fit.plot(self.plot)


def _by_row(fit: Fit, table: Table) -> dict[str, Floats]:
    """Return the added columns. A row that was left out has no residual, and neither flag."""
    residuals, columns = fit.residuals, {}
    if fit.normal[fit.response] != 0:
        predicted = fit.predict(np.delete(table.points, fit.response, axis=1))
        columns[f"predicted_{table.names[fit.response]}"] = predicted
    columns["residual"] = residuals
    for name, flags in (("trimmed", ~fit.inliers), ("outlier", fit.outliers())):
        columns[name] = np.where(np.isnan(residuals), np.nan, flags)
    return columns
