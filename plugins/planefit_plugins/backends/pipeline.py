"""The steps around every solver: scale the program, solve it, and audit the answer."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

import planefit
from planefit_plugins.backends.audit import audited
from planefit_plugins.backends.scaling import scaled
from planefit_plugins.backends.tolerances import FEASIBILITY
from planefit_plugins.backends.watch import Watch

Solver: TypeAlias = Callable[[planefit.Program, planefit.Limits, Watch], planefit.Solution]


def solve_with(
    solver: Solver, backend: planefit.Backend, program: planefit.Program, limits: planefit.Limits
) -> planefit.Solution:
    """Return the solver's answer, as far as it holds up."""
    if reason := backend.unavailable() or backend.declines(program.shape):
        raise planefit.SolverError(reason)
    watch = Watch(limits.seconds)
    prepared, factor = scaled(program)
    if _contradictory(prepared):
        return audited(backend.name, program, planefit.Solution("infeasible"), limits.gap, 1.0)
    try:
        claim = solver(prepared, limits, watch)
        if claim.status == "unbounded":
            claim = _if_feasible(solver, prepared, limits, watch)
    except KeyboardInterrupt:
        claim = planefit.Solution("interrupted", watch.incumbent, watch.bound)
    if watch.interrupted:
        claim = replace(claim, status="interrupted")
    # A tree search discards the nodes that come within its tolerance of the incumbent.
    margin = FEASIBILITY if program.shape.features - {"quadratic"} else 0.0
    claim = replace(claim, bound=(claim.bound - margin) / factor)
    return audited(backend.name, program, claim, limits.gap, 1 / factor)


def _contradictory(program: planefit.Program) -> bool:
    """Say whether two sides cross, or an empty row excludes 0.

    SCIP takes crossed bounds for an error, and CVXPY drops empty rows on their way to SCIP.
    """
    empty = np.diff(program.matrix.indptr) == 0
    return bool(
        (program.lower > program.upper + FEASIBILITY).any()
        or (program.row_lower > program.row_upper + FEASIBILITY).any()
        or (program.row_lower[empty] > FEASIBILITY).any()
        or (program.row_upper[empty] < -FEASIBILITY).any()
    )


def _if_feasible(
    solver: Solver, program: planefit.Program, limits: planefit.Limits, watch: Watch
) -> planefit.Solution:
    """Settle "unbounded", which solvers also say when they only know that no optimum exists."""
    blank = replace(program, cost=np.zeros(len(program.cost)), squares=None)
    # Its own watch keeps the bounds of the blank objective out of an interrupted answer.
    probe = Watch(watch.seconds_left())
    found = solver(blank, limits, probe)
    watch.interrupted |= probe.interrupted
    if found.status in ("infeasible", "unbounded"):
        return planefit.Solution("infeasible")
    return planefit.Solution("unbounded" if found.status == "optimal" else found.status)
