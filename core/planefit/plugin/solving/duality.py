"""A lower bound on a linear or quadratic program, recomputed from a solver's multipliers."""

import numpy as np

from planefit.numerics import Floats
from planefit.plugin.program import Program
from planefit.plugin.solving.tolerances import ACCEPTED_DUAL_VIOLATION


def dual_bound(program: Program, multipliers: Floats, x: Floats) -> float:
    """Return the Lagrangian lower bound that row multipliers give on a program.

    For any y, with the reduced costs d = cost − matrixᵀy, weak duality gives

        optimum ≥ Σ_i min(y_i·row_lower_i, y_i·row_upper_i)
                  + Σ_j min over x_j's bounds of (d_j·x_j + squares_j·x_j²).

    This holds whether or not the solver finished, and whatever it claims. Integrality and
    non-linear rows are relaxed, so the bound is tight only for a program without them.

    Args:
        program: The program that the solver was given.
        multipliers: y, one for each linear row: positive where the lower side binds, and negative
            where the upper side does.
        x: The solver's last point, one entry for each variable.

    Returns:
        The bound, or −inf if the multipliers are not dual feasible.
    """
    if not (np.isfinite(multipliers).all() and np.isfinite(x).all()):
        return -np.inf
    sides = np.where(multipliers > 0, program.row_lower, program.row_upper)
    finite = np.isfinite(sides)
    y = np.where(finite, multipliers, 0.0)
    reduced = program.cost - program.matrix.T @ y

    minimiser = np.where(reduced > 0, program.lower, program.upper)
    squares = np.zeros(len(x)) if program.squares is None else program.squares
    curved = squares > 0
    vertex = -reduced[curved] / (2 * squares[curved])
    minimiser[curved] = np.clip(vertex, program.lower[curved], program.upper[curved])

    # Towards an infinite bound a reduced cost should be 0, and in floating point never is. One
    # within tolerance lowers the bound by |d_j·x_j|; a larger one proves nothing.
    unbounded = np.isinf(minimiser)
    terms = np.abs(program.cost) + abs(program.matrix).T @ np.abs(y)
    if (np.abs(reduced) > ACCEPTED_DUAL_VIOLATION * np.maximum(terms, 1.0))[unbounded].any():
        return -np.inf
    minimiser[unbounded] = -np.sign(reduced[unbounded]) * np.abs(x[unbounded])
    return float(y[finite] @ sides[finite] + reduced @ minimiser + squares @ minimiser**2)
