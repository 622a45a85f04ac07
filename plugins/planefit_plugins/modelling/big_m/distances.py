"""The big M of each row, where the criterion trims rows: a bound on its distance at an optimum.

The smaller of two bounds is taken.

- One comes from the elemental subsets: see `elemental`.
- The other comes from neighbours. With t rows trimmed, one of any t + 1 rows is kept, and so is
  within the cap ρ. By the triangle inequality, |r_i| ≤ ρ + ‖x_i − x_j‖ for that row j. So M_i is
  ρ plus the length from row i to its (t + 1)-th nearest row, itself counted. That holds for every
  hyperplane within the caps, under any constraint, wherever a norm or a penalty bounds the normal.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit_plugins.modelling import penalty
from planefit_plugins.modelling.big_m import elemental
from planefit_plugins.modelling.big_m.elemental import DistanceBounds

if TYPE_CHECKING:
    from collections.abc import Callable

    from planefit.numerics import Floats, Indices
    from planefit_plugins.modelling.big_m.scale import Scale
    from planefit_plugins.modelling.dual_norm import DualNorm

# A weak penalty gives a bound of no use past this many units. Indicators then do without one.
_LARGEST_USEFUL = 1e4


def along_axis(
    frame: planefit.Frame, axis: Floats, scale: Scale, check_time: Callable[[], None]
) -> DistanceBounds:
    """Bound the distances at an optimum among the regressions of a frame."""
    problem = frame.problem
    found: DistanceBounds | None = DistanceBounds.unbounded(problem.n)
    if elemental.affordable(problem.n, _unknowns(frame)):
        found = elemental.distance_bounds(frame, axis, scale.unit, scale.caps, check_time)
    if problem.penalty:
        big_m = _by_neighbours(
            problem, partial(penalty.distance_changes, problem, scale), scale, check_time
        )
        if found is None or np.isfinite(found.big_m).all() or big_m.max() <= _LARGEST_USEFUL:
            found = (found or DistanceBounds.unbounded(problem.n)).tightened(big_m)
    if found is None:
        raise planefit.NoPlanError(
            "no valid big M exists: so many rows have nearly collinear predictors that "
            "rounding leaves the slopes unbounded"
        )
    return found


def in_norm(
    problem: planefit.Problem,
    norm: DualNorm,
    scale: Scale,
    kept: Indices,
    check_time: Callable[[], None],
) -> DistanceBounds:
    """Bound the distances at an optimum, where they are measured in a norm."""
    big_m = _by_neighbours(problem, norm.primal_lengths, scale, check_time)
    found = _by_generators(problem, norm, scale, kept, check_time)
    return (found or DistanceBounds.unbounded(problem.n)).tightened(big_m)


def _unknowns(frame: planefit.Frame) -> int:
    return int(frame.design.shape[1]) - 1 - (frame.problem.fixed_point is not None)


def _by_neighbours(
    problem: planefit.Problem,
    lengths: Callable[[Floats], Floats],
    scale: Scale,
    check_time: Callable[[], None],
) -> Floats:
    """Bound the n weighted distances. `lengths` bounds what (n, d) steps add to a distance."""
    trimmed = problem.n - len(scale.caps)
    caps = scale.caps[-1] / problem.weighted(np.ones(problem.n))
    big_m = np.empty(problem.n)
    for i, point in enumerate(problem.points):
        check_time()
        via_row = caps + lengths(problem.points - point) / scale.unit
        big_m[i] = np.partition(via_row, trimmed)[trimmed]
    if problem.fixed_point is not None:
        big_m = np.minimum(big_m, lengths(problem.points - problem.fixed_point) / scale.unit)
    return problem.weighted(big_m)


def _by_generators(
    problem: planefit.Problem,
    norm: DualNorm,
    scale: Scale,
    kept: Indices,
    check_time: Callable[[], None],
) -> DistanceBounds | None:
    """Take the largest of the bounds for the regressions along each generator g.

    Along the g with the largest |g·w|, every distance is between 1 and κ times the true one,
    where κ is the `equivalence_constant`. So that regression meets κ times the caps, and its big
    Ms are valid. If its rows within the cap do not span the space, they lie on one hyperplane. An
    unconstrained optimum is then 0, and it stays 0 as step 1 of `elemental` moves it.
    """
    if not elemental.affordable(problem.n, problem.d, len(norm.generators)):
        return None
    big_m, keepable = np.zeros(problem.n), np.zeros(problem.n, dtype=bool)
    for generator in norm.generators:
        try:
            frame = problem.conditioned(kept, along=generator)
        except planefit.InfeasibleError:  # the equalities make g·w = 0, so it is never the largest
            continue
        caps = norm.equivalence_constant * scale.caps
        found = elemental.distance_bounds(frame, generator, scale.unit, caps, check_time)
        if found is None:
            return None
        big_m, keepable = np.maximum(big_m, found.big_m), keepable | found.keepable
    return DistanceBounds(big_m, keepable)
