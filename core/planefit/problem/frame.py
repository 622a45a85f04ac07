"""Conditioning: coordinates in which the data are centred and whitened, and the way back.

Whitened columns are uncorrelated and have a mean square of 1. Engines that work in them need not
care about the user's units, offsets or correlations.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from planefit.errors import InfeasibleError
from planefit.numerics import (
    EPS,
    Floats,
    Indices,
    Mask,
    middle_of,
    offsets_by_column,
    sample_of,
    triangular_factor,
    typical_sizes,
)
from planefit.problem.plane import Plane

if TYPE_CHECKING:
    from planefit.problem.problem import Problem

# Rows outside the chosen ones enter the whitening with this weight, after being pulled in to a
# typical size. They then set the scale of directions in which the chosen rows do not vary.
_OUTSIDE_WEIGHT = 0.03
# A ridge, as a fraction of each column's length, that keeps the whitening invertible.
_RIDGE = 4 * EPS
# Under a penalty, a constraint or two classes, collinear columns stay in. This larger ridge bounds
# their slopes.
_COLLINEAR_RIDGE = 1e-6
# Rows at a time, so that each factorisation and product stays in the cache.
_BLOCK = 4096
# A long table is first whitened on a sample of this many rows. That is kept if the Gram matrix of
# all the rows then has a condition number below `_MAX_CONDITION`.
_SAMPLE = 10_000
_MAX_CONDITION = 1e3
# In choosing the principal axes, a whitened row is pulled in to at most this size.
_FAR = 50.0
# From so many columns on, matrix products dominate the time, and the Gram matrix is tried first.
_WIDE = 64
# Its Cholesky factor is used if each column has this fraction of its length perpendicular to all
# the others. The result is then white to about eps / `_WELL_SEPARATED`², or 1e-10.
_WELL_SEPARATED = 1e-3


@dataclass(frozen=True, eq=False)
class Frame:
    """A change of variables that moves no optimum, since it is carried into the dual norm.

    A hyperplane is θ = (θ0, v), and row i has the residual `design[i] @ θ`. The first column of
    `design` is 1. The last is the residual from a reference hyperplane, θ = (0, …, 0, 1), and
    those between are whitened. Moving along them leaves `along·w` unchanged, so a residual with one
    axis has N = |θ_last| × `unit`. Such a residual's redundant predictors have no column.

    Each row of `design` is multiplied by its entry of `Problem.factors`. Every θ meets the
    equalities, which take a column each. If they fix the intercept, the first column is 0.

    Attributes:
        problem: The problem whose points these are.
        design: The rows in the new coordinates, (n, 1 + q), with q ≤ d.
        anchor: The centre, (d,), in the user's coordinates.
        matrix: The map back to the user's normal, (d, q): w = matrix @ v.
        levels: The offsets, (q,), in design[:, 1:] = (points − anchor) @ matrix + levels.
    """

    problem: Problem
    design: Floats
    anchor: Floats
    matrix: Floats
    levels: Floats

    @property
    def unit(self) -> float:
        """N of the reference hyperplane. A residual of 1 there is a distance of 1 / unit."""
        return float(self.problem.residual.dual_norm(self.matrix[:, -1]))

    def dual_norm(self, v: Floats) -> Floats:
        """Return N for normals in these coordinates, mapping (..., q) to (...)."""
        flat = v.reshape(-1, v.shape[-1]) @ self.matrix.T
        return np.asarray(self.problem.residual.dual_norm(flat)).reshape(v.shape[:-1])

    def direction(self, v: Floats) -> Floats:
        """Return a subgradient of `dual_norm`, mapping (..., q) to (..., q)."""
        return self.problem.residual.direction(v @ self.matrix.T) @ self.matrix

    def plane(self, theta: Floats) -> Plane:
        """Return the hyperplane θ in the user's coordinates."""
        v = theta[1:]
        level = float(theta[0] + self.levels @ v) if self.problem.fixed_point is None else 0.0
        return Plane(self.matrix @ v, self.anchor, level)

    def pulled(self, rows: Floats) -> tuple[Floats, Floats]:
        """Rewrite k linear functions of β, (k, 1 + d), as functions of θ.

        Returns:
            Their coefficients, (k, 1 + q), and a bound on the rounding error of each.
        """
        first, rest = rows[:, :1], rows[:, 1:]
        values = (rest - first * self.anchor) @ self.matrix + first * self.levels
        sizes = (np.abs(rest) + np.abs(first * self.anchor)) @ self._sizes
        errors = (self.problem.d + 3) * EPS * (sizes + np.abs(first * self.levels))
        constant = first * (self.problem.fixed_point is None)
        return np.column_stack([constant, values]), np.column_stack([np.zeros(len(rows)), errors])

    @cached_property
    def _sizes(self) -> Floats:
        """|matrix|, or more where it meets an equality only to the rounding of larger terms."""
        sizes = np.abs(self.matrix)
        if "equalities" in self.problem.options and self.problem.constraints is not None:
            space = self.problem.constraints.subspace
            sizes = sizes + 3 * np.abs(space.basis) @ sizes[space.free]
        return sizes

    def mixed(self, change: Floats) -> Frame:
        """Return the frame whose columns after the first are `design @ change`.

        `change` has the shape (1 + q, q′). The new columns are computed from the points again,
        so that `rounding` describes them.
        """
        matrix, levels = self.matrix @ change[1:], change[0] + self.levels @ change[1:]
        if self.problem.fixed_point is not None:
            levels = np.zeros(len(levels))
        design = _design(self.problem, self.anchor, matrix, levels)
        return Frame(self.problem, design, self.anchor, matrix, levels)

    def whitened(self, rows: Floats, columns: slice) -> Frame:
        """Return the frame whitened anew, so that some linear functions of θ become orthonormal.

        Args:
            rows: the functions, (k, 1 + q), such as rows of `design` and the terms of a penalty.
            columns: the entries of θ to mix. The rows must have full rank on them.
        """
        change = np.eye(self.design.shape[1])
        change[columns, columns] = np.linalg.inv(np.linalg.qr(rows[:, columns], mode="r"))
        return self.mixed(change[:, 1:])

    def orthonormalised(self, change: Floats, gram: Floats) -> Frame:
        """Return the frame of `design @ change`, orthonormalised from left to right (Cholesky QR).

        Args:
            change: a square matrix, (1 + q, 1 + q), that leaves the first column as it is.
            gram: the positive definite Gram matrix of `design @ change`.
        """
        return self.mixed((change @ np.linalg.inv(np.linalg.cholesky(gram)).T)[:, 1:])

    @staticmethod
    def principal_axes(rows: Floats) -> Floats:
        """Return the rotation, (k, k), onto the principal axes of whitened rows, (n, k).

        Any rotation is as white. On these axes a distant cluster lies along one coordinate, so a
        search need refine only that one to tell whether a hyperplane meets it.
        """
        rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True) / _FAR, 1.0)
        return np.asarray(np.linalg.eigh(rows.T @ rows)[1])

    def rounding(self, sizes: Floats) -> Floats:
        """Bound each row's rounding error in `design @ θ`, (n,), for any θ with |θ| ≤ `sizes`.

        It is the usual bound for a dot product: (d + 2)·eps times the sum of the terms' sizes.
        """
        largest_w = self._sizes @ sizes[1:]
        points = self.problem.points
        errors = np.empty(len(points))
        for start in range(0, len(points), _BLOCK):
            rows = slice(start, start + _BLOCK)
            offsets = points[rows] - self.anchor
            np.matmul(np.abs(offsets, out=offsets), largest_w, out=errors[rows])
        if self.problem.fixed_point is None:
            errors += sizes[0] + np.abs(self.levels) @ sizes[1:]
        else:
            errors += np.abs(self.anchor) @ largest_w
        if self.problem.factors is None:
            return (self.problem.d + 2) * EPS * errors
        return (self.problem.d + 4) * EPS * errors * self.problem.factors

    @cached_property
    def gram(self) -> Floats:
        """The Gram matrix designᵀ design, (1 + q, 1 + q)."""
        return self.design.T @ self.design


