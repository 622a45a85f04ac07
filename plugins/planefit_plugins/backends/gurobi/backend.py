"""Gurobi, through gurobipy: every feature of a program, within the size of its licence."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from numbers import Integral, Real
from typing import Any

import numpy as np

import planefit
from planefit.numerics import Floats, Indices
from planefit_plugins.backends.common.files import ProgramFiles
from planefit_plugins.backends.common.options import unknown_option
from planefit_plugins.backends.common.packages import missing
from planefit_plugins.backends.common.tolerances import BOUND_TOLERANCE
from planefit_plugins.backends.gurobi import licence

_INFINITY = 1e100
_STATUSES: dict[str, Any] = {
    "OPTIMAL": "optimal",
    "INFEASIBLE": "infeasible",
    "UNBOUNDED": "unbounded",
    "INF_OR_UNBD": "unbounded",
    "TIME_LIMIT": "time_limit",
    "INTERRUPTED": "interrupted",
    "ITERATION_LIMIT": "limit",
    "NODE_LIMIT": "limit",
    "SOLUTION_LIMIT": "limit",
    "USER_OBJ_LIMIT": "limit",
    "WORK_LIMIT": "limit",
    "MEM_LIMIT": "limit",
    "CUTOFF": "limit",
    "SUBOPTIMAL": "limit",
    # The non-linear barrier method, which `OptimalityTarget=1` selects, searches only locally. A
    # better point, or a feasible one, may lie elsewhere.
    "LOCALLY_OPTIMAL": "limit",
    "LOCALLY_INFEASIBLE": "limit",
}
# After these, `ObjBound` is no proof, even for an integer program.
_NO_BOUND = ("SUBOPTIMAL", "CUTOFF", "LOCALLY_OPTIMAL", "LOCALLY_INFEASIBLE")


class Gurobi(planefit.Backend):
    """Gurobi: integers with cones, powers, indicators and the non-convex unit norm."""

    name = "gurobi"
    examples = ("gurobi", "gurobi:write=model.lp")
    capabilities = frozenset({"integer", "quadratic", "cone", "power", "norm", "indicator"})
    tolerance = BOUND_TOLERANCE

    def __init__(self, write: str | os.PathLike[str] | None = None) -> None:
        self._files = ProgramFiles(write)

    def unavailable(self) -> str | None:
        return missing("gurobipy", "gurobi")

    def on_request_only(self) -> str | None:
        if licence.is_bundled():
            return "Gurobi's bundled licence is size-limited and not for production use"
        return None

    def declines(self, shape: planefit.Shape) -> str | None:
        return super().declines(shape) or licence.too_large(shape)

    def slowness(self, shape: planefit.Shape) -> float:
        return 0.4 if shape.features & {"integer", "norm"} else 1.0

    def start_up(self) -> float:
        return 0.05

    def solve(self, program: planefit.Program, limits: planefit.Limits) -> planefit.Solution:
        self._files.add(program)
        return planefit.checked_solve(_solve, self, program, limits)


def _parameters(limits: planefit.Limits, run: planefit.SolverRun) -> dict[str, Any]:
    """Return the parameters of Gurobi that carry out the limits, before the user's own."""
    return {
        "TimeLimit": min(run.seconds_left(), _INFINITY),
        "MIPGap": limits.gap,
        "MIPGapAbs": 0.0,
        "Threads": limits.threads,
        "Seed": limits.seed % 2_000_000_000,
        "FeasibilityTol": run.tolerance,
        "IntFeasTol": run.tolerance,
        "OptimalityTol": run.tolerance,
        "BarConvTol": run.tolerance / 10,
        "BarQCPConvTol": run.tolerance,
        # With this heuristic, version 14.0 uses freed memory on a program with powers, and can
        # abort the process. It only looks for feasible points, so no proof depends on it.
        "NLPHeur": 0,
        # CVXPY asks for the duals of cones, which costs accuracy, and they are not used.
        "QCPDual": 0,
    }


def environment() -> Any:
    """Return a started environment that prints nothing, not even the licence's banner."""
    import gurobipy

    env = gurobipy.Env(empty=True)
    env.setParam("OutputFlag", 0)
    return env.start()


def _configure(model: Any, options: dict[str, Any]) -> None:
    """Set parameters, and raise `InputError` for one that Gurobi would ignore or clip."""
    import gurobipy

    known = {name.lower(): name for name in dir(gurobipy.GRB.Param) if name[0] != "_"}
    for name, value in options.items():
        if (plain := str(name).replace("_", "").lower()) not in known:
            raise unknown_option("Gurobi", name, known.values())
        try:
            _, kind, _, least, most, _ = model.getParamInfo(known[plain])
            if not isinstance(value, {int: Integral, float: Real}.get(kind, str)):
                raise TypeError(f"it takes {kind.__name__} values")
            if kind is not str and not least <= value <= most:
                raise ValueError(f"it goes from {least} to {most}")
            model.setParam(known[plain], kind(value))
        except (TypeError, ValueError, gurobipy.GurobiError) as error:
            raise planefit.InputError(
                f"the Gurobi option {name!r} cannot be {value!r}: {error}"
            ) from None


def _status_and_bound(model: Any) -> tuple[Any, float]:
    """Return the status and Gurobi's own bound for a model that it has worked on."""
    from gurobipy import GRB

    if (name := _name_of(model.Status, GRB.Status)) not in _STATUSES:
        raise planefit.SolverError(f"Gurobi failed with the status {name}")
    trusted = name == "OPTIMAL" or (model.IsMIP and name not in _NO_BOUND)
    bound = getattr(model, "ObjBound", -np.inf) if trusted else -np.inf
    return _STATUSES[name], bound if abs(bound) < _INFINITY else -np.inf


