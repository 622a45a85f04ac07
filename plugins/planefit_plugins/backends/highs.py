"""HiGHS, through highspy: linear, mixed-integer linear and convex quadratic programs."""

from __future__ import annotations

import os
import time
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

import planefit
from planefit.numerics import Indices
from planefit_plugins.backends.common.files import ProgramFiles
from planefit_plugins.backends.common.options import unknown_option
from planefit_plugins.backends.common.packages import missing
from planefit_plugins.backends.common.tolerances import BOUND_TOLERANCE

# What HiGHS adds to the Hessian's diagonal. Its default of 1e-7 moves the optimum and makes it
# cycle; with 0 it fails wherever the objective is flat in some direction.
_REGULARISATION = 1e-12
# From this many rows, a linear program goes to the interior-point method. The simplex method
# takes about one pivot for each point, and so a time that grows as n².
_INTERIOR_ROWS = 2000
_STATUSES: dict[str, Any] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
    "kTimeLimit": "time_limit",
    "kInterrupt": "interrupted",
    "kHighsInterrupt": "limit",
    "kIterationLimit": "limit",
    "kSolutionLimit": "limit",
    "kObjectiveBound": "limit",
    "kObjectiveTarget": "limit",
    "kMemoryLimit": "limit",
}


class Highs(planefit.Backend):
    """HiGHS: linear programs, with integers or with a quadratic objective."""

    name = "highs"
    examples = ("highs", "highs:write=model.lp")
    capabilities = frozenset({"integer", "quadratic"})
    tolerance = BOUND_TOLERANCE

    def __init__(self, write: str | os.PathLike[str] | None = None) -> None:
        self._files = ProgramFiles(write)

    def unavailable(self) -> str | None:
        return missing("highspy", None)

    def declines(self, shape: planefit.Shape) -> str | None:
        if shape.features == {"integer", "quadratic"}:
            return "highs does not support integers together with a quadratic objective"
        return super().declines(shape)

    def slowness(self, shape: planefit.Shape) -> float:
        # Its active-set method for quadratic programs falls behind as they grow.
        return 1 + shape.variables / 500 if "quadratic" in shape.features else 1.0

    def start_up(self) -> float:
        return 0.02

    def solve(self, program: planefit.Program, limits: planefit.Limits) -> planefit.Solution:
        self._files.add(program)
        return planefit.checked_solve(_solve, self, program, limits)


def _parameters(limits: planefit.Limits, run: planefit.SolverRun) -> dict[str, Any]:
    """Return the options of HiGHS that carry out the limits, before the user's own."""
    return {
        "output_flag": limits.log,
        "time_limit": run.seconds_left(),
        "mip_rel_gap": float(limits.gap),
        "mip_abs_gap": 0.0,
        "threads": limits.threads,
        "random_seed": limits.seed % 2**31,
        "primal_feasibility_tolerance": run.tolerance,
        "dual_feasibility_tolerance": run.tolerance,
        "mip_feasibility_tolerance": run.tolerance,
        "qp_regularization_value": _REGULARISATION,
    }


def _configure(highs: Any, options: dict[str, Any]) -> None:
    """Set options, and raise `InputError` for one that HiGHS does not take."""
    for name, value in options.items():
        try:
            taken = highs.setOptionValue(name, value).name == "kOk"
        except TypeError:
            taken = False
        if taken:
            continue
        if isinstance(name, str) and highs.getOptionType(name)[0].name == "kOk":
            raise planefit.InputError(f"the HiGHS option {name!r} cannot be {value!r}")
        raise unknown_option("HiGHS", name, dir(highs.getOptions()))


def reset_threads() -> None:
    """Drop this thread's pool: it outlives a solve, and HiGHS fails if asked for another size."""
    import highspy

    highspy.Highs.resetGlobalScheduler(True)


