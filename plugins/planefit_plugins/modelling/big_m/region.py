"""The part of the space of hyperplanes that a program covers, and each row's big M in it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit_plugins.modelling import penalty
from planefit_plugins.modelling.big_m import distances as row_bounds
from planefit_plugins.modelling.big_m import elemental, signed
from planefit_plugins.modelling.big_m.scale import Scale

if TYPE_CHECKING:
    from collections.abc import Callable

    from planefit.numerics import Floats, Indices
    from planefit_plugins.modelling.dual_norm import DualNorm

#: The largest M, in units of the scale. From 1e5 on, solvers call wrong answers optimal.
LARGEST_M = 1e4
#: The largest term of a residual that is entrusted to a solver, with indicators or without.
LARGEST_TERM = 1e6
#: A bound is widened by this fraction, for its own rounding error and that of the SVD behind it.
ROUNDING_MARGIN = 1e-3
# Core allows a hyperplane that misses a constraint by up to so many times its rounding error.
_CONSTRAINT_SLACK = 8
_COLLINEAR = "the rows are too close to collinear for a solver's tolerances"


@dataclass(frozen=True, eq=False)
class Region:
    """A box of θ, in a frame about an incumbent. It holds that fit and an optimum.

    θ is scaled to the dual norm 1 / scale.unit, so that `design @ θ` are distances in units.
    """

    frame: planefit.Frame
    scale: Scale
    #: The rows that are not surely trimmed. The others have no part in the program.
    rows: Indices
    #: For each of `rows`, the most that its distance can be. It is infinite if that is unknown.
    big_m: Floats
    lower: Floats  # (width,)
    upper: Floats  # (width,)
    #: θ of the incumbent: (width,), or (count, width) for many hyperplanes.
    start: Floats

    @property
    def design(self) -> Floats:
        """The frame's design on `rows`."""
        return self.frame.design[self.rows]

    @property
    def largest_theta(self) -> Floats:
        """The largest |θ|. Where there is no box, it is the largest that a solver resolves."""
        sizes = np.maximum(-self.lower, self.upper)
        return np.where(np.isfinite(sizes), sizes, LARGEST_TERM)

    def rounding_error(self) -> float:
        """Bound the error that conditioning made in any distance, in units."""
        return float(self.frame.rounding(self.largest_theta)[self.rows].max())

    def in_theta(self, rows: Floats) -> tuple[Floats, Floats]:
        """Rewrite linear functions of β, (m, 1 + d), as ones of θ, (m, width).

        Also return, for each, a bound on its rounding error anywhere in the box.
        """
        values, errors = self.frame.pulled(rows)
        values = np.where(np.abs(values) <= errors, 0.0, values)
        return values, _CONSTRAINT_SLACK * (errors @ self.largest_theta)


def along_axis(
    problem: planefit.Problem,
    incumbent: planefit.Plane,
    axis: Floats,
    check_time: Callable[[], None],
) -> Region:
    """Return the region for distances along one axis, in which the last entry of θ is fixed."""
    incumbent = incumbent.divided(float(axis @ incumbent.normal))
    distances = incumbent.at(problem.points)
    scale = Scale.of(problem.weights, problem.weighted(distances), problem.penalty_cost(incumbent))
    kept = problem.kept_rows(distances)
    frame = problem.conditioned(kept, about=incumbent, along=axis)
    if problem.penalty:
        frame = penalty.whitened(frame, kept, scale)
    bounds = None
    if problem.weights.signed:
        bounds = _signed_bounds(frame, scale, check_time)
    elif len(kept) < problem.n:
        bounds = row_bounds.along_axis(frame, axis, scale, check_time)
    theta_last = 1 / (scale.unit * float(axis @ frame.matrix[:, -1]))
    return _with_box(frame, scale, theta_last, bounds, fixed=True)


