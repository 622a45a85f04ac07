"""Exact fits under a signed λ or two classes: an objective of 0, to within rounding.

With the tail sums T_i = Σ_{j ≥ i} λ_j, the criterion is Σ T_i (ε_(i)^p − ε_(i−1)^p), where
ε_(0) = 0. So it is 0 exactly if each rank with T_i > 0 ties with the rank before it. Those ranks
form *runs* of equal ε. Only a run that starts at rank 0 must have ε = 0.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from planefit.numerics import EPS, Floats, Indices, middle_of, typical_sizes
from planefit.problem.plane import Plane
from planefit.problem.relations import SHARPNESS

if TYPE_CHECKING:
    from planefit.problem.problem import Problem

# A coefficient with this share of the largest effect is set to 0, if the fit is then still exact.
_NEGLIGIBLE = 1e-12


def zero_plane(problem: Problem, plane: Plane) -> Plane | None:
    """Return an allowed plane at or beside this one whose objective is only rounding, if any."""
    if problem.classes is not None and problem.classes.widest:
        return None
    plane = problem.normalised(plane)
    units = typical_sizes(problem.points, middle_of(problem.points))
    # Along one axis, slopes can be large enough for rounding to hide any miss. So no miss may be
    # large beside the spread of the columns in which distances are measured.
    spread = float(np.abs(plane.normal) @ (units * (problem.lengths > 0)))
    limit = SHARPNESS * (spread + _margin(problem))
    for _ in range(2):
        rows, leaders, misses = _ties(problem, plane)
        if not np.all(misses <= limit * _factors(problem)[rows]):
            return None
        effects = np.abs(plane.normal) * units
        normal = np.where(effects > _NEGLIGIBLE * effects.max(), plane.normal, 0.0)
        for each in (Plane(normal, plane.anchor, plane.level), plane):
            if _ties_to_rounding(problem, each, units, limit):
                return problem.normalised(each)
        moved = problem.project(_refined(problem, plane, rows, leaders, units, limit))
        if moved is None:
            return None
        plane = problem.normalised(moved)
    return None


def _ties_to_rounding(problem: Problem, plane: Plane, units: Floats, limit: float) -> bool:
    """Say whether a plane is allowed, pays no penalty, and misses no tie by more than rounding."""
    if not problem.allows(plane) or problem.penalty_cost(plane):
        return False
    # A row's error is that of d + 2 operations, and a few more in the coefficients.
    sizes = (np.abs(problem.points - plane.anchor) + units) @ np.abs(plane.normal)
    errors = (6 + problem.d) * EPS * (sizes + abs(plane.level) + _margin(problem))
    errors = np.append(np.minimum(errors, limit) * _factors(problem), 0.0)
    rows, leaders, misses = _ties(problem, plane)
    return bool(np.all(misses <= errors[rows] + errors[leaders]))


def _margin(problem: Problem) -> float:
    return 0.0 if problem.classes is None else problem.classes.margin


def _factors(problem: Problem) -> Floats:
    return np.ones(problem.n) if problem.factors is None else problem.factors


def _ties(problem: Problem, plane: Plane) -> tuple[Indices, Indices, Floats]:
    """Return the rows that must tie, the first row of each one's run, and how far they differ.

    The index n stands for ε_(0) = 0.
    """
    sizes = np.append(np.abs(problem.weighted(problem.distances(plane))), 0.0)
    order = np.append(problem.n, np.argsort(sizes[:-1], kind="stable"))
    tied = np.append(False, problem.weights.tails > 0)
    starts = np.maximum.accumulate(np.where(tied, 0, np.arange(len(tied))))
    rows, leaders = order[tied], order[starts[tied]]
    return rows, leaders, sizes[rows] - sizes[leaders]


def _refined(
    problem: Problem, plane: Plane, rows: Indices, leaders: Indices, units: Floats, limit: float
) -> Plane:
    """Solve the ties as linear equations, by one step of iterative refinement.

    A plan finds such a vertex only to its own tolerance. The unknowns are the changes of the level
    and of w × `units`, and N is held to first order.
    """
    values = plane.at(problem.points)
    signs = np.sign(values) if problem.classes is None else -problem.classes.signs
    sizes = signs * values + _margin(problem)
    offsets = np.column_stack([np.ones(problem.n), (problem.points - plane.anchor) / units])
    # Each line holds a row's slopes, and then its ε. A row well on its own side has ε = 0 nearby.
    lines = np.column_stack([signs[:, None] * offsets, sizes])
    lines *= (_factors(problem) * (sizes >= -limit))[:, None]
    lines = np.vstack([lines, np.zeros(problem.d + 2)])
    held = problem.residual.direction(plane.normal) / units
    system = np.vstack([lines[rows] - lines[leaders], [0.0, *held / np.abs(held).max(), 0.0]])
    step = np.linalg.lstsq(system[:, :-1], -system[:, -1])[0]
    return Plane(plane.normal + step[1:] / units, plane.anchor, plane.level + float(step[0]))
