"""An equivalent program whose numbers a solver takes at face value.

Solvers drop matrix entries near 1e-9, read numbers near 1e20 as infinite, and compare
objectives to an absolute tolerance. Every factor here is a power of two, so nothing is rounded.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit.numerics import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: HiGHS and SCIP take an entry of 1e-9 for zero.
_SMALLEST_ENTRY = 2e-9
#: HiGHS refuses an entry of this size, and SCIP calls it huge.
_LARGEST_NUMBER = 1e15
#: A row is not scaled up to entries above this, where rounding exceeds the tolerance on rows.
_LARGEST_LIFTED = 1e6
#: A term this small, or this share of its column, is what rounding leaves of a zero.
_NOISE = 1e-13
#: An objective whose largest coefficient is in this range reaches the solver unchanged.
_PLAIN_COSTS = (0.1, 1e6)


def scaled(program: planefit.Program) -> tuple[planefit.Program, float]:
    """Return the program to solve, and the factor by which its objective was multiplied."""
    squares = program.squares if "quadratic" in program.shape.features else None
    costs = np.concatenate([program.cost, [] if squares is None else squares])
    if not np.isfinite(costs).all():
        raise planefit.SolverError("the program's objective holds a number that is not finite")
    largest = np.abs(costs).max(initial=0.0)
    plain = largest == 0 or _PLAIN_COSTS[0] <= largest <= _PLAIN_COSTS[1]
    factor = 1.0 if plain else float(_power_of_two(1 / largest))

    reach = np.maximum(np.abs(program.lower), np.abs(program.upper))
    matrix, lift = _lifted(program.matrix, reach)
    row_lower, row_upper = program.row_lower * lift, program.row_upper * lift
    sides = [program.lower, program.upper, row_lower, row_upper]
    if (indicators := program.indicators) is not None:
        switched, lift = _lifted(indicators.matrix, reach)
        indicators = replace(indicators, matrix=switched, upper=indicators.upper * lift)
        sides.append(indicators.upper)
    numbers = np.concatenate(sides)
    _check_range(numbers[~np.isinf(numbers)], "a bound")
    return replace(
        program,
        cost=program.cost * factor,
        squares=None if squares is None else squares * factor,
        matrix=matrix,
        row_lower=row_lower,
        row_upper=row_upper,
        indicators=indicators,
    ), factor


def _lifted(matrix: csr_array, reach: Floats) -> tuple[csr_array, Floats]:
    """Return the matrix with no entry that a solver would drop, and the factor of each row."""
    matrix = matrix.astype(float)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    _check_range(matrix.data, "a coefficient")
    count, width = matrix.shape
    sizes = np.abs(matrix.data)
    if sizes.min(initial=np.inf) >= _SMALLEST_ENTRY:
        return matrix, np.ones(count)

    rows = np.repeat(np.arange(count), np.diff(matrix.indptr))
    row_size, column_size = np.zeros(count), np.zeros(width)
    np.maximum.at(row_size, rows, sizes)
    np.maximum.at(column_size, matrix.indices, sizes)
    # Without bounds, a variable is measured by its largest term in any row.
    reach = np.where(np.isfinite(reach), reach, 1 / np.maximum(column_size, _SMALLEST_ENTRY))
    unit = np.minimum(row_size, 1.0)[rows]
    noise = (sizes < _SMALLEST_ENTRY) & (sizes * reach[matrix.indices] <= _NOISE * unit)
    smallest = np.full(count, np.inf)
    np.minimum.at(smallest, rows[~noise], sizes[~noise])

    lift = np.ones(count)
    low = smallest < _SMALLEST_ENTRY
    lift[low] = _power_of_two(np.maximum(_SMALLEST_ENTRY / smallest[low], 1 / row_size[low]))
    if len(wide := np.flatnonzero(low & (lift * row_size > _LARGEST_LIFTED))):
        raise planefit.SolverError(
            f"a row of the program has coefficients from {smallest[wide[0]]:.3g} to "
            f"{row_size[wide[0]]:.3g}, and the solver would drop the smallest"
        )
    matrix.data = np.where(noise, 0.0, matrix.data * lift[rows])
    matrix.eliminate_zeros()
    return matrix, lift


def _power_of_two(at_least: Floats) -> Floats:
    return np.exp2(np.ceil(np.log2(at_least)))


def _check_range(numbers: Floats, what: str) -> None:
    if len(bad := numbers[~(np.abs(numbers) < _LARGEST_NUMBER)]):
        raise planefit.SolverError(
            f"the program has {what} of {bad[0]:.3g}, and a solver needs numbers below "
            f"{_LARGEST_NUMBER:.0e}"
        )
