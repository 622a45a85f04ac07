"""`planefit fit --count K`: what it runs, prints and writes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from planefit import many
from planefit.cli import rows, serial, terminal
from planefit.cli.outputs import Outputs
from planefit.cli.report import _FLAGS, _geometry
from planefit.context import Clock, Progress
from planefit.description import _WHY_NOT_PROVED, LABEL_WIDTH, _listed
from planefit.equation import equation
from planefit.errors import InputError
from planefit.io import Table
from planefit.many_result import NO_LABEL, ManyFit
from planefit.plans import Choice
from planefit.problem import Problem
from planefit.settings import Settings
from planefit.writing import atomic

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


def run(
    table: Table,
    problem: Problem,
    count: int,
    settings: Settings,
    choice: Choice,
    clock: Clock,
    watch: Callable[[Progress], None] | None,
) -> ManyFit:
    """Fit `count` hyperplanes to a problem that was posed for one."""
    return many.solved(many.shared(problem, count), settings, choice, clock, watch)


def show(
    result: ManyFit, table: Table, residual: str, aggregator: str, outputs: Outputs, json: bool
) -> None:
    """Print the report or the JSON, and write the rows with their labels, and the plot."""
    check(outputs)
    if json:
        terminal.show([serial.dumps(_fields(result))])
    else:
        terminal.show(_report(result, table, f"{residual} residuals, {aggregator}"))
    if outputs.output is not None:
        residuals = result.residuals
        labels = np.where(np.isnan(residuals), np.nan, result.labels)
        with atomic(outputs.output) as file:
            rows.write_rows(file, table, {"label": labels, "residual": residuals})
    if outputs.plot is not None:
        result.plot(outputs.plot)


def _fields(result: ManyFit) -> dict[str, Any]:
    fits = [
        {key: value for key, value in serial.fit_fields(fit).items() if key not in _SHARED}
        for fit in result.fits
    ]
    return {key: getattr(result, key) for key in MANY_KEYS} | {"fits": fits}


def _report(result: ManyFit, table: Table, model: str) -> list[str]:
    """Return each equation after its label, and then the facts about them all."""
    lines = []
    for label, (fit, size) in enumerate(zip(result.fits, result._sizes.tolist(), strict=True)):
        lines.append(f"Label {label}".ljust(LABEL_WIDTH) + terminal.visible(equation(fit)))
        own = f"{size} row{'s' * (size != 1)}"
        if size:
            own += f", within {np.abs(fit._distances).max():.4g}"
        lines.append(" " * LABEL_WIDTH + own)
        for name, text in _geometry(fit) if table.cloud else ():
            lines += terminal.wrapped(f"{name.lower()} {text}", " " * LABEL_WIDTH)
    lines.append("")
    for name, text in _entries(result, table, model):
        lines += terminal.wrapped(text, name.ljust(LABEL_WIDTH))
    return lines


def _entries(result: ManyFit, table: Table, model: str) -> Iterator[tuple[str, str]]:
    problem = result._problem
    yield "Objective", f"{result.objective:.7g} ({model})"
    if (penalty := problem.penalty) is not None:
        price = sum(penalty.of(fit._plane) for fit in result.fits)
        yield "Penalty", f"{price:.7g} of the objective ({penalty.kind}:alpha={penalty.alpha:g})"
    yield "GCoD", f"{result.gcod:.6f}"
    if result.status == "optimal":
        yield "Status", "proved optimal"
    else:
        yield "Status", f"not proved: {_WHY_NOT_PROVED[result.stop_reason].format(_FLAGS)}"
        yield "Bound", f"no fit is below {result.lower_bound:.7g} (gap {100 * result.gap:.3g}%)"
    yield "Rows", str(problem.n)
    if (missing := np.isnan(result.residuals)).any():
        yield "Left out", _listed(missing, _FLAGS)
    if (trimmed := (result.labels == NO_LABEL) & ~missing).any():
        yield "Trimmed", _listed(trimmed, _FLAGS)
    yield "Plan", str(result.plan)
    for plan in result.plan.failed:
        yield "Tried first", f"{plan}, which failed: {plan.reason}"
    if table.cloud and problem.residual.euclidean_factor(problem.d) is None:
        yield "Hint", "a point cloud's natural distance is --residual l2"
