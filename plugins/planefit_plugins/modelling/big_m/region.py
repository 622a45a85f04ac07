"""The part of the space of hyperplanes that a program covers, and each row's big M in it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit_plugins.modelling import penalty as prices
from planefit_plugins.modelling.big_m import distances as reaches
from planefit_plugins.modelling.big_m import elemental as bases
from planefit_plugins.modelling.big_m.scale import Scale

if TYPE_CHECKING:
    from collections.abc import Callable

    from planefit.numerics import Floats, Indices
    from planefit_plugins.modelling.dual_norm import Gauge

#: The largest M, in units of the scale. From 1e5 on, solvers call wrong answers optimal.
LARGEST_M = 1e4
#: The largest term of a residual that is entrusted to a solver, with indicators or without.
LARGEST_TERM = 1e6
# A bound is widened by this share, for the rounding in it and in the factorisation behind it.
_MARGIN = 1e-3
# A hyperplane counts as allowed if it misses a constraint by up to so many times the rounding.
_EXCUSED = 8
_COLLINEAR = "the rows are too close to collinear for a solver's tolerances"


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

    def forms(self, rows: Floats) -> tuple[Floats, Floats]:
        """Rewrite linear functions of β as ones of θ, and bound the error of each in the box."""
        values, errors = self.frame.pulled(rows)
        values = np.where(np.abs(values) <= errors, 0.0, values)
        return values, _EXCUSED * (errors @ self.sizes)


def along_axis(
    problem: planefit.Problem, known: planefit.Plane, axis: Floats, check_time: Callable[[], None]
) -> Region:
    """Return the region for distances along one axis, in which the last entry of θ is fixed."""
    known = known.divided(float(axis @ known.normal))
    distances = known.at(problem.points)
    scale = Scale.of(problem.weights, problem.weighted(distances), problem.penalty_cost(known))
    kept = problem.kept_rows(distances)
    frame = problem.conditioned(kept, about=known, along=axis)
    if problem.penalty:
        frame = prices.whitened(frame, kept, scale)
    found = None if len(kept) == problem.n else reaches.along(frame, axis, scale, check_time)
    slope = 1 / (scale.unit * float(axis @ frame.matrix[:, -1]))
    return _boxed(frame, scale, slope, found, fixed=True)


def around(
    problem: planefit.Problem, known: planefit.Plane, gauge: Gauge, check_time: Callable[[], None]
) -> Region:
    """Return the region for distances in a norm."""
    distances = problem.distances(known)
    scale = Scale.of(problem.weights, problem.weighted(distances))
    kept = problem.kept_rows(distances)
    frame = problem.conditioned(kept, about=known)
    # Otherwise a θ within a solver's tolerance of 0 would meet the normalisation.
    if not frame.dual_norm(np.eye(frame.matrix.shape[1])).max() * scale.unit <= LARGEST_M:
        raise planefit.NoPlanError(_COLLINEAR)
    found = None
    if len(kept) < problem.n:
        found = reaches.in_norm(problem, gauge, scale, kept, check_time)
    return _boxed(frame, scale, 1 / (scale.unit * frame.unit), found, fixed=False)


def _boxed(
    frame: planefit.Frame, scale: Scale, slope: float, found: bases.Enclosure | None, *, fixed: bool
) -> Region:
    """Turn bounds on the distances into a box: θ is the pseudo-inverse times the residuals.

    That asks nothing of the hyperplane but those bounds, so it holds under any constraint. The
    terms of a penalty are bounded too, and count as further rows. `found` is None if none is
    trimmed.
    """
    problem, (n, width) = frame.problem, frame.design.shape
    start = np.append(np.zeros(width - 1), slope)
    known = np.abs(frame.design[:, -1] * slope)
    if found is None:
        rows, reach = np.arange(n), np.full(n, scale.caps[-1])
    else:
        rows = np.flatnonzero(found.keepable | (known <= scale.caps[-1]))
        reach = (1 + _MARGIN) * np.maximum(found.reach, known)[rows]
    free = slice(int(problem.fixed_point is not None), width - 1 if fixed else width)
    design, terms = frame.design[rows], np.empty(0)
    if problem.penalty:
        design = np.vstack([design, frame.pulled(prices.terms(problem, scale))[0]])
        terms = np.full(problem.d - 1, prices.cap(problem, scale))
    lower, upper = start.copy(), start.copy()
    if np.isfinite(reach).all():
        inverse = _pseudo_inverse(design[:, free])
        half = np.abs(inverse) @ np.append(reach, terms)
        centre = -slope * (inverse @ design[:, -1]) if fixed else np.zeros(len(half))
        if found is None:
            length = np.linalg.norm(np.append(scale.caps, terms))
            half = np.minimum(half, np.linalg.norm(inverse, axis=1) * length)
        half = half + _MARGIN * (half + np.abs(centre))
        _check_terms(np.abs(design[:, free]) @ (np.abs(centre) + half), LARGEST_TERM)
        lower[free], upper[free] = centre - half, centre + half
    else:
        _check_terms(np.abs(design * np.append(np.ones(width - 1), slope)), LARGEST_M)
        # In a white frame, only a direction that is lost in rounding can be this thin.
        if not np.linalg.svd(design[:, free], compute_uv=False).min(initial=1.0) > 1 / LARGEST_M:
            raise planefit.NoPlanError(_COLLINEAR)
        lower[free], upper[free] = -np.inf, np.inf
    return Region(frame, scale, rows, reach, lower, upper, start)


def _pseudo_inverse(design: Floats) -> Floats:
    """Return it with no singular value cut off, since that would hide a flat direction."""
    left, values, right = np.linalg.svd(design, full_matrices=False)
    if len(values) < design.shape[1] or not values[-1] > values[0] / LARGEST_TERM**2:
        raise planefit.NoPlanError(_COLLINEAR)
    return np.asarray((right.T / values) @ left.T)


def _check_terms(terms: Floats, limit: float) -> None:
    if not terms.max() <= limit:
        raise planefit.NoPlanError(
            f"a row may lie {terms.max():.1e} typical distances from the fit, and no big M or "
            f"indicator is safe past {limit:.0e} within a solver's tolerances"
        )
