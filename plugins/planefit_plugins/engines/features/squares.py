"""Least squares bounds for many sets of columns at once.

Let G be the Gram matrix of the centred columns, and M a diagonal matrix with N(w)² ≤ wᵀMw. If
G − μM is positive definite on a set of columns, every hyperplane on any subset of them has a sum
of squared distances above μ. For the vertical residual, the largest such μ is the last pivot of a
Cholesky factorisation. Under non-decreasing λ the criterion is at least a multiple of that sum,
and constraints and penalties can only raise it.

A factorisation that runs to its end is exact for a matrix within a few eps of the given one, entry
by entry, whatever its condition. So each begins by taking that much from the diagonal. Rounding can
then make a pivot negative, which costs the bound, but it cannot make a bound too high.
"""

import numpy as np

from planefit_plugins.arrays import EPS, TINY, Floats, Indices, Mask
from planefit_plugins.engines.duality import euclidean_floor
from planefit_plugins.engines.features.gram import Gram
from planefit_plugins.engines.features.spans import spans
from planefit_plugins.engines.features.supports import Supports, is_squares
from planefit_plugins.engines.meter import Meter

# The share of a bound that is given up for the rounding of its powers and roots.
_MARGIN = 1e-12
# Diagonal dominance is tried among more columns than this, and for up to so many to come.
_NARROW, _DEEPEST = 60, 20


