"""Two measures of a strip: the points within some distance of a hyperplane, on either side.

They come from Blanco, Puerto and Salmerón, who take Euclidean distances whatever the residual of
the fit. These functions take distances of any kind, (n,), with or without a sign. NaN marks a row
that does not count.
"""

import math
from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from planefit.errors import InputError
from planefit.numerics import Floats

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome


def perpendicular(outcome: "Outcome") -> Floats:
    """Return each row's signed Euclidean distance, (n,). A factor's columns add none."""
    design = outcome.problem.design
    normal = np.delete(outcome.plane.normal, list(design.shifts) if design else [])
    return outcome.distances / math.hypot(*normal)


def half_width(distances: Floats, share: float) -> float:
    """Return the least distance within which `share` of the rows lie."""
    if isinstance(share, bool) or not isinstance(share, Real) or not 0 < share <= 1:
        raise InputError(f"share must be above 0 and at most 1, not {share!r}")
    sizes = _sizes(distances)
    # Through its decimal digits, as for a share in a spec: in binary, 0.55 × 100 is above 55.
    rank = math.ceil(Fraction(str(share)) * len(sizes)) - 1
    return float(np.partition(sizes, rank)[rank])


def eps90(distances: Floats) -> float:
    """Return the least distance within which 90% of the rows lie."""
    return half_width(distances, 0.9)


def share_within(distances: Floats, distance: float) -> float:
    """Return the share of the rows that lie no further than `distance`."""
    if isinstance(distance, bool) or not isinstance(distance, Real) or not distance >= 0:
        raise InputError(f"distance must be a number, 0 or more, not {distance!r}")
    return float(np.mean(_sizes(distances) <= distance))


def _sizes(distances: Floats) -> Floats:
    sizes = np.abs(distances[~np.isnan(distances)])
    if not sizes.size:
        raise InputError("there are no complete rows to measure; give at least one")
    return sizes
