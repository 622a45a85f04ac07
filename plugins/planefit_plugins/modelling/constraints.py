"""The rows that hold θ to the user's constraints, in one case of `cones`.

Each row is widened by its rounding error, so a program holds every allowed hyperplane and its
bound is valid. Core moves a solver's point back onto the constraints.

`parallel_to` in three or more columns is not convex, even up to sign. With the axis a and the
angle δ, it says that wᵀQw ≥ 0, where Q = sin²δ·I − aaᵀ. It is written with the help of the one
non-convex row that a program may have:

- Under a Euclidean norm that row is ‖x‖₂ = 1, with x = G w. Let Q' be Q in terms of x. On the
  sphere, xᵀQ'x ≥ 0 is the same as xᵀ(μI − Q')x ≤ μ, which is convex if μ is the largest eigenvalue
  of Q'.
- Under a polyhedral norm the row is not otherwise used. Let u be the part of w across the axis, and
  R ≥ ‖u‖. Add a variable y with ‖(u/R, y)‖₂ = 1. Then the constraint ‖u‖ ≥ cot δ·|a·w| is the
  rotated cone (cot δ·a·w / R)² ≤ (1 − y)(1 + y).
- Any other ℓτ norm would need a second such row, so it is declined.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit.numerics import EPS, Floats, Indices
from planefit_plugins.modelling import cones
from planefit_plugins.modelling.big_m.region import LARGEST_TERM
from planefit_plugins.modelling.dual_norm import smooth_exponent

if TYPE_CHECKING:
    from planefit_plugins.modelling.big_m.region import Region
    from planefit_plugins.modelling.builder import Builder
    from planefit_plugins.modelling.normalisation import Normalisation

# R, as a multiple of the incumbent's ‖w‖₂. A solver's error on the row grows with R².
_LARGEST_RADIUS = 300.0


def shape(problem: planefit.Problem, kind: str) -> planefit.Shape | str:
    """Return at most what `write` adds for a kind of normalisation, or why it cannot be written."""
    if problem.constraints is None:
        return planefit.Shape()
    features: set[str] = set()
    angles = cones.angle_constraints(problem)
    if angles and problem.d > 2:
        features = {"cone", "norm"} if "parallel_to" in angles else {"cone"}
        if "parallel_to" in angles and kind == "exact" and smooth_exponent(problem) != 2:
            return "parallel_to under ℓτ needs two non-convex rows, and a program holds one"
    size = len(angles) * (2 * problem.d + 4)
    return planefit.Shape(frozenset(features), size, size + len(problem.constraints.inequalities))


def write(builder: Builder, theta: Indices, normalisation: Normalisation) -> None:
    """Add the constraints of the normalisation's case."""
    region, problem = normalisation.region, normalisation.region.frame.problem
    for cone, sign in zip(cones.of(problem), normalisation.case.signs, strict=True):
        if not len(cone.radial):
            _inequalities(builder, theta, region, sign * cone.inequalities)
            continue
        rows = np.vstack([sign * cone.inequalities, cone.radial]) / _incumbent_length(region)
        columns = _equal_variables(builder, theta, region, rows)
        builder.lower[columns[0]] = 0.0
        _second_order_cone(builder, columns[1:], columns[:1])
    if "parallel_to" in cones.angle_constraints(problem) and problem.d > 2:
        if normalisation.kind == "exact":
            _parallel_under_euclidean(builder, theta, normalisation)
        else:
            _parallel_under_polyhedral(builder, theta, normalisation)


def _incumbent_length(region: Region) -> float:
    """Return ‖w‖₂ of the incumbent, by which a cone's rows are brought near 1."""
    return float(np.linalg.norm(region.frame.matrix @ region.start[1:]))


def _inequalities(builder: Builder, theta: Indices, region: Region, rows: Floats) -> None:
    """Require rows @ β ≥ 0, for rows of (m, 1 + d), each scaled to a largest coefficient of 1."""
    values, errors = region.in_theta(rows)
    start, free = builder.start[theta], builder.lower[theta] < builder.upper[theta]
    lower = np.minimum(-errors, values @ start) - values[:, ~free] @ start[~free]
    values = values[:, free]
    # An inequality that holds on the whole box is left out: its side could be of any size.
    binding = values.any(axis=1) & (lower > -np.abs(values) @ region.largest_theta[free])
    if binding.any():
        largest = np.abs(values[binding]).max(axis=1)
        builder.rows(
            (theta[None, free], values[binding] / largest[:, None]), lower=lower[binding] / largest
        )


