"""A comparison as text, HTML, CSV and JSON. In each, the names of columns stay text."""

from __future__ import annotations

from typing import IO, TYPE_CHECKING, Any

import numpy as np

from planefit.display.tables import html_table, table_lines
from planefit.display.text import visible
from planefit.io import write
from planefit.results.json_text import dumps

if TYPE_CHECKING:
    from planefit.study.comparison import Comparison
    from planefit.study.rows import ComparisonRow

_FIELDS = (
    "residual", "aggregator", "status", "reason", "objective", "gcod", "eps90",
    "cv_min", "cv_max", "cv_median", "cv_mean", "intercept",
)  # fmt: skip
_ABOUT = ("cv", "distance", "ranked_by", "share", "predictors")
_HELD_OUT = ("min", "max", "median", "mean")
# The columns of text, which come first, and the room for a spec among them.
_WORDS, _LONGEST = 4, 28


def title(row: ComparisonRow) -> str:
    """Name a row's model."""
    return f"{_shortened(row.residual)}, {_shortened(row.aggregator)}"


def _shortened(spec: str) -> str:
    return spec if len(spec) <= _LONGEST else f"{spec[: _LONGEST - 3]}..."


def _entries(values: Any, size: int) -> list[float | None]:
    return [None] * size if values is None else values.tolist()


def records(comparison: Comparison, names: tuple[str, ...]) -> list[dict[str, Any]]:
    """Return flat rows. A prefix keeps a column's name apart from the fixed keys."""
    keys = [f"coef_{name}" for name in comparison.predictors]
    betas = ["beta0", *(f"beta_{name}" for name in names)]
    return [
        {name: getattr(row, name) for name in _FIELDS}
        | dict(zip(keys, _entries(row.coef, len(keys)), strict=True))
        | dict(zip(betas, _entries(row.beta, len(betas)), strict=True))
        for row in comparison
    ]


def write_csv(comparison: Comparison, file: IO[str]) -> None:
    """Write the records under their keys."""
    rows = comparison.records()
    write.write_csv(file, [rows[0], *(row.values() for row in rows)])


def json(comparison: Comparison) -> str:
    """Return one line of strict JSON, with null for infinity."""
    keys = (*_FIELDS, "coef", "beta")
    rows = [{key: getattr(row, key) for key in keys} for row in comparison]
    about = {key: getattr(comparison, key) for key in _ABOUT}
    return dumps(about | {"rows": rows})


def _cells(comparison: Comparison) -> list[list[str]]:
    """Return the header and the rows, for a person."""
    held = _HELD_OUT if comparison.cv else ()
    header = ["#", "Residual", "Aggregator", "Status", "Intercept", *comparison.predictors]
    table = [[*header, "GCoD", "ε90", *(f"CV {name}" for name in held)]]
    for rank, row in enumerate(comparison, start=1):
        slopes = _entries(row.coef, len(comparison.predictors))
        widths = [row.eps90, *(getattr(row, f"cv_{name}") for name in held)]
        numbers = [(value, ".6g") for value in (row.intercept, *slopes)]
        numbers += [(row.gcod, ".4f"), *((width, ".4g") for width in widths)]
        words = [str(rank), _shortened(row.residual), _shortened(row.aggregator), row.status]
        table.append(words + ["-" if v is None else format(v + 0.0, form) for v, form in numbers])
    return [[visible(cell) for cell in line] for line in table]


def _notes(comparison: Comparison) -> list[str]:
    measure = "ε90 of the rows fitted"
    if comparison.cv:
        kind = comparison.ranked_by.removeprefix("cv_")
        measure = f"the {kind} held-out ε{100 * comparison.share:g} of {comparison.cv} folds"
    notes = [f"Ranked by {measure}, in the {comparison.distance} distance."]
    remarks: dict[str, list[int]] = {}
    for rank, row in enumerate(comparison, start=1):
        if row.reason:
            remarks.setdefault(row.reason, []).append(rank)
        if row.beta is not None and row.coef is None:
            beta = ", ".join(f"{value:.6g}" for value in row.beta)
            remarks.setdefault(f"no response term; beta is ({beta})", []).append(rank)
    notes += [f"{_runs(ranks)}: {remark}" for remark, ranks in remarks.items()]
    if comparison[0].beta is not None and comparison[0].coef is None:
        notes.append("The first cannot predict. To rank by prediction, use the vertical distance.")
    return [visible(note) for note in notes]


def _runs(ranks: list[int]) -> str:
    """Write 2, 5, 6, 7 as "#2, #5-7"."""
    runs = np.split(ranks, np.flatnonzero(np.diff(ranks) > 1) + 1)
    return ", ".join(f"#{run[0]}" + (f"-{run[-1]}" if len(run) > 1 else "") for run in runs)


def text(comparison: Comparison) -> list[str]:
    """Return the lines of an aligned table, with the reasons below it."""
    table = _cells(comparison)
    lines = table_lines(table, right=range(_WORDS, len(table[0])))
    return [*lines, "", *_notes(comparison)]


def html(comparison: Comparison) -> str:
    """Return the same for a notebook."""
    return html_table(_cells(comparison), _notes(comparison))
