"""`planefit fit --count K`: what it prints and writes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from planefit.cli import console
from planefit.cli.output import json_fields, rows
from planefit.cli.output.files import Outputs
from planefit.cli.output.report import FLAGS, geometry, hints
from planefit.errors import InputError
from planefit.io.read import Table
from planefit.io.write import atomic
from planefit.results.many_fit import ManyFit
from planefit.results.summary.description import (
    LABEL_WIDTH,
    objective_entries,
    plan_entries,
    proof_entries,
    row_entries,
)
from planefit.results.summary.equation import equation
from planefit.results.view import outcome_of
from planefit.solve.outcome import NO_LABEL

MANY_KEYS = (
    "status", "stop_reason", "objective", "lower_bound", "gap", "gcod", "plan", "fits",
    "labels", "distances", "residuals",
)  # fmt: skip
# The whole has these once. In each fit they would be mostly null, or the same again.
_SHARED = ("plan", "distances", "residuals", "inliers")


def check(outputs: Outputs) -> None:
    """Refuse, before any work, the file that holds one hyperplane only."""
    if outputs.save is not None:
        raise InputError(
            "--save holds one hyperplane, so it cannot go with --count; use --json for all their "
            "coefficients, or --output for each row's label"
        )


def show(
    result: ManyFit, table: Table, residual: str, aggregator: str, outputs: Outputs, json: bool
) -> None:
    """Print the report or the JSON, and write the rows with their labels, and the plot."""
    model = f"{residual} residuals, {aggregator}"
    with console.shown(
        [json_fields.dumps(_fields(result))] if json else _report(result, table, model)
    ):
        _write(result, table, outputs)


def _write(result: ManyFit, table: Table, outputs: Outputs) -> None:
    if outputs.output is not None:
        residuals = result.residuals
        labels = np.where(np.isnan(residuals), np.nan, result.labels)
        with atomic(outputs.output) as file:
            rows.write_rows(file, table, {"label": labels, "residual": residuals})
    if outputs.plot is not None:
        result.plot(outputs.plot)


def _fields(result: ManyFit) -> dict[str, Any]:
    fits = [
        {key: value for key, value in json_fields.fit_fields(fit).items() if key not in _SHARED}
        for fit in result.fits
    ]
    return {key: getattr(result, key) for key in MANY_KEYS} | {"fits": fits}


def _report(result: ManyFit, table: Table, model: str) -> list[str]:
    """Return each equation after its label, and then the facts about them all."""
    lines, sizes = [], outcome_of(result).sizes.tolist()
    for label, (fit, size) in enumerate(zip(result.fits, sizes, strict=True)):
        lines.append(f"Label {label}".ljust(LABEL_WIDTH) + console.visible(equation(fit)))
        own = f"{size} row{'s' * (size != 1)}"
        if size:
            own += f", within {np.abs(outcome_of(fit).distances).max():.4g}"
        lines.append(" " * LABEL_WIDTH + own)
        for name, text in geometry(fit) if table.cloud else ():
            lines += console.wrapped(f"{name.lower()} {text}", " " * LABEL_WIDTH)
    lines.append("")
    for name, text in _entries(result, table, model):
        lines += console.wrapped(text, name.ljust(LABEL_WIDTH))
    return lines


def _entries(result: ManyFit, table: Table, model: str) -> Iterator[tuple[str, str]]:
    problem = outcome_of(result).problem
    price = sum(map(problem.penalty_cost, outcome_of(result).planes))
    yield from objective_entries(result, model, price)
    yield from proof_entries(result, FLAGS)
    missing = np.isnan(result.residuals)
    yield from row_entries(missing, (result.labels == NO_LABEL) & ~missing, FLAGS)
    yield from plan_entries(result.plan)
    yield from hints(problem, table)
