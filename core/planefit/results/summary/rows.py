"""Which rows count towards a fit and which do not, in words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from planefit.results.statistics.outliers import find_outliers

if TYPE_CHECKING:
    from planefit.display.wording import Wording
    from planefit.numerics import Mask
    from planefit.solve.outcome import Outcome

# An entry lists so many rows, and counts the rest.
_ROWS_LISTED = 20


def row_entries(outcome: Outcome, wording: Wording) -> Iterator[tuple[str, str]]:
    """Yield how many rows count, which are left out or trimmed, and which are outliers."""
    used, trimmed = outcome.problem.used, ~outcome.kept
    yield "Rows", str(outcome.problem.n)
    if used is not None and not used.all():
        yield "Left out", listed(outcome, ~used, wording)
    if trimmed.any():
        yield "Trimmed", listed(outcome, outcome.by_row(trimmed, False), wording)
    yield "Outliers", _outliers(outcome, trimmed, wording)


def _outliers(outcome: Outcome, trimmed: Mask, wording: Wording) -> str:
    """List the outliers, and say by what rule they were chosen."""
    found = find_outliers(outcome)
    rule = f"beyond {found.cutoff:.4g}"
    if found.centre:
        rule += f" from the median residual, {found.centre:.4g}"
    if found.rejected:
        rule += ", or trimmed by the criterion"
    if np.count_nonzero(trimmed) > _ROWS_LISTED and np.array_equal(found.mask, trimmed):
        return f"all the trimmed rows ({rule})"
    return f"{listed(outcome, outcome.by_row(found.mask, False), wording)} ({rule})"


def listed(outcome: Outcome, mask: Mask, wording: Wording) -> str:
    """Count and name the rows that a mask over the user's rows marks."""
    rows = np.flatnonzero(mask)
    if not len(rows):
        return "none"
    text = ", ".join(map(str, rows[:_ROWS_LISTED] + 1))
    if len(rows) > _ROWS_LISTED:
        text += f" and {len(rows) - _ROWS_LISTED} more{wording.all_rows}"
    return f"row {text}" if len(rows) == 1 else f"{len(rows)} rows: {text}"
