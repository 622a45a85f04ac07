"""The rows that keep θ among the allowed hyperplanes of its piece.

Each is widened by its rounding, so a program holds every allowed hyperplane and its bound is
valid. Core moves a solver's point back onto the constraints.

`parallel_to` in three or more columns is not convex, even up to sign. It says that wᵀQw ≥ 0, with
Q = sin²δ·I − aaᵀ, and it borrows the one non-convex row that a program may have:

- Under a Euclidean norm that row is ‖x‖₂ = 1, with x = G w. On it, xᵀQ'x ≥ 0 is the same as
  xᵀ(μI − Q')x ≤ μ, which is convex if μ is the largest eigenvalue of Q'.
- Under a polytope the row is free. Let u be the part of w across the axis, and R ≥ ‖u‖. With
  ‖(u/R, y)‖₂ = 1, the constraint ‖u‖ ≥ cot δ·|a·w| is the cone (cot δ·a·w / R)² ≤ (1 − y)(1 + y).
- Any other ℓτ norm would need a second such row, so it is declined.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit.numerics import EPS, Floats, Indices
from planefit_plugins.modelling import cones as pieces
from planefit_plugins.modelling.big_m.region import LARGEST_TERM
from planefit_plugins.modelling.dual_norm import smooth_exponent

if TYPE_CHECKING:
    from planefit_plugins.modelling.big_m.region import Region
    from planefit_plugins.modelling.builder import Builder
    from planefit_plugins.modelling.normalisation import Chart

# R, as a multiple of the known normal. A solver's tolerance on the row grows with its square.
_LARGEST_RADIUS = 300.0


def shape(problem: planefit.Problem, way: str) -> planefit.Shape | str:
    """Return at most what `write` adds to a chart of that way, or why it cannot be written."""
    if problem.constraints is None:
        return planefit.Shape()
    features: set[str] = set()
    angles = pieces.angles(problem)
    if angles and problem.d > 2:
        features = {"cone", "norm"} if "parallel_to" in angles else {"cone"}
        if "parallel_to" in angles and way == "exact" and smooth_exponent(problem) != 2:
            return "parallel_to under ℓτ needs two non-convex rows, and a program holds one"
    size = len(angles) * (2 * problem.d + 4)
    return planefit.Shape(frozenset(features), size, size + len(problem.constraints.inequalities))


def write(builder: Builder, theta: Indices, chart: Chart) -> None:
    """Add the constraints of the chart's piece."""
    region, problem = chart.region, chart.region.frame.problem
    for cone, sign in zip(pieces.cones(problem), chart.piece.signs, strict=True):
        if not len(cone.girth):
            _walls(builder, theta, region, sign * cone.walls)
            continue
        rows = np.vstack([sign * cone.walls, cone.girth]) / _known_length(region)
        columns = _variables(builder, theta, region, rows)
        builder.lower[columns[0]] = 0.0
        _ball(builder, columns[1:], columns[:1])
    if "parallel_to" in pieces.angles(problem) and problem.d > 2:
        (_on_sphere if chart.way == "exact" else _lifted)(builder, theta, chart)


def _known_length(region: Region) -> float:
    return float(np.linalg.norm(region.frame.matrix @ region.start[1:]))


def _walls(builder: Builder, theta: Indices, region: Region, rows: Floats) -> None:
    """Require rows @ β ≥ 0, each scaled to a largest coefficient of 1."""
    values, play = region.forms(rows)
    start, free = builder.start[theta], builder.lower[theta] < builder.upper[theta]
    floors = np.minimum(-play, values @ start) - values[:, ~free] @ start[~free]
    values = values[:, free]
    # A wall that the box does not reach could have a side of any size.
    met = values.any(axis=1) & (floors > -np.abs(values) @ region.sizes[free])
    if met.any():
        tops = np.abs(values[met]).max(axis=1)
        builder.rows((theta[None, free], values[met] / tops[:, None]), lower=floors[met] / tops)


