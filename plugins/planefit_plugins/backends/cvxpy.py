"""CVXPY, with a choice of the solver under it."""

import os
import sys
import threading
from functools import partial
from typing import Any

import numpy as np

import planefit
from planefit_plugins.backends import gurobi_licence
from planefit_plugins.backends.cvxpy_solvers import AUTOMATIC, SOLVERS
from planefit_plugins.backends.files import ProgramFiles
from planefit_plugins.backends.packages import missing
from planefit_plugins.backends.pipeline import solve_with
from planefit_plugins.backends.streams import STDERR, STDOUT, diverted
from planefit_plugins.backends.tolerances import OVERSHOOT
from planefit_plugins.backends.watch import Watch

# Without Ipopt, SCIP's cuts on CVXPY's form of a cone can end in an error of its LP solver. Ipopt
# has aborted only on programs some ten times this size.
_IPOPT_VARIABLES = 300


class Cvxpy(planefit.Backend):
    """CVXPY, on Clarabel, HiGHS, SCIP, SCS or Gurobi: convex programs, with integers."""

    name = "cvxpy"
    examples = ("cvxpy", "cvxpy:solver=CLARABEL", "cvxpy:write=model.lp")
    capabilities = frozenset({"integer", "quadratic", "cone", "power"})
    tolerance = OVERSHOOT

    def __init__(
        self, solver: str | None = None, write: str | os.PathLike[str] | None = None
    ) -> None:
        self._files = ProgramFiles(write)
        self._solver = None if solver is None else str(solver).upper()
        if self._solver is not None:
            if self._solver not in SOLVERS:
                raise planefit.InputError(
                    f"the cvxpy backend cannot read a lower bound from the solver {solver!r}. "
                    f"Choose from: {', '.join(SOLVERS)}"
                )
            self.capabilities = SOLVERS[self._solver].capabilities

    def unavailable(self) -> str | None:
        return missing("cvxpy", "cvxpy") or (
            SOLVERS[self._solver].missing() if self._solver else None
        )

    def declines(self, shape: planefit.Shape) -> str | None:
        if reason := super().declines(shape):
            return f"{reason} (on {self._solver})" if self._solver else reason
        capable = self._capable(shape)
        if not capable:
            solvers = self._solver or "any of its solvers"
            return f"cvxpy does not support {' with '.join(sorted(shape.features))} on {solvers}"
        if self._solver == "GUROBI":
            return gurobi_licence.too_large(shape)
        if all(SOLVERS[name].missing() for name in capable):
            return f"cvxpy needs {capable[0]} for this program: {SOLVERS[capable[0]].missing()}"
        return None

    def slowness(self, shape: planefit.Shape) -> float:
        name = self._choice(shape)
        return 1.0 if name is None else SOLVERS[name].slowness

    def start_up(self) -> float:
        return 1.0

    def solve(self, program: planefit.Program, limits: planefit.Limits) -> planefit.Solution:
        self._files.add(program)
        # Without a choice the program is declined, before the name is used.
        name = self._choice(program.shape) or ""
        return solve_with(partial(_solve, name), self, program, limits)

    def _capable(self, shape: planefit.Shape) -> list[str]:
        names = [self._solver] if self._solver else AUTOMATIC
        return [name for name in names if SOLVERS[name].takes(shape.features)]

    def _choice(self, shape: planefit.Shape) -> str | None:
        return next((name for name in self._capable(shape) if not SOLVERS[name].missing()), None)


