"""The steps around every solver: scale the program, solve it, and audit the answer."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from planefit.errors import SolverError
from planefit.plugin.contracts import Backend
from planefit.plugin.program import Limits, Program, Solution
from planefit.plugin.solving.audit import audit
from planefit.plugin.solving.run import SolverRun
from planefit.plugin.solving.scaling import scale
from planefit.plugin.solving.tolerances import REQUESTED

Solver: TypeAlias = Callable[[Program, Limits, SolverRun], Solution]


def checked_solve(solver: Solver, backend: Backend, program: Program, limits: Limits) -> Solution:
    """Solve a program as the built-in backends do. Call it from `Backend.solve`.

    The objective and the rows are scaled by powers of two, so that the solver drops no entry and
    its absolute tolerances mean something. Its answer is then checked against the program as it
    was given: a false claim is weakened or becomes an error. Ctrl-C gives the status
    `interrupted`, with the best point and bound so far.

    Args:
        solver: A function `solver(program, limits, run)` that hands the scaled program to the
            solver, and returns its claim as a `Solution`. `run` is a `SolverRun`. The variables
            are not scaled. It may say `unbounded` for "infeasible or unbounded": it is then
            called again with no objective, to tell the two apart.
        backend: The backend, for its name, its `tolerance` and what it declines.
        program: The program that `Backend.solve` was given.
        limits: The limits that `Backend.solve` was given.

    Returns:
        As much of the claim as holds up, in the units of `program`.

    Raises:
        SolverError: If the backend is unavailable or declines the program, if the program holds
            numbers that a solver would misread, or if the claim is refuted.
    """
    if reason := backend.unavailable() or backend.declines(program.shape):
        raise SolverError(reason)
    run = SolverRun(limits.seconds, log=limits.log)
    scaled, factor = scale(program)
    if _trivially_infeasible(scaled):
        return audit(backend, program, Solution("infeasible"), limits.gap, 1.0)
    try:
        claim = solver(scaled, limits, run)
        if claim.status == "unbounded":
            claim = _infeasible_or_unbounded(solver, scaled, limits, run)
    except KeyboardInterrupt:
        claim = Solution("interrupted", run.incumbent, run.bound)
    if run.interrupted:
        claim = replace(claim, status="interrupted")
    # Branch and bound prunes the nodes that come within its tolerance of the incumbent, so its
    # bound may be that much too high. Linear and quadratic programs need no tree.
    margin = REQUESTED if program.shape.features - {"quadratic"} else 0.0
    claim = replace(claim, bound=(claim.bound - margin) / factor)
    return audit(backend, program, claim, limits.gap, 1 / factor)


def _trivially_infeasible(program: Program) -> bool:
    """Say whether a lower side exceeds its upper side, or a row with no entries excludes 0.

    Some solvers take crossed bounds for an error, and some interfaces drop empty rows.
    """
    empty = np.diff(program.matrix.indptr) == 0
    return bool(
        (program.lower > program.upper + REQUESTED).any()
        or (program.row_lower > program.row_upper + REQUESTED).any()
        or (program.row_lower[empty] > REQUESTED).any()
        or (program.row_upper[empty] < -REQUESTED).any()
    )


def _infeasible_or_unbounded(
    solver: Solver, program: Program, limits: Limits, run: SolverRun
) -> Solution:
    """Find out why a program has no optimum, by solving it with a zero objective."""
    feasibility = replace(program, cost=np.zeros(len(program.cost)), squares=None)
    # A run of its own keeps bounds on the zero objective out of an interrupted answer.
    probe = SolverRun(run.seconds_left(), log=limits.log)
    found = solver(feasibility, limits, probe)
    run.interrupted |= probe.interrupted
    if found.status in ("infeasible", "unbounded"):
        return Solution("infeasible")
    return Solution("unbounded" if found.status == "optimal" else found.status)
