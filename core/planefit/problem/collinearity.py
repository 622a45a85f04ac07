"""Rank detection: the columns that differ from a combination of others only by rounding.

A fit leaves such a column out, and its lower bound does not cover it. So the rule must be strict.
With an offset of 1.7e9, the square of a timestamp is within ten units in the last place (ulps) of
a line, yet those ten ulps are its whole curvature. A column is left out only if both of these hold:

1. The residuals of the relation Σ w_j x_j = constant are no larger than storing and adding its
   terms explains: about one ulp of the largest term, in the root mean square.
2. The rounding may be that column's own. If t = 1.7e9 + u was rounded, then t determines u only
   to 1e-7, which is millions of u's ulps. So t is left out, whichever comes first.

A dependent column that is missed costs at most a proof, never a wrong one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from planefit.numerics import EPS, TINY, Floats, Indices, Mask, sample_of, spreads
from planefit.problem.relations import SHARPNESS, Elimination, Relation, clearly_independent

if TYPE_CHECKING:
    from planefit.problem.problem import Problem

# The limits on the residuals, in units of eps·Σ|w_j x_j| in each row. One rounding of a value v
# has a root mean square error of at most 0.29 eps·|v|, and a·x + b comes to 0.2 in these units.
_RMS_LIMIT = 0.35
_ROW_LIMIT = 1.5
# The errors of adding k terms grow as √k. The limits above cover this many.
_FEW_TERMS = 4
# A column's own last two bits span this many steps of its grid.
_LAST_BITS = 4.0
# A column is exact if its grid is this many times coarser than any rounding in the relation.
_COARSE_GRID = 64.0
#: The most that rounding may excuse in a column of whole numbers, however large they are.
FRACTION_OF_A_UNIT = 2.0**-10
# The part of an exact term that still counts, which covers the error of computing the residuals.
_EXACT_TERM = 2.0**-12
# Spreadsheets and R write 15 significant digits, and some programs 16. A float64 needs up to 17.
_TEXT_DIGITS = (15, 16)
# So many values show how many digits a column was written with.
_TEXT_SAMPLE = 16


def redundant_predictors(problem: Problem) -> frozenset[int]:
    """Return the columns that `Problem.redundant` describes."""
    if problem.penalty or problem.max_features is not None:
        return frozenset()
    # Only a free coefficient, or a free intercept, can take over another column's part.
    free, points = unmeasured(problem), problem.points
    if not free.any():
        return frozenset()
    if (constraints := problem.constraints) is not None:
        if constraints.within or constraints.outside:
            return frozenset()
        constrained = np.asarray(constraints.equalities.any(0) | constraints.inequalities.any(0))
        free &= ~constrained[1:]
        if constrained[0]:
            # A relation that also holds at the origin has no constant term.
            points = np.vstack([points, np.zeros(problem.d)])
    return dependent_columns(points, free.nonzero()[0].tolist())


def collinear_predictors(problem: Problem) -> frozenset[int]:
    """Return the predictors that take part in a relation, even if a constraint keeps them in."""
    return _search(with_fixed_point(problem), np.flatnonzero(unmeasured(problem)).tolist())[1]


def unmeasured(problem: Problem) -> Mask:
    """Mark the columns that add no distance: a vertical fit's predictors, or a factor's columns."""
    return np.asarray((problem.lengths if problem.axis is None else problem.axis) == 0)


def with_fixed_point(problem: Problem) -> Floats:
    """Return the points, and any fixed point: a relation that holds there needs no intercept."""
    fixed = problem.fixed_point
    return problem.points if fixed is None else np.vstack([problem.points, fixed])


def dependent_columns(points: Floats, columns: Sequence[int]) -> frozenset[int]:
    """Return those of `columns` that the rest of them and a constant determine, to rounding.

    Of each relation it is the last column whose own rounding explains the residuals.
    """
    return _search(points, columns)[0]


def _search(points: Floats, columns: Sequence[int]) -> tuple[frozenset[int], frozenset[int]]:
    """Return the columns to leave out, and all that take part in a relation."""
    if clearly_independent(points, columns):
        return frozenset(), frozenset()
    dropped: set[int] = set()
    involved: set[int] = set()
    formats = _Formats(points)
    undecided = True
    while undecided:
        remaining = [j for j in columns if j not in dropped]
        elimination, undecided = Elimination(points, remaining), False
        for place in range(1, len(remaining) + 1):
            if elimination.spans_all_rows:
                return frozenset(dropped.union(remaining[place - 1 :])), frozenset(columns)
            for relation in elimination.candidates(place):
                # An earlier column that was dropped in favour of a later one is still in this
                # factorisation. A relation that uses it must wait for the next pass.
                if not dropped.isdisjoint(relation.columns.tolist()):
                    undecided = True
                    break
                if (rounded := _rounded_column(points, relation, formats)) is not None:
                    dropped.add(rounded)
                    involved.update(relation.columns.tolist())
                    break
            else:
                elimination.keep(place)
    return frozenset(dropped), frozenset(involved)


def growth(terms: int) -> float:
    """Return the factor by which the rounding of a sum of so many terms exceeds that of a few."""
    return math.sqrt(max(terms / _FEW_TERMS, 1.0))


def whole_columns(points: Floats) -> Mask:
    """Mark the columns of whole numbers below 2^52, such as timestamps: they were never rounded."""
    return np.asarray(np.all((points == np.rint(points)) & (np.abs(points) < 1 / EPS), axis=0))


def _rounded_column(points: Floats, relation: Relation, formats: _Formats) -> int | None:
    """Return the column whose rounding explains a relation's residuals, or None if none does."""
    misses, explained = np.abs(relation.residuals), int(relation.columns[-1])
    if not np.all(misses <= SHARPNESS * np.maximum(*spreads(points[:, explained]))):
        return None
    if not misses.any():
        return explained
    points, plane = points[:, relation.columns], relation.plane
    terms = _rounded_terms(points, relation, formats)
    totals = terms.sum(axis=1)
    # A row with no term at all, as at the origin, is judged like the next smallest.
    totals = np.maximum(totals, totals[totals > 0].min(initial=max(totals.max(), TINY)))
    errors = misses / totals / EPS
    error, allowed = _rms(errors), growth(len(relation.columns))
    if not (error <= _RMS_LIMIT * allowed and errors.max() <= _ROW_LIMIT * allowed):
        return None
    # Each column's own rounding, in the units of `error`. In a long sum none may be as large as the
    # error, and then any of the largest terms will do.
    own = _rms(terms / totals[:, None])
    largest = own >= min(error, own.max() / 2)
    # Large offsets that cancel one another, as among powers of a date, excuse only two of the
    # column's own ulps. The rest must be the rounding of the variation, or of the constant.
    uncancelled = np.abs(points - plane.anchor) @ np.abs(plane.normal) + abs(plane.beta[0])
    arithmetic = _RMS_LIMIT * allowed * _rms(np.minimum(uncancelled, totals) / totals)
    fitting = relation.columns[largest & (error <= own / 2 + arithmetic)]
    return int(fitting[-1]) if len(fitting) else None


