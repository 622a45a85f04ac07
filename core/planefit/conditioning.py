"""Coordinates in which the data are centred and round, and the way back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from planefit.arrays import EPS, Floats, Indices
from planefit.collinearity import sample_of, typical_sizes
from planefit.plane import Plane

if TYPE_CHECKING:
    from planefit.problem import Problem

# Rows outside the chosen ones enter the whitening with this weight, after being pulled in to a
# typical size. They then set the scale of directions in which the chosen rows do not vary.
_OUTSIDE_WEIGHT = 0.03
# The least width of a direction, as a share of its column: 0 could not be inverted.
_WIDTH_FLOOR = 4 * EPS
# Rows at a time, so that each factorisation and product stays in the cache.
_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Frame:
    """A change of variables that moves no optimum, since it is carried into the dual norm.

    A hyperplane is θ = (θ0, v), and row i has the residual `design[i] @ θ`. The first column of
    `design` is 1. The last is the residual from a reference hyperplane, θ = (0, …, 0, 1), and
    those between are white. Moving along them leaves `along·w` unchanged, so a residual with one
    axis has N = |θ_last| × `unit`. Such a residual's redundant predictors have no column.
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
        return Plane(self.matrix @ v, self.anchor, float(theta[0] + self.levels @ v))

    def rounding(self, sizes: Floats) -> Floats:
        """Bound each row's rounding error in `design @ θ`, for any θ with |θ| ≤ `sizes`."""
        reach = np.abs(self.matrix) @ sizes[1:]
        points = self.problem.points
        errors = np.empty(len(points))
        for start in range(0, len(points), _BLOCK):
            rows = slice(start, start + _BLOCK)
            errors[rows] = np.abs(points[rows] - self.anchor) @ reach
        errors += sizes[0] + np.abs(self.levels) @ sizes[1:]
        return (self.problem.d + 2) * EPS * errors

    @cached_property
    def gram(self) -> Floats:
        """designᵀ design."""
        return self.design.T @ self.design


def condition(
    problem: Problem, rows: Indices | None, about: Plane | None, along: Floats | None
) -> Frame:
    """Build the frame that `Problem.conditioned` describes."""
    points = problem.points
    chosen = points if rows is None or len(rows) == problem.n else points[rows]
    sample = sample_of(chosen)
    anchor = np.sort(sample, axis=0)[len(sample) // 2]
    if along is None:
        along = problem.axis
    if along is None:
        along = np.eye(problem.d)[problem.response]
        if about is not None:
            along = problem.residual.direction(about.normal)
    shifted = points - anchor
    units = typical_sizes(shifted)
    # Eliminating the column in which `along` moves furthest, for its size, loses the least.
    pivot = int(np.argmax(np.abs(along) / units))
    free = [j for j in range(problem.d) if j != pivot and j not in problem.redundant]
    basis = np.eye(problem.d)[:, free]
    basis[pivot] = -along[free] / along[pivot]
    basis /= units[free]

    white, levels = _whitening(shifted, basis, None if chosen is points else rows)
    if about is None:
        normal, level = np.eye(problem.d)[pivot] / along[pivot], 0.0
    else:
        normal, level = about.normal, float(about.at(anchor[None])[0])
    matrix, levels = np.column_stack([white, normal]), np.append(levels, level)
    design = np.empty((problem.n, len(levels) + 1), order="F")
    design[:, 0] = 1.0
    np.matmul(shifted, matrix, out=design[:, 1:])
    design[:, 1:] += levels
    last = design[:, -1] if chosen is points or rows is None else design[rows, -1]
    top = np.abs(last).max()
    size = top * np.sqrt(np.mean((last / top) ** 2)) if top else typical_sizes(design[:, -1:])[0]
    # A power of two scales without rounding.
    scale = 2.0 ** -np.round(np.log2(size))
    design[:, -1] *= scale
    matrix[:, -1] *= scale
    levels[-1] *= scale
    return Frame(problem, design, anchor, matrix, levels)


def _whitening(shifted: Floats, basis: Floats, rows: Indices | None) -> tuple[Floats, Floats]:
    """Return (M, c) such that `shifted @ M + c` has mean 0 and covariance I on the rows."""
    n, size = len(shifted), basis.shape[1] + 1
    inside = np.ones(n, dtype=bool)
    if rows is not None:
        inside[:] = False
        inside[rows] = True
    factors = []
    for start in range(0, n, _BLOCK):
        part = shifted[start : start + _BLOCK]
        block = np.ones((len(part), size), order="F")
        block[:, 1:] = part @ basis
        if rows is not None:
            outside = _OUTSIDE_WEIGHT / np.abs(block).max(axis=1)
            block *= np.where(inside[start : start + _BLOCK], 1.0, outside)[:, None]
        factors.append(np.linalg.qr(block, mode="r"))
    stacked = np.vstack(factors)
    lengths = np.abs(stacked).max(axis=0)
    lengths[lengths == 0] = 1 / _WIDTH_FLOOR
    factor = np.linalg.qr(np.vstack([stacked, np.diag(_WIDTH_FLOOR * lengths)]), mode="r")
    inverse = np.linalg.inv(factor) * np.sqrt(np.count_nonzero(inside))
    return basis @ inverse[1:, 1:], inverse[0, 1:]