def _variables(builder: Builder, theta: Indices, region: Region, rows: Floats) -> Indices:
    """Return variables that equal rows @ β, to rounding."""
    values, play = region.forms(rows)
    if not np.abs(values).max() <= LARGEST_TERM:
        raise planefit.NoPlanError(
            "the angle is too narrow, or the rows too thin, for a solver's tolerances"
        )
    most = np.abs(values) @ region.sizes + play if np.isfinite(region.upper).all() else np.inf
    columns = builder.variables(values @ builder.start[theta], -most, most)
    builder.rows((theta[None], values), (columns, -1.0), lower=-play, upper=play)
    return columns


def _ball(builder: Builder, columns: Indices, radius: Indices) -> None:
    """Require ‖x‖₂ ≤ r, as x_j² ≤ z_j·r with Σ z_j ≤ r."""
    shares = builder.variables(
        builder.start[columns] ** 2 / (builder.start[radius[0]] or 1.0), 0.0, builder.upper[radius]
    )
    builder.cones.append(np.column_stack([columns, shares, radius.repeat(len(columns))]))
    builder.rows((shares[None], 1.0), (radius, -1.0), upper=0.0)


def _on_sphere(builder: Builder, theta: Indices, chart: Chart) -> None:
    region, generators = chart.region, chart.gauge.generators
    constraints = region.frame.problem.constraints
    angle = None if constraints is None else constraints.outside
    assert angle is not None
    sizes = np.abs(generators).max(axis=0)
    if not sizes.all() or not (condition := np.linalg.cond(generators / sizes)) < LARGEST_TERM:
        raise planefit.NoPlanError("parallel_to needs a norm that is not nearly flat")
    inverse = np.linalg.inv(generators)
    lean = angle.axis @ inverse
    levels, axes = np.linalg.eigh(angle.cosine**2 * inverse.T @ inverse - np.outer(lean, lean))
    error = 8 * len(levels) * EPS * condition * np.linalg.norm(inverse, 2) ** 2
    # Lowering the eigenvalues of μI − Q' by their rounding only widens the ellipsoid.
    squares = (levels[-1] - levels - error) / (max(levels[-1], 0.0) + error)
    if not (curved := squares > 0).any():
        raise planefit.NoPlanError("the angle is lost in the rounding of the columns' units")
    rows = np.sqrt(squares[curved])[:, None] * axes.T[curved] @ generators * region.scale.unit
    columns = _variables(builder, theta, region, pieces.of_normal(rows))
    builder.lower[columns], builder.upper[columns] = -1.0, 1.0
    if len(columns) > 1:
        _ball(builder, columns, builder.variables(np.ones(1), 1.0, 1.0))


def _lifted(builder: Builder, theta: Indices, chart: Chart) -> None:
    region = chart.region
    constraints = region.frame.problem.constraints
    angle = None if constraints is None else constraints.outside
    assert angle is not None
    across = pieces.across(angle.axis)
    values, play = region.forms(pieces.of_normal(across))
    most = np.minimum(
        np.abs(values) @ region.sizes, chart.gauge.lengths(across) / region.scale.unit
    )
    radius = float(np.linalg.norm(most + play))
    if not np.isfinite(region.upper).all() or radius > _LARGEST_RADIUS * _known_length(region):
        raise planefit.NoPlanError("parallel_to needs a closer bound on the slopes than is known")
    rows = np.vstack([across, angle.axis * (angle.sine / angle.cosine)]) / radius
    columns = _variables(builder, theta, region, pieces.of_normal(rows))
    builder.lower[columns], builder.upper[columns] = -1.0, 1.0
    height = np.sqrt(max(1 - float(np.sum(builder.start[columns[:-1]] ** 2)), 0.0))
    y = builder.variables(np.array([height]), 0.0, 1.0)
    sides = builder.variables(np.array([1 - height, 1 + height]), 0.0, 2.0)
    builder.rows((sides, 1.0), (y.repeat(2), np.array([1.0, -1.0])), lower=1.0, upper=1.0)
    builder.norm = planefit.UnitNorm(np.append(columns[:-1], y), 2.0)
    builder.cones.append(np.append(columns[-1], sides)[None])
