"""A lower bound on a linear or quadratic program, recomputed from a solver's multipliers.

For any y, weak duality bounds the optimum by

    Σ_i min(y_i·row_lower_i, y_i·row_upper_i) + Σ_j min over x_j's bounds of d_j x_j + q_j x_j²

where d = cost − Aᵀy. This holds whether or not the solver finished, and whatever it claims.
"""

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.backends.tolerances import ACCEPTED_DUAL_VIOLATION


def dual_bound(program: planefit.Program, multipliers: Floats, x: Floats) -> float:
    """Return the bound of these row multipliers, or −inf. `x` is the solver's last point."""
    if not (np.isfinite(multipliers).all() and np.isfinite(x).all()):
        return -np.inf
    sides = np.where(multipliers > 0, program.row_lower, program.row_upper)
    closed = np.isfinite(sides)
    y = np.where(closed, multipliers, 0.0)
    reduced = program.cost - program.matrix.T @ y

    best = np.where(reduced > 0, program.lower, program.upper)
    squares = np.zeros(len(x)) if program.squares is None else program.squares
    curved = squares > 0
    vertex = -reduced[curved] / (2 * squares[curved])
    best[curved] = np.clip(vertex, program.lower[curved], program.upper[curved])

    # Towards an infinite bound a reduced cost should be 0, and in floating point never is. One
    # within tolerance is charged at the size of the solver's point; a larger one proves nothing.
    endless = np.isinf(best)
    terms = np.abs(program.cost) + abs(program.matrix).T @ np.abs(y)
    if (np.abs(reduced) > ACCEPTED_DUAL_VIOLATION * np.maximum(terms, 1.0))[endless].any():
        return -np.inf
    best[endless] = -np.sign(reduced[endless]) * np.abs(x[endless])
    return float(y[closed] @ sides[closed] + reduced @ best + squares @ (best * best))