class Squares:
    """Bounds on the objective, without the `l0` penalty. Sets are the rows of index arrays."""

    def __init__(self, supports: Supports, meter: Meter) -> None:
        problem, penalty = supports.problem, supports.problem.penalty
        self.meter, self.gram = meter, Gram(problem, meter)
        self.response, self.p = problem.response, problem.weights.p
        self.vertical = supports.vertical
        # Hölder's inequality bounds N on the few columns of a support.
        scales, nu = problem.residual.scaled_exponent(problem.d) or (supports.lengths, 1.0)
        count = min(supports.most + 1, int(np.count_nonzero(scales)))
        scales = np.append(scales * count ** max(0.0, 1 / nu - 0.5), 0.0)
        #: The root of M's diagonal, in the units of `gram` and of the criterion's p-th root.
        self.scales = scales / self.gram.lengths / euclidean_floor(problem.weights) * (1 + _MARGIN)
        self.diagonal = self.gram.diagonal.copy()
        #: Whether an `l2` penalty is on the diagonal, which then stays positive for any n.
        self.ridged = penalty is not None and penalty.kind == "l2" and is_squares(problem)
        if penalty and self.ridged:
            unit = self.scales[self.response] * self.gram.lengths[self.response] / (1 + _MARGIN)
            ridge = np.fmin(penalty.alpha * (unit / self.gram.lengths) ** 2, 1e100)
            self.diagonal[supports.predictors] += ridge[supports.predictors] * (1 - _MARGIN)
        # Otherwise a dependent column may be of use: to share a penalty, or to lengthen w.
        skips = self.vertical and not self.ridged
        self.members, self.ranks, miss = spans(problem, self.gram, meter, wanted=skips)
        self.error = self.gram.error + 2 * miss
        self.overlaps = np.zeros((0, problem.d + 1))
        if problem.d > _NARROW and (more := supports.most - len(supports.required)) > 2:
            self.overlaps = self.gram.overlaps(supports.predictors, min(more, _DEEPEST) - 1, meter)
        #: Whether the bound of a support is its optimum, to rounding.
        self.tight = (
            is_squares(problem)
            and (self.vertical or nu == 2)
            and "l1" not in problem.options
            and (problem.constraints is None or _only_pinned(supports))
        )

    def _lowered(self, columns: Indices, width: int, wanted: float) -> Floats:
        """Return the diagonal of G − μM, less the rounding of a factorisation `width` wide."""
        diagonal = self.diagonal[columns] * (1 - width * (self.error + 2 * width * EPS))
        diagonal -= width * self.gram.leaks[columns]
        return diagonal - (wanted ** (1 / self.p) * self.scales[columns]) ** 2

    def _eliminate(self, columns: Indices, count: int, diagonal: Floats) -> tuple[Floats, Floats]:
        """Eliminate the first `count` of `columns`, (width, sets), which `diagonal` matches.

        Return the rows of the factor, and the diagonal that is left. Both are NaN once a pivot
        has failed.
        """
        width, sets = columns.shape
        factor = np.zeros((count, width, sets))
        seen = np.zeros((len(self.ranks), sets), dtype=np.intp)
        for j in range(count):
            self.meter.tick(14, sets * (width - j) * (8 + self.gram.entry_cost + j / 2))
            row = self.gram.row(columns[j], columns[j + 1 :])
            if j:
                row -= np.einsum("ks,kws->ws", factor[:j, j], factor[:j, j + 1 :])
            scale = np.where(diagonal[j] > 0, diagonal[j], np.nan) ** -0.5
            if len(seen):
                # A column adds nothing once as many of its span as its rank have gone before.
                inside = self.members[:, columns[j]]
                spare = (inside & (seen >= self.ranks[:, None])).any(axis=0)
                scale[spare] = 0.0
                seen += inside & ~spare
                self.meter.tick(8, 5 * seen.size)
            np.multiply(row, scale, out=factor[j, j + 1 :])
            diagonal[j + 1 :] -= factor[j, j + 1 :] ** 2
            if j % 32 == 31 and self.meter.late:
                factor[j:] = diagonal[j:] = np.nan
                break
        return factor, diagonal

    def _start(self, sets: Indices, width: int, wanted: float) -> tuple[Indices, Floats]:
        """Return the sets as columns with the response last, and their diagonal."""
        columns = np.vstack([sets.T, np.full(len(sets), self.response)])
        return columns, self._lowered(columns, width, 0.0 if self.vertical else wanted)

    def _bounds(self, pivots: Floats, wanted: float) -> Floats:
        """Turn the response's pivots into bounds. Under a norm, all that is known is a yes."""
        if not self.vertical:
            return np.where(pivots > 0, wanted, 0.0)
        bounds = (np.sqrt(pivots) / self.scales[self.response]) ** self.p
        return np.where(bounds > TINY, bounds, 0.0)

    def prefixes(self, sets: Indices, wanted: float) -> Floats:
        """Return the bound of the first 0, 1, … columns of each set, (sets, 1 + size)."""
        size = sets.shape[1]
        columns, diagonal = self._start(sets, size + 1, wanted)
        total = diagonal[-1].copy()
        gains = self._eliminate(columns, size, diagonal)[0][:, -1] ** 2
        return self._bounds(np.vstack([total, total - np.cumsum(gains, axis=0)]), wanted).T

    def singles(self, chosen: Indices, free: Indices, wanted: float) -> tuple[Floats, Floats]:
        """Return the bound of each set with each of its `free` columns added, and that's gain.

        The gain serves only to order them. It is 0 where the column seems dependent.
        """
        size = chosen.shape[1]
        columns, diagonal = self._start(np.hstack([chosen, free]), size + 2, wanted)
        factor, diagonal = self._eliminate(columns, size, diagonal)
        pulls = self.gram.row(columns[-1], columns[size:-1])
        pulls -= np.einsum("ks,kws->ws", factor[:, -1], factor[:, size:-1])
        self.meter.tick(30, free.size * (25 + size + self.gram.entry_cost))
        gains = pulls**2 / np.where(diagonal[size:-1] > 0, diagonal[size:-1], np.nan)
        failed = 0.0 if self.vertical else np.inf
        return self._bounds(diagonal[-1] - gains, wanted).T, np.nan_to_num(gains, nan=failed).T

    def pivotal(self, chosen: Indices, free: Indices, more: int, wanted: float) -> Mask:
        """Mark `free` columns, so that no `more` unmarked ones bring their set below `wanted`.

        Eliminating the set and the response takes LᵀL from the block of these, which is at most
        `more` times its own diagonal. What is left is positive definite if its diagonal dominates.
        This needs no more rows than columns, but it does need columns that are little alike.
        """
        if more - 1 > len(self.overlaps) or np.median(self.overlaps[more - 2]) >= 1:
            return free < len(self.diagonal) - 1
        size = chosen.shape[1] + 1
        columns = np.vstack([chosen.T, np.full(len(free), self.response), free.T])
        whole = self._lowered(columns, size + more, wanted)
        left = self._eliminate(columns, size, whole.copy())[1]
        self.meter.tick(30, 20 * free.size)
        room = (whole - more * (whole - left))[size:].T
        return ~(room > self.overlaps[more - 2, free]) & (free < len(self.diagonal) - 1)

    def open_pairs(self, chosen: Indices, free: Indices, firsts: slice, wanted: float) -> Mask:
        """Say which pairs of `free` columns might bring each set below `wanted`.

        The first of a pair is among `firsts`, and the second is from their start on. With the
        set and the response eliminated, a pair is closed if its 2 × 2 block is positive definite.
        """
        size, free = chosen.shape[1] + 1, free[:, firsts.start :]
        columns = np.vstack([chosen.T, np.full(len(free), self.response), free.T])
        diagonal = self._lowered(columns, size + 2, wanted)
        factor, diagonal = self._eliminate(columns, size, diagonal)
        count = min(firsts.stop - firsts.start, free.shape[1])
        loads = np.ascontiguousarray(factor[:, size:].transpose(2, 0, 1))
        block = self.gram.block(free[:, :count], free)
        self.meter.tick(30, block.size * (6 + (size + self.gram.entry_cost) / 8))
        spare = loads[:, :, :count].transpose(0, 2, 1) @ loads
        block -= spare
        widths = np.sqrt(diagonal[size:].T, order="C")
        np.einsum("si,sj->sij", widths[:, :count], widths, out=spare)
        return ~(np.abs(block, out=block) < spare)


def _only_pinned(supports: Supports) -> bool:
    """Say whether the constraints do no more than fix the intercept."""
    problem = supports.problem
    cone = problem.constraints
    assert cone is not None
    return cone.kinds == {"equalities"} and len(cone.subspace.free) == problem.d