def _equal_variables(builder: Builder, theta: Indices, region: Region, rows: Floats) -> Indices:
    """Return m variables that equal rows @ β to rounding, for rows of (m, 1 + d)."""
    values, errors = region.in_theta(rows)
    if not np.abs(values).max() <= LARGEST_TERM:
        raise planefit.NoPlanError(
            "the angle is too narrow, or the rows too thin, for a solver's tolerances"
        )
    most = (
        np.abs(values) @ region.largest_theta + errors
        if np.isfinite(region.upper).all()
        else np.inf
    )
    columns = builder.variables(values @ builder.start[theta], -most, most)
    builder.rows((theta[None], values), (columns, -1.0), lower=-errors, upper=errors)
    return columns


def _second_order_cone(builder: Builder, columns: Indices, radius: Indices) -> None:
    """Require ‖x‖₂ ≤ r, as x_j² ≤ z_j·r with Σ z_j ≤ r."""
    parts = builder.variables(
        builder.start[columns] ** 2 / (builder.start[radius[0]] or 1.0), 0.0, builder.upper[radius]
    )
    builder.cones.append(np.column_stack([columns, parts, radius.repeat(len(columns))]))
    builder.rows((parts[None], 1.0), (radius, -1.0), upper=0.0)


def _parallel_under_euclidean(
    builder: Builder, theta: Indices, normalisation: Normalisation
) -> None:
    """Require xᵀ(μI − Q')x ≤ μ, as ‖rows @ w‖₂ ≤ 1. See the top of this module."""
    region, generators = normalisation.region, normalisation.norm.generators
    constraints = region.frame.problem.constraints
    angle = None if constraints is None else constraints.outside
    assert angle is not None
    sizes = np.abs(generators).max(axis=0)
    if not sizes.all() or not (condition := np.linalg.cond(generators / sizes)) < LARGEST_TERM:
        raise planefit.NoPlanError("parallel_to needs a norm that is not nearly flat")
    inverse = np.linalg.inv(generators)
    axis = angle.axis @ inverse
    eigenvalues, eigenvectors = np.linalg.eigh(
        angle.cosine**2 * inverse.T @ inverse - np.outer(axis, axis)
    )
    error = 8 * len(eigenvalues) * EPS * condition * np.linalg.norm(inverse, 2) ** 2
    # Lowering the eigenvalues of μI − Q' by their rounding only widens the ellipsoid.
    squares = (eigenvalues[-1] - eigenvalues - error) / (max(eigenvalues[-1], 0.0) + error)
    if not (curved := squares > 0).any():
        raise planefit.NoPlanError("the angle is lost in the rounding of the columns' units")
    rows = (
        np.sqrt(squares[curved])[:, None] * eigenvectors.T[curved] @ generators * region.scale.unit
    )
    columns = _equal_variables(builder, theta, region, cones.as_functions_of_beta(rows))
    builder.lower[columns], builder.upper[columns] = -1.0, 1.0
    if len(columns) > 1:
        _second_order_cone(builder, columns, builder.variables(np.ones(1), 1.0, 1.0))


def _parallel_under_polyhedral(
    builder: Builder, theta: Indices, normalisation: Normalisation
) -> None:
    """Require ‖(u/R, y)‖₂ = 1 and the rotated cone. See the top of this module."""
    region = normalisation.region
    constraints = region.frame.problem.constraints
    angle = None if constraints is None else constraints.outside
    assert angle is not None
    across = cones.orthogonal_complement(angle.axis)
    values, errors = region.in_theta(cones.as_functions_of_beta(across))
    most = np.minimum(
        np.abs(values) @ region.largest_theta,
        normalisation.norm.primal_lengths(across) / region.scale.unit,
    )
    radius = float(np.linalg.norm(most + errors))
    if not np.isfinite(region.upper).all() or radius > _LARGEST_RADIUS * _incumbent_length(region):
        raise planefit.NoPlanError("parallel_to needs a closer bound on the slopes than is known")
    rows = np.vstack([across, angle.axis * (angle.sine / angle.cosine)]) / radius
    columns = _equal_variables(builder, theta, region, cones.as_functions_of_beta(rows))
    builder.lower[columns], builder.upper[columns] = -1.0, 1.0
    y_start = np.sqrt(max(1 - float(np.sum(builder.start[columns[:-1]] ** 2)), 0.0))
    y = builder.variables(np.array([y_start]), 0.0, 1.0)
    sides = builder.variables(np.array([1 - y_start, 1 + y_start]), 0.0, 2.0)
    builder.rows((sides, 1.0), (y.repeat(2), np.array([1.0, -1.0])), lower=1.0, upper=1.0)
    builder.norm = planefit.UnitNorm(np.append(columns[:-1], y), 2.0)
    builder.cones.append(np.append(columns[-1], sides)[None])
