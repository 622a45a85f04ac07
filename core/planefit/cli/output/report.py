"""What `planefit fit` prints for a person."""

from collections.abc import Iterator

import numpy as np

from planefit.cli.console import wrapped
from planefit.display.text import visible
from planefit.display.wording import FLAGS
from planefit.io.read import Table
from planefit.problem.problem import Problem
from planefit.results.fit import Fit
from planefit.results.many_fit import ManyFit
from planefit.results.summary.description import (
    LABEL_WIDTH,
    entries,
    objective_entries,
    plan_entries,
    proof_entries,
    row_entries,
)
from planefit.results.summary.equation import equation, written
from planefit.results.view import outcome_of
from planefit.solve.outcome import NO_LABEL


def report(result: Fit | ManyFit, table: Table, model: str) -> list[str]:
    """Return the equations, and below them one labelled entry for each fact."""
    if isinstance(result, Fit):
        lines = [visible(equation(result))]
        facts = [*geometry(result, table), *entries(result, model, FLAGS)]
    else:
        lines = list(_labelled_equations(result, table))
        facts = list(_many_entries(result, model))
    lines.append("")
    for label, text in [*facts, *hints(outcome_of(result).problem, table)]:
        lines += wrapped(text, label.ljust(LABEL_WIDTH))
    return lines


def _labelled_equations(result: ManyFit, table: Table) -> Iterator[str]:
    """Yield each hyperplane after its label, with how many rows it has and how near they lie."""
    indent, sizes = " " * LABEL_WIDTH, outcome_of(result).sizes.tolist()
    for label, (fit, size) in enumerate(zip(result.fits, sizes, strict=True)):
        yield f"Label {label}".ljust(LABEL_WIDTH) + visible(equation(fit))
        spread = f", within {np.abs(outcome_of(fit).distances).max():.4g}" if size else ""
        yield f"{indent}{size} row{'s' * (size != 1)}{spread}"
        for name, text in geometry(fit, table):
            yield from wrapped(f"{name.lower()} {text}", indent)


def _many_entries(result: ManyFit, model: str) -> Iterator[tuple[str, str]]:
    outcome = outcome_of(result)
    penalty = sum(map(outcome.problem.penalty_cost, outcome.planes))
    yield from objective_entries(result, model, penalty)
    yield from proof_entries(result, FLAGS)
    missing = np.isnan(result.residuals)
    yield from row_entries(missing, (result.labels == NO_LABEL) & ~missing, FLAGS)
    yield from plan_entries(result.plan)


def hints(problem: Problem, table: Table) -> Iterator[tuple[str, str]]:
    """Yield advice on the choice of residual."""
    if table.cloud and not problem.residual.is_euclidean(problem.d):
        yield "Hint", "a point cloud's natural distance is --residual l2"


def geometry(fit: Fit, table: Table) -> Iterator[tuple[str, str]]:
    """Yield the unit normal and the offset, if the table is a point cloud."""
    if not table.cloud:
        return
    offset, *normal = written(fit, np.concatenate([[fit.offset], fit.normal]))
    yield "Normal", f"({', '.join(normal)}), of length 1"
    yield "Offset", f"{offset}, with offset + normal * point = 0"
