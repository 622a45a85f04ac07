"""The part of the space of hyperplanes that a program covers, and each row's big M in it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit_plugins.modelling import bases
from planefit_plugins.modelling.scale import Scale

if TYPE_CHECKING:
    from collections.abc import Callable

    from planefit_plugins.arrays import Floats, Indices
    from planefit_plugins.modelling.gauge import Gauge

#: The largest M, in units of the scale. From 1e5 on, solvers call wrong answers optimal.
LARGEST_M = 1e4
#: The largest term of a residual that is entrusted to a solver, with indicators or without.
LARGEST_TERM = 1e6
# A bound is widened by this share, for the rounding in it and in the factorisation behind it.
_MARGIN = 1e-3


@dataclass(frozen=True, eq=False)
class Region:
    """A box of θ, in a frame about a known fit. It holds that fit, and an optimum.

    θ is scaled to the dual norm 1 / scale.unit, so that `design @ θ` are distances in units.
    """

    frame: planefit.Frame
    scale: Scale
    #: The rows that are not surely trimmed. The others have no part in the program.
    rows: Indices
    #: The most that the distance of each of `rows` can be. It is infinite if that is unknown.
    reach: Floats
    lower: Floats
    upper: Floats
    #: θ of the known fit.
    start: Floats

    @property
    def design(self) -> Floats:
        """The frame's design on `rows`."""
        return self.frame.design[self.rows]

    @property
    def sizes(self) -> Floats:
        """The largest |θ|. Where there is no box, it is the largest that a solver resolves."""
        sizes = np.maximum(-self.lower, self.upper)
        return np.where(np.isfinite(sizes), sizes, LARGEST_TERM)

    def rounding(self) -> float:
        """Bound the error that conditioning made in any distance, in units."""
        return float(self.frame.rounding(self.sizes)[self.rows].max())


def along_axis(
    problem: planefit.Problem, known: planefit.Plane, axis: Floats, check_time: Callable[[], None]
) -> Region:
    """Return the region for distances along one axis, in which the last entry of θ is fixed."""
    known = known.divided(float(axis @ known.normal))
    distances = known.at(problem.points)
    scale = Scale.of(problem.weights, distances)
    frame = problem.conditioned(problem.kept_rows(distances), about=known, along=axis)
    found = None
    if len(scale.caps) < problem.n and bases.affordable(problem.n, frame.design.shape[1] - 1):
        found = bases.enclosure(frame, axis, scale.unit, scale.caps, check_time)
        if found is None:
            raise planefit.NoPlanError(
                "no valid big M exists: so many rows have nearly collinear predictors that "
                "rounding leaves the slopes unbounded"
            )
    slope = 1 / (scale.unit * float(axis @ frame.matrix[:, -1]))
    return _boxed(frame, scale, slope, found, fixed=True)


def around(
    problem: planefit.Problem, known: planefit.Plane, gauge: Gauge, check_time: Callable[[], None]
) -> Region:
    """Return the region for distances in a norm."""
    distances = problem.distances(known)
    scale, kept = Scale.of(problem.weights, distances), problem.kept_rows(distances)
    frame = problem.conditioned(kept, about=known)
    # Otherwise a θ within a solver's tolerance of 0 would meet the normalisation.
    if not frame.dual_norm(np.eye(problem.d)).max() * scale.unit <= LARGEST_M:
        raise planefit.NoPlanError("the rows are too close to collinear for a solver's tolerances")
    found = None
    if len(kept) < problem.n:
        reach = _reach_by_neighbours(problem, gauge, scale, check_time)
        found = _by_directions(problem, gauge, scale, kept, check_time)
        found = (
            bases.Enclosure(reach, np.ones(problem.n, dtype=bool))
            if found is None
            else bases.Enclosure(np.minimum(reach, found.reach), found.keepable)
        )
    return _boxed(frame, scale, 1 / (scale.unit * frame.unit), found, fixed=False)


def _reach_by_neighbours(
    problem: planefit.Problem, gauge: Gauge, scale: Scale, check_time: Callable[[], None]
) -> Floats:
    """Bound each distance by that of a kept row, plus the way to it.

    With t rows trimmed, one of the t + 1 rows nearest to any row is kept, and so within the cap.
    """
    trimmed = problem.n - len(scale.caps)
    ways = []
    for point in problem.points:
        check_time()
        ways.append(np.partition(gauge.lengths(problem.points - point), trimmed)[trimmed])
    return scale.caps[-1] + np.array(ways) / scale.unit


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
    they lie on one hyperplane: the optimum is then 0, and stays 0 as `bases` moves it.
    """
    if not bases.affordable(problem.n, problem.d, len(gauge.generators)):
        return None
    reach, keepable = np.zeros(problem.n), np.zeros(problem.n, dtype=bool)
    for along in gauge.generators:
        frame = problem.conditioned(kept, along=along)
        found = bases.enclosure(frame, along, scale.unit, gauge.stretch * scale.caps, check_time)
        if found is None:
            return None
        reach, keepable = np.maximum(reach, found.reach), keepable | found.keepable
    return bases.Enclosure(reach, keepable)


def _boxed(
    frame: planefit.Frame, scale: Scale, slope: float, found: bases.Enclosure | None, *, fixed: bool
) -> Region:
    """Turn bounds on the distances into a box: θ is the pseudo-inverse times the residuals."""
    n, width = frame.design.shape
    start = np.append(np.zeros(width - 1), slope)
    known = np.abs(frame.design[:, -1] * slope)
    trims = len(scale.caps) < n
    if found is None:
        rows, reach = np.arange(n), np.full(n, np.inf if trims else scale.caps[-1])
    else:
        rows = np.flatnonzero(found.keepable | (known <= scale.caps[-1]))
        reach = (1 + _MARGIN) * np.maximum(found.reach, known)[rows]
    free = width - 1 if fixed else width
    design = frame.design[rows]
    centre, half = np.zeros(free), np.full(free, np.inf)
    if np.isfinite(reach).all():
        inverse = _pseudo_inverse(design[:, :free])
        if fixed:
            centre = -slope * (inverse @ design[:, -1])
        half = np.abs(inverse) @ reach
        if not trims:
            half = np.minimum(half, np.linalg.norm(inverse, axis=1) * np.linalg.norm(scale.caps))
        half = half + _MARGIN * (half + np.abs(centre))
        _check_terms(np.abs(design[:, :free]) @ (np.abs(centre) + half), LARGEST_TERM)
    else:
        _check_terms(np.abs(design * np.append(np.ones(width - 1), slope)), LARGEST_M)
    lower, upper = np.append(centre - half, start[free:]), np.append(centre + half, start[free:])
    return Region(frame, scale, rows, reach, lower, upper, start)


def _pseudo_inverse(design: Floats) -> Floats:
    """Return it with no singular value cut off, since that would hide a flat direction."""
    left, values, right = np.linalg.svd(design, full_matrices=False)
    if len(values) < design.shape[1] or not values[-1] > values[0] / LARGEST_TERM**2:
        raise planefit.NoPlanError("the rows are too close to collinear for a solver's tolerances")
    return np.asarray((right.T / values) @ left.T)


def _check_terms(terms: Floats, limit: float) -> None:
    if not terms.max() <= limit:
        raise planefit.NoPlanError(
            f"a row may lie {terms.max():.1e} typical distances from the fit, and no big M or "
            f"indicator is safe past {limit:.0e} within a solver's tolerances"
        )
