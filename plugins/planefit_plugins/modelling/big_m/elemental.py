"""How far each row can be from an optimal regression, found from its elemental subsets.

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
# A subset whose coefficients may be off by more than this share is treated as flat.
_LARGEST_ERROR = 1e-3


@dataclass(frozen=True, eq=False)
class Enclosure:
    """What holds at some optimum, for each row."""

    #: Its distance is at most this.
    reach: Floats
    #: False if it is trimmed.
    keepable: Mask

    @classmethod
    def open(cls, n: int) -> Enclosure:
        """Return the one that says nothing."""
        return cls(np.full(n, np.inf), np.ones(n, dtype=bool))

    def within(self, reach: Floats) -> Enclosure:
        """Return it with another bound on the distances, which holds at every optimum."""
        return Enclosure(np.minimum(self.reach, reach), self.keepable)


def affordable(n: int, k: int, directions: int = 1) -> bool:
    """Say whether the subsets of k among n rows can be listed, once for each direction."""
    if not 0 < k <= n:
        return False
    subsets = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    return subsets + math.log(n * k * directions) <= math.log(_BUDGET)


def enclosure(
    frame: planefit.Frame, along: Floats, unit: float, caps: Floats, check_time: Callable[[], None]
) -> Enclosure | None:
    """Enclose the regressions in a frame's direction whose sorted distances are within `caps`.

    Distances are in `unit`s. Return None if rounding leaves them unbounded.
    """
    slope = 1 / (unit * abs(along @ frame.matrix[:, -1]))
    problem, last = frame.problem, np.eye(frame.design.shape[1])[-1]
    a, y = frame.design[:, int(problem.fixed_point is not None) : -1], frame.design[:, -1] * slope
    n, k = a.shape
    if k == 0:
        return Enclosure(np.abs(y), np.ones(n, dtype=bool))
    lengths, blurs = np.linalg.norm(a, axis=1), frame.rounding(1 - last)
    # With a fixed intercept, a row may have the same residual from every regression.
    pool = np.flatnonzero(lengths)
    if np.delete(blurs, pool).any():
        return None
    if len(caps) - (n - len(pool)) < k and not _may_move(problem):
        return Enclosure.open(n)
    directions = a / np.where(lengths > 0, lengths, 1.0)[:, None]
    a_error = k * (8 * EPS + (blurs[pool] / lengths[pool]).max(initial=0.0))
    y_error = frame.rounding(abs(slope) * last)
    reach, keepable = np.zeros(n), np.zeros(n, dtype=bool)
    spans = True
    for places in _subsets(len(pool), k):
        check_time()
        sharp = _sharp(directions[pool[places]], a_error)
        flat, subsets = pool[places[~sharp]], pool[places[sharp]]
        flat = _crowded(flat, a, a_error, len(caps))
        if not _all_singular(problem, along, flat):
            return None
        spans &= not len(flat)
        inverses = np.linalg.inv(directions[subsets])
        errors = a_error * np.linalg.norm(inverses, axis=(1, 2))[:, None]
        # (subset, b, i), so that each reduction over b is a few long vector operations.
        mixes = (inverses.transpose(0, 2, 1) / lengths[subsets][:, :, None]).reshape(-1, k) @ a.T
        mixes = mixes.reshape(-1, k, n)
        misses = np.abs(y - (y[subsets][:, None, :] @ mixes)[:, 0])
        sizes = np.abs(mixes, out=mixes)
        # The solve is accurate for rows of length 1, so c_ib is off by at most blur_i / length_b.
        blur = errors * (lengths[subsets][:, None, :] @ sizes)[:, 0]
        inside = (sizes - blur[:, None, :] / lengths[subsets][:, :, None]).max(axis=1) <= 1
        allowed = caps[-1] + y_error[subsets]
        play = (allowed[:, None, :] @ sizes)[:, 0] + y_error
        play += blur * ((np.abs(y[subsets]) + allowed) / lengths[subsets]).sum(axis=1)[:, None]
        least = np.where(inside, misses - play, np.inf)
        fits = least <= caps[-1]
        live = np.flatnonzero(fits.sum(axis=1) >= len(caps))
        live = live[(np.sort(least[live], axis=1)[:, : len(caps)] <= caps).all(axis=1)]
        reach = np.maximum(reach, (misses[live] + play[live]).max(axis=0, initial=0.0))
        keepable |= fits[live].any(axis=0)
    return Enclosure(reach, keepable) if spans or _may_move(problem) else Enclosure.open(n)


def _may_move(problem: planefit.Problem) -> bool:
    """Say whether step 1 holds. Under a norm, it needs the free optimum to be 0."""
    harmless = {"sample_weight"} if problem.axis is None else {"sample_weight", "equalities"}
    return problem.options <= harmless


def _subsets(n: int, k: int) -> Iterator[Indices]:
    remaining = combinations(range(n), k)
    count = max(1, _BATCH // (n * k))
    while (batch := np.fromiter(chain.from_iterable(islice(remaining, count)), np.intp)).size:
        yield batch.reshape(-1, k)


def _sharp(matrices: Floats, error: float) -> Mask:
    """Say which matrices with rows of length 1 can be inverted despite an error in them."""
    floor = error / _LARGEST_ERROR
    # The other singular values multiply to less than √e < 2, so few matrices need an SVD.
    sharp = np.abs(np.linalg.det(matrices)) > 2 * floor
    sharp[~sharp] = np.linalg.svd(matrices[~sharp], compute_uv=False)[:, -1] > floor
    return np.asarray(sharp)


def _crowded(flat: Indices, a: Floats, error: float, kept: int) -> Indices:
    """Return those of the nearly singular subsets that may express enough rows to be B."""
    lengths = np.linalg.norm(a, axis=1)
    normals = np.linalg.svd(a[flat] / lengths[flat][:, :, None])[2][:, -1]
    heights = np.abs(normals @ a.T)
    blur = error * lengths
    # With |c_ib| ≤ 1, a row of S is no higher along any vector than the rows of B together.
    ceiling = np.take_along_axis(heights + blur, flat, axis=1).sum(axis=1, keepdims=True)
    return flat[(heights - blur <= ceiling).sum(axis=1) >= kept]


def _all_singular(problem: planefit.Problem, along: Floats, flat: Indices) -> bool:
    """Say whether the subsets are singular exactly, in the user's own numbers."""
    columns = [j for j in range(problem.d) if j not in problem.redundant]
    points, along = problem.points, along[columns]
    if problem.fixed_point is not None:
        points = np.vstack([points, problem.fixed_point])
        flat = np.column_stack([flat, np.full(len(flat), problem.n)])
    points = points[:, columns]
    shared = ((np.ptp(points[flat], axis=1) == 0) & (along == 0)).any(axis=1)
    shared &= flat.shape[1] == len(columns)
    return all(_singular(points[subset], along) for subset in flat[~shared])


def _singular(points: Floats, along: Floats) -> bool:
    """Say, in exact arithmetic, whether a hyperplane through the points runs along the axis."""
    first, *others = ([Fraction(value) for value in row] for row in points.tolist())
    rows = [[x - origin for x, origin in zip(row, first, strict=True)] for row in others]
    rows.append([Fraction(value) for value in along.tolist()])
    while rows:
        pivot = rows.pop()
        j = next((j for j, value in enumerate(pivot) if value), None)
        if j is None:
            return True
        rows = [
            [x - row[j] / pivot[j] * z for x, z in zip(row, pivot, strict=True)] for row in rows
        ]
    return False
