"""What the engines for two classes share: the shortfalls as residuals, and a box around θ."""

from dataclasses import dataclass, replace

import numpy as np

import planefit
from planefit.numerics import Floats, middle_of, typical_sizes
from planefit_plugins.engines.convex.losses import Pieces, Ranked

#: The most ± pairs of extreme points of a ball that are ever listed.
MOST_DIRECTIONS = 2**12


@dataclass(frozen=True)
class OneSided(Ranked):
    """F(max(r, 0)), where F = (Σ λ_i |r|_(i)^p)^(1/p) and λ is non-decreasing."""

    one_sided: bool = True

    @property
    def pieces(self) -> Pieces | None:
        pieces = super().pieces
        return pieces and replace(pieces, low=0.0)

    def value(self, r: Floats) -> float:
        return super().value(np.maximum(r, 0.0))

    def tangent(self, r: Floats) -> tuple[float, Floats]:
        return super().tangent(np.maximum(r, 0.0))

    def radius(self, value: float, n: int) -> float:
        return np.inf


def classes_of(problem: planefit.Problem) -> planefit.Classes:
    """Return the classes of a problem that has them."""
    assert problem.classes is not None
    return problem.classes


def margins(problem: planefit.Problem) -> Floats:
    """Return the margin times each row's factor, (n,)."""
    margin = np.full(problem.n, classes_of(problem).margin)
    return margin if problem.factors is None else margin * problem.factors


def shortfall_design(frame: planefit.Frame, along: Floats) -> Floats:
    """Return the matrix, (n, width), that maps θ to margin − depth wherever N = along·θ[1:] = 1."""
    design = frame.design * -classes_of(frame.problem).signs[:, None]
    if classes_of(frame.problem).margin:
        design[:, 1:] += np.outer(margins(frame.problem), along)
    return design


def plain_frame(problem: planefit.Problem) -> tuple[planefit.Frame, Floats]:
    """Return a frame that is centred and scaled but not whitened, and the box of its normals.

    The box, (width − 1,), bounds |θ[1:]| wherever N ≤ 1. Unlike the level sets of a one-sided loss
    it is finite, even if the columns are collinear or some of them separate a part of the rows.
    """
    pin, basis, free = problem.fixed_point, np.eye(problem.d), np.arange(problem.d)
    if problem.constraints is not None:
        basis, free = problem.constraints.subspace.basis, problem.constraints.subspace.free
    anchor = middle_of(problem.points) if pin is None else pin
    sizes, varies = typical_sizes(problem.points, anchor), (problem.points != anchor).any(axis=0)
    if varies.any():
        # A constant column has no size of its own. It gets that of the others, as N measures it.
        usual = np.median(sizes[varies] / problem.lengths[varies])
        sizes = np.where(varies, sizes, usual * problem.lengths)
    # A power of two scales without rounding.
    units = 2.0 ** np.rint(np.log2(sizes @ np.abs(basis)))
    scaled = planefit.Frame(problem, np.empty(0), anchor, basis / units, np.zeros(len(free)))
    return scaled.mixed(np.eye(1 + len(free))[:, 1:]), _largest_entries(problem)[free] * units


def _largest_entries(problem: planefit.Problem) -> Floats:
    """Bound each |w_j| wherever N(w) ≤ 1. The bounds are infinite if none can be derived."""
    residual, d = problem.residual, problem.d
    if (scaled := residual.scaled_exponent(d)) is not None:
        return (1 + 1e-9) / np.abs(scaled[0])
    # Any matrix G with |G w| ≤ N(w) in each row will do, since w = G⁺ G w if it has full rank.
    if (rows := residual.euclidean_factor(d)) is None:
        listed = (residual.extreme_point_count(d) or np.inf) <= MOST_DIRECTIONS
        rows = residual.extreme_points(d) if listed else residual.direction(np.eye(d))
    rows = rows / problem.lengths
    if np.linalg.matrix_rank(rows, rtol=1e-9) < d:
        return np.full(d, np.inf)
    return 1.01 * np.abs(np.linalg.pinv(rows)).sum(axis=1) / problem.lengths


def halves(problem: planefit.Problem) -> tuple[float | None, ...]:
    """Return the convex halves of the cone `normal_within`, as `solve` takes them."""
    return (1.0, -1.0) if "normal_within" in problem.options else (None,)
