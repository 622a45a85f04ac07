"""Telling a distance that is only rounding from a real one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from planefit.problem.exact_fit import rounding_errors as rounding_errors

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome


def is_exact(outcome: Outcome) -> bool:
    """Say whether the fit holds its kept rows to rounding: only then is it proved with no bound."""
    return outcome.gap == 0 and outcome.lower_bound == 0
