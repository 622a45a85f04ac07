"""Least squares for a batch of small sets, with a bound that allows for rounding.

It is `convex.spherical` for many sets at once. Each set gets coordinates v in which its sum of
squares, at the best intercept, is ‖v‖₂². With w = M v and N(w) = ‖F w‖₂, the optimum is then the
largest singular vector of F M.

M comes from the eigenvectors of a covariance, which squares the condition number. So no bound uses
its eigenvalues. The rows are mapped by M, and how far they then are from orthonormal is measured.
Awkward data get a large error and no proof, but never a wrong bound.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import planefit
from planefit.numerics import EPS, Floats
from planefit_plugins.engines.meter import work

# With more numbers in a set, or more columns, NumPy's overhead per call no longer dominates a fit.
_MOST_NUMBERS, _MOST_COLUMNS = 30_000, 32


@dataclass(frozen=True)
class Spheres:
    """For each of m sets, centred and orthonormal coordinates (x − anchor) @ matrix + levels."""

    anchors: Floats  # (m, d)
    matrices: Floats  # (m, d, d)
    levels: Floats  # (m, d)
    #: (m,): for every v, the true residuals lie within error·‖v‖₂ of those of exactly such a frame.
    #: It is NaN for a set that has no such coordinates.
    errors: Floats
    _turned: Floats
    _scales: Floats

    @cached_property
    def columns(self) -> Floats:
        """The marked rows in those coordinates, transposed: (m, d, n). The others are not valid."""
        return self._turned * self._scales[:, :, None] + self.levels[:, :, None]

    def planes(self, v: Floats, lower_bounds: Floats | None) -> planefit.Candidates:
        """Return the hyperplanes v, (m, d), each through the mean of its set."""
        normals = (self.matrices @ v[:, :, None])[:, :, 0]
        return planefit.Candidates(normals, self.anchors, np.vecdot(self.levels, v), lower_bounds)


def norm_factor(problem: planefit.Problem) -> Floats | None:
    """Return the F with N(w) = ‖F w‖₂: (1, d) along one axis, (d, d) for a Euclidean norm.

    It is None for any other N, and for a seminorm that leaves only some columns out.
    """
    if problem.axis is not None:
        return problem.axis[None]
    return problem.residual.euclidean_factor(problem.d) if problem.lengths.all() else None


def squares_cost(problem: planefit.Problem) -> float:
    """Return the expected seconds of `least_squares` for one set, or infinity if it is large."""
    n, d = problem.n, problem.d
    if n <= d or d > _MOST_COLUMNS or n * d > _MOST_NUMBERS or norm_factor(problem) is None:
        return math.inf
    return work(3, n * d * (10 + d))


def spheres(columns: Floats, basis: Floats | None = None, marks: Floats | None = None) -> Spheres:
    """Whiten each set on its principal axes, the thinnest first.

    Args:
        columns: the sets, transposed: (m, d, n).
        basis: the normals, as the columns of a d × d matrix, that count as orthonormal in choosing
            the axes. By default each of a set's columns is measured by its own spread.
        marks: 1 for the rows to whiten, and 0 for the others, (m, n). By default, all.
    """
    _, d, n = columns.shape
    ones = np.ones((1, 1, n)) if marks is None else marks[:, None]
    count = ones.sum(axis=2)
    anchors = np.vecdot(columns, ones) / count
    offsets = columns - anchors[:, :, None]
    if marks is not None:
        offsets *= ones
    grams = _grams(offsets)
    lengths = np.sqrt(np.einsum("mii->mi", grams))
    if basis is None:
        basis = np.eye(d) / lengths[:, None, :]
    if not (plain := np.array_equal(basis, np.eye(d))):
        grams = basis.swapaxes(-1, -2) @ grams @ basis
    # One matrix that is not finite would fail them all.
    grams[~np.isfinite(grams)] = 0.0
    axes = np.linalg.eigh(grams)[1]
    axes = axes if plain else basis @ axes

    # Nothing above is relied on. The rows are turned onto the axes, and measured there.
    turned = axes.swapaxes(1, 2) @ offsets
    grams, sums = _grams(turned), np.vecdot(turned, ones)
    scales = 1 / np.sqrt(np.einsum("mii->mi", grams))
    # Far from the origin the anchor is only near the mean, and the levels make up the difference.
    matrices, levels = axes * scales[:, None], -sums * scales / count
    skews = grams * (scales[:, :, None] * scales[:, None]) - np.eye(d)
    skews -= (count * levels)[:, :, None] * levels[:, None]
    # As in `spherical`, the error is that skew, the rounding of the entries, and that of their Gram
    # matrix. An entry errs by at most (d + 4)·eps times its terms' sizes, and by the triangle
    # inequality those sizes have a norm, over the rows, of at most `sizes`.
    sizes = (lengths[:, None] @ np.abs(matrices))[:, 0]
    errors = np.sqrt(np.einsum("mij,mij->m", skews, skews)) + 2 * (d + 1) * (n + 4) * EPS
    errors += (d + 4) * EPS * np.sqrt(np.vecdot(sizes, sizes))
    return Spheres(anchors, matrices, levels, errors, turned, scales)


def _grams(columns: Floats) -> Floats:
    """Return each set's Gram matrix, mapping (m, d, n) to (m, d, d)."""
    return np.vecdot(columns[:, :, None], columns[:, None])


def least_squares(
    columns: Floats, factor: Floats, marks: Floats | None = None
) -> tuple[Spheres, Floats, Floats]:
    """Minimise the sum of the marked rows' squared distances, under N(w) = ‖factor @ w‖₂.

    Returns:
        The sets' coordinates, the best v in them, (m, d), and a lower bound on each sum, (m,).
    """
    d = columns.shape[1]
    basis = np.asarray(np.linalg.inv(factor), dtype=np.float64) if len(factor) == d else None
    ball = spheres(columns, basis, marks)
    stretches = factor @ ball.matrices
    if len(factor) == d:
        # On the principal axes, the columns of F M are orthogonal to within rounding. The largest
        # eigenvalue of their Gram matrix is at most its largest absolute row sum (Gershgorin).
        products = np.ascontiguousarray(stretches.swapaxes(1, 2)) @ stretches
        largest = np.sqrt(np.einsum("mij->mi", np.abs(products)).max(axis=1))
        v = np.eye(d)[np.einsum("mii->mi", products).argmax(axis=1)]
    else:
        v = stretches[:, 0]
        largest = np.sqrt(np.vecdot(v, v))
    # The rounding of F M, whose norm is at most the sum of its entries' errors.
    largest += (
        4 * d * EPS * np.einsum("mij,i->m", np.abs(ball.matrices), np.abs(factor).sum(axis=0))
    )
    return ball, v, (np.maximum(1 - ball.errors, 0.0) / largest) ** 2


def solve_squares(batch: planefit.Batch) -> planefit.Candidates:
    """Answer a batch under constant λ with p = 2, along one axis or under a Euclidean norm."""
    factor = norm_factor(batch.problem)
    assert factor is not None
    ball, v, bounds = least_squares(batch.columns, factor)
    return ball.planes(v, batch.problem.weights.lambdas[0] * bounds)
