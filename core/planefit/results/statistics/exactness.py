"""Telling a distance that is only rounding from a real one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from planefit.numerics import EPS, Floats

if TYPE_CHECKING:
    from planefit.problem.plane import Plane
    from planefit.solve.outcome import Outcome

# The relative error allowed in an exact fit's slopes. It is a few thousand eps, since the rows that
# fixed them may lie close together.
_SLOPE_ERROR = 1e-12


def is_exact(outcome: Outcome) -> bool:
    """Say whether the fit holds its kept rows to rounding: only then is it proved with no bound."""
    return outcome.gap == 0 and outcome.lower_bound == 0


def rounding_errors(plane: Plane, points: Floats) -> Floats:
    """Return the distance that rounding alone may give each point, mapping (n, d) to (n,).

    It is the larger of the error of the sum β0 + w·x, (d + 2)·eps·(|β0| + Σ|w_j x_j|), and that of
    the slopes, which grows with the distance from the plane's anchor.
    """
    w = np.abs(plane.normal)
    of_sum = (2 + len(w)) * EPS * (abs(plane.beta[0]) + np.abs(points) @ w)
    return np.maximum(of_sum, _SLOPE_ERROR * (np.abs(points - plane.anchor) @ w))
