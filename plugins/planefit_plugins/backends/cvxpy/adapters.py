"""The solvers under CVXPY: what each takes, its names for the limits, and how to read it.

CVXPY's one call both loads a solver and runs it, and gives no handle on it until it returns. So
nothing could pass Ctrl-C on. HiGHS and Gurobi are therefore called with a time limit of 0, which
only loads them, and the loaded solver is then run as its own backend runs it. SCIP and SCS catch
Ctrl-C themselves, and Clarabel cannot be stopped.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np

import planefit
from planefit.numerics import TINY, Floats, Indices
from planefit_plugins.backends import highs, scip
from planefit_plugins.backends.common import packages
from planefit_plugins.backends.common.options import unknown_option
from planefit_plugins.backends.common.tolerances import BOUND_TOLERANCE
from planefit_plugins.backends.gurobi import backend as gurobi
from planefit_plugins.backends.gurobi import licence

# Without Ipopt, SCIP's cuts on CVXPY's form of a cone can end in an error of its LP solver. So it
# stays on up to this many variables. It has aborted only on programs some ten times this size.
_IPOPT_VARIABLES = 300


@dataclass(frozen=True, eq=False)
class CompiledProblem:
    """A program in the standard form that CVXPY has made of it for one solver."""

    #: CVXPY's interface to that solver, and the arrays to hand it.
    interface: Any
    data: dict[str, Any]
    #: For each variable of the program, its column in the standard form.
    columns: Indices
    has_start: bool
    #: Where CVXPY leaves the solver's object after a call, under the solver's name.
    cache: dict[str, Any] = field(default_factory=dict)

    def solve(self, options: dict[str, Any], *, log: bool = False) -> Any:
        """Load and run the solver, and return its raw result."""
        try:
            return self.interface.solve_via_data(
                self.data, self.has_start, log, options, self.cache
            )
        except Exception as error:  # each solver raises its own kinds
            name = self.interface.name()
            raise planefit.SolverError(f"CVXPY failed on {name}: {error}") from error


@dataclass(frozen=True)
class Adapter:
    """One solver, as it is used through CVXPY."""

    package: str
    #: The extra of planefit that installs the package.
    extra: str | None
    #: The largest sets of features that it takes together.
    combinations: tuple[set[str], ...]
    slowness: float
    solve: Callable[[CompiledProblem, planefit.Limits, planefit.SolverRun], planefit.Solution]
    #: Why its licence cannot take a program of this shape, or None.
    too_large: Callable[[planefit.Shape], str | None] = lambda _: None

    @property
    def capabilities(self) -> frozenset[str]:
        """Every feature that it takes."""
        return frozenset().union(*self.combinations)

    def takes(self, features: frozenset[str]) -> bool:
        """Say whether it takes these features together."""
        return any(features <= combination for combination in self.combinations)

    def missing(self) -> str | None:
        """Return how to install it, or None if it is there."""
        return packages.missing(self.package, self.extra)


def _conic_bound(data: dict[str, Any], x: Floats, z: Floats) -> float:
    """Bound min ½xᵀPx + c·x over b − Ax in a cone, from z in the dual cone.

    By weak duality, −½xᵀPx − b·z is a bound where r = Px + c + Aᵀz is 0. A residual within
    tolerance lowers it by |r|·|x|, and a larger one proves nothing. A is (m, n), x (n,), z (m,).
    """
    gradient = data["P"] @ x if "P" in data else np.zeros(len(x))
    residual = np.abs(gradient + data["c"] + data["A"].T @ z)
    terms = np.abs(gradient) + np.abs(data["c"]) + abs(data["A"]).T @ np.abs(z)
    if not (residual <= BOUND_TOLERANCE * np.maximum(terms, 1.0)).all():
        return -np.inf
    return float(-gradient @ x / 2 - data["b"] @ z - residual @ np.abs(x))


def _conic_answer(status: Any, problem: CompiledProblem, x: Floats, z: Floats) -> planefit.Solution:
    if status in ("infeasible", "unbounded") or not np.isfinite(np.r_[x, z]).all():
        return planefit.Solution(status)
    return planefit.Solution(status, x[problem.columns], _conic_bound(problem.data, x, z))


def _clarabel_options(limits: planefit.Limits, run: planefit.SolverRun) -> dict[str, Any]:
    trial = import_module("clarabel").DefaultSettings()
    known = [name for name in dir(trial) if name[0] != "_"]
    for name, value in limits.options.items():
        if name not in known:
            raise unknown_option("Clarabel", name, known)
        try:
            setattr(trial, name, value)
        except (TypeError, OverflowError, AttributeError):
            raise planefit.InputError(f"the Clarabel option {name!r} cannot be {value!r}") from None
    # Its relative gap is absolute below an objective of 1, so it is set well under the limit.
    gap = min(limits.gap, run.tolerance) / 10
    ours = {
        "time_limit": run.seconds_left(),
        "tol_gap_rel": gap,
        "tol_gap_abs": 0.0,
        "tol_feas": run.tolerance,
    }
    # By default it gives up on power cones as soon as its steps get short.
    patience = {"min_switch_step_length": 1e-3, "max_iter": 2000}
    return ours | patience | {"max_threads": limits.threads} | dict(limits.options)


def _solve_clarabel(
    problem: CompiledProblem, limits: planefit.Limits, run: planefit.SolverRun
) -> planefit.Solution:
    options = _clarabel_options(limits, run)
    raw = run.call(lambda: problem.solve(options, log=limits.log))
    statuses = {
        "Solved": "optimal",
        "PrimalInfeasible": "infeasible",
        "DualInfeasible": "unbounded",
        "MaxTime": "time_limit",
        "MaxIterations": "limit",
        "AlmostSolved": "limit",
        # These two are certificates to a looser tolerance only, so they settle nothing.
        "AlmostPrimalInfeasible": "limit",
        "AlmostDualInfeasible": "limit",
        "InsufficientProgress": "limit",
    }
    if str(raw.status) not in statuses:
        raise planefit.SolverError(f"Clarabel failed with the status {raw.status}")
    return _conic_answer(statuses[str(raw.status)], problem, np.array(raw.x), np.array(raw.z))


def _scs_options(limits: planefit.Limits, run: planefit.SolverRun) -> dict[str, Any]:
    from scipy.sparse import csc_matrix

    scs = import_module("scs")
    for name, value in limits.options.items():
        try:
            trial = {"A": csc_matrix([[1.0]]), "b": np.ones(1), "c": np.ones(1)}
            scs.SCS(trial, {"l": 1}, **{"verbose": False, name: value})
        except (TypeError, ValueError, OverflowError, ImportError) as error:
            raise planefit.InputError(f"SCS cannot take {name}={value!r}: {error}") from None
    # To SCS, a time limit of 0 means none, and an infinite one is an error.
    seconds = run.seconds_left()
    limit = max(seconds, TINY) if seconds < np.inf else 0.0
    accuracy = min(limits.gap, run.tolerance)
    return {"time_limit_secs": limit, "eps_abs": accuracy, "eps_rel": accuracy, **limits.options}


def _solve_scs(
    problem: CompiledProblem, limits: planefit.Limits, run: planefit.SolverRun
) -> planefit.Solution:
    options = _scs_options(limits, run)
    raw = run.call(lambda: problem.solve(options, log=limits.log))
    info = raw["info"]
    status = {1: "optimal", -1: "unbounded", -2: "infeasible", -5: "interrupted"}.get(
        info["status_val"]
    )
    if status is None:
        # At a limit it guesses at a status, and says why it stopped only in words.
        if "reached" not in info["status"]:
            raise planefit.SolverError(f"SCS failed with the status {info['status']!r}")
        status = "time_limit" if "time_limit" in info["status"] else "limit"
    return _conic_answer(status, problem, raw["x"], raw["y"])


def _solve_highs(
    problem: CompiledProblem, limits: planefit.Limits, run: planefit.SolverRun
) -> planefit.Solution:
    def load() -> Any:
        highs.reset_threads()
        problem.solve({"time_limit": 0.0, "threads": 1, "presolve": "off"})
        return problem.cache["HIGHS"][0]

    solver = run.call(load)
    solver.clearSolver()
    solver.resetOptions()
    return highs.optimise(solver, _held_by_highs(solver), limits, run, problem.columns)


def _held_by_highs(solver: Any) -> planefit.Program:
    """Return CVXPY's form of the program, to which the multipliers of HiGHS belong."""
    from scipy.sparse import csc_array

    model = solver.getModel()
    lp, hessian = model.lp_, model.hessian_
    entries, width = lp.a_matrix_, lp.num_col_
    squares = None
    if hessian.dim_:
        square = csc_array((hessian.value_, hessian.index_, hessian.start_), (width, width))
        squares = square.diagonal() / 2
    return planefit.Program(
        np.array(lp.col_cost_),
        np.array(lp.col_lower_),
        np.array(lp.col_upper_),
        np.array([int(kind) for kind in lp.integrality_], dtype=bool),
        csc_array((entries.value_, entries.index_, entries.start_), (lp.num_row_, width)).tocsr(),
        np.array(lp.row_lower_),
        np.array(lp.row_upper_),
        squares,
    )


