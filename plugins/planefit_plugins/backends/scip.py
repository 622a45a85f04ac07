"""SCIP, through PySCIPOpt: every feature of a program, in any combination."""

from __future__ import annotations

import os
from collections.abc import Iterator
from itertools import pairwise
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.backends.common.files import ProgramFiles
from planefit_plugins.backends.common.options import unknown_option
from planefit_plugins.backends.common.packages import missing
from planefit_plugins.backends.common.tolerances import BOUND_TOLERANCE

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_INFINITY = 1e20
# Every other status that ends in "limit" is a limit that the user's options set.
_STATUSES: dict[str, Any] = {
    "optimal": "optimal",
    # The gap that `Limits` asks for. The audit catches one that an option has widened.
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
    "timelimit": "time_limit",
    "userinterrupt": "interrupted",
}


class Scip(planefit.Backend):
    """SCIP: integers with cones, powers, indicators and the non-convex unit norm."""

    name = "scip"
    examples = ("scip", "scip:write=model.lp")
    capabilities = frozenset({"integer", "quadratic", "cone", "power", "norm", "indicator"})
    tolerance = BOUND_TOLERANCE

    def __init__(self, write: str | os.PathLike[str] | None = None) -> None:
        self._files = ProgramFiles(write)

    def unavailable(self) -> str | None:
        return missing("pyscipopt", "scip")

    def slowness(self, shape: planefit.Shape) -> float:
        if "integer" in shape.features or "norm" in shape.features:
            return 1.5
        # It has no interior-point method, and meets a convex row with rounds of cuts.
        return 20.0 if shape.features else 2.5

    def start_up(self) -> float:
        return 0.1

    def solve(self, program: planefit.Program, limits: planefit.Limits) -> planefit.Solution:
        self._files.add(program)
        return planefit.checked_solve(_solve, self, program, limits)


def parameters(limits: planefit.Limits, run: planefit.SolverRun) -> dict[str, Any]:
    """Return the parameters of SCIP that carry out the limits, before the user's own."""
    return {
        "limits/time": min(run.seconds_left(), _INFINITY),
        "limits/gap": limits.gap,
        "limits/absgap": 0.0,
        "lp/threads": min(limits.threads, 64),
        "randomization/randomseedshift": limits.seed % 2**30,
        "numerics/feastol": run.tolerance,
        "numerics/dualfeastol": run.tolerance,
        # Its heuristics call Ipopt, whose matrix ordering corrupts the heap on a large program
        # and aborts the process. Bounds come from linear relaxations, and do not need it.
        "nlp/disable": True,
    }


def configure(model: Any, options: dict[str, Any]) -> None:
    """Set parameters, and raise `InputError` for one that SCIP does not take."""
    for name, value in options.items():
        try:
            default = model.getParam(name)
        except (KeyError, TypeError, AttributeError):
            raise unknown_option("SCIP", name, model.getParams()) from None
        try:
            # PySCIPOpt would quietly cut 2.5 down to 2.
            if not isinstance(
                value, {bool: Integral, int: Integral, float: Real}.get(type(default), str)
            ):
                raise TypeError
            model.setParam(name, value)
        except (TypeError, ValueError, OverflowError):
            raise planefit.InputError(f"the SCIP option {name!r} cannot be {value!r}") from None


def status_and_bound(model: Any) -> tuple[Any, float]:
    """Return the status and the dual bound of a model that SCIP has worked on."""
    status = model.getStatus()
    if status not in _STATUSES and not status.endswith("limit"):
        raise planefit.SolverError(f"SCIP failed with the status {status!r}")
    return _STATUSES.get(status, "limit"), _bound(model)


def _bound(model: Any) -> float:
    bound = model.getDualbound()
    return bound if abs(bound) < _INFINITY else -np.inf


