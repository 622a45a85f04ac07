"""Warnings about a fit that is correct for its problem, but may mislead its user.

| Module | Warns of |
|---|---|
| `classes` | A hyperplane between two classes that is optimal, but classifies nothing |
| `degenerate` | A hyperplane that its rows do not determine, or that is trivially optimal |
| `refit` | A refit that answers another question than its first fit, or loses a column |
| `rounding` | Data or an intercept whose rounding matters beside the residuals |
| `unproved` | An unproved fit whose coefficients should not be relied on |

Every fit passes through here, so each check starts with a cheap test that ordinary data pass.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from planefit.results.notices import classes, degenerate, refit, rounding, unproved

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome


def warn_about(outcome: Outcome) -> None:
    """Give every warning that applies to a fit of one hyperplane or of many."""
    if outcome.problem.classes is not None:
        classes.warn_about(outcome)
        return
    if outcome.refit_of is not None:
        refit.warn_about(outcome, outcome.refit_of)
    if outcome.parts:
        degenerate.warn_about_many(outcome)
    else:
        degenerate.warn_about_one(outcome)
    rounding.warn_about(outcome)
    searched = outcome.searched
    if searched.status != "optimal" and searched.stop_reason != "not_asked":
        unproved.warn_about(searched)
