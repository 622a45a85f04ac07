"""Coordinates in which the data are centred and round, and the way back."""

from __future__ import annotations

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
# The least width of a direction, as a share of its column: 0 could not be inverted.
_WIDTH_FLOOR = 4 * EPS
# Under a penalty or a constraint collinear columns stay in, and this keeps their slopes sane.
_COLLINEAR_FLOOR = 1e-6
# Rows at a time, so that each factorisation and product stays in the cache.
_BLOCK = 4096
# The rows that whiten a large problem, and the most by which their spreads may then differ.
_SAMPLE = 10_000
_SKEW = 1e3
# In choosing axes, a row counts as no further than this.
_FAR = 50.0


@dataclass(frozen=True, eq=False)
class Frame:
    """A change of variables that moves no optimum, since it is carried into the dual norm.

    A hyperplane is θ = (θ0, v), and row i has the residual `design[i] @ θ`. The first column of
    `design` is 1. The last is the residual from a reference hyperplane, θ = (0, …, 0, 1), and
    those between are white. Moving along them leaves `along·w` unchanged, so a residual with one
    axis has N = |θ_last| × `unit`. Such a residual's redundant predictors have no column.

    Each row of `design` is multiplied by its entry of `Problem.factors`. Every θ meets the
    equalities, which take a column each. If they fix the intercept, the first column is 0.
    """

    problem: Problem
    design: Floats  # (n, 1 + q), with q ≤ d
    anchor: Floats  # (d,)
    matrix: Floats  # (d, q): w = matrix @ v
    levels: Floats  # (q,): design[:, 1:] = (points − anchor) @ matrix + levels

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
        """Rewrite linear functions of β, (k, 1 + d), as ones of θ, with each entry's rounding."""
        first, rest = rows[:, :1], rows[:, 1:]
        values = (rest - first * self.anchor) @ self.matrix + first * self.levels
        sizes = (np.abs(rest) + np.abs(first * self.anchor)) @ self._sizes
        errors = (self.problem.d + 3) * EPS * (sizes + np.abs(first * self.levels))
        level = first * (self.problem.fixed_point is None)
        return np.column_stack([level, values]), np.column_stack([np.zeros(len(rows)), errors])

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

        They are computed from the points again, so that `rounding` describes them.
        """
        matrix, levels = self.matrix @ change[1:], change[0] + self.levels @ change[1:]
        if self.problem.fixed_point is not None:
            levels = np.zeros(len(levels))
        design = _design(self.problem, self.anchor, matrix, levels)
        return Frame(self.problem, design, self.anchor, matrix, levels)

    def rounding(self, sizes: Floats) -> Floats:
        """Bound each row's rounding error in `design @ θ`, for any θ with |θ| ≤ `sizes`."""
        reach = self._sizes @ sizes[1:]
        points = self.problem.points
        errors = np.empty(len(points))
        for start in range(0, len(points), _BLOCK):
            rows = slice(start, start + _BLOCK)
            offsets = points[rows] - self.anchor
            np.matmul(np.abs(offsets, out=offsets), reach, out=errors[rows])
        if self.problem.fixed_point is None:
            errors += sizes[0] + np.abs(self.levels) @ sizes[1:]
        else:
            errors += np.abs(self.anchor) @ reach
        if self.problem.factors is None:
            return (self.problem.d + 2) * EPS * errors
        return (self.problem.d + 4) * EPS * errors * self.problem.factors

    @cached_property
    def gram(self) -> Floats:
        """designᵀ design."""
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
        if spreads[-1] < (_SKEW if inside is None else _SKEW**2) * spreads[0]:
            return frame
        del frame
    return build(1)


def _directions(
    problem: Problem, anchor: Floats, along: Floats, about: Plane | None
) -> tuple[Floats, Plane]:
    """Return a basis of the allowed normals with along·w = 0, and a reference plane off them."""
    span, columns = np.eye(problem.d), np.arange(problem.d)
    units, moves = typical_sizes(problem.points, anchor), np.asarray(along)
    if "equalities" in problem.options and problem.constraints is not None:
        span, columns = problem.constraints.subspace.basis, problem.constraints.subspace.free
        if about is not None:
            level = about.level if problem.fixed_point is None else 0.0
            through = about.anchor if problem.fixed_point is None else anchor
            about = Plane(span @ about.normal[columns], through, level)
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
    points = problem.points
    design = np.empty((len(points), len(levels) + 1), order="F")
    design[:, 0] = problem.fixed_point is None
    for start in range(0, len(points), _BLOCK):
        rows = slice(start, start + _BLOCK)
        np.add(matrix.T @ (points[rows] - anchor).T, levels[:, None], out=design.T[1:, rows])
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
        shares = last / top
        size = top * np.sqrt(shares @ shares / len(shares))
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
    """Return M such that (1, points − anchor) @ M is centred and white on the rows inside."""
    points, size = problem.points[::stride], basis.shape[1] + 1
    factors = []
    for start in range(0, len(points), _BLOCK):
        part = points[start : start + _BLOCK] - anchor
        block = np.empty((len(part), size), order="F")
        block[:, 0], block[:, 1:] = 1.0, part @ basis
        if problem.factors is not None:
            block *= problem.factors[::stride][start : start + _BLOCK, None]
        if inside is not None:
            outside = _OUTSIDE_WEIGHT / np.maximum(np.abs(block).max(axis=1), 1.0)
            block *= np.where(inside[start : start + _BLOCK], 1.0, outside)[:, None]
        if problem.fixed_point is not None:
            block[:, 0] = 0.0
        factors.append(triangular_factor(block))
    stacked = np.concatenate(factors)
    lengths = np.abs(stacked).max(axis=0)
    floor = _WIDTH_FLOOR
    if problem.constraints or problem.penalty:
        # Only where the columns really are collinear: a thin sliver is whitened in full.
        widths = np.linalg.svd(stacked[:, lengths > 0] / lengths[lengths > 0], compute_uv=False)
        thin = len(widths) < np.count_nonzero(lengths) or np.any(widths < 1e3 * EPS)
        floor = _COLLINEAR_FLOOR if thin else floor
    lengths[lengths == 0] = 1 / floor
    factor = triangular_factor(np.concatenate([stacked, np.diag(floor * lengths)]))
    count = len(points) if inside is None else np.count_nonzero(inside)
    inverse = np.linalg.inv(factor)[:, 1:] * np.sqrt(count)
    white = np.concatenate([inverse[:1], basis @ inverse[1:]])
    if problem.fixed_point is not None:
        white[0] = 0.0
    if inside is None or size < 3:
        return white
    # Any rotation is as white. On the principal axes of all the rows, a distant cluster lies
    # along one axis, and a search need refine only that one to tell whether a plane meets it.
    spread = (sample_of(points) - anchor) @ white[1:] + white[0]
    spread /= np.maximum(np.abs(spread).max(axis=1, keepdims=True) / _FAR, 1.0)
    return white @ np.linalg.eigh(spread.T @ spread)[1]
