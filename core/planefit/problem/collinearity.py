"""Linear relations that hold among columns to within the rounding of the data."""

from collections.abc import Sequence

import numpy as np

from planefit.numerics import (
    EPS,
    SAMPLE_ROWS,
    Floats,
    middle_of,
    sample_of,
    spreads,
    triangular_factor,
    typical_sizes,
)
from planefit.problem.plane import Plane

# A relation must also be this sharp beside the spread of the column that it explains. Without
# it, huge coefficients or a huge shift would make any residual look like rounding.
SHARPNESS = 1e-6
# The most that rounding may excuse in a column of whole numbers, however large they are.
_OF_A_UNIT = 2.0**-10


def holds(plane: Plane, points: Floats, spread: Floats | float) -> bool:
    """Say whether each row lies on the plane, to a few eps of its own |β0| + Σ|w_j x_j|.

    `spread` is the variation that the plane explains, in units of β0 + w·x, for each row or all.
    """
    misses = np.abs(plane.at(points))
    if not np.all(misses <= SHARPNESS * spread):
        return False
    w, d = np.abs(plane.normal), points.shape[1]
    allowed = (6 + d) * (np.abs(points - plane.anchor) @ w + abs(plane.level))
    # Whole numbers, such as timestamps, were stored without rounding: a miss of 1 in them is real.
    rounded = np.any((points != np.rint(points)) | (np.abs(points) >= 1 / EPS), axis=0)
    if w[rounded].any():
        allowed = np.maximum(allowed, (2 + d) * (abs(plane.beta[0]) + np.abs(points) @ w))
    if not np.all(misses <= EPS * allowed):
        return False
    sizes = (np.abs(points) + np.abs(plane.anchor)) @ (w * rounded)
    return bool(np.all(misses <= _OF_A_UNIT * w[~rounded].sum() + 2 * (6 + d) * EPS * sizes))


def relations(points: Floats, columns: Sequence[int]) -> dict[int, Plane]:
    """Return, for each of `columns` that the earlier ones determine, the plane that shows it."""
    if not columns:
        return {}
    if len(points) >= 2 * SAMPLE_ROWS and not relations(sample_of(points), columns):
        return {}
    # Neither scaling changes the rank. Together they stop one far row or one large unit from
    # making independent columns look alike.
    shifted = points.take(columns, axis=1)
    shifted = shifted - middle_of(shifted)
    units = typical_sizes(shifted)
    design = np.empty((len(points), 1 + len(columns)), order="F")
    design[:, 0], design[:, 1:] = 1.0, shifted / units
    design /= np.abs(design).max(axis=1, keepdims=True)
    factor = triangular_factor(design)
    lengths = np.sqrt((factor * factor).sum(axis=0))
    suspect = 10 * SHARPNESS * lengths
    if len(factor) == len(lengths) and (np.abs(factor.diagonal()) > suspect).all():
        return {}
    found: dict[int, Plane] = {}
    basis = [0]
    for place, column in enumerate(columns, start=1):
        known = factor[:, basis] / lengths[basis]
        mix = np.linalg.lstsq(known, factor[:, place], rcond=None)[0]
        if np.linalg.norm(known @ mix - factor[:, place]) <= suspect[place]:
            others = [columns[i - 1] for i in basis[1:]]
            shares = np.abs(mix[1:])
            slopes = (
                (mix / lengths[basis])[1:] * units[place - 1] / units[np.array(basis[1:], int) - 1]
            )
            # A term that is only rounding must be exactly 0, or rows at 0 would miss the plane.
            for floor in (1e-9, 1e-13, 0.0):
                used = np.flatnonzero(shares > floor * lengths[place])
                plane = _refined(points, column, [others[i] for i in used], slopes[used])
                if holds(plane, points, np.maximum(*spreads(points[:, column]))):
                    found[column] = plane
                    break
        if column not in found:
            basis.append(place)
    return found


def _refined(points: Floats, column: int, others: list[int], slopes: Floats) -> Plane:
    """Refit a relation with each row weighed by its own rounding, through the finest row."""
    normal = np.zeros(points.shape[1])
    normal[column], normal[others] = -1.0, slopes
    scales = np.abs(points) @ np.abs(normal)
    plane = Plane(normal, points[np.argmin(scales)].copy())
    if others:
        scales += scales.min()
        scales[scales == 0] = 1.0
        design = (points[:, others] - plane.anchor[others]) / scales[:, None]
        units = np.maximum(np.abs(design).max(axis=0), np.finfo(float).tiny)
        for _ in range(2):
            step = np.linalg.lstsq(design / units, plane.at(points) / scales, rcond=None)[0]
            normal[others] -= step / units
    return plane