def condition(
    problem: Problem, rows: Indices | None, about: Plane | None, along: Floats | None
) -> Frame:
    """Build the frame that `Problem.conditioned` describes."""
    inside = None
    if rows is not None and len(rows) < problem.n:
        inside = np.zeros(problem.n, dtype=bool)
        inside[rows] = True
    points = problem.points
    anchor = problem.fixed_point
    if anchor is None:
        anchor = middle_of(points if rows is None else points[sample_of(rows)])
    if along is None:
        along = problem.axis
    if along is None:
        along = np.eye(1, problem.d, problem.response)[0]
        if about is not None or "equalities" in problem.options:
            along = problem.residual.direction((about or problem.feasible_plane).normal)
    basis, about = _directions(problem, anchor, along, about)

    def build(stride: int) -> Frame:
        chosen = None if inside is None else inside[::stride]
        white = _whitening(problem, stride, anchor, basis, chosen)
        return _frame(problem, anchor, white, about, inside)

    # A sample whitens many rows well enough, unless it misses a far row or a rare category.
    plain = problem.fixed_point is None and problem.factors is None
    if (stride := problem.n // _SAMPLE) > 1 and plain and (rows is None or len(rows) > _SAMPLE):
        frame = build(stride)
        spreads = np.linalg.eigvalsh(frame.gram[:-1, :-1])
        if spreads[-1] < (_MAX_CONDITION if inside is None else _MAX_CONDITION**2) * spreads[0]:
            return frame
        del frame
    return build(1)


def _directions(
    problem: Problem, anchor: Floats, along: Floats, about: Plane | None
) -> tuple[Floats, Plane]:
    """Return a basis, (d, q − 1), of the allowed normals with along·w = 0, and a reference plane.

    The reference plane has along·w ≠ 0. It is `about`, if that is given.
    """
    span, columns = np.eye(problem.d), np.arange(problem.d)
    units, moves = typical_sizes(problem.points, anchor), np.asarray(along)
    if "equalities" in problem.options and problem.constraints is not None:
        span, columns = problem.constraints.subspace.basis, problem.constraints.subspace.free
        if about is not None:
            offset = about.level if problem.fixed_point is None else 0.0
            through = about.anchor if problem.fixed_point is None else anchor
            about = Plane(span @ about.normal[columns], through, offset)
        units, moves = units @ np.abs(span), along @ span
        moves[np.abs(moves) <= 8 * EPS * np.abs(along) @ np.abs(span)] = 0.0
    if not moves.any():
        raise InfeasibleError("the equalities leave no hyperplane that this direction crosses")
    # Eliminating the column in which `along` moves furthest, for its size, loses the least.
    pivot = int((np.abs(moves) / units).argmax())
    free = [k for k, j in enumerate(columns.tolist()) if k != pivot and j not in problem.redundant]
    basis = (span - span[:, pivot, None] * (moves / moves[pivot])) / units
    return basis.take(free, axis=1), about or Plane(span[:, pivot] / moves[pivot], anchor)


def _design(problem: Problem, anchor: Floats, matrix: Floats, levels: Floats) -> Floats:
    """Return `Frame.design` for these fields, in column-major order."""
    points = problem.points
    design = np.empty((len(points), len(levels) + 1), order="F")
    design[:, 0] = problem.fixed_point is None
    for start in range(0, len(points), _BLOCK):
        rows = slice(start, start + _BLOCK)
        mapped = matrix.T @ offsets_by_column(points[rows], anchor)
        np.add(mapped, levels[:, None], out=design.T[1:, rows])
    if problem.factors is not None:
        design *= problem.factors[:, None]
    return design


def _frame(
    problem: Problem, anchor: Floats, white: Floats, about: Plane, inside: Mask | None
) -> Frame:
    """Apply a whitening, and add the residual from `about`, scaled to 1 on the chosen rows."""
    matrix = np.concatenate([white[1:], about.normal[:, None]], axis=1)
    levels = np.concatenate([white[0], about.at(anchor[None])])
    design = _design(problem, anchor, matrix, levels)
    last = design[:, -1] if inside is None else design[:, -1][inside]
    top = np.abs(last).max()
    if top:
        ratios = last / top
        size = top * np.sqrt(ratios @ ratios / len(ratios))
    else:
        size = typical_sizes(design[:, -1:])[0]
    # A power of two scales without rounding.
    scale = 2.0 ** -np.rint(np.log2(size))
    design[:, -1] *= scale
    matrix[:, -1] *= scale
    levels[-1] *= scale
    return Frame(problem, design, anchor, matrix, levels)


def _whitening(
    problem: Problem, stride: int, anchor: Floats, basis: Floats, inside: Mask | None
) -> Floats:
    """Return M, (1 + d, q − 1), such that (1, points − anchor) @ M is centred and whitened.

    That holds on the rows `inside`, of every `stride`-th row. M is the inverse of a triangular
    factor of (1, (points − anchor) @ basis), mapped back through `basis`.
    """
    points, size = problem.points[::stride], basis.shape[1] + 1
    # The basis of a vertical fit only picks columns and scales them, which needs no product.
    picks = size >= _WIDE and np.count_nonzero(basis) == size - 1
    picked, scales = (np.abs(basis).argmax(axis=0), basis.sum(axis=0)) if picks else ([], basis[0])

    def blocks() -> Iterator[Floats]:
        for start in range(0, len(points), _BLOCK):
            part = offsets_by_column(points[start : start + _BLOCK], anchor).T
            block = np.empty((len(part), size), order="F")
            block[:, 0], block[:, 1:] = 1.0, part[:, picked] * scales if picks else part @ basis
            if problem.factors is not None:
                block *= problem.factors[::stride][start : start + _BLOCK, None]
            if inside is not None:
                outside = _OUTSIDE_WEIGHT / np.maximum(np.abs(block).max(axis=1), 1.0)
                block *= np.where(inside[start : start + _BLOCK], 1.0, outside)[:, None]
            if problem.fixed_point is not None:
                block[:, 0] = 0.0
            yield block

    inverse = _inverse_cholesky_factor(blocks()) if _WIDE <= size <= len(points) else None
    if inverse is None:
        kept_in = bool(problem.constraints or problem.penalty or problem.classes)
        inverse = _inverse_qr_factor(blocks(), kept_in)
    count = len(points) if inside is None else np.count_nonzero(inside)
    inverse = inverse[:, 1:] * np.sqrt(count)
    if not picks:
        white = np.concatenate([inverse[:1], basis @ inverse[1:]])
    else:
        white = np.zeros((1 + problem.d, size - 1))
        white[0], white[1:][picked] = inverse[0], scales[:, None] * inverse[1:]
    if problem.fixed_point is not None:
        white[0] = 0.0
    if inside is None or size < 3:
        return white
    return white @ Frame.principal_axes((sample_of(points) - anchor) @ white[1:] + white[0])


def _inverse_qr_factor(blocks: Iterator[Floats], may_be_collinear: bool) -> Floats:
    """Return R⁻¹ for the QR factorisation of the stacked blocks, with a ridge below them."""
    stacked = np.concatenate([triangular_factor(block) for block in blocks])
    lengths = np.abs(stacked).max(axis=0)
    ridge = _RIDGE
    if may_be_collinear:
        # Only where the columns really are collinear: a thin sliver is whitened in full.
        widths = np.linalg.svd(stacked[:, lengths > 0] / lengths[lengths > 0], compute_uv=False)
        thin = len(widths) < np.count_nonzero(lengths) or np.any(widths < 1e3 * EPS)
        ridge = _COLLINEAR_RIDGE if thin else ridge
    lengths[lengths == 0] = 1 / ridge
    factor = triangular_factor(np.concatenate([stacked, np.diag(ridge * lengths)]))
    return np.asarray(np.linalg.inv(factor))


def _inverse_cholesky_factor(blocks: Iterator[Floats]) -> Floats | None:
    """Return the same R⁻¹ from the Gram matrix, or None if that is too ill-conditioned.

    It takes a quarter of the time, but squares the condition number.
    """
    with np.errstate(all="ignore"):
        gram = np.asarray(sum(block.T @ block for block in blocks))
        # A fixed intercept leaves the first column 0. Any length makes it orthogonal to the rest.
        gram[0, 0] = gram[0, 0] or 1.0
        try:
            inverse = np.linalg.inv(np.linalg.cholesky(gram).T)
        except np.linalg.LinAlgError:
            return None
        # These are the variance inflation factors, whose reciprocals are the squared fractions.
        inflation = np.vecdot(inverse, inverse) * gram.diagonal()
    return np.asarray(inverse) if np.all(inflation < _WELL_SEPARATED**-2) else None
