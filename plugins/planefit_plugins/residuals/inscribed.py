"""A symmetric polytope with its vertices on the ℓν sphere, as round as their number allows.

A facet a·w ≤ 1 lies at the ℓν distance 1/‖a‖_τ from the origin, and the least of these is r_P.
Starting from the axes, each new vertex goes where the sphere is furthest beyond a facet.
"""

from functools import lru_cache

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.residuals.ltau import LTau

#: Facets multiply with d, and each is one regression, or one term of every evaluation of N.
MAX_FACETS = 20_000
#: By default there are this many vertices for each column, or fewer once there are so many facets.
DEFAULT_VERTICES_PER_COLUMN = 16
DEFAULT_FACETS = 2000
# Facets, or vertices, that agree to this many decimals are one.
_DECIMALS = 11
# Each round adds at most this fraction more vertices, so that the choice stays nearly greedy.
_GROWTH = 0.15
# From so many facets on, their number at another accuracy can be extrapolated.
_ASYMPTOTIC = 300


@lru_cache(maxsize=16)
def inscribe(tau: float, d: int, count: int | None, radius: float | None) -> tuple[Floats, float]:
    """Add vertices until there are `count`, or r_P reaches `radius`, or else to the default.

    Return one a of each ± pair of facets, which are the primal ball's extreme points, and r_P.
    """
    from scipy.spatial import ConvexHull

    sphere = LTau(tau)
    primal = LTau(sphere.nu)  # its dual norm is ℓτ
    # `half` holds one vertex of each ± pair.
    half, facet_count, enough = np.eye(d), 2**d, MAX_FACETS
    if count is None and radius is None:
        count, enough = DEFAULT_VERTICES_PER_COLUMN * d, DEFAULT_FACETS
    radius = radius or 1.0
    too_many = False
    while True:
        if facet_count <= MAX_FACETS:
            hull = ConvexHull(np.vstack([half, -half]), qhull_options="Qt Qx")
            facet_count = len(hull.equations)
        if facet_count > MAX_FACETS or too_many:
            raise planefit.InputError(
                f"this approximation needs more than {MAX_FACETS} facets in {d} columns; ask for "
                f"fewer vertices or a larger accuracy, or use the exact residual l{tau:g}"
            )
        facets = _distinct(hull.equations[:, :-1] / -hull.equations[:, -1:])
        # The reciprocal of each facet's distance from the origin.
        closeness = primal.dual_norm(facets)
        room = len(half) if count is None else count // 2 - len(half)
        if room <= 0 or facet_count > enough or closeness.max() * radius <= 1 + 10.0**-_DECIMALS:
            facets.flags.writeable = False
            return facets, min(1.0, float(1 / closeness.max()))
        if count is None and facet_count > _ASYMPTOTIC:
            # The facets grow as the power (d − 1)/2 of the accuracy.
            shrink = (closeness.max() - 1) / max(1 / radius - 1, 10.0**-_DECIMALS)
            too_many = shrink > (10 * MAX_FACETS / facet_count) ** (2 / (d - 1))
        added: list[Floats] = []
        most = min(room, max(1, int(_GROWTH * len(half))))
        for k in np.argsort(-np.round(closeness, _DECIMALS), kind="stable")[: 20 * most]:
            # A facet that a new vertex has already broken is judged afresh in the next round.
            if closeness[k] * radius > 1 and all(abs(facets[k] @ vertex) <= 1 for vertex in added):
                vertex = primal.direction(facets[k])
                added.append(vertex / sphere.dual_norm(vertex))
            if len(added) == most:
                break
        half = np.vstack([half, *added])


def _distinct(facets: Floats) -> Floats:
    """Return one of each ± pair, without the copies that triangulation makes."""
    rounded = np.round(facets, _DECIMALS)
    signs = np.sign(rounded[np.arange(len(facets)), np.argmax(rounded != 0, axis=1)])[:, None]
    return (facets * signs)[np.unique(rounded * signs + 0.0, axis=0, return_index=True)[1]]
