"""The check of a solver's answer against the program as it was given."""

import numpy as np

from planefit.errors import SolverError
from planefit.numerics import Floats
from planefit.plugin.contracts import Backend
from planefit.plugin.program import Program, Solution
from planefit.plugin.solving.tolerances import ACCEPTED_VIOLATION, ACCURACY, REQUESTED


def audit(backend: Backend, program: Program, claim: Solution, gap: float, unit: float) -> Solution:
    """Return as much of a solver's claim as holds up, or raise `SolverError` if it is refuted.

    The returned x is feasible, and bound ≤ objective(x). The status stays `optimal` only if
    objective(x) − bound ≤ gap·|objective(x)|, to `ACCURACY`. `unit` is the objective that the
    solver saw as 1: below it, the solver's tolerances are absolute.
    """
    name, status, x, bound = backend.name, claim.status, claim.x, claim.bound
    start = _feasible_start(program)
    if status == "infeasible" and start is not None:
        raise SolverError(f"{name} calls the program infeasible, but its start is not")
    if status in ("infeasible", "unbounded"):
        return Solution(status)

    if x is not None and (excess := _relative_violation(program, x)) > ACCEPTED_VIOLATION:
        if status == "optimal":
            raise SolverError(f"{name} calls a point optimal that breaks a row by {excess:.2g}")
        x = None
    integral = True
    if x is not None and program.integer.any():
        # If rounding breaks a row, the point relies on a big M times the integrality tolerance.
        rounded = np.where(program.integer, np.round(x), x)
        integral = _relative_violation(program, rounded) <= ACCEPTED_VIOLATION
        x = rounded if integral else x
    if start is not None and (x is None or program.objective(start) < program.objective(x)):
        x, integral = start, True

    if not bound < np.inf:  # NaN too
        bound = -np.inf
    if x is None:
        return Solution("limit" if status == "optimal" else status, None, bound)
    objective = program.objective(x)
    size = max(abs(objective), unit)
    slack = ACCURACY * size
    if x is start and bound > objective + max(backend.tolerance, REQUESTED) * size:
        raise SolverError(
            f"{name} gives the bound {bound:.10g}, but its start reaches {objective:.10g}"
        )
    if bound > objective + slack:  # the solver's own point refutes it
        bound = -np.inf
    if status == "optimal" and not (integral and objective - bound <= gap * abs(objective) + slack):
        status = "limit"
    return Solution(status, x, min(bound, objective))


def _feasible_start(program: Program) -> Floats | None:
    """Return the program's start, if it is feasible enough to hold against a solver's claims."""
    start = program.start
    return start if start is not None and _relative_violation(program, start) <= REQUESTED else None


def _relative_violation(program: Program, x: Floats) -> float:
    """Return the largest violation / max(1, Σ|terms|) over the bounds and rows, for x of (n,)."""
    if not np.isfinite(x).all():
        return np.inf
    size = np.abs(x)
    rows = program.matrix @ x
    # Each pair holds the violations of one kind of row, and the sizes of their terms.
    pairs = [
        (np.maximum(program.lower - x, x - program.upper), size),
        (
            np.maximum(program.row_lower - rows, rows - program.row_upper),
            abs(program.matrix) @ size,
        ),
        (np.abs(x - np.round(x))[program.integer], 1.0),
    ]
    if program.cones is not None:
        u, a, b = x[program.cones].T
        pairs.append((u * u - a * b, u * u + a * a + b * b))
    if (powers := program.powers) is not None:
        pairs.append((size[powers.base] ** powers.p - x[powers.above], size[powers.above]))
    if (norm := program.norm) is not None:
        pairs.append((np.abs([np.linalg.norm(x[norm.columns], norm.exponent) - 1]), 1.0))
    if (indicators := program.indicators) is not None:
        on = x[indicators.switches] > 0.5
        excess = indicators.matrix @ x - indicators.upper
        pairs.append((excess[on], (abs(indicators.matrix) @ size)[on]))
    return max(
        float(np.max(excess / np.maximum(terms, 1.0), initial=0.0)) for excess, terms in pairs
    )
