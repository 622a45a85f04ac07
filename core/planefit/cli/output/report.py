"""What `planefit fit` prints for a person."""

from collections.abc import Iterator

import numpy as np

from planefit.cli.console import visible, wrapped
from planefit.io.read import Table
from planefit.problem.problem import Problem
from planefit.results.fit import Fit
from planefit.results.summary.description import LABEL_WIDTH, Wording, entries
from planefit.results.summary.equation import equation, written
from planefit.results.view import outcome_of

FLAGS = Wording(
    no_proof="--no-prove",
    time_limit="--time-limit SECONDS",
    tol="--tol",
    explain="'planefit explain'",
    all_rows=" (--json has them all)",
)


def report(fit: Fit, table: Table, residual: str, aggregator: str) -> list[str]:
    """Return the equation, and below it one labelled entry for each fact."""
    facts = list(entries(fit, f"{residual} residuals, {aggregator}", FLAGS))
    if table.cloud:
        facts = [*geometry(fit), *facts, *hints(outcome_of(fit).problem, table)]
    lines = [visible(equation(fit)), ""]
    for label, text in facts:
        lines += wrapped(text, label.ljust(LABEL_WIDTH))
    return lines


def hints(problem: Problem, table: Table) -> Iterator[tuple[str, str]]:
    """Yield advice on the choice of residual."""
    if table.cloud and problem.residual.euclidean_factor(problem.d) is None:
        yield "Hint", "a point cloud's natural distance is --residual l2"


def geometry(fit: Fit) -> Iterator[tuple[str, str]]:
    """Yield the unit normal and the offset."""
    offset, *normal = written(fit, np.concatenate([[fit.offset], fit.normal]))
    yield "Normal", f"({', '.join(normal)}), of length 1"
    yield "Offset", f"{offset}, with offset + normal * point = 0"
