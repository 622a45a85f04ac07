"""Least squares bounds for many sets of columns at once.

Let G be the Gram matrix of the centred columns, and M a diagonal matrix with N(w)² ≤ wᵀMw. If
G − μM is positive definite on a set of columns, every hyperplane on any subset of them has a sum
of squared distances above μ. For the vertical residual, the largest such μ is the last pivot of a
Cholesky factorisation. Under non-decreasing λ the criterion is at least a multiple of that sum,
and constraints and penalties can only raise it.
"""

import numpy as np

from planefit.numerics import TINY, Floats, Indices, Mask
from planefit_plugins.engines.convex.duality import euclidean_constant
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.subsets.cholesky import Cholesky
from planefit_plugins.engines.search.subsets.gram import Gram
from planefit_plugins.engines.search.subsets.multipliers import SWEEPS, multipliers, signs_of
from planefit_plugins.engines.search.subsets.spans import spans_of
from planefit_plugins.engines.search.subsets.supports import Supports, is_squares

# The share of a bound or a penalty that is given up for the rounding of its powers and roots.
_MARGIN = 1e-12
# Diagonal dominance is tried among more columns than this, and for up to so many to come.
_FEW_COLUMNS, _DEEPEST = 60, 20


class Squares:
    """Bounds on the objective, without the `l0` penalty. Sets are the rows of index arrays."""

    def __init__(self, supports: Supports, meter: Meter) -> None:
        problem, constraints, y = (
            supports.problem,
            supports.problem.constraints,
            supports.problem.response,
        )
        self.meter, self.gram = meter, (gram := Gram(problem, meter))
        self.response, self.p, self.vertical = y, problem.weights.p, supports.vertical
        # Hölder's inequality bounds N on the few columns of a support.
        scales, nu = problem.residual.scaled_exponent(problem.d) or (problem.lengths, 1.0)
        count = min(supports.most + 1, int(np.count_nonzero(scales)))
        scales = np.append(scales * count ** max(0.0, 1 / nu - 0.5), 0.0)
        scales /= euclidean_constant(problem.weights)
        #: The root of M's diagonal, in the units of `gram` and of the criterion's p-th root.
        self.scales = scales / gram.lengths * (1 + _MARGIN)
        ridge, lasso = np.zeros((2, problem.d + 1))
        if problem.penalty and problem.penalty.kind != "l0" and is_squares(problem):
            # A penalty on the coefficients is exact in these units.
            units = scales[y] / gram.lengths[supports.predictors]
            penalties = problem.penalty.alpha * (1 - _MARGIN) * units
            if problem.penalty.kind == "l2":
                ridge[supports.predictors] = np.fmin(penalties * units, 1e100)
            else:
                lasso[supports.predictors] = penalties * (scales[y] / gram.lengths[y] / 2)
        signs = np.append(signs_of(problem), 0.0) * self.vertical
        self._limits = np.where(signs < 0, -np.inf, -lasso), np.where(signs > 0, np.inf, lasso)
        self._has_multipliers = bool(np.any(self._limits))
        # A dependent column may be skipped unless it can spread a ridge penalty or raise N(w).
        spans = spans_of(problem, gram, meter, wanted=self.vertical and not ridge.any())
        self.cholesky = Cholesky(gram, ridge, spans, meter)
        #: A set with more columns than this has no bound, as the rows are too few.
        self.widest = problem.d if ridge.any() else problem.n + len(spans.ranks)
        self.overlaps = np.zeros((0, problem.d + 1))
        if problem.d > _FEW_COLUMNS and (more := supports.most - len(supports.required)) > 2:
            self.overlaps = gram.overlaps(supports.predictors, min(more, _DEEPEST) - 1, meter)
        free = constraints is None or (
            constraints.kinds == {"equalities"} and len(constraints.subspace.free) == problem.d
        )
        #: Whether the bound of any set is its optimum, to rounding.
        self.tight = is_squares(problem) and (self.vertical or nu == 2) and free and not lasso.any()

    def _start(self, sets: Indices, width: int, wanted: float) -> tuple[Indices, Floats]:
        """Return the sets as columns with the response last, and the diagonal of G − μM."""
        columns = np.vstack([sets.T, np.full(len(sets), self.response)])
        return columns, self._lowered(columns, width, 0.0 if self.vertical else wanted)

    def _lowered(self, columns: Indices, width: int, wanted: float) -> Floats:
        lowering = (wanted ** (1 / self.p) * self.scales[columns]) ** 2
        return self.cholesky.diagonal(columns, width) - lowering

    def _bounds(self, pivots: Floats, wanted: float) -> Floats:
        """Turn the response's pivots into bounds. Under a norm, each is `wanted` or 0."""
        if not self.vertical:
            return np.where(pivots > 0, wanted, 0.0)
        bounds = (np.sqrt(pivots) / self.scales[self.response]) ** self.p
        return np.where(bounds > TINY, bounds, 0.0)

    def prefixes(self, sets: Indices, wanted: float) -> Floats:
        """Return the bound of the first 0, 1, … columns of each set, (sets, 1 + size)."""
        size = sets.shape[1]
        columns, diagonal = self._start(sets, size + 1, wanted)
        total = diagonal[-1].copy()
        gains = self.cholesky.eliminate(columns, size, diagonal)[:, -1] ** 2
        return self._bounds(np.vstack([total, total - np.cumsum(gains, axis=0)]), wanted).T

    def whole(self, sets: Indices, wanted: float) -> Floats:
        """Return the bound of each set, with what signs and an `l1` penalty add to it."""
        bounds, size = self.prefixes(sets, wanted)[:, -1], sets.shape[1]
        if self._has_multipliers and size and (low := bounds < wanted).any():
            columns, diagonal = self._start(sets[low], size + 1, wanted)
            products = np.array([self.gram.row(first, columns) for first in columns[:-1]])
            self.meter.tick(10 * SWEEPS * size, SWEEPS * (products.size + 8 * columns.size))
            shifts = multipliers(products, diagonal, *(each[columns[:-1]] for each in self._limits))
            self.cholesky.eliminate(columns, size, diagonal, shifts)
            bounds[low] = np.maximum(bounds[low], self._bounds(diagonal[-1], wanted))
        return bounds

    def singles(self, chosen: Indices, free: Indices, wanted: float) -> tuple[Floats, Floats]:
        """Return the bound of each set with each of its `free` columns, and a gain to sort by."""
        size = chosen.shape[1]
        columns, diagonal = self._start(np.hstack([chosen, free]), size + 2, wanted)
        factor = self.cholesky.eliminate(columns, size, diagonal)
        products = self.gram.row(columns[-1], columns[size:-1])
        products -= np.einsum("ks,kws->ws", factor[:, -1], factor[:, size:-1])
        self.meter.tick(30, free.size * (25 + size + self.gram.entry_cost))
        gains = products**2 / np.where(diagonal[size:-1] > 0, diagonal[size:-1], np.nan)
        # A dependent column is useless to a regression, but under a norm it is an exact fit.
        failed = 0.0 if self.vertical else np.inf
        return self._bounds(diagonal[-1] - gains, wanted).T, np.nan_to_num(gains, nan=failed).T

    def _eliminated(
        self, chosen: Indices, free: Indices, more: int, wanted: float
    ) -> tuple[Floats, Floats, Floats]:
        """Eliminate each set and the response from G − μM, with room for `more` columns.

        Return the free columns' part of the factor, and their diagonal before and after.
        """
        size = chosen.shape[1] + 1
        columns = np.vstack([chosen.T, np.full(len(free), self.response), free.T])
        after = (before := self._lowered(columns, size + more, wanted)).copy()
        factor = self.cholesky.eliminate(columns, size, after)
        self.meter.tick(30, 20 * free.size)
        return factor[:, size:], before[size:].T, after[size:].T

    def branching(self, chosen: Indices, free: Indices, more: int, wanted: float) -> Mask:
        """Mark `free` columns, so that no `more` unmarked ones bring their set below `wanted`.

        Eliminating the set and the response takes LᵀL from the block of these, which is at most
        `more` times its own diagonal. What is left is positive definite if its diagonal dominates.
        This works with more columns than rows, but only where they are little alike.
        """
        real = free < len(self.scales) - 1
        if more - 1 > len(self.overlaps) or np.median(self.overlaps[more - 2]) >= 1:
            return real
        _, before, after = self._eliminated(chosen, free, more, wanted)
        return real & ~(before - more * (before - after) > self.overlaps[more - 2, free])

    def open_pairs(self, chosen: Indices, free: Indices, count: int, wanted: float) -> Mask:
        """Say which pairs of `free` columns might bring each set below `wanted`.

        The first of a pair is among the first `count`. With the set and the response eliminated,
        a pair is closed if its 2 × 2 block is positive definite.
        """
        factor, _, after = self._eliminated(chosen, free, 2, wanted)
        loads, widths = np.ascontiguousarray(factor.transpose(2, 0, 1)), np.sqrt(after, order="C")
        block = self.gram.block(free[:, :count], free)
        self.meter.tick(10, block.size * (6 + (len(factor) + self.gram.entry_cost) / 8))
        spare = loads[:, :, :count].transpose(0, 2, 1) @ loads
        block -= spare
        np.einsum("si,sj->sij", widths[:, :count], widths, out=spare)
        return ~(np.abs(block, out=block) < spare)
