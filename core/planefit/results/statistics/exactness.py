"""Telling a distance that is only rounding from a real one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from planefit.problem.exact_fit import rounding_errors as rounding_errors

if TYPE_CHECKING:
    from planefit.numerics import Mask
    from planefit.solve.outcome import Outcome


def rows_on_plane(outcome: Outcome) -> Mask:
    """Return (n,) True for each row whose distance from the hyperplane may be only rounding."""
    errors = rounding_errors(outcome.plane, outcome.problem.points)
    # A row at the anchor still has the error of the level.
    return np.abs(outcome.distances) <= errors + np.median(errors)


def is_exact(outcome: Outcome) -> bool:
    """Say whether the fit holds its kept rows to rounding: only then is it proved with no bound."""
    return outcome.gap == 0 and outcome.lower_bound == 0
