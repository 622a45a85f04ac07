"""The files that `planefit fit` writes."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from planefit.cli.flags.declare import flag
from planefit.cli.flags.formula import RawTable
from planefit.cli.flags.source import Source
from planefit.cli.output.row_file import RowFileFlags
from planefit.errors import InputError
from planefit.io.read import STDIN, Table
from planefit.io.write import check_targets
from planefit.numerics import Floats, Indices
from planefit.problem.problem import Problem
from planefit.results.fit import Fit
from planefit.results.many_fit import ManyFit
from planefit.results.storage.model import design_of, model_of, predicted
from planefit.results.view import outcome_of
from planefit.solve.outcome import NO_LABEL


@dataclass(frozen=True)
class FileFlags(RowFileFlags):
    """Where to write."""

    plot: Annotated[
        str | None, flag("--plot", value="FILE", says="Draw the fit, as a PNG or SVG file.")
    ] = None
    diagnostics: Annotated[
        str | None,
        flag("--diagnostics", value="FILE", says="Draw residuals, a Q-Q plot and an outlier map."),
    ] = None
    save: Annotated[
        str | None, flag("--save", value="FILE", says="Save the model, for 'planefit predict'.")
    ] = None
    certificate: Annotated[
        str | None,
        flag("--certificate", value="FILE", says="Write a proof, for 'planefit verify'."),
    ] = None

    def check(self, source: Source, count: int) -> None:
        """Refuse, before any work, what cannot be written for a fit of `count` hyperplanes."""
        targets = [self.save, self.output, self.plot, self.diagnostics, self.certificate]
        check_beside_report(targets, source)
        self.check_output()
        if self.diagnostics is not None and count != 1:
            raise InputError(
                "--diagnostics checks one hyperplane, so it cannot go with --count; use --plot"
            )
        for kind, path in (("fit", self.plot), ("diagnostics", self.diagnostics)):
            if path is not None:
                from planefit.results import plots

                plots.check(path, kind)
        if self.save is not None and count != 1:
            raise InputError(
                "--save holds one hyperplane, so it cannot go with --count; use --json for all "
                "their coefficients, or --output for each row's label"
            )

    def check_problem(self, problem: Problem, prove: bool) -> None:
        """Refuse, before the search, a certificate that the fit could not get."""
        if self.certificate is not None:
            from planefit.certificates.scope import stated

            stated(problem)
            if not prove:
                raise InputError("--certificate needs a proof, so it cannot go with --no-prove")

    def write(self, result: Fit | ManyFit, table: Table) -> None:
        """Write the files, the model first: it matters most if the disk fills up."""
        if self.save is not None and isinstance(result, Fit):
            result.save(self.save)
        if self.output is not None:
            self.write_rows(table, _labels(result), result.residuals, lambda: _added(result, table))
        if self.plot is not None:
            result.plot(self.plot)
        if self.diagnostics is not None and isinstance(result, Fit):
            result.plot(self.diagnostics, kind="diagnostics")
        if self.certificate is not None and isinstance(result, Fit):
            result.certify(self.certificate)


def check_beside_report(targets: list[str | None], source: Source) -> None:
    """Refuse files that cannot be written by a command that also prints a report."""
    if "-" in targets:
        raise InputError("standard output has the report, so '-' cannot be written; name a file")
    check_targets(targets, [input_of(source)])


def input_of(source: Source) -> str | int:
    """Return what no output may replace: the input's name, or standard input's descriptor."""
    return 0 if source.file in (None, STDIN) else str(source.file)


def _labels(result: Fit | ManyFit) -> Indices:
    """Return each row's nearest hyperplane, even if the row is trimmed, unless it is an outlier."""
    outcome = outcome_of(result)
    nearest, _ = outcome.problem.nearest(outcome.planes)
    return np.where(result.outliers(), NO_LABEL, outcome.by_row(nearest, NO_LABEL))


def _added(result: Fit | ManyFit, table: Table) -> dict[str, Floats]:
    return _fit_columns(result, table) if isinstance(result, Fit) else _many_columns(result)


def _fit_columns(fit: Fit, table: Table) -> dict[str, Floats]:
    """Return the added columns. A row that was left out has no residual, and neither flag."""
    residuals, columns = fit.residuals, {}
    if fit.normal[fit.response] != 0:
        model = model_of(outcome_of(fit))
        if isinstance(table, RawTable):
            name, predictors = table.made_by(design_of(model))
        else:
            name, predictors = table.names[fit.response], np.delete(table.points, fit.response, 1)
        columns[f"predicted_{name}"] = predicted(model, predictors)
    columns["residual"] = residuals
    for name, flags in (("trimmed", ~fit.inliers), ("outlier", fit.outliers())):
        columns[name] = np.where(np.isnan(residuals), np.nan, flags)
    return columns


def _many_columns(result: ManyFit) -> dict[str, Floats]:
    """Return the added columns, which are all empty for a row that was left out."""
    residuals = result.residuals
    columns = {"label": result.labels, "residual": residuals, "outlier": result.outliers()}
    return {name: np.where(np.isnan(residuals), np.nan, each) for name, each in columns.items()}