def _name_of(code: int, constants: Any) -> str:
    """Return the name that a class of gurobipy's constants has for a code."""
    names = {getattr(constants, name): name for name in dir(constants) if name.isupper()}
    return names.get(code, "UNKNOWN")


@contextmanager
def errors_translated() -> Iterator[None]:
    """Turn Gurobi's errors into `SolverError`.

    They are told apart by their code, since one raised off the main thread has no text.
    """
    from gurobipy import GRB, GurobiError

    try:
        yield
    except (GurobiError, planefit.SolverError) as raised:
        error: BaseException | None = raised
        while error is not None and not isinstance(error, GurobiError):
            error = error.__cause__  # CVXPY, from 1.10, raises its own error from Gurobi's
        if error is None:
            raise
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            message = f"the program is too large for Gurobi's licence; {licence.REMEDY}"
        else:
            message = f"Gurobi failed with error {error.errno} ({_name_of(error.errno, GRB.Error)})"
            message += f": {error}" if str(error) else "; its manual lists the error codes"
        raise planefit.SolverError(message) from error


def _solve(
    program: planefit.Program, limits: planefit.Limits, run: planefit.SolverRun
) -> planefit.Solution:
    import gurobipy

    with errors_translated():
        model = gurobipy.Model(env=environment())
        x, rows = _load(model, program)
        status, bound = optimise(model, limits, run)
        point = x.X if model.SolCount else None
        if point is not None and program.shape.features <= {"quadratic"}:
            bound = planefit.dual_bound(program, _multipliers(model, program, rows), point)
        return planefit.Solution(status, point, bound)


def optimise(model: Any, limits: planefit.Limits, run: planefit.SolverRun) -> tuple[Any, float]:
    """Run Gurobi on a loaded model, and return the status and Gurobi's own bound."""
    from gurobipy import GRB

    def show(model: Any, where: int) -> None:
        if where == GRB.Callback.MESSAGE:
            sys.stderr.write(model.cbGet(GRB.Callback.MSG_STRING))

    output = {"LogToConsole": 0, "OutputFlag": int(limits.log or "LogFile" in limits.options)}
    _configure(model, output | _parameters(limits, run) | dict(limits.options))
    # Version 13 announces Ctrl-C on standard output, whatever `OutputFlag` says.
    with run.silenced("stdout") if GRB.VERSION_MAJOR < 14 else nullcontext():
        run.call(lambda: model.optimize(show if limits.log else None), model.terminate)
    return _status_and_bound(model)


def _multipliers(model: Any, program: planefit.Program, rows: Indices) -> Floats:
    """Return one multiplier for each row of the program. A range was loaded as two constraints."""
    import gurobipy

    try:
        duals = model.getAttr("Pi", model.getConstrs())
    except (AttributeError, gurobipy.GurobiError):  # it stopped before it had any
        duals = np.zeros(len(rows))
    return np.bincount(rows, duals, len(program.row_lower)).astype(float)


def _load(model: Any, program: planefit.Program) -> tuple[Any, Indices]:
    """Add the program. Return its variables, and the row behind each linear constraint."""
    from scipy.sparse import diags_array

    lower, upper = program.lower.copy(), program.upper.copy()
    if (norm := program.norm) is not None:
        lower[norm.columns] = np.maximum(lower[norm.columns], -1)
        upper[norm.columns] = np.minimum(upper[norm.columns], 1)
    kinds = np.where(program.integer, np.where((lower >= 0) & (upper <= 1), "B", "I"), "C")
    x = model.addMVar(len(lower), lb=lower, ub=upper, vtype=kinds)
    squares = None if program.squares is None else diags_array(program.squares, format="csr")
    model.setMObjective(squares, program.cost, 0.0, x, x, x)

    low, high = program.row_lower, program.row_upper
    rows = []
    for sense, side, wanted in (
        ("=", low, low == high),
        (">", low, low != high),
        ("<", high, low != high),
    ):
        rows.append(np.flatnonzero(wanted & np.isfinite(side)))
        if len(rows[-1]):
            model.addMConstr(program.matrix[rows[-1]], x, sense, side[rows[-1]])

    if program.cones is not None and len(program.cones):
        u, a, b = (x[column] for column in program.cones.T)
        model.addConstr(u * u <= a * b)
    if (powers := program.powers) is not None and len(powers.base):
        _add_powers(model, x[powers.above], x[powers.base], float(powers.p))
    if norm is not None:
        _add_norm(model, x[norm.columns], float(norm.exponent))
    if (indicators := program.indicators) is not None and len(indicators.upper):
        model.addGenConstrIndicator(
            x[indicators.switches], True, indicators.matrix @ x <= indicators.upper
        )
    if program.start is not None:
        x.Start = program.start
    return x, np.concatenate(rows)


def _add_powers(model: Any, above: Any, base: Any, p: float) -> None:
    if p in (1, 2):
        model.addConstr((base * base if p == 2 else base) <= above)
        return
    # A non-linear constraint must be an equation for one variable.
    raised = model.addMVar(base.shape)
    model.addConstr(raised == base**p)
    model.addConstr(raised <= above)


def _add_norm(model: Any, w: Any, exponent: float) -> None:
    if exponent == 2:
        model.addConstr(w @ w == 1)
        return
    sizes, raised = model.addMVar(w.shape, ub=1.0), model.addMVar(w.shape, ub=1.0)
    for size, component in zip(sizes.tolist(), w.tolist(), strict=True):
        model.addGenConstrAbs(size, component)
    model.addConstr(raised == sizes**exponent)
    model.addConstr(raised.sum() == 1)
