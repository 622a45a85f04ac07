"""What `planefit fit` prints for a person."""

from collections.abc import Iterator

import numpy as np

from planefit.cli.console import wrapped
from planefit.display.wording import FLAGS
from planefit.io.read import Table
from planefit.numerics import Floats
from planefit.problem.problem import Problem
from planefit.results.fit import Fit
from planefit.results.many_fit import ManyFit
from planefit.results.statistics import metrology
from planefit.results.summary import geometry
from planefit.results.summary.description import (
    LABEL_WIDTH,
    aligned,
    entries,
    objective_entries,
    plan_entries,
    proof_entries,
)
from planefit.results.summary.equation import equation_lines
from planefit.results.summary.rows import row_entries
from planefit.results.view import outcome_of


def report(
    result: Fit | ManyFit, table: Table, model: str, toward: Floats | None = None
) -> list[str]:
    """Return the equations, and below them one labelled entry for each fact.

    `model` names the residual and the aggregator. Each normal faces the point `toward`.
    """
    problem = outcome_of(result).problem
    cloud = table.cloud or geometry.is_cloud(problem)
    if isinstance(result, Fit):
        lines = equation_lines(result)
        facts = entries(result, model, FLAGS, cloud=cloud, toward=toward)
    else:
        lines = list(_labelled_equations(result, cloud, toward))
        facts = _many_entries(result, model, cloud)
    lines.append("")
    for label, text in aligned([*facts, *hints(problem, table)]):
        lines += wrapped(text, label)
    return lines


def _labelled_equations(result: ManyFit, cloud: bool, toward: Floats | None) -> Iterator[str]:
    """Yield each hyperplane after its label, with how many rows it has and how near they lie."""
    indent, sizes = " " * LABEL_WIDTH, outcome_of(result).sizes.tolist()
    for label, (fit, size) in enumerate(zip(result.fits, sizes, strict=True)):
        first, *rest = equation_lines(fit)
        yield f"Label {label}".ljust(LABEL_WIDTH) + first
        yield from (indent + line for line in rest)
        own = outcome_of(fit)
        spread = f", within {np.abs(own.distances).max():.4g}" if size else ""
        spread += f", RMS {metrology.rms(own):.4g}" if size and cloud else ""
        yield f"{indent}{size} row{'s' * (size != 1)}{spread}"
        if cloud or toward is not None:
            for name, text in geometry.plane_entries(fit, toward):
                yield from wrapped(f"{name.lower()} {text}", indent)


def _many_entries(result: ManyFit, model: str, cloud: bool) -> Iterator[tuple[str, str]]:
    outcome = outcome_of(result)
    penalty = sum(map(outcome.problem.penalty_cost, outcome.planes))
    yield from objective_entries(result, model, penalty)
    yield from proof_entries(result, FLAGS, cloud=cloud)
    yield from row_entries(outcome, FLAGS)
    yield from plan_entries(result.plan)


def hints(problem: Problem, table: Table) -> Iterator[tuple[str, str]]:
    """Yield advice on the choice of residual."""
    if table.cloud and not problem.residual.is_euclidean(problem.d):
        yield "Hint", "a point cloud's natural distance is --residual l2"