def _solve(
    name: str, program: planefit.Program, limits: planefit.Limits, watch: Watch
) -> planefit.Solution:
    adapter = SOLVERS[name]
    with diverted(STDOUT, STDERR, log=limits.log):
        import cvxpy

        problem, parts = _problem(program)
        # `Problem.solve` would merge the solver's statuses, and drop its bound and incumbent.
        try:
            data, chain, _ = problem.get_problem_data(name)
        except cvxpy.SolverError as error:
            raise planefit.SolverError(f"CVXPY failed: {error}") from error
        kept: dict[str, Any] = {}

        worker: list[int] = []

        def stop() -> None:
            # CVXPY gives no handle on a running solver, but its frames hold one.
            frame = sys._current_frames().get(worker[0]) if worker else None
            while frame is not None and frame.f_code is not run.__code__:
                if frame.f_code.co_name == "solve_via_data":
                    for candidate in list(frame.f_locals.values()):
                        adapter.stop(candidate)
                frame = frame.f_back

        def run() -> planefit.Solution:
            worker.append(threading.get_ident())
            options = adapter.options(limits, watch.seconds_left())
            small = len(program.cost) <= _IPOPT_VARIABLES
            if small and adapter is SOLVERS["SCIP"] and "nlp/disable" not in limits.options:
                options["scip_params"]["nlp/disable"] = False
            try:
                warm = program.start is not None
                raw = chain.solver.solve_via_data(data, warm, limits.log, options, kept)
            except Exception as error:  # each solver raises its own kinds
                raise planefit.SolverError(f"CVXPY failed on {name}: {error}") from error
            return adapter.read(raw, data, kept)

        found = watch.run(run, stop)
    if found.x is None:
        return found
    x = np.empty(len(program.cost))
    for variable, columns in parts:
        first = data[cvxpy.settings.PARAM_PROB].var_id_to_col[variable.id]
        x[columns] = found.x[first : first + len(columns)]
    return planefit.Solution(found.status, x, found.bound)


def _problem(program: planefit.Program) -> tuple[Any, list[tuple[Any, Any]]]:
    """Return CVXPY's problem, and each of its variables with the columns that it stands for."""
    import cvxpy

    parts = []
    for integer in (False, True):
        if len(columns := np.flatnonzero(program.integer == integer)):
            variable = cvxpy.Variable(len(columns), integer=integer)
            if program.start is not None:
                start = program.start[columns]
                variable.value = np.round(start) if integer else start
            parts.append((variable, columns))
    order = np.argsort(np.concatenate([columns for _, columns in parts]))
    x = cvxpy.hstack([variable for variable, _ in parts])[order]

    objective = program.cost @ x
    if program.squares is not None:
        columns = np.flatnonzero(program.squares)
        weighted = cvxpy.multiply(np.sqrt(program.squares[columns]), x[columns])
        objective += cvxpy.sum_squares(weighted)
    rows = _between(x, program.lower, program.upper)
    if program.matrix.shape[0]:
        rows += _between(program.matrix @ x, program.row_lower, program.row_upper)
    if program.cones is not None and len(program.cones):
        u, a, b = (x[column] for column in program.cones.T)
        rows.append(cvxpy.SOC(a + b, cvxpy.vstack([2 * u, a - b]), axis=0))
    if (powers := program.powers) is not None and len(powers.base):
        above, base, ones = x[powers.above], x[powers.base], np.ones(len(powers.base))
        # `cvxpy.power` would round p to a fraction.
        rows.append(
            base <= above if powers.p == 1 else cvxpy.PowCone3D(above, ones, base, 1 / powers.p)
        )
    # Some solvers refuse a problem with no rows.
    return cvxpy.Problem(cvxpy.Minimize(objective), rows or [0 * x[0] <= 1]), parts


def _between(values: Any, low: Any, high: Any) -> list[Any]:
    equal = low == high
    rows = []
    if len(at := np.flatnonzero(equal)):
        rows.append(values[at] == low[at])
    if len(at := np.flatnonzero(~equal & np.isfinite(low))):
        rows.append(values[at] >= low[at])
    if len(at := np.flatnonzero(~equal & np.isfinite(high))):
        rows.append(values[at] <= high[at])
    return rows


@planefit.hookimpl
def planefit_backends() -> list[type[planefit.Backend]]:
    return [Cvxpy]
