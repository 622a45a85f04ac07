"""What `planefit fit --by` prints, and the columns that it adds to the rows."""

import io

import numpy as np

from planefit.cli.output.row_file import RowFileFlags
from planefit.conversion.keys import plain_keys
from planefit.inputs.sets import Sets
from planefit.io.read import Table
from planefit.io.write import write_csv
from planefit.numerics import Floats
from planefit.results.fits import Fits, geometry, starts, summary_lines, zones
from planefit.results.json_text import dumps
from planefit.results.view import outcome_of
from planefit.solve.outcome import NO_LABEL

_JSON_KEYS = (
    "names", "response", "size", "status", "reason", "objective", "lower_bound", "gap",
    "intercept", "coef", "beta",
)  # fmt: skip


def text_lines(fits: Fits, table: Table, toward: Floats | None) -> list[str]:
    """Return a table with a line for each group."""
    planes = geometry(fits, toward) if table.cloud or toward is not None else None
    return summary_lines(fits, ", ".join(table.keys), planes=planes)


def json_lines(fits: Fits, table: Table, toward: Floats | None) -> list[str]:
    """Return one JSON object of the result's attributes, most with an entry for each group."""
    fields: dict[str, object] = {"by": list(table.keys), "keys": plain_keys(fits.keys)}
    fields |= {key: getattr(fits, key) for key in _JSON_KEYS}
    fields["normal"], fields["offset"] = geometry(fits, toward)
    return [dumps(fields | zones(fits) | starts(fits))]


def csv_lines(fits: Fits, table: Table, toward: Floats | None) -> list[str]:
    """Return `Fits.records` as CSV, with a column of its own for each part of the key."""
    records = fits.records(toward)
    keys = [record.pop("key") for record in records]
    parts = keys if len(table.keys) > 1 else [(key,) for key in keys]
    # A key column may be named like one of ours.
    titles = [f"key_{title}" if title in records[0] else title for title in table.keys]
    rows = ([*key, *record.values()] for key, record in zip(parts, records, strict=True))
    write_csv(text := io.StringIO(), [[*titles, *records[0]], *rows])
    return [text.getvalue().removesuffix("\n")]


def write_rows(files: RowFileFlags, fits: Fits, sets: Sets, table: Table) -> None:
    """Write each row with its results under its own group's fit, or none if that failed."""
    if files.output is None:
        return
    assert sets.rows is not None
    labels = np.full(len(table.points), NO_LABEL)
    predicted, residual, trimmed, outlier = np.full((4, len(labels)), np.nan)
    for index, fit in enumerate(fits):
        if fit is not None:
            rows, outcome = sets.rows[sets.starts[index] : sets.starts[index + 1]], outcome_of(fit)
            used = ~np.isnan(fit.residuals)
            rows, outliers = rows[used], fit.outliers()[used]
            residual[rows], trimmed[rows], outlier[rows] = (
                outcome.distances,
                ~outcome.kept,
                outliers,
            )
            labels[rows] = np.where(outliers, NO_LABEL, index)
            if lead := outcome.plane.normal[fit.response]:
                predicted[rows] = outcome.problem.points[:, fit.response] + outcome.distances / lead
    assert fits.names is not None
    added = {f"predicted_{fits.names[fits.response]}": predicted, "residual": residual}
    files.write_rows(
        table, labels, residual, lambda: added | {"trimmed": trimmed, "outlier": outlier}
    )