def around(
    problem: planefit.Problem,
    incumbent: planefit.Plane,
    norm: DualNorm,
    check_time: Callable[[], None],
) -> Region:
    """Return the region for distances in a norm."""
    distances = problem.distances(incumbent)
    scale = Scale.of(problem.weights, problem.weighted(distances))
    kept = problem.kept_rows(distances)
    frame = problem.conditioned(kept, about=incumbent)
    # Otherwise a θ within a solver's tolerance of 0 would meet the normalisation.
    if not frame.dual_norm(np.eye(frame.matrix.shape[1])).max() * scale.unit <= LARGEST_M:
        raise planefit.NoPlanError(_COLLINEAR)
    bounds = None
    if problem.weights.signed:
        bounds = _signed_bounds(frame, scale, check_time)
    elif len(kept) < problem.n:
        bounds = row_bounds.in_norm(problem, norm, scale, kept, check_time)
    return _with_box(frame, scale, 1 / (scale.unit * frame.unit), bounds, fixed=False)


def _signed_bounds(
    frame: planefit.Frame, scale: Scale, check_time: Callable[[], None]
) -> elemental.DistanceBounds:
    """Return the big Ms under a signed λ. No indicator can stand in for one that is too large."""
    bounds = signed.distance_bounds(frame, scale, check_time)
    at_start = np.abs(frame.design[:, -1]) / (scale.unit * frame.unit)
    _check_terms(2 * np.maximum(bounds.big_m, at_start), LARGEST_M)
    return bounds


def _with_box(
    frame: planefit.Frame,
    scale: Scale,
    theta_last: float,
    bounds: elemental.DistanceBounds | None,
    *,
    fixed: bool,
) -> Region:
    """Turn bounds on the distances into a box: θ = design⁺ r, so |θ| ≤ |design⁺| M.

    That asks nothing of the hyperplane but those bounds, so it holds under any constraint. The
    terms of a penalty are bounded too, and count as further rows. `bounds` is None if no row is
    trimmed. The incumbent is θ = (0, …, 0, theta_last), and `fixed` says that every θ of the
    program has that last entry.
    """
    problem, (n, width) = frame.problem, frame.design.shape
    start = np.append(np.zeros(width - 1), theta_last)
    at_start = np.abs(frame.design[:, -1] * theta_last)
    if bounds is None:
        rows, big_m = np.arange(n), np.full(n, scale.caps[-1])
    else:
        rows = np.flatnonzero(bounds.keepable | (at_start <= scale.caps[-1]))
        big_m = (1 + ROUNDING_MARGIN) * np.maximum(bounds.big_m, at_start)[rows]
    free = slice(int(problem.fixed_point is not None), width - 1 if fixed else width)
    design, terms = frame.design[rows], np.empty(0)
    if problem.penalty:
        design = np.vstack([design, frame.pulled(penalty.terms(problem, scale))[0]])
        terms = np.full(problem.d - 1, penalty.largest_terms(problem, scale))
    lower, upper = start.copy(), start.copy()
    if np.isfinite(big_m).all():
        inverse = _pseudo_inverse(design[:, free])
        half = np.abs(inverse) @ np.append(big_m, terms)
        centre = -theta_last * (inverse @ design[:, -1]) if fixed else np.zeros(len(half))
        if bounds is None:
            # Then ‖r‖₂ ≤ ‖caps‖₂ too, and the Cauchy–Schwarz inequality may be tighter.
            length = np.linalg.norm(np.append(scale.caps, terms))
            half = np.minimum(half, np.linalg.norm(inverse, axis=1) * length)
        half = half + ROUNDING_MARGIN * (half + np.abs(centre))
        _check_terms(np.abs(design[:, free]) @ (np.abs(centre) + half), LARGEST_TERM)
        lower[free], upper[free] = centre - half, centre + half
    else:
        # Without big Ms there is no box, and the program needs indicators.
        _check_terms(np.abs(design * np.append(np.ones(width - 1), theta_last)), LARGEST_M)
        # In a white frame, only a direction that is lost in rounding can be this thin.
        if not np.linalg.svd(design[:, free], compute_uv=False).min(initial=1.0) > 1 / LARGEST_M:
            raise planefit.NoPlanError(_COLLINEAR)
        lower[free], upper[free] = -np.inf, np.inf
    return Region(frame, scale, rows, big_m, lower, upper, start)


def _pseudo_inverse(design: Floats) -> Floats:
    """Return the pseudo-inverse. No singular value is cut off: that would hide a flat direction."""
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