def _solve(
    program: planefit.Program, limits: planefit.Limits, run: planefit.SolverRun
) -> planefit.Solution:
    import pyscipopt

    # SCIP's LP solver writes to standard error whatever SCIP is told.
    with run.silenced("stdout", "stderr"):
        model = pyscipopt.Model()
        model.hideOutput(not limits.log)
        columns = _load(model, program)
        detached = _detach_errors()
        ours = parameters(limits, run) | {"misc/catchctrlc": not detached}
        configure(model, ours | dict(limits.options))

        def best_point() -> Floats | None:
            if not model.getNSols():
                return None
            solution = model.getBestSol()
            return np.array([model.getSolVal(solution, column) for column in columns])

        def keep_incumbent(*_: object) -> None:
            run.incumbent = best_point()

        def solve() -> planefit.Solution:
            try:
                (model.optimizeNogil if detached else model.optimize)()
            except Exception as error:  # PySCIPOpt raises nothing narrower
                raise planefit.SolverError(f"SCIP failed: {error}") from error
            status, bound = status_and_bound(model)
            return planefit.Solution(status, best_point(), bound)

        model.attachEventHandlerCallback(keep_incumbent, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
        return run.call(solve, model.interruptSolve)


def _detach_errors() -> bool:
    """Have SCIP print its errors itself, and say whether it can then run without the GIL.

    One call of `Model.redirectOutput`, which CVXPY makes, sends the errors of every later model
    through Python. Without the GIL, the first such message would crash the process.
    """
    import ctypes

    import pyscipopt

    try:
        ctypes.CDLL(pyscipopt.scip.__file__).SCIPmessageSetErrorPrintingDefault()
    except (OSError, AttributeError):
        return False
    return True


def _load(model: Any, program: planefit.Program) -> list[Any]:
    """Add the program and its start to the model, and return its variables."""
    from pyscipopt import quicksum
    from pyscipopt.scip import ExprCons

    lower, upper = program.lower.copy(), program.upper.copy()
    if (norm := program.norm) is not None:
        lower[norm.columns] = np.maximum(lower[norm.columns], -1)
        upper[norm.columns] = np.minimum(upper[norm.columns], 1)
    kinds = np.where(program.integer, np.where((lower >= 0) & (upper <= 1), "B", "I"), "C")
    x = [
        model.addVar(vtype=kind, lb=low, ub=high, obj=cost)
        for kind, low, high, cost in zip(
            kinds.tolist(), _finite(lower), _finite(upper), program.cost.tolist(), strict=True
        )
    ]
    start = np.zeros(len(x)) if program.start is None else program.start
    values = list(zip(x, start.tolist(), strict=True))

    sides = zip(_finite(program.row_lower), _finite(program.row_upper), strict=True)
    for row, (low, high) in zip(_rows(program.matrix, x), sides, strict=True):
        model.addCons(ExprCons(row, low, high))
    if program.squares is not None:
        # The objective must be linear. One epigraph a term gives tighter cuts than one for all.
        # Each needs its own upper bound. Without one, presolve gives it 1e9, and the rounding error
        # of a reduced cost, 1e-16, then moves the dual objective by 1e-7. SCIP holds that against
        # `numerics/feastol`, rejects a correct LP solution, and ends in "error in LP solver".
        largest = _finite(np.maximum(lower**2, upper**2))
        for j in np.flatnonzero(program.squares):
            square = model.addVar(ub=largest[j], obj=float(program.squares[j]))
            model.addCons(x[j] * x[j] <= square)
            values.append((square, start[j] ** 2))
    if program.cones is not None:
        for u, a, b in program.cones.tolist():
            model.addCons(x[u] * x[u] <= x[a] * x[b])
    if (powers := program.powers) is not None:
        for above, base in zip(powers.above, powers.base, strict=True):
            model.addCons(x[base] ** float(powers.p) <= x[above])
    if norm is not None:
        sizes = [x[j] if lower[j] >= 0 or norm.exponent == 2 else abs(x[j]) for j in norm.columns]
        model.addCons(quicksum(size ** float(norm.exponent) for size in sizes) == 1)
    if (indicators := program.indicators) is not None:
        excess = np.maximum(indicators.matrix @ start - indicators.upper, 0.0)
        for i, row in enumerate(_rows(indicators.matrix, x)):
            rule = ExprCons(row, None, _finite(indicators.upper[[i]])[0])
            added = model.addConsIndicator(rule, x[indicators.switches[i]])
            values.append((model.getSlackVarIndicator(added), excess[i]))

    if program.start is not None:
        solution = model.createSol()
        for variable, value in values:
            model.setSolVal(solution, variable, value)
        model.addSol(solution)
    return x


def _rows(matrix: csr_array, x: list[Any]) -> Iterator[Any]:
    """Yield each row as an expression, built in one step: PySCIPOpt cannot load a matrix."""
    from pyscipopt.scip import Expr, Term

    terms = [Term(variable) for variable in x]
    entries = list(
        zip([terms[j] for j in matrix.indices.tolist()], matrix.data.tolist(), strict=True)
    )
    for first, last in pairwise(matrix.indptr.tolist()):
        yield Expr(dict(entries[first:last]))


def _finite(sides: Floats) -> list[float]:
    return np.clip(sides, -_INFINITY, _INFINITY).tolist()


@planefit.hookimpl
def planefit_backends() -> list[type[planefit.Backend]]:
    return [Scip]