def _solve_scip(
    problem: CompiledProblem, limits: planefit.Limits, run: planefit.SolverRun
) -> planefit.Solution:
    import pyscipopt

    ipopt = {"nlp/disable": len(problem.columns) > _IPOPT_VARIABLES}
    options = scip.parameters(limits, run) | ipopt | dict(limits.options)
    scip.configure(pyscipopt.Model(), options)
    raw = run.call(lambda: problem.solve({"scip_params": options}, log=limits.log))
    status, bound = scip.status_and_bound(raw["model"])
    x = raw["primal"][problem.columns] if "primal" in raw else None
    return planefit.Solution(status, x, bound)


def _solve_gurobi(
    problem: CompiledProblem, limits: planefit.Limits, run: planefit.SolverRun
) -> planefit.Solution:
    with gurobi.errors_translated():
        options = {"env": gurobi.environment(), "TimeLimit": 0.0, "Threads": 1, "NLPHeur": 0}
        model = run.call(lambda: problem.solve(options))["model"]
        model.reset()  # This discards what it did in no time, and keeps the start.
        status, bound = gurobi.optimise(model, limits, run)
        x = np.array(model.X)[problem.columns] if model.SolCount else None
    return planefit.Solution(status, x, bound)


_CONIC = ({"quadratic", "cone", "power"},)
_MIXED = ({"integer", "quadratic", "cone"},)
SOLVERS = {
    "CLARABEL": Adapter("clarabel", "cvxpy", _CONIC, 1.0, _solve_clarabel),
    "HIGHS": Adapter("highspy", None, ({"integer"}, {"quadratic"}), 1.5, _solve_highs),
    "SCIP": Adapter("pyscipopt", "scip", _MIXED, 5.0, _solve_scip),
    "SCS": Adapter("scs", "cvxpy", _CONIC, 5.0, _solve_scs),
    "GUROBI": Adapter("gurobipy", "gurobi", _MIXED, 0.5, _solve_gurobi, licence.too_large),
}
#: The order of choice when no solver is named. Gurobi's licence is the user's decision.
AUTOMATIC = ("CLARABEL", "HIGHS", "SCIP", "SCS")
