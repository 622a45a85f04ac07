"""Cholesky factorisations of many small blocks of one Gram matrix, safe against rounding.

A factorisation that runs to its end is exact for a matrix within a few eps of the given one, entry
by entry, whatever its condition. So each begins by taking that much from the diagonal. Rounding can
then make a pivot negative, which costs the bound, but it cannot make a bound too high. LAPACK would
refuse a whole batch for one such pivot.
"""

import numpy as np

from planefit.numerics import EPS, Floats, Indices
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.subsets.gram import Gram
from planefit_plugins.engines.search.subsets.spans import Spans


class Cholesky:
    """Factorises blocks of `gram` plus a `ridge`. Sets are the columns of index arrays."""

    def __init__(self, gram: Gram, ridge: Floats, spans: Spans, meter: Meter) -> None:
        self.gram, self.spans, self.meter = gram, spans, meter
        self._diagonal, self._error = gram.diagonal + ridge, gram.error + 2 * spans.error

    def diagonal(self, columns: Indices, width: int) -> Floats:
        """Return the diagonal, less the rounding of a factorisation that is `width` wide."""
        diagonal = self._diagonal[columns] * (1 - width * (self._error + 2 * width * EPS))
        return diagonal - width * self.gram.centring_errors[columns]

    def eliminate(
        self, columns: Indices, count: int, diagonal: Floats, shifts: Floats | None = None
    ) -> Floats:
        """Eliminate the first `count` of `columns`, (width, sets), from their `diagonal` in place.

        Return the rows of the factor. They and the diagonal are NaN once a pivot has failed.
        `shifts` are added to the products with the last column.
        """
        (width, sets), spans = columns.shape, self.spans
        factor = np.zeros((count, width, sets))
        seen = np.zeros((len(spans.ranks), sets), dtype=np.intp)
        for j in range(count):
            self.meter.tick(14, sets * (width - j) * (8 + self.gram.entry_cost + j / 2))
            row = self.gram.row(columns[j], columns[j + 1 :])
            if shifts is not None:
                row[-1] += shifts[j]
            if j:
                row -= np.einsum("ks,kws->ws", factor[:j, j], factor[:j, j + 1 :])
            scale = np.where(diagonal[j] > 0, diagonal[j], np.nan) ** -0.5
            if len(seen) and shifts is None:
                # A column adds nothing once as many of its span as its rank have gone before.
                inside = spans.members[:, columns[j]]
                spare = (inside & (seen >= spans.ranks[:, None])).any(axis=0)
                scale[spare] = 0.0
                seen += inside & ~spare
                self.meter.tick(8, 5 * seen.size)
            np.multiply(row, scale, out=factor[j, j + 1 :])
            diagonal[j + 1 :] -= factor[j, j + 1 :] ** 2
            if j % 32 == 31 and self.meter.late:
                factor[j:] = diagonal[j:] = np.nan
                break
        return factor
