"""HiGHS, through highspy: linear, mixed-integer linear and convex quadratic programs."""

import os
from typing import Any

import numpy as np

import planefit
from planefit_plugins.backends.duality import dual_bound
from planefit_plugins.backends.files import ProgramFiles
from planefit_plugins.backends.options import unknown_option
from planefit_plugins.backends.packages import missing
from planefit_plugins.backends.pipeline import solve_with
from planefit_plugins.backends.streams import STDOUT, diverted
from planefit_plugins.backends.tolerances import FEASIBILITY, OPTIMALITY, OVERSHOOT
from planefit_plugins.backends.watch import Watch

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
    tolerance = OVERSHOOT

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
        return solve_with(_solve, self, program, limits)


def parameters(limits: planefit.Limits, seconds: float) -> dict[str, Any]:
    """Return the options of HiGHS that carry out the limits, before the user's own."""
    return {
        "output_flag": limits.log,
        "time_limit": float(seconds),
        "mip_rel_gap": float(limits.gap),
        "mip_abs_gap": 0.0,
        "threads": limits.threads,
        "random_seed": limits.seed % 2**31,
        "primal_feasibility_tolerance": FEASIBILITY,
        "dual_feasibility_tolerance": OPTIMALITY,
        "mip_feasibility_tolerance": FEASIBILITY,
        "qp_regularization_value": _REGULARISATION,
    }


def configure(highs: Any, options: dict[str, Any]) -> None:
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


def answer(highs: Any, status: str, program: planefit.Program) -> planefit.Solution:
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
        bound = dual_bound(program, np.array(solution.row_dual), x)
    return planefit.Solution(_STATUSES[status], x, bound)


def _solve(program: planefit.Program, limits: planefit.Limits, watch: Watch) -> planefit.Solution:
    import highspy

    highs = highspy.Highs()

    def check(event: Any) -> None:
        if watch.interrupted:
            event.interrupt()

    def check_interior(event: Any) -> None:
        # HiGHS 1.11 gives this method no time limit at all if none is left when it starts.
        if watch.interrupted or not allowed.seconds_left():
            event.interrupt()

    def check_search(event: Any) -> None:
        watch.bound = event.data_out.mip_dual_bound
        check(event)

    def keep(event: Any) -> None:
        watch.incumbent = np.array(event.data_out.mip_solution)

    def run() -> None:
        reset_threads()
        highs.run()

    # The log is on standard output, and the integer and quadratic codes can print past it.
    streams = [STDOUT] if limits.log or program.shape.features else []
    with diverted(*streams, log=limits.log):
        configure(highs, {"output_flag": limits.log})
        _load(highs, program)
        ours = parameters(limits, watch.seconds_left()) | _method(program.shape)
        configure(highs, ours | dict(limits.options))
        allowed = Watch(highs.getOptions().time_limit)
        highs.cbSimplexInterrupt += check
        highs.cbIpmInterrupt += check_interior
        highs.cbMipInterrupt += check_search
        highs.cbMipImprovingSolution += keep
        watch.run(run)
    status = highs.getModelStatus().name
    if status == "kInterrupt" and not watch.interrupted:
        status = "kTimeLimit"
    return answer(highs, status, program)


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