def _rms(values: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(values * values, axis=0)))


def _rounded_terms(points: Floats, relation: Relation, formats: _Formats) -> Floats:
    """Return (n, k) sizes, such that eps times each is the rounding that a term may carry.

    That is |w_j x_ij|, with three exceptions for the way in which a column was made.
    """
    w, sizes = np.abs(relation.plane.normal), np.abs(points)
    totals = (sizes @ w)[:, None]
    grids, digits, whole = formats.of(relation.columns)
    # 1. A difference such as 0.1·year − 200 keeps the rounding of its larger terms. That shows in
    # trailing zero bits: its values lie on the grid of those terms.
    terms = np.maximum(sizes * w, np.minimum(_LAST_BITS * grids * w / EPS, totals))
    # 2. A column that came through text was rounded to its last decimal digit.
    if (text := np.isin(digits, _TEXT_DIGITS)).any():
        leading = 10.0 ** np.floor(np.log10(np.maximum(sizes[:, text], TINY)))
        last_digit = leading * 10.0 ** (1 - digits[text]) * (sizes[:, text] > 0)
        terms[:, text] = np.maximum(terms[:, text], 2 * last_digit * w[text] / EPS)
    # 3. Whole numbers, halves and float32 values are stored exactly, so their offset excuses
    # nothing. A rounded column that was computed from them may carry the rounding of their range.
    exact = whole | (grids * w > _COARSE_GRID * EPS * totals.max())
    extents = np.minimum(np.ptp(points[:, exact], axis=0), FRACTION_OF_A_UNIT * grids[exact] / EPS)
    carried = np.minimum(sizes[:, exact], 0.0 if exact.all() else extents)
    terms[:, exact] = np.maximum(carried, _EXACT_TERM * sizes[:, exact]) * w[exact]
    return np.asarray(terms)


class _Formats:
    """How the numbers of each column were stored. A column is examined when first asked about."""

    def __init__(self, points: Floats) -> None:
        self._points = points
        self._known: dict[int, tuple[float, int, bool]] = {}

    def of(self, columns: Indices) -> list[Floats]:
        """Return three (k,) arrays: each column's grid, its decimal digits, and if it is whole.

        The grid is the largest power of 2 that divides all its values.
        """
        for column in columns:
            if column not in self._known:
                self._known[int(column)] = self._examine(self._points[:, column])
        return [np.array(part) for part in zip(*(self._known[j] for j in columns), strict=True)]

    @staticmethod
    def _examine(column: Floats) -> tuple[float, int, bool]:
        values = np.abs(column[column != 0])
        if not len(values):
            return 1.0, 0, True
        mantissas, exponents = np.frexp(values)
        bits = np.ldexp(mantissas, 53).astype(np.int64)
        grid = float(np.ldexp(bits & -bits, exponents - 53).min())
        shortest = map(np.format_float_scientific, sample_of(values, _TEXT_SAMPLE))
        digits = max(len(text.partition("e")[0]) - 1 for text in shortest)
        return grid, digits, bool(whole_columns(values[:, None])[0])
