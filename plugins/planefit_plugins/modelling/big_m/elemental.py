"""Bounds on each row's distance from an optimal regression, from its elemental subsets.

An elemental subset is a set of k rows that determines a regression with k unknowns.

Let row i have the residual y_i + a_i·u, with u in R^k. At an optimum, let S be the rows within
ρ, the cap on the last rank with a weight.

1. S may be taken to span R^k. Otherwise move u in a direction that changes no residual of S,
   until one more row comes within ρ. No distance with a weight changes.
2. Let B be the k rows of S with the largest |determinant|, and write a_i = Σ_b c_ib a_b. By
   Cramer's rule, |c_ib| ≤ 1 for each row of S.
3. Any row's residual is its residual from the hyperplane through B, plus Σ_b c_ib r_b, which is
   at most ρ Σ_b |c_ib| in size.

So B is one of the subsets that enough rows fit in the sense of 2 and 3. The largest residual
that these subsets allow is a valid M, and a row that fits none of them is surely trimmed. No box
on the slopes is assumed, and predictors that many rows share do no harm.

Weights only scale the rows, and equalities only lower k. But the move of step 1 may break another
constraint, or raise a penalty. Steps 2 and 3 hold for any regression whose S spans, allowed or
not, so it is then enough that every S spans. One that did not would hold k singular rows which
express all of it with |c_ib| ≤ 1. If there are such rows, nothing is bounded.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, combinations, islice
from typing import TYPE_CHECKING

import numpy as np

from planefit.numerics import EPS, Floats, Indices, Mask

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    import planefit

# The coefficients c that may be computed in all, which is about three seconds of work.
_BUDGET = 2e8
# The coefficients computed at once, so that they stay in the cache.
_BATCH = 200_000
# A subset whose coefficients may be off by more than this fraction is treated as singular.
_LARGEST_ERROR = 1e-3


@dataclass(frozen=True, eq=False)
class DistanceBounds:
    """What holds at some optimum, for each of the n rows."""

    #: Its distance is at most this.
    big_m: Floats
    #: False if it is trimmed.
    keepable: Mask

    @classmethod
    def unbounded(cls, n: int) -> DistanceBounds:
        """Return the bounds that say nothing."""
        return cls(np.full(n, np.inf), np.ones(n, dtype=bool))

    def tightened(self, big_m: Floats) -> DistanceBounds:
        """Return them with another bound on the distances, which holds at every optimum."""
        return DistanceBounds(np.minimum(self.big_m, big_m), self.keepable)


def affordable(n: int, k: int, directions: int = 1) -> bool:
    """Say whether the subsets of k among n rows can be listed, once for each direction."""
    if not 0 < k <= n:
        return False
    subsets = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    return subsets + math.log(n * k * directions) <= math.log(_BUDGET)


def distance_bounds(
    frame: planefit.Frame, along: Floats, unit: float, caps: Floats, check_time: Callable[[], None]
) -> DistanceBounds | None:
    """Bound the distances from the regressions along an axis whose sorted distances meet `caps`.

    Distances are in multiples of `unit`, and `caps` has one entry for each kept rank. Return None
    if rounding errors leave the distances unbounded.
    """
    theta_last = 1 / (unit * abs(along @ frame.matrix[:, -1]))
    problem, last = frame.problem, np.eye(frame.design.shape[1])[-1]
    a = frame.design[:, int(problem.fixed_point is not None) : -1]
    y = frame.design[:, -1] * theta_last
    n, k = a.shape
    if k == 0:
        return DistanceBounds(np.abs(y), np.ones(n, dtype=bool))
    lengths, row_errors = np.linalg.norm(a, axis=1), frame.rounding(1 - last)
    # With a fixed intercept a_i may be 0, so that the row's residual is the same for every u.
    nonzero = np.flatnonzero(lengths)
    if np.delete(row_errors, nonzero).any():
        return None
    if len(caps) - (n - len(nonzero)) < k and not _may_move(problem):
        return DistanceBounds.unbounded(n)
    directions = a / np.where(lengths > 0, lengths, 1.0)[:, None]
    # The relative error of a k × k matrix of directions: from the frame, and from its inversion.
    a_error = k * (8 * EPS + (row_errors[nonzero] / lengths[nonzero]).max(initial=0.0))
    y_error = frame.rounding(abs(theta_last) * last)
    big_m, keepable = np.zeros(n), np.zeros(n, dtype=bool)
    always_spans = True
    for places in _subsets(len(nonzero), k):
        check_time()
        invertible = _invertible(directions[nonzero[places]], a_error)
        singular, subsets = nonzero[places[~invertible]], nonzero[places[invertible]]
        singular = _possible_bases(singular, a, a_error, len(caps))
        if not _all_singular(problem, along, singular):
            return None
        always_spans &= not len(singular)
        inverses = np.linalg.inv(directions[subsets])
        errors = a_error * np.linalg.norm(inverses, axis=(1, 2))[:, None]
        # c_ib as (subset, b, i), so that each reduction over b is a few long vector operations.
        c = (inverses.transpose(0, 2, 1) / lengths[subsets][:, :, None]).reshape(-1, k) @ a.T
        c = c.reshape(-1, k, n)
        # (subset, i): the residual of each row from the hyperplane through each subset.
        residuals = np.abs(y - (y[subsets][:, None, :] @ c)[:, 0])
        abs_c = np.abs(c, out=c)
        # The solve is accurate for rows of length 1, so c_ib is off by ≤ c_error_i / length_b.
        c_error = errors * (lengths[subsets][:, None, :] @ abs_c)[:, 0]
        # Step 2: only a row with every |c_ib| ≤ 1 can be in S.
        small_c = (abs_c - c_error[:, None, :] / lengths[subsets][:, :, None]).max(axis=1) <= 1
        # Step 3: |r_i| is within ρ Σ_b |c_ib| of that residual, plus the rounding errors.
        allowed = caps[-1] + y_error[subsets]
        radius = (allowed[:, None, :] @ abs_c)[:, 0] + y_error
        radius += c_error * ((np.abs(y[subsets]) + allowed) / lengths[subsets]).sum(axis=1)[:, None]
        least = np.where(small_c, residuals - radius, np.inf)
        in_cap = least <= caps[-1]
        # A subset can be B only if its rows' least distances, sorted, meet the cap of every rank.
        bases = np.flatnonzero(in_cap.sum(axis=1) >= len(caps))
        bases = bases[(np.sort(least[bases], axis=1)[:, : len(caps)] <= caps).all(axis=1)]
        big_m = np.maximum(big_m, (residuals[bases] + radius[bases]).max(axis=0, initial=0.0))
        keepable |= in_cap[bases].any(axis=0)
    if always_spans or _may_move(problem):
        return DistanceBounds(big_m, keepable)
    return DistanceBounds.unbounded(n)


def _may_move(problem: planefit.Problem) -> bool:
    """Say whether step 1 holds. Under a norm, it needs the unconstrained optimum to be 0."""
    harmless = {"sample_weight"} if problem.axis is None else {"sample_weight", "equalities"}
    return problem.options <= harmless


def _subsets(n: int, k: int) -> Iterator[Indices]:
    """Yield all subsets of k among n, in batches of (subsets, k)."""
    remaining = combinations(range(n), k)
    count = max(1, _BATCH // (n * k))
    while (batch := np.fromiter(chain.from_iterable(islice(remaining, count)), np.intp)).size:
        yield batch.reshape(-1, k)


def _invertible(matrices: Floats, error: float) -> Mask:
    """Say which of (m, k, k) matrices with rows of length 1 can be inverted despite an error."""
    least_singular_value = error / _LARGEST_ERROR
    # The other singular values multiply to less than √e < 2, so few matrices need an SVD.
    invertible = np.abs(np.linalg.det(matrices)) > 2 * least_singular_value
    smallest = np.linalg.svd(matrices[~invertible], compute_uv=False)[:, -1]
    invertible[~invertible] = smallest > least_singular_value
    return np.asarray(invertible)


def _possible_bases(singular: Indices, a: Floats, error: float, kept: int) -> Indices:
    """Return those of (m, k) nearly singular subsets that may express enough rows to be B."""
    lengths = np.linalg.norm(a, axis=1)
    normals = np.linalg.svd(a[singular] / lengths[singular][:, :, None])[2][:, -1]
    heights = np.abs(normals @ a.T)
    errors = error * lengths
    # With |c_ib| ≤ 1, a row of S has |v·a_i| ≤ Σ_b |v·a_b| for any v. Take B's thinnest direction.
    ceiling = np.take_along_axis(heights + errors, singular, axis=1).sum(axis=1, keepdims=True)
    return singular[(heights - errors <= ceiling).sum(axis=1) >= kept]


def _all_singular(problem: planefit.Problem, along: Floats, singular: Indices) -> bool:
    """Say whether the subsets are singular exactly, in the user's own numbers."""
    columns = [j for j in range(problem.d) if j not in problem.redundant]
    points, along = problem.points, along[columns]
    if problem.fixed_point is not None:
        points = np.vstack([points, problem.fixed_point])
        singular = np.column_stack([singular, np.full(len(singular), problem.n)])
    points = points[:, columns]
    # A subset whose rows share the value of a predictor is singular with no arithmetic.
    shared = ((np.ptp(points[singular], axis=1) == 0) & (along == 0)).any(axis=1)
    shared &= singular.shape[1] == len(columns)
    return all(_exactly_singular(points[subset], along) for subset in singular[~shared])


def _exactly_singular(points: Floats, along: Floats) -> bool:
    """Say, in exact arithmetic, whether a hyperplane through the points runs along the axis."""
    first, *others = ([Fraction(value) for value in row] for row in points.tolist())
    rows = [[x - origin for x, origin in zip(row, first, strict=True)] for row in others]
    rows.append([Fraction(value) for value in along.tolist()])
    while rows:  # Gaussian elimination
        pivot = rows.pop()
        j = next((j for j, value in enumerate(pivot) if value), None)
        if j is None:
            return True
        rows = [
            [x - row[j] / pivot[j] * z for x, z in zip(row, pivot, strict=True)] for row in rows
        ]
    return False
