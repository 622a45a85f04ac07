"""The products of the centred, weighted columns, each scaled to length 1."""

import numpy as np

import planefit
from planefit.numerics import EPS, Floats, Indices
from planefit_plugins.engines.meter import Meter

# Rows in one sum, so that its rounding does not grow with n.
_BLOCK = 1024
# With more columns than this and few rows, products are computed when they are needed.
_STORED = 3000
# Rows of the matrix in one array.
_ROWS = 256


class Gram:
    """A Gram matrix, with a last column that is orthogonal to all and pads sets to one size."""

    def __init__(self, problem: planefit.Problem, meter: Meter) -> None:
        n, d = problem.n, problem.d
        factors = np.ones(n) if problem.factors is None else problem.factors
        intercept = factors / factors.max()
        intercept /= np.linalg.norm(intercept)
        z = np.zeros((d + 1, n))
        z[:d] = problem.points.T
        if problem.fixed_point is None:
            # A shift moves no optimum. A constant becomes exactly 0 by the first of these.
            middle = z[:, np.argmax(factors)].copy()
            shift = np.where((z == middle[:, None]).all(axis=1), middle, z @ intercept**2)
            z -= shift[:, None]
            z -= (z @ intercept**2)[:, None]
        else:
            z[:d] -= problem.fixed_point[:, None]
        z *= factors
        tops = np.maximum(z.max(axis=1), -z.min(axis=1))
        #: 1, or 0 for a column that is constant.
        self.diagonal = np.append(tops[:d] > 0, True).astype(np.float64)
        z /= np.where(tops > 0, tops, 1.0)[:, None]
        parts = [z[:, start : start + _BLOCK] for start in range(0, n, _BLOCK)]
        sizes = np.where(tops > 0, np.sqrt(sum(np.vecdot(part, part) for part in parts)), 1.0)
        z /= sizes[:, None]
        #: What each column was divided by.
        self.lengths: Floats = np.where(tops > 0, tops, 1.0) * sizes
        #: No product is further than this from that of the exact columns.
        self.error = (min(n, _BLOCK) + len(parts) + 20) * EPS
        #: Centring is inexact. This bounds what an intercept could still explain of each column.
        self.centring_errors: Floats = (np.abs(z @ intercept) + 2 * n * EPS) ** 2 * (
            problem.fixed_point is None
        )
        self.columns = z
        self.matrix: Floats | None = None
        meter.tick(60, 20 * z.size)
        if d <= max(_STORED, n):
            self.matrix = parts[0] @ parts[0].T
            for part in parts[1:]:
                # Products that are left unfinished would give wrong bounds, so these give none.
                self.matrix += np.nan if meter.late else part @ part.T
            meter.tick(0, d * d * (n / 30 + 3 * len(parts)))
        #: The elements that are read for one product.
        self.entry_cost = n if self.matrix is None else 0

    def overlaps(self, columns: Indices, count: int, meter: Meter) -> Floats:
        """Return the sum of each column's 1, …, `count` largest |products| with the others."""
        sums = np.zeros((count, len(self.columns)))
        for start in range(0, len(columns), _ROWS):
            rows = columns[start : start + _ROWS]
            if meter.exhausted:
                sums[:, rows] = np.inf
                continue
            sizes = np.abs(self.block(rows[None], columns[None])[0])
            meter.tick(10, sizes.size * (8 + self.entry_cost / 20))
            sizes[np.arange(len(rows)), start + np.arange(len(rows))] = 0.0
            sizes.partition(-count, axis=1)
            sums[:, rows] = np.cumsum(np.sort(sizes[:, -count:])[:, ::-1], axis=1).T
        return sums

    def row(self, first: Indices, others: Indices) -> Floats:
        """Return the products of `first`, (sets,), with `others`, (count, sets)."""
        if self.matrix is None:
            return np.asarray(np.vecdot(self.columns[first], self.columns[others]))
        return self.matrix.take(first * len(self.matrix) + others)

    def block(self, first: Indices, others: Indices) -> Floats:
        """Return the products of `first`, (sets, a), with `others`, (sets, b), as (sets, a, b)."""
        if self.matrix is None:
            return self.columns[first] @ self.columns[others].transpose(0, 2, 1)
        if len(first) == 1:
            return self.matrix[first[0]].take(others[0], axis=1)[None]
        return self.matrix.take(first[:, :, None] * len(self.matrix) + others[:, None, :])
