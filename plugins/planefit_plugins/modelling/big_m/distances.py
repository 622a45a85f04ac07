"""How far each row can be from an optimum, where rows are trimmed: the big M.

Two bounds are joined. One comes from the elemental subsets of `bases`. The other comes from
neighbours: with t rows trimmed, one of any t + 1 rows is kept, and so within the cap. A row is no
further than that one, plus the way to it. That holds for every hyperplane within the caps,
whatever the constraints, wherever a norm or a penalty bounds the normal.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit_plugins.modelling import penalty as prices
from planefit_plugins.modelling.big_m import elemental as bases

if TYPE_CHECKING:
    from collections.abc import Callable

    from planefit.numerics import Floats, Indices
    from planefit_plugins.modelling.big_m.scale import Scale
    from planefit_plugins.modelling.dual_norm import Gauge

# A weak penalty gives a bound of no use past this many units. Indicators then do without one.
_USEFUL = 1e4


def along(
    frame: planefit.Frame, axis: Floats, scale: Scale, check_time: Callable[[], None]
) -> bases.Enclosure:
    """Enclose an optimum among the regressions of a frame."""
    problem = frame.problem
    found: bases.Enclosure | None = bases.Enclosure.open(problem.n)
    if bases.affordable(problem.n, _unknowns(frame)):
        found = bases.enclosure(frame, axis, scale.unit, scale.caps, check_time)
    if problem.penalty:
        reach = _by_neighbours(problem, partial(prices.lengths, problem, scale), scale, check_time)
        if found is None or np.isfinite(found.reach).all() or reach.max() <= _USEFUL:
            found = (found or bases.Enclosure.open(problem.n)).within(reach)
    if found is None:
        raise planefit.NoPlanError(
            "no valid big M exists: so many rows have nearly collinear predictors that "
            "rounding leaves the slopes unbounded"
        )
    return found


def in_norm(
    problem: planefit.Problem,
    gauge: Gauge,
    scale: Scale,
    kept: Indices,
    check_time: Callable[[], None],
) -> bases.Enclosure:
    """Enclose an optimum for distances in a norm."""
    reach = _by_neighbours(problem, gauge.lengths, scale, check_time)
    found = _by_directions(problem, gauge, scale, kept, check_time)
    return (found or bases.Enclosure.open(problem.n)).within(reach)


def _unknowns(frame: planefit.Frame) -> int:
    return int(frame.design.shape[1]) - 1 - (frame.problem.fixed_point is not None)


def _by_neighbours(
    problem: planefit.Problem,
    lengths: Callable[[Floats], Floats],
    scale: Scale,
    check_time: Callable[[], None],
) -> Floats:
    """Bound each weighted distance. `lengths` bounds what a step can add to a distance."""
    trimmed = problem.n - len(scale.caps)
    caps = scale.caps[-1] / problem.weighted(np.ones(problem.n))
    reach = np.empty(problem.n)
    for i, point in enumerate(problem.points):
        check_time()
        ways = caps + lengths(problem.points - point) / scale.unit
        reach[i] = np.partition(ways, trimmed)[trimmed]
    if problem.fixed_point is not None:
        reach = np.minimum(reach, lengths(problem.points - problem.fixed_point) / scale.unit)
    return problem.weighted(reach)


def _by_directions(
    problem: planefit.Problem,
    gauge: Gauge,
    scale: Scale,
    kept: Indices,
    check_time: Callable[[], None],
) -> bases.Enclosure | None:
    """Join the enclosures of the regressions along each generator g.

    Along the g with the largest |g·w|, every distance is between 1 and κ times the true one. So
    that regression meets κ times the caps, and its reach is valid. If its close rows do not span,
    they lie on one hyperplane: a free optimum is then 0, and stays 0 as `bases` moves it.
    """
    if not bases.affordable(problem.n, problem.d, len(gauge.generators)):
        return None
    reach, keepable = np.zeros(problem.n), np.zeros(problem.n, dtype=bool)
    for generator in gauge.generators:
        try:
            frame = problem.conditioned(kept, along=generator)
        except planefit.InfeasibleError:  # the equalities make g·w = 0, so it is never the largest
            continue
        caps = gauge.stretch * scale.caps
        found = bases.enclosure(frame, generator, scale.unit, caps, check_time)
        if found is None:
            return None
        reach, keepable = np.maximum(reach, found.reach), keepable | found.keepable
    return bases.Enclosure(reach, keepable)
