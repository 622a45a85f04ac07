"""Whether the rows that a fit keeps determine its hyperplane.

They do not if the hyperplane can be moved without changing its distance to any of them, as a plane
can be turned about a line of points. Such a move adds to β a linear relation δ0 + δ·x = 0 that the
kept rows satisfy:

- Under a residual with one axis, such as the vertical, it is any relation among the predictors.
- Under a norm, rows with a relation are fitted exactly by it. So there must be a second relation.

The move must also respect the constraints. This is a test of rank, to within rounding. It does not
find other ties, such as those of least absolute deviations, or rows that only scatter about a line.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from planefit import numerics
from planefit.numerics import Floats, Indices
from planefit.problem.constraints import Constraints
from planefit.problem.exact_fit import relations
from planefit.problem.plane import Plane
from planefit.results.statistics.exactness import is_exact, rounding_errors

if TYPE_CHECKING:
    from planefit.problem.problem import Problem
    from planefit.solve.outcome import Outcome

# A move is tried against the inequalities and angles at this fraction of the normal. Even its
# square, by which a tangent leaves a cone, is well above the rounding that the constraints allow.
_TRIAL_STEP = 1e-6
# What is left of a relation after the fit's own normal is taken out is rounding, below this part.
_NEGLIGIBLE = 1e-9
# The search among tied rows works on a sample of about so many, for at most so many steps.
_SEARCH_ROWS, _SEARCH_STEPS = 2000, 10
# On a sample it keeps only this fraction of the proportional count, since by chance a flat may hold
# a smaller share of the sample than of all the rows.
_SAMPLING_MARGIN = 0.9
# The eigenvalues of a covariance are raised to this fraction of the largest, to invert it.
_LEAST_VARIANCE = 1e-12


def undetermined_columns(outcome: Outcome, label: int = 0) -> Indices | None:
    """Return the columns whose coefficients the kept rows leave open, or None if there is no move.

    Predictors that are collinear on all the rows are not counted, since `warn_of_columns` has
    reported them. It is silent for a constant response, and then they are.

    Args:
        outcome: a fit of one hyperplane or of many.
        label: which of `outcome.planes` to judge, by the rows that count towards it.
    """
    problem, plane = outcome.problem, outcome.planes[label]
    if problem.penalty is not None and problem.penalty.kind != "l0":
        return None  # the penalty chooses among the hyperplanes that the rows leave open
    if outcome.parts:
        rows = np.flatnonzero(outcome.labels == label)
    else:
        rows = problem.kept_rows(outcome.distances)
    if len(rows) == problem.n and not _needs_test_on_all_rows(outcome):
        return None
    columns = _movable_columns(problem, plane)
    if outcome.parts or len(rows) == problem.n or not (problem.ordered and is_exact(outcome)):
        return _open_columns(problem, plane, rows, columns)
    # An exact, trimmed fit might as well keep any of the rows that lie on it.
    tied = np.flatnonzero(np.abs(outcome.distances) <= rounding_errors(plane, problem.points))
    if len(tied) == problem.n:
        # A hyperplane that holds every row is the answer, if all of them determine it.
        return _open_columns(problem, plane, tied, columns)
    found = _open_columns(problem, plane, rows, columns)
    if found is None and len(tied) > len(rows) and len(columns):
        return _open_among_ties(problem, plane, tied, len(rows), columns)
    return found


def _needs_test_on_all_rows(outcome: Outcome) -> bool:
    """Say whether a fit that keeps every row may be undetermined, and not be reported yet."""
    problem = outcome.problem
    if problem.axis is None:
        return outcome.lower_bound == 0  # a positive bound shows that there is no relation
    return bool(problem.constraints or problem.redundant) and _has_constant_response(problem)


def _has_constant_response(problem: Problem) -> bool:
    response = problem.points[:, problem.response]
    return not (np.ptp(numerics.sample_of(response)) or np.ptp(response))


def _movable_columns(problem: Problem, plane: Plane) -> Indices:
    """Return the columns whose coefficients a move may change."""
    movable = np.ones(problem.d, dtype=bool) if problem.axis is None else problem.axis == 0
    if problem.penalty is not None or problem.max_features is not None:
        movable &= plane.normal != 0  # another predictor would cost, or be one too many
    if problem.redundant and not _has_constant_response(problem):
        movable[list(problem.redundant)] = False
    return np.flatnonzero(movable)


def _open_among_ties(
    problem: Problem, plane: Plane, tied: Indices, count: int, columns: Indices
) -> Indices | None:
    """Return `_open_columns` of some `count` of the rows that lie on the plane, if any has some.

    If 55 of 100 rows are one point and 50 are kept, any plane through that point is optimal. The
    one that was found usually passes through two more rows, and a tie may have kept those too.

    A set in a lower flat has a covariance of lower rank. So it is sought by the concentration steps
    of the minimum covariance determinant, from all the rows and from those nearest to the median.
    """
    sample = numerics.sample_of(tied, max(_SEARCH_ROWS, 4 * len(columns)))
    size = count
    if len(sample) < len(tied):
        size = max(1, int(_SAMPLING_MARGIN * count * len(sample) / len(tied)))
    points = problem.points[np.ix_(sample, columns)]
    centre = numerics.middle_of(points)
    units = numerics.typical_sizes(points, centre)
    scaled = (points - centre) / units
    for start in (np.arange(len(sample)), _shortest(scaled, size)):
        subset, mean, whitening = _concentrate(scaled, start, size)
        found = _open_columns(problem, plane, sample[subset], columns)
        if found is not None and len(sample) < len(tied):
            offsets = (problem.points[np.ix_(tied, columns)] - centre) / units - mean
            nearest = tied[_shortest(offsets @ whitening, count)]
            found = _open_columns(problem, plane, nearest, columns)
        if found is not None:
            return found
    return None


def _concentrate(points: Floats, subset: Indices, size: int) -> tuple[Indices, Floats, Floats]:
    """Repeatedly keep the `size` points, of (n, m), nearest in the last set's Mahalanobis distance.

    Returns:
        The last set, and the mean, (m,), and whitening matrix, (m, m), that chose it.
    """
    for _ in range(_SEARCH_STEPS):
        mean = points[subset].mean(axis=0)
        centred = points[subset] - mean
        variances, axes = np.linalg.eigh(centred.T @ centred / len(subset))
        whitening = axes / np.sqrt(np.maximum(variances, _LEAST_VARIANCE * max(variances[-1], 1.0)))
        last, subset = subset, _shortest((points - mean) @ whitening, size)
        if np.array_equal(last, subset):
            break
    return subset, mean, whitening


def _shortest(vectors: Floats, count: int) -> Indices:
    """Return the indices, in order, of the `count` shortest rows."""
    return np.sort(np.argpartition(np.einsum("ij,ij->i", vectors, vectors), count - 1)[:count])


def _open_columns(
    problem: Problem, plane: Plane, rows: Indices, columns: Indices
) -> Indices | None:
    """Return the columns that change in an allowed move that no row of `rows` notices, or None."""
    # If a sample determines the hyperplane, so do all the rows. Most large fits end here.
    sample = numerics.sample_of(rows, max(numerics.SAMPLE_ROWS, 2 * len(columns)))
    if len(sample) < len(rows) and _open_columns(problem, plane, sample, columns) is None:
        return None
    points = problem.points[np.ix_(rows, columns)]
    constraints, basis, has_intercept = problem.constraints, None, True
    if constraints is not None and (equalities := _equalities_on(constraints, columns)):
        # The equalities leave δ = basis @ u, for any u, and δ·x = u·(x @ basis). A fixed intercept
        # acts as one more row that the move must not change.
        basis, fixed_point = equalities.subspace.basis, equalities.subspace.pin
        if fixed_point is not None:
            points, has_intercept = np.vstack([points, fixed_point]), False
        points = points @ basis
    needed, width = 1 if problem.axis is not None else 2, points.shape[1]
    if not len(rows):
        return columns if width + has_intercept >= needed else None
    only_equalities = constraints is None or constraints.kinds <= {"equalities"}
    if only_equalities and width + 1 - len(points) >= needed:
        return columns  # there are fewer rows than unknowns
    found = relations(points, range(width))
    if len(found) < needed:
        return None
    normals = np.array([relation.normal for relation in found.values()])
    moves = np.zeros((len(found), problem.d))
    moves[:, columns] = normals if basis is None else normals @ basis.T
    if not only_equalities:
        moves = moves[[_is_allowed(problem, plane, rows, move) for move in moves]]
    return np.flatnonzero(moves.any(axis=0)) if len(moves) else None


def _equalities_on(constraints: Constraints, columns: Indices) -> Constraints | None:
    """Return the equalities that bind a move of the intercept and these columns, if any does."""
    rows = constraints.equalities[:, np.append(0, 1 + columns)]
    return Constraints(rows[rows.any(axis=1)], rows[:0]) if rows.any() else None


def _is_allowed(problem: Problem, plane: Plane, rows: Indices, move: Floats) -> bool:
    """Say whether a small step of the normal along ±move, (d,), meets the inequalities and angles.

    A move that needs several relations at once to get past them is missed, and gives no warning.
    """
    assert problem.constraints is not None
    w, size = plane.normal, np.abs(move).max()
    if problem.axis is None:
        # A fit that the constraints hold off its rows changes its distances with every move.
        points = problem.points[rows]
        if np.any(np.abs(plane.at(points)) > rounding_errors(plane, points)):
            return False
        # The fit is one of the relations, and a multiple of itself does not move it.
        move = move - (move @ w) / (w @ w) * w
        if np.abs(move).max() <= _NEGLIGIBLE * size:
            return False
    step = _TRIAL_STEP * np.abs(w).max() / np.abs(move).max() * move
    # The hyperplane turns about the kept rows, so its value at any one of them stays.
    shift = float(step @ (plane.anchor - problem.points[rows[0]]))
    others = replace(problem.constraints, equalities=problem.constraints.equalities[:0])
    return any(
        others.allows(Plane(w + sign * step, plane.anchor, plane.level + sign * shift))
        for sign in (1, -1)
    )
