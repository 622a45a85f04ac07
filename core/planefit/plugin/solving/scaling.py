"""An equivalent program whose numbers a solver takes at face value.

Solvers drop matrix entries near 1e-9, read numbers near 1e20 as infinite, and compare
objectives to an absolute tolerance. So the objective and some rows are multiplied by powers of
two, which rounds nothing. The variables are not scaled, so a solution needs no conversion.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from planefit.errors import SolverError
from planefit.numerics import Floats
from planefit.plugin.program import Program

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: By default, solvers take an entry of 1e-9 or less for zero.
_SMALLEST_ENTRY = 2e-9
#: By default, solvers refuse an entry of this size, or treat it as huge.
_LARGEST_NUMBER = 1e15
#: A row is not scaled up to entries above this, where rounding exceeds the tolerance on rows.
_LARGEST_SCALED_ENTRY = 1e6
#: A term this small beside its row (some 500 machine epsilons) is the rounding error of a zero.
_ROUNDED_ZERO = 1e-13
#: An objective whose largest coefficient is in this range is handed to the solver unchanged.
_WELL_SCALED_COSTS = (0.1, 1e6)


def scale(program: Program) -> tuple[Program, float]:
    """Return the program to solve, and the factor by which its objective was multiplied."""
    squares = program.squares if "quadratic" in program.shape.features else None
    costs = np.concatenate([program.cost, [] if squares is None else squares])
    if not np.isfinite(costs).all():
        raise SolverError("the program's objective holds a number that is not finite")
    largest = np.abs(costs).max(initial=0.0)
    well_scaled = largest == 0 or _WELL_SCALED_COSTS[0] <= largest <= _WELL_SCALED_COSTS[1]
    factor = 1.0 if well_scaled else float(_power_of_two(1 / largest))

    largest_x = np.maximum(np.abs(program.lower), np.abs(program.upper))
    matrix, row_factors = _scale_rows(program.matrix, largest_x)
    row_lower, row_upper = program.row_lower * row_factors, program.row_upper * row_factors
    sides = [program.lower, program.upper, row_lower, row_upper]
    if (indicators := program.indicators) is not None:
        conditional, row_factors = _scale_rows(indicators.matrix, largest_x)
        indicators = replace(indicators, matrix=conditional, upper=indicators.upper * row_factors)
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


def _scale_rows(matrix: csr_array, largest_x: Floats) -> tuple[csr_array, Floats]:
    """Return an (m, n) matrix with no entry that a solver would drop, and its rows' m factors.

    `largest_x` holds the n bounds on |x_j|. A tiny entry a_ij is set to 0 if |a_ij|·largest_x_j
    is only rounding error. Otherwise its row is scaled up.
    """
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
    # A variable with no bounds is taken to be of the size that makes its largest term 1.
    typical_x = 1 / np.maximum(column_size, _SMALLEST_ENTRY)
    terms = sizes * np.where(np.isfinite(largest_x), largest_x, typical_x)[matrix.indices]
    zero = (sizes < _SMALLEST_ENTRY) & (terms <= _ROUNDED_ZERO * np.minimum(row_size, 1.0)[rows])
    smallest = np.full(count, np.inf)
    np.minimum.at(smallest, rows[~zero], sizes[~zero])

    factors = np.ones(count)
    low = smallest < _SMALLEST_ENTRY
    factors[low] = _power_of_two(np.maximum(_SMALLEST_ENTRY / smallest[low], 1 / row_size[low]))
    if len(wide := np.flatnonzero(low & (factors * row_size > _LARGEST_SCALED_ENTRY))):
        raise SolverError(
            f"a row of the program has coefficients from {smallest[wide[0]]:.3g} to "
            f"{row_size[wide[0]]:.3g}, and the solver would drop the smallest"
        )
    matrix.data = np.where(zero, 0.0, matrix.data * factors[rows])
    matrix.eliminate_zeros()
    return matrix, factors


def _power_of_two(at_least: Floats) -> Floats:
    return np.exp2(np.ceil(np.log2(at_least)))


def _check_range(numbers: Floats, what: str) -> None:
    if len(bad := numbers[~(np.abs(numbers) < _LARGEST_NUMBER)]):
        raise SolverError(
            f"the program has {what} of {bad[0]:.3g}, and a solver needs numbers below "
            f"{_LARGEST_NUMBER:.0e}"
        )
