"""Linear relations among columns: finding the candidates, and fitting each to the last bit.

The search is a QR factorisation that takes the columns in their given order, and sets aside each
one that lies very near the span of those before it, as LINPACK's `dqrdc2` does. Nearness only
makes a candidate. The caller decides from the residuals whether it holds to within rounding:
`collinearity` does so for predictors, and `exact_fit` for a fitted hyperplane.

For n rows and m columns it takes O(n·m·min(n, m)) time and O(n·m) memory, and each candidate with
k terms takes O(n·k) more, after one factorisation for each set of terms.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from planefit.numerics import (
    SAMPLE_ROWS,
    TINY,
    Floats,
    Indices,
    middle_of,
    sample_of,
    triangular_factor,
    typical_sizes,
)
from planefit.problem.plane import Plane

#: No relation may miss a row by more than this fraction of the spread of the column that it
#: explains. Without that, huge coefficients or a huge offset would pass any residual as rounding.
SHARPNESS = 1e-6
# A column is a candidate if its distance from the span is at most this fraction of its length.
_NEAR = 10 * SHARPNESS
# The Gram matrix of columns of length 1 rules out all candidates if its eigenvalues exceed this.
# It is 10 × `_NEAR`², and far above the rounding of that matrix.
_LEAST_EIGENVALUE = 1e-9
# At this fraction of its length, a column's distance from the span is the factorisation's rounding.
_UNRESOLVED = 1e-15
# A term that is only rounding must be exactly 0, or rows of zeros would miss the relation. So the
# terms below each of these fractions of the column are left out in turn, the sparsest fit first.
_NEGLIGIBLE_TERMS = (1e-9, 1e-13, 0.0)


@dataclass(frozen=True, eq=False)
class Relation:
    """A least squares fit of one column to k − 1 others and a constant."""

    #: (k,): the columns with a term. The last is the one that is explained.
    columns: Indices
    #: The relation, in those k columns alone. The last entry of its normal is −1.
    plane: Plane
    #: (n,): its residuals, computed with about 20 more bits than float64 has.
    residuals: Floats

    def embedded(self, d: int) -> Plane:
        """Return the relation as a hyperplane in all d columns."""
        normal, anchor = np.zeros(d), np.zeros(d)
        normal[self.columns], anchor[self.columns] = self.plane.normal, self.plane.anchor
        return Plane(normal, anchor, self.plane.level)


def clearly_independent(points: Floats, columns: Sequence[int]) -> bool:
    """Say whether a cheap test shows that no column is a candidate. It does on most data.

    Columns that are independent on some rows are so on all, so a sample is tried first. It needs
    more rows than there are columns, or it would always look dependent.
    """
    if len(columns) >= len(points):
        return not columns
    sample = sample_of(points, max(SAMPLE_ROWS, 2 * len(columns)))
    for rows in (sample, points) if len(sample) < len(points) else (points,):
        design = _equilibrated(rows, columns)[0]
        gram = design.T @ design
        gram.flat[:: len(gram) + 1] *= 1 - _LEAST_EIGENVALUE
        try:
            np.linalg.cholesky(gram)
        except np.linalg.LinAlgError:
            continue
        return True
    return False


def _equilibrated(points: Floats, columns: Sequence[int]) -> tuple[Floats, Floats]:
    """Return a column of ones beside the centred columns, (n, 1 + m), and their units, (1 + m,).

    Each column is divided by its unit, and each row by its largest entry. Neither changes the rank.
    Together they stop one far row or one large unit from making independent columns look alike.
    """
    centred = points.take(columns, axis=1)
    centred -= middle_of(centred)
    units = np.ones(1 + len(columns))
    units[1:] = typical_sizes(centred)
    design = np.empty((len(points), len(units)), order="F")
    design[:, 0], design[:, 1:] = 1.0, centred / units[1:]
    design /= np.abs(design).max(axis=1, keepdims=True)
    return design, units


class Elimination:
    """A pass over some columns, which keeps a basis of those that the caller finds independent.

    For each column in order, the caller may look at its `candidates`, and then may `keep` it.
    """

    def __init__(self, points: Floats, columns: Sequence[int]) -> None:
        self._points = points
        # Place 0 is the constant, and place k is the column `columns[k - 1]`.
        self._columns = np.array([-1, *columns], dtype=np.intp)
        design, self._units = _equilibrated(points, columns)
        # Keeping a column reflects the later ones, so that the basis spans the leading rows.
        self._factor = triangular_factor(design)
        self._lengths = np.sqrt((self._factor * self._factor).sum(axis=0))
        self._basis: list[int] = []
        # The inverse of the basis's triangle grows by a column at a time.
        self._inverse = np.zeros((len(self._factor),) * 2)
        self._well_separated = True
        # The last weighted fit: its columns, their pseudo-inverse, and its anchor row.
        self._last_fit: tuple[list[int], Floats, int] | None = None
        self.keep(0)

    @property
    def spans_all_rows(self) -> bool:
        """Whether the basis certainly has rank n, so that it determines any further column."""
        return self._well_separated and len(self._basis) == len(self._points)

    def _remainder(self, place: int) -> Floats:
        """Return the part of a column that is perpendicular to the basis."""
        return self._factor[len(self._basis) : place + 1, place]

    def _coefficients(self, place: int) -> Floats:
        """Return the least squares coefficients of a column on the basis."""
        size = len(self._basis)
        return self._inverse[:size, :size] @ self._factor[:size, place]

    def keep(self, place: int) -> None:
        """Add the column at `place`, counted from 1, to the basis."""
        size, remainder = len(self._basis), self._remainder(place)
        distance = math.sqrt(remainder @ remainder)
        self._well_separated &= bool(distance > _NEAR * self._lengths[place])
        if distance <= _UNRESOLVED * self._lengths[place]:
            return
        if len(remainder) > 1:
            # A Householder reflection maps the remainder onto its first entry.
            mirror = remainder / distance
            mirror[0] += math.copysign(1.0, mirror[0])
            later = self._factor[size : place + 1, place:]
            later -= np.outer(mirror / abs(mirror[0]), mirror @ later)
        column = np.append(-self._coefficients(place), 1.0)
        self._inverse[: size + 1, size] = column / self._factor[size, place]
        self._basis.append(place)

    def candidates(self, place: int) -> Iterator[Relation]:
        """Yield fits of the column at `place` to the basis, or none if it is far from its span."""
        remainder, length = self._remainder(place), self._lengths[place]
        if math.sqrt(remainder @ remainder) > _NEAR * length:
            return
        basis, coefficients = (
            np.array(self._basis[1:], dtype=np.intp),
            self._coefficients(place)[1:],
        )
        sizes = np.abs(coefficients) * self._lengths[basis]
        slopes = coefficients * self._units[place] / self._units[basis]
        tried = -1
        for fraction in _NEGLIGIBLE_TERMS:
            used = np.flatnonzero(sizes > fraction * length)
            if len(used) > tried:
                tried, columns = len(used), self._columns[np.append(basis[used], place)]
                normal = np.append(slopes[used], -1.0)
                # The columns of a table of low rank all have the same terms, and share one fit.
                if self._last_fit is not None and self._last_fit[0] == columns[:-1].tolist():
                    yield self._refined(columns, normal, reweigh=False)
                yield self._refined(columns, normal, reweigh=True)

    def _refined(self, columns: Indices, normal: Floats, *, reweigh: bool) -> Relation:
        """Improve a relation by iterative refinement, with residuals in extended precision.

        Each row is weighed by the inverse of its Σ|w_j x_j|, to which its rounding is proportional.
        The plane is anchored at the row where that is least.
        """
        points = self._points[:, columns]
        if reweigh or self._last_fit is None:
            sizes = np.abs(points) @ np.abs(normal)
            row = int(np.argmin(sizes))
            # A row of zeros has no rounding at all, and gets the weight of the next smallest.
            least = sizes[sizes > 0].min(initial=max(sizes.max(), TINY))
            weights = least / np.maximum(sizes, least)
            weighted = _about(points, row) * weights[:, None]
            units = np.maximum(np.abs(weighted).max(axis=0), TINY)
            inverse = np.linalg.pinv(weighted / units) / units[:, None] * weights
            self._last_fit = columns[:-1].tolist(), inverse, row
        _, inverse, row = self._last_fit
        design, residuals = _about(points, row), _accurate_residuals(points, normal, row)
        step = np.zeros(len(columns))
        # A row of zeros forces the constant to be exactly 0.
        inverse = inverse if points[row].any() else np.vstack([0 * inverse[0], inverse[1:]])
        for _ in range(2):
            step += inverse @ (residuals - design @ step)
        plane = Plane(normal - np.append(step[1:], 0.0), points[row].copy(), 0.0 - float(step[0]))
        return Relation(columns, plane, residuals - design @ step)


def _about(points: Floats, row: int) -> Floats:
    """Return a column of ones, and all columns but the last less their value in one row: (n, k)."""
    return np.column_stack([np.ones(len(points)), points[:, :-1] - points[row, :-1]])


def _accurate_residuals(points: Floats, normal: Floats, row: int) -> Floats:
    """Return (points − points[row]) @ normal, with an error far below eps·Σ|w_j x_j|.

    The plain product errs by as much as the rounding that it should measure. So both factors are
    split into a head and a tail (Ozaki's error-free splitting). The heads have so few bits, on a
    grid common to each row, that their products add up exactly. Only the small rest is rounded.
    """
    bits = (52 - len(normal).bit_length()) // 2
    mantissas, exponents = np.frexp(normal)
    terms = points * np.ldexp(1.0, exponents)
    # Adding and subtracting a large power of 2 rounds to a multiple of its spacing.
    shift = np.ldexp(1.0, np.frexp(np.abs(terms).max(axis=1))[1] + 53 - bits)[:, None]
    heads = (terms + shift) - shift
    leading = np.rint(np.ldexp(mantissas, bits)) / 2.0**bits
    exact = heads @ leading
    rest = heads @ (mantissas - leading) + (terms - heads) @ mantissas
    return np.asarray((exact - exact[row]) + (rest - rest[row]))
