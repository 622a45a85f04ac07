"""The allowed hyperplane nearest to a given one, and whether there is any.

Linear constraints make a convex cone of β, and the nearest point in it is a least distance program
(Lawson and Hanson, "Solving Least Squares Problems"). The angles are not linear. They are replaced
by their tangents at the current normal, and the projection is repeated.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from planefit.errors import InfeasibleError
from planefit.numerics import EPS, TINY, Floats, Mask, middle_of, typical_sizes
from planefit.problem.constraints import SLACK, Constraints
from planefit.problem.plane import Plane

if TYPE_CHECKING:
    from planefit.problem.problem import Problem

# Each round refines the last one's rounding, and moves the tangents of the angles.
_ROUNDS = 40
# The allowed normals need not be connected under `parallel_to`, so so many bearings are tried.
_BEARINGS = 100
# Rows of length 1 with a singular value below this are dependent.
_DEPENDENT = 1e-13
# A bound beyond this is hard to tell from a hyperplane with no response term.
_HUGE = 1e6
# If held·w changes by this fraction, the constraints could be met only by shrinking w to 0.
_MAX_DRIFT = 0.1
# A row whose slack is this many times the largest violation is as good as absent.
_AMPLE = 1e8
# From so many unknowns on, a step is sought in the span of the constraints, if they are few.
_WIDE = 64


def project(problem: Problem, plane: Plane) -> Plane | None:
    """Return the plane that `Problem.project` describes, or None."""
    if problem.allows(plane):
        return plane
    if problem.constraints is None or not problem.is_valid(plane):
        return None
    moved = _nearest_allowed(problem, plane)
    return moved if moved is not None and problem.allows(moved) else None


def _nearest_allowed(
    problem: Problem, plane: Plane, held: Floats | None = None, *, sparse: bool = True
) -> Plane | None:
    """Return an allowed plane near this one, with the same held·w, or None if none is found.

    Holding held·w fixes the scale of β, which would otherwise shrink to 0. By default `held` is the
    residual's axis, or else the plane's own normal. With `sparse`, a coefficient of 0 stays 0 under
    `max_features` or an `l0` penalty.
    """
    constraints = problem.constraints
    assert constraints is not None
    held = problem.axis if held is None else held
    zeros = np.zeros(problem.d, dtype=bool)
    if sparse and problem.options & {"max_features", "l0"}:
        zeros = (plane.normal == 0) & (np.arange(problem.d) != problem.response)
    plane = problem.normalised(plane)
    # Nearness is best judged by the data. But where their units differ wildly, the constraints
    # can be told apart only in the units in which the user wrote them.
    plain = Plane(plane.normal, np.zeros(problem.d), plane.beta[0])
    frames = chain(
        [(plane, typical_sizes(problem.points, plane.anchor))],
        ((plain, sizes) for sizes in _written_units(constraints, problem.response)),
    )
    for start, sizes in frames:
        either = held is None and len(constraints.inequalities) and not constraints.oriented
        signs = (1.0, -1.0) if either else (1.0,)
        moves = (
            _moved(constraints, start.divided(sign), sizes, held, zeros, half)
            for sign in signs
            for half in ((1.0, -1.0) if constraints.within else (None,))
        )
        found = [moved for moved in moves if moved is not None and problem.is_valid(moved[1])]
        if found:
            return min(found, key=lambda pair: pair[0])[1]
    return None


def _written_units(constraints: Constraints, response: int) -> Iterator[Floats]:
    """Yield units of 1, and then for the response those in which a huge bound is about 1."""
    rows = np.abs(np.vstack([constraints.equalities, constraints.inequalities]))
    sizes = np.ones(rows.shape[1] - 1)
    yield sizes
    terms = np.delete(rows, 1 + response, axis=1).max(axis=1)
    sides = rows[terms > 0, 1 + response] / terms[terms > 0]
    for power in np.unique(np.round(np.log10(sides[sides > _HUGE]))):
        yield np.where(np.arange(len(sizes)) == response, 10.0**power, sizes)


def _moved(
    constraints: Constraints,
    plane: Plane,
    sizes: Floats,
    held: Floats | None,
    zeros: Mask,
    half: float | None,
) -> tuple[float, Plane] | None:
    """Project x = (level, w × sizes) onto the constraints. Return the distance and the plane.

    The coefficients marked in `zeros` stay 0. `half` chooses a half of the double cone `within`.
    """

    def pulled(rows: Floats) -> Floats:
        """Rewrite linear functions of β as functions of x."""
        return np.column_stack([rows[:, 0], (rows[:, 1:] - rows[:, :1] * plane.anchor) / sizes])

    start = x = np.append(plane.level, plane.normal * sizes)
    steady = np.append(0.0, start[1:] if held is None else held / sizes)
    fixed = np.vstack([pulled(constraints.equalities), steady])
    moving = np.append(True, ~zeros)
    inequalities = pulled(constraints.inequalities)
    for _ in range(_ROUNDS):
        w = x[1:] / sizes
        tangents = pulled(np.pad(constraints.tangents(w, half), ((0, 0), (1, 0))))
        # Aiming just inside a curved surface ends the rounds.
        margins = np.full(len(tangents), SLACK * np.abs(w).max())
        rows = np.vstack([inequalities, tangents])
        needs = np.append(np.zeros(len(inequalities)), margins) - rows @ x
        errors = 4 * EPS * np.abs(rows) @ np.abs(x)
        values = np.append(-fixed[:-1] @ x, 0.0)
        found = _shortest(fixed[:, moving], values, rows[:, moving], needs, errors)
        if found is None:
            return None
        step = np.zeros(len(x))
        step[moving] = found
        if constraints.within is not None:
            inequalities = np.vstack([inequalities, tangents[0]])
        x = x + step
        # Equalities that contradict one another can be met only by letting go of what is held.
        if held is not None and abs(steady @ (x - start)) > _MAX_DRIFT * abs(steady @ start):
            return None
        # What a step leaves of an entry that it cancels is rounding, and a bound of 0 is exact.
        snapped = np.where(np.abs(x) <= 256 * EPS * np.abs(step).max(), 0.0, x)
        for each in (snapped, x):
            moved = Plane(each[1:] / sizes, plane.anchor, float(each[0]))
            if each[1:].any() and constraints.allows(moved):
                return float(np.linalg.norm(x - start)), moved
    return None


def _shortest(
    fixed: Floats, values: Floats, rows: Floats, needs: Floats, errors: Floats
) -> Floats | None:
    """Return the shortest δ with fixed @ δ = values and rows @ δ ≥ needs − errors, if any."""
    count, size = len(fixed), fixed.shape[1]
    if size >= max(_WIDE, 2 * (count + len(rows))):
        # δ is a combination of the constraints' rows, so no size × size factor is needed.
        basis, factor = np.linalg.qr(np.vstack([fixed, rows]).T)
        reduced = _shortest(factor.T[:count], values, factor.T[count:], needs, errors)
        return None if reduced is None else basis @ reduced
    lengths = np.maximum(np.linalg.norm(fixed, axis=1), TINY)
    left, widths, right = np.linalg.svd(fixed / lengths[:, None])
    rank = np.count_nonzero(widths > _DEPENDENT)
    step = right[:rank].T @ (left[:, :rank].T @ (values / lengths) / widths[:rank])
    lengths = np.maximum(np.linalg.norm(rows, axis=1), TINY)
    errors = errors + 4 * EPS * lengths * np.linalg.norm(step)
    needs = (needs - rows @ step) / lengths
    if np.all(needs <= errors / lengths):
        return step
    rows = rows @ right[rank:].T / lengths[:, None]
    # Lawson and Hanson's least distance programming finds the rows that bind.
    # Slack is capped before the division, since the largest need may be as small as a subnormal.
    unit = needs.max()
    matrix = np.vstack([rows.T, np.maximum(needs - errors / lengths, -_AMPLE * unit) / unit])
    matrix /= np.linalg.norm(matrix, axis=0).clip(TINY)
    target = np.eye(len(matrix))[-1]
    multipliers = _non_negative(matrix, target)
    # Rows that add up to 0 ≥ 1 cannot all hold.
    if np.linalg.norm(matrix @ multipliers - target) < 1e-10:
        return None
    binding = multipliers > 0
    return step + np.linalg.lstsq(rows[binding], needs[binding], rcond=_DEPENDENT)[0] @ right[rank:]


def _non_negative(matrix: Floats, target: Floats) -> Floats:
    """Return least squares with x ≥ 0, for columns and a target of length 1.

    `nnls` is quick, but in several releases of SciPy it cycles, or stops short and misstates its
    residual. So its answer must meet the conditions of an optimum.
    """
    from scipy.optimize import lsq_linear, nnls

    with suppress(RuntimeError, np.linalg.LinAlgError), warnings.catch_warnings(action="ignore"):
        x = nnls(matrix, target, maxiter=30 * matrix.shape[1])[0]
        slopes = (target - matrix @ x) @ matrix
        if np.where(x > 0, np.abs(slopes), slopes).max() <= 1e-13 * (1 + x.sum()):
            return np.asarray(x)
    return np.asarray(lsq_linear(matrix, target, (0, np.inf), "bvls", 1e-15).x)


def feasible_plane(problem: Problem) -> Plane:
    """Return some allowed plane, or raise `InfeasibleError`."""
    constraints = problem.constraints
    held = problem.axis
    if constraints is None:
        normal = np.eye(1, problem.d, problem.response)[0] if held is None else held
        return Plane(normal, middle_of(problem.points))
    if held is None and constraints.explicit:
        held = np.eye(1, problem.d, problem.response)[0]
    anchor = problem.points[problem.n // 2]
    for normal in _normals(problem, constraints):
        plane = Plane(normal, anchor)
        usable = problem.is_valid(plane) and (held is None or held @ normal != 0)
        if usable and (found := _nearest_allowed(problem, plane, held, sparse=False)):
            return found
    why = "they contradict one another"
    linear = constraints.explicit or constraints.oriented
    if constraints.within or constraints.outside or not linear:
        why = "none was found with such a normal"
        if problem.axis is not None:
            why += " that the residual's axis crosses"
    raise InfeasibleError(f"no hyperplane meets the constraints: {why}; loosen or drop one")


def _normals(problem: Problem, constraints: Constraints) -> Iterator[Floats]:
    """Yield normals to project from. Linear constraints are convex, so one start decides."""
    response = np.eye(1, problem.d, problem.response)[0]
    yield response if problem.axis is None else problem.axis
    if not constraints.explicit:
        yield from constraints.subspace.basis.T
    if constraints.oriented:
        yield from -constraints.subspace.basis.T
    if (cone := constraints.within) is not None:
        yield from (cone.axis, -cone.axis) if constraints.oriented else (cone.axis,)
    if constraints.outside is not None:
        for j in range(problem.d):
            yield from (response + step * np.eye(1, problem.d, j)[0] for step in (0.5, -0.5))
        yield from np.random.default_rng(0).standard_normal((_BEARINGS, problem.d))
