"""Which rows count towards a fit and which do not, in words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from planefit.display.wording import Wording
from planefit.results.statistics.exactness import is_exact
from planefit.results.statistics.outliers import find_outliers

if TYPE_CHECKING:
    from planefit.numerics import Indices, Mask
    from planefit.problem.problem import Problem
    from planefit.solve.outcome import Outcome

# An entry lists so many rows, and counts the rest.
_ROWS_LISTED = 20


def row_entries(outcome: Outcome, wording: Wording) -> Iterator[tuple[str, str]]:
    """Yield how many rows count, which are left out or trimmed, and which are outliers."""
    yield from used_entries(outcome, wording)
    yield "Outliers", _outliers(outcome, ~outcome.kept)


def used_entries(outcome: Outcome, wording: Wording) -> Iterator[tuple[str, str]]:
    """Yield how many rows count, and which are left out or trimmed."""
    used, trimmed = outcome.problem.used, ~outcome.kept
    yield "Rows", str(outcome.problem.n)
    if used is not None and not used.all():
        yield "Left out", listed(outcome, ~used, wording)
    if trimmed.any():
        yield "Trimmed", listed(outcome, outcome.by_row(trimmed, False), wording)


def _outliers(outcome: Outcome, trimmed: Mask) -> str:
    """List the outliers, and say by what rule they were chosen."""
    found = find_outliers(outcome)
    # After an exact start, the cut-off is only a stand-in for 0.
    exact_start = outcome.initial is not None and is_exact(outcome.initial)
    rule = f"beyond {0 if exact_start else found.cutoff:.4g}"
    if found.centre:
        rule += f" from the median residual, {found.centre:.4g}"
    if found.rejected:
        rule += ", or trimmed by the criterion"
    if np.count_nonzero(trimmed) > _ROWS_LISTED and np.array_equal(found.mask, trimmed):
        return f"all the trimmed rows ({rule})"
    return f"{listed(outcome, outcome.by_row(found.mask, False), Wording())} ({rule})"


def listed(outcome: Outcome, mask: Mask, wording: Wording) -> str:
    """Count and name the rows that a mask over the user's rows marks."""
    rows = np.flatnonzero(mask)
    if not len(rows):
        return "none"
    text = ", ".join(row_labels(outcome.problem, rows[:_ROWS_LISTED]))
    if len(rows) > _ROWS_LISTED:
        text += f" and {len(rows) - _ROWS_LISTED} more{wording.all_rows}"
    by = "" if outcome.problem.row_names is None else " by index"
    if len(rows) == 1 and not by:
        return f"row {text}"
    return f"{len(rows)} row{'s' * (len(rows) > 1)}{by}: {text}"


def row_labels(problem: Problem, rows: Indices) -> list[str]:
    """Return what to call some of the user's rows: by the frame's index, or by number from 1."""
    names = problem.row_names
    return [str(row + 1) if names is None else names[row] for row in rows.tolist()]
