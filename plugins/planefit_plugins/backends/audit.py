"""The check of a solver's answer against the program as it was given."""

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.backends.tolerances import (
    ACCEPTED_VIOLATION,
    ACCURACY,
    FEASIBILITY,
    OVERSHOOT,
)


def audited(
    name: str, program: planefit.Program, claim: planefit.Solution, gap: float, unit: float
) -> planefit.Solution:
    """Return as much of a claim as holds up. `unit` is the objective that the solver saw as 1."""
    status, x, bound = claim.status, claim.x, claim.bound
    start = feasible_start(program)
    if status == "infeasible" and start is not None:
        raise planefit.SolverError(f"{name} calls the program infeasible, but its start is not")
    if status in ("infeasible", "unbounded"):
        return planefit.Solution(status)

    if x is not None and violation(program, x) > ACCEPTED_VIOLATION:
        if status == "optimal":
            raise planefit.SolverError(
                f"{name} calls a point optimal that breaks a row by {violation(program, x):.2g}"
            )
        x = None
    sound = True
    if x is not None and program.integer.any():
        # If rounding breaks a row, the point leans on a big M times the integrality tolerance.
        rounded = np.where(program.integer, np.round(x), x)
        sound = violation(program, rounded) <= ACCEPTED_VIOLATION
        x = rounded if sound else x
    if start is not None and (x is None or program.objective(start) < program.objective(x)):
        x, sound = start, True

    if not bound < np.inf:
        bound = -np.inf
    if x is None:
        return planefit.Solution("limit" if status == "optimal" else status, None, bound)
    objective = program.objective(x)
    slack = ACCURACY * max(abs(objective), unit)
    if x is start and bound > objective + OVERSHOOT * max(abs(objective), unit):
        raise planefit.SolverError(
            f"{name} gives the bound {bound:.10g}, but its start reaches {objective:.10g}"
        )
    if bound > objective + slack:  # the solver's own point refutes it
        bound = -np.inf
    if status == "optimal" and not (sound and objective - bound <= gap * abs(objective) + slack):
        status = "limit"
    return planefit.Solution(status, x, min(bound, objective))


def feasible_start(program: planefit.Program) -> Floats | None:
    """Return the program's start, if it is feasible enough to hold against a solver's claims."""
    start = program.start
    return start if start is not None and violation(program, start) <= FEASIBILITY else None


def violation(program: planefit.Program, x: Floats) -> float:
    """Return the most by which x breaks the program, as a share of each row's terms above 1."""
    if not np.isfinite(x).all():
        return np.inf
    size = np.abs(x)
    rows = program.matrix @ x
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
    if (switched := program.indicators) is not None:
        on = x[switched.switches] > 0.5
        excess = switched.matrix @ x - switched.upper
        pairs.append((excess[on], (abs(switched.matrix) @ size)[on]))
    return max(float(np.max(by / np.maximum(of, 1.0), initial=0.0)) for by, of in pairs)
