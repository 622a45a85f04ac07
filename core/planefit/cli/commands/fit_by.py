"""`planefit fit --by`: a hyperplane for each group of a table's rows."""

from typing import Any

import numpy as np
import typer

from planefit.cli import console
from planefit.cli.flags.formula import RawTable
from planefit.cli.flags.groups import GroupFlags, key_column
from planefit.cli.flags.model import ModelFlags
from planefit.cli.flags.search import SolverFlags
from planefit.cli.flags.viewpoint import viewpoint_of
from planefit.cli.output import groups
from planefit.cli.output.formats import FitFormat
from planefit.cli.output.row_file import RowFileFlags
from planefit.conversion import Table as Points
from planefit.display.progress import can_redraw
from planefit.errors import SolverError
from planefit.inputs.sets import grouped
from planefit.io.read import Table
from planefit.study.each.job import Job
from planefit.study.each.run import fit_sets


def fit_groups(
    table: Table,
    options: dict[str, Any],
    model: ModelFlags,
    by: GroupFlags,
    files: RowFileFlags,
    printed: FitFormat,
    search: SolverFlags,
) -> None:
    """Fit and print each group, given what `OptionFlags.read` returns."""
    points: object
    if isinstance(table, RawTable):
        points, response = table.raw, -1
    else:
        float32 = frozenset(range(len(table.names)) if table.stored is np.float32 else ())
        points, response = Points(table.points, table.names, float32), table.response
    keys = [key_column(texts) for texts in table.keys.values()]
    formula, weights = options.pop("formula"), options.pop("sample_weight")
    sets = grouped(points, keys, formula, weights, response, table.missing)
    toward = viewpoint_of(printed.viewpoint, sets.table.values.shape[1])
    with search.workers(), console.output_diverted():
        arguments = model.residual, model.aggregator, response, table.missing
        job = Job(*arguments, options | {"formula": sets.design}, model.choice(), search.settings())
        fits, stopped_by = fit_sets(sets, job, search.n_jobs, search.verbose or can_redraw())
    lines = groups.json_lines if printed.json else groups.csv_lines if by.csv else groups.text_lines
    with console.shown(lines(fits, table, toward)):
        groups.write_rows(files, fits, sets, table)
    if isinstance(stopped_by, SolverError) or (fits.status == "failed").all():
        raise typer.Exit(1)
