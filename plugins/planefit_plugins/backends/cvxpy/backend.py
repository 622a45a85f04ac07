"""CVXPY, with a choice of the solver under it."""

from __future__ import annotations

import os
from functools import partial
from typing import Any

import numpy as np

import planefit
from planefit.numerics import Floats, Indices
from planefit_plugins.backends.common.files import ProgramFiles
from planefit_plugins.backends.common.packages import missing
from planefit_plugins.backends.common.tolerances import BOUND_TOLERANCE
from planefit_plugins.backends.cvxpy.adapters import AUTOMATIC, SOLVERS, CompiledProblem


class Cvxpy(planefit.Backend):
    """CVXPY, on Clarabel, HiGHS, SCIP, SCS or Gurobi: convex programs, with integers."""

    name = "cvxpy"
    examples = ("cvxpy", "cvxpy:solver=CLARABEL", "cvxpy:write=model.lp")
    capabilities = frozenset({"integer", "quadratic", "cone", "power"})
    tolerance = BOUND_TOLERANCE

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
        if self._solver:
            return SOLVERS[self._solver].too_large(shape)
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
        return planefit.checked_solve(partial(_solve, name), self, program, limits)

    def _capable(self, shape: planefit.Shape) -> list[str]:
        names = [self._solver] if self._solver else AUTOMATIC
        return [name for name in names if SOLVERS[name].takes(shape.features)]

    def _choice(self, shape: planefit.Shape) -> str | None:
        return next((name for name in self._capable(shape) if not SOLVERS[name].missing()), None)


def _solve(
    name: str, program: planefit.Program, limits: planefit.Limits, run: planefit.SolverRun
) -> planefit.Solution:
    with run.silenced("stdout", "stderr"):
        import cvxpy

        problem, parts = _problem(program)
        # `Problem.solve` would merge the solver's statuses, and drop its bound and incumbent.
        try:
            data, chain, _ = problem.get_problem_data(name)
        except cvxpy.SolverError as error:
            raise planefit.SolverError(f"CVXPY failed: {error}") from error
        columns = np.empty(len(program.cost), dtype=np.intp)
        for variable, own in parts:
            first = data[cvxpy.settings.PARAM_PROB].var_id_to_col[variable.id]
            columns[own] = first + np.arange(len(own))
        compiled = CompiledProblem(chain.solver, data, columns, program.start is not None)
        return SOLVERS[name].solve(compiled, limits, run)


def _problem(program: planefit.Program) -> tuple[Any, list[tuple[Any, Indices]]]:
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


def _between(values: Any, low: Floats, high: Floats) -> list[Any]:
    """Return CVXPY's constraints for low ≤ values ≤ high, leaving out the infinite sides."""
    equal = low == high
    rows = []
    if len(at := np.flatnonzero(equal)):
        rows.append(values[at] == low[at])
    if len(at := np.flatnonzero(~equal & np.isfinite(low))):
        rows.append(values[at] >= low[at])
    if len(at := np.flatnonzero(~equal & np.isfinite(high))):
        rows.append(values[at] <= high[at])
    return rows