def _answer(highs: Any, status: str, program: planefit.Program) -> planefit.Solution:
    """Read what HiGHS found for the program that it holds, given the name of its status."""
    if status not in _STATUSES:
        raise planefit.SolverError(f"HiGHS failed with the status {status}")
    solution, info = highs.getSolution(), highs.getInfo()
    x = np.array(solution.col_value) if solution.value_valid else None
    bound = -np.inf
    if program.integer.any():
        # The count stays negative unless the tree search ran, and the bound is then a stale 0.
        bound = info.mip_dual_bound if info.mip_node_count >= 0 else bound
    elif x is not None and solution.dual_valid:
        bound = planefit.dual_bound(program, np.array(solution.row_dual), x)
    return planefit.Solution(_STATUSES[status], x, bound)


def _solve(
    program: planefit.Program, limits: planefit.Limits, run: planefit.SolverRun
) -> planefit.Solution:
    import highspy

    highs = highspy.Highs()
    # The log is on standard output, and the integer and quadratic codes can print past it.
    with run.silenced("stdout") if limits.log or program.shape.features else nullcontext():
        _configure(highs, {"output_flag": limits.log})
        _load(highs, program)
        return optimise(highs, program, limits, run, np.arange(len(program.cost)))


def optimise(
    highs: Any,
    held: planefit.Program,
    limits: planefit.Limits,
    run: planefit.SolverRun,
    columns: Indices,
) -> planefit.Solution:
    """Run HiGHS on the program that it holds, and return the entries `columns` of its point."""
    _configure(highs, _parameters(limits, run) | _method(held.shape) | dict(limits.options))
    deadline = time.monotonic() + highs.getOptions().time_limit

    def check(event: Any) -> None:
        if run.interrupted:
            event.interrupt()

    def check_interior(event: Any) -> None:
        # HiGHS 1.11 gives this method no time limit at all if none is left when it starts.
        if run.interrupted or time.monotonic() >= deadline:
            event.interrupt()

    def check_search(event: Any) -> None:
        run.bound = event.data_out.mip_dual_bound
        check(event)

    def keep_incumbent(event: Any) -> None:
        run.incumbent = np.array(event.data_out.mip_solution)[columns]

    def solve() -> None:
        reset_threads()
        highs.run()

    highs.cbSimplexInterrupt += check
    highs.cbIpmInterrupt += check_interior
    highs.cbMipInterrupt += check_search
    highs.cbMipImprovingSolution += keep_incumbent
    run.call(solve)
    status = highs.getModelStatus().name
    if status == "kInterrupt" and not run.interrupted:
        status = "kTimeLimit"
    found = _answer(highs, status, held)
    return found if found.x is None else replace(found, x=found.x[columns])


def _method(shape: planefit.Shape) -> dict[str, Any]:
    """Return the options that pick the algorithm. Crossover stays on, to end at a vertex."""
    if shape.features or shape.rows < _INTERIOR_ROWS:
        return {}
    # Its linear systems have an equation for each row, so the dual of a tall program is cheaper.
    return {"solver": "ipm"} | ({"ipx_dualize_strategy": 1} if shape.rows > shape.variables else {})


def _load(highs: Any, program: planefit.Program) -> None:
    import highspy

    matrix, width = program.matrix, len(program.cost)
    statuses = [
        highs.passModel(
            width,
            matrix.shape[0],
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            program.cost,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            program.integer.astype(np.int32),
        )
    ]
    if program.squares is not None:
        columns = np.flatnonzero(program.squares).astype(np.int32)
        starts = np.searchsorted(columns, np.arange(width + 1)).astype(np.int32)
        triangular = int(highspy.HessianFormat.kTriangular)
        diagonal = 2.0 * program.squares[columns]
        statuses.append(
            highs.passHessian(width, len(columns), triangular, starts, columns, diagonal)
        )
    if highspy.HighsStatus.kError in statuses:
        raise planefit.SolverError("HiGHS rejects the program")
    # A start for a linear program would switch presolve off, which costs more than it saves.
    if program.start is not None and program.integer.any():
        highs.setSolution(width, np.arange(width, dtype=np.int32), program.start)


@planefit.hookimpl
def planefit_backends() -> list[type[planefit.Backend]]:
    return [Highs]
