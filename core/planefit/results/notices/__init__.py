"""Warnings about a fit that is correct for its problem, but may mislead its user.

| Module | Warns of |
|---|---|
| `degenerate` | A hyperplane that the data or the options reduce to something trivial |
| `rounding` | Data or an intercept whose rounding matters beside the residuals |
| `unproved` | An unproved fit whose coefficients should not be relied on |

Every fit passes through here, so each check starts with a cheap test that ordinary data pass.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from planefit.results.notices import degenerate, rounding, unproved

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome


def warn_about(outcome: Outcome) -> None:
    """Give every warning that applies to a fit of one hyperplane or of many."""
    if outcome.parts:
        degenerate.warn_about_many(outcome)
    else:
        degenerate.warn_about_one(outcome)
    rounding.warn_about(outcome)
    if outcome.status != "optimal" and outcome.stop_reason != "not_asked":
        unproved.warn_about(outcome)
