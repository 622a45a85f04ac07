"""A region that holds every hyperplane of some optimum, where there are many.

Let ρ be the cap that the incumbent puts on the last rank with a weight.

- Along an axis, each hyperplane can be moved as in `elemental` without disturbing a row within ρ
  of it. So the regressions through the elemental subsets bound its distances.
- Under a norm, a hyperplane with no row may as well repeat another. So each is within ρ of some
  row j, and by the triangle inequality within ρ + ‖x_i − x_j‖ of row i.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit_plugins.modelling.big_m import elemental
from planefit_plugins.modelling.big_m.region import LARGEST_TERM, ROUNDING_MARGIN, Region
from planefit_plugins.modelling.big_m.scale import Scale

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from planefit.numerics import Floats
    from planefit_plugins.modelling.dual_norm import DualNorm


def around(
    single: planefit.Problem,
    incumbent: Sequence[planefit.Plane],
    norm: DualNorm,
    check_time: Callable[[], None],
) -> Region:
    """Return the region about an incumbent. `single` is the problem with a count of 1."""
    frame = single.conditioned()
    distances = np.array([single.weighted(single.distances(plane)) for plane in incumbent])
    scale = Scale.of(single.weights, np.abs(distances).min(axis=0))
    start = np.array([_coordinates(frame, own) for own in distances]) / scale.unit
    big_m = _largest_distances(frame, norm, scale, check_time)
    big_m = (1 + ROUNDING_MARGIN) * np.maximum(big_m, np.abs(start @ frame.design.T).max(axis=0))
    if not big_m.max() <= LARGEST_TERM:
        raise planefit.NoPlanError(
            f"a row may lie {big_m.max():.1e} typical distances from a hyperplane, and no big "
            f"M or indicator is safe past {LARGEST_TERM:.0e} within a solver's tolerances"
        )
    left, values, right = np.linalg.svd(frame.design, full_matrices=False)
    if not values[-1] > values[0] / LARGEST_TERM:
        raise planefit.NoPlanError("the rows are too close to collinear for a solver")
    # θ = design⁺ r, so |θ| ≤ |design⁺| M.
    upper = (1 + ROUNDING_MARGIN) * np.abs((right.T / values) @ left.T) @ big_m
    lower = -upper
    if single.axis is not None:
        lower[-1] = upper[-1] = start[:, -1] = 1 / (scale.unit * frame.unit)
    return Region(frame, scale, np.arange(single.n), big_m, lower, upper, start)


def _coordinates(frame: planefit.Frame, distances: Floats) -> Floats:
    """Return the θ of dual norm 1, with θ_last ≥ 0, that has these n weighted distances."""
    theta = np.asarray(np.linalg.lstsq(frame.design, distances)[0], dtype=np.float64)
    return theta / np.copysign(frame.dual_norm(theta[1:]), theta[-1])


def _largest_distances(
    frame: planefit.Frame, norm: DualNorm, scale: Scale, check_time: Callable[[], None]
) -> Floats:
    """Bound the weighted distance of each of the n rows from any of the hyperplanes, in units."""
    problem, cap = frame.problem, scale.caps[-1]
    if problem.axis is not None:
        caps = np.full(frame.design.shape[1] - 1, cap)
        found = elemental.distance_bounds(frame, problem.axis, scale.unit, caps, check_time)
        return np.full(problem.n, np.inf) if found is None else found.big_m
    apart = norm.primal_lengths(problem.points[:, None] - problem.points) / scale.unit
    return problem.weighted((apart + cap / problem.weighted(np.ones(problem.n))).max(axis=1))
