"""What `planefit fit` prints for a person."""

from collections.abc import Iterator

import numpy as np

from planefit.cli.terminal import visible, wrapped
from planefit.description import LABEL_WIDTH, Wording, entries
from planefit.equation import equation, written
from planefit.io import Table
from planefit.result import Fit

_FLAGS = Wording(
    no_proof="--no-prove",
    time_limit="--time-limit SECONDS",
    tol="--tol",
    explain="'planefit explain'",
    all_rows=" (--json has them all)",
)


def report(fit: Fit, table: Table, residual: str, aggregator: str) -> list[str]:
    """Return the equation, and below it one labelled entry for each fact."""
    facts = list(entries(fit, f"{residual} residuals, {aggregator}", _FLAGS))
    if table.cloud:
        facts = [*_geometry(fit), *facts]
        if fit._problem.residual.euclidean_factor(fit._problem.d) is None:
            facts.append(("Hint", "a point cloud's natural distance is --residual l2"))
    lines = [visible(equation(fit)), ""]
    for label, text in facts:
        lines += wrapped(text, label.ljust(LABEL_WIDTH))
    return lines


def _geometry(fit: Fit) -> Iterator[tuple[str, str]]:
    offset, *normal = written(fit, np.concatenate([[fit.offset], fit.normal]))
    yield "Normal", f"({', '.join(normal)}), of length 1"
    yield "Offset", f"{offset}, with offset + normal * point = 0"
