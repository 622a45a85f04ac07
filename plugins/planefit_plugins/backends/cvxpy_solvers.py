"""The solvers under CVXPY: what each takes, its names for the limits, and how to read it."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

import planefit
from planefit.numerics import TINY, Floats
from planefit_plugins.backends import gurobi, highs, packages, scip
from planefit_plugins.backends.options import unknown_option
from planefit_plugins.backends.tolerances import (
    ACCEPTED_DUAL_VIOLATION,
    FEASIBILITY,
    OPTIMALITY,
)


@dataclass(frozen=True)
class Adapter:
    """One solver, as CVXPY reaches it."""

    package: str
    #: The extra of planefit that installs the package.
    extra: str | None
    #: The largest sets of features that it takes together.
    combinations: tuple[set[str], ...]
    slowness: float
    #: From the limits and the seconds left, checked `solver_opts`. Runs on the solver's thread.
    options: Callable[[planefit.Limits, float], dict[str, Any]]
    #: From the solver's raw result, CVXPY's data and its cache, the answer in CVXPY's columns.
    read: Callable[[Any, dict[str, Any], dict[str, Any]], planefit.Solution]
    #: Given any object of CVXPY's running call, stops it if it is the solver.
    stop: Callable[[Any], None] = lambda _: None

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

    The dual objective −½xᵀPx − b·z is a bound where Px + c + Aᵀz = 0. A residual within
    tolerance is charged at the size of x, and a larger one proves nothing.
    """
    slope = data["P"] @ x if "P" in data else np.zeros(len(x))
    residual = np.abs(slope + data["c"] + data["A"].T @ z)
    terms = np.abs(slope) + np.abs(data["c"]) + abs(data["A"]).T @ np.abs(z)
    if not (residual <= ACCEPTED_DUAL_VIOLATION * np.maximum(terms, 1.0)).all():
        return -np.inf
    return float(-slope @ x / 2 - data["b"] @ z - residual @ np.abs(x))


def _conic_answer(status: Any, data: dict[str, Any], x: Floats, z: Floats) -> planefit.Solution:
    if status in ("infeasible", "unbounded") or not np.isfinite(np.r_[x, z]).all():
        return planefit.Solution(status)
    return planefit.Solution(status, x, _conic_bound(data, x, z))


def _clarabel_options(limits: planefit.Limits, seconds: float) -> dict[str, Any]:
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
    gap = min(limits.gap, OPTIMALITY) / 10
    ours = {"time_limit": seconds, "tol_gap_rel": gap, "tol_gap_abs": 0.0, "tol_feas": FEASIBILITY}
    # By default it gives up on power cones as soon as its steps get short.
    patience = {"min_switch_step_length": 1e-3, "max_iter": 2000}
    return ours | patience | {"max_threads": limits.threads} | dict(limits.options)


def _read_clarabel(raw: Any, data: dict[str, Any], _: dict[str, Any]) -> planefit.Solution:
    statuses = {
        "Solved": "optimal",
        "PrimalInfeasible": "infeasible",
        "DualInfeasible": "unbounded",
        "MaxTime": "time_limit",
        "MaxIterations": "limit",
        "AlmostSolved": "limit",
        "InsufficientProgress": "limit",
    }
    if str(raw.status) not in statuses:
        raise planefit.SolverError(f"Clarabel failed with the status {raw.status}")
    return _conic_answer(statuses[str(raw.status)], data, np.array(raw.x), np.array(raw.z))


def _scs_options(limits: planefit.Limits, seconds: float) -> dict[str, Any]:
    from scipy.sparse import csc_matrix

    scs = import_module("scs")
    for name, value in limits.options.items():
        try:
            trial = {"A": csc_matrix([[1.0]]), "b": np.ones(1), "c": np.ones(1)}
            scs.SCS(trial, {"l": 1}, **{"verbose": False, name: value})
        except (TypeError, ValueError, OverflowError, ImportError) as error:
            raise planefit.InputError(f"SCS cannot take {name}={value!r}: {error}") from None
    # To SCS, a time limit of 0 means none, and an infinite one is an error.
    limit = max(seconds, TINY) if seconds < np.inf else 0.0
    accuracy = min(limits.gap, FEASIBILITY)
    return {"time_limit_secs": limit, "eps_abs": accuracy, "eps_rel": accuracy, **limits.options}


def _read_scs(raw: Any, data: dict[str, Any], _: dict[str, Any]) -> planefit.Solution:
    info = raw["info"]
    status = {1: "optimal", -1: "unbounded", -2: "infeasible", -5: "interrupted"}.get(
        info["status_val"]
    )
    if status is None:
        # At a limit it guesses at a status, and says why it stopped only in words.
        if "reached" not in info["status"]:
            raise planefit.SolverError(f"SCS failed with the status {info['status']!r}")
        status = "time_limit" if "time_limit" in info["status"] else "limit"
    return _conic_answer(status, data, raw["x"], raw["y"])


def _highs_options(limits: planefit.Limits, seconds: float) -> dict[str, Any]:
    import highspy

    options = highs.parameters(limits, seconds) | dict(limits.options)
    highs.configure(highspy.Highs(), options)
    highs.reset_threads()
    return options


def _read_highs(raw: Any, _: dict[str, Any], kept: dict[str, Any]) -> planefit.Solution:
    from scipy.sparse import csc_array

    solver = kept["HIGHS"][0]
    model = solver.getModel()
    lp, hessian = model.lp_, model.hessian_
    entries, width = lp.a_matrix_, lp.num_col_
    squares = None
    if hessian.dim_:
        square = csc_array((hessian.value_, hessian.index_, hessian.start_), (width, width))
        squares = square.diagonal() / 2
    held = planefit.Program(
        np.array(lp.col_cost_),
        np.array(lp.col_lower_),
        np.array(lp.col_upper_),
        np.array([int(kind) for kind in lp.integrality_], dtype=bool),
        csc_array((entries.value_, entries.index_, entries.start_), (lp.num_row_, width)).tocsr(),
        np.array(lp.row_lower_),
        np.array(lp.row_upper_),
        squares,
    )
    return highs.answer(solver, raw["model_status"], held)


def _stop_highs(candidate: Any) -> None:
    import highspy

    if isinstance(candidate, highspy.Highs):
        candidate.setOptionValue("time_limit", 0.0)


def _scip_options(limits: planefit.Limits, seconds: float) -> dict[str, Any]:
    import pyscipopt

    options = scip.parameters(limits, seconds) | dict(limits.options)
    scip.configure(pyscipopt.Model(), options)
    return {"scip_params": options}


def _read_scip(raw: Any, *_: dict[str, Any]) -> planefit.Solution:
    status, bound = scip.verdict(raw["model"])
    return planefit.Solution(status, raw.get("primal"), bound)


def _gurobi_options(limits: planefit.Limits, seconds: float) -> dict[str, Any]:
    import gurobipy

    # CVXPY asks for the duals of cones, which costs accuracy, and they are not used.
    options = {"QCPDual": 0} | gurobi.parameters(limits, seconds) | dict(limits.options)
    try:
        env = gurobi.environment()
        gurobi.configure(gurobipy.Model(env=env), options)
    except gurobipy.GurobiError as error:
        raise gurobi.failure(error) from error
    return options | {"env": env}


def _read_gurobi(raw: Any, *_: dict[str, Any]) -> planefit.Solution:
    import gurobipy

    model = raw["model"]
    if model.Status == gurobipy.GRB.LOADED:
        # CVXPY swallowed Gurobi's error, and trying again brings it back.
        try:
            model.optimize()
        except gurobipy.GurobiError as error:
            raise gurobi.failure(error) from error
    status, bound = gurobi.verdict(model)
    return planefit.Solution(status, np.array(model.X) if model.SolCount else None, bound)


def _stop_gurobi(candidate: Any) -> None:
    import gurobipy

    if isinstance(candidate, gurobipy.Model):
        candidate.terminate()


_CONIC = ({"quadratic", "cone", "power"},)
_MIXED = ({"integer", "quadratic", "cone"},)
SOLVERS = {
    "CLARABEL": Adapter("clarabel", "cvxpy", _CONIC, 1.0, _clarabel_options, _read_clarabel),
    "HIGHS": Adapter(
        "highspy", None, ({"integer"}, {"quadratic"}), 1.5, _highs_options, _read_highs, _stop_highs
    ),
    "SCIP": Adapter("pyscipopt", "scip", _MIXED, 5.0, _scip_options, _read_scip),
    "SCS": Adapter("scs", "cvxpy", _CONIC, 5.0, _scs_options, _read_scs),
    "GUROBI": Adapter(
        "gurobipy", "gurobi", _MIXED, 0.5, _gurobi_options, _read_gurobi, _stop_gurobi
    ),
}
#: The order of choice when no solver is named. Gurobi's licence is the user's decision.
AUTOMATIC = ("CLARABEL", "HIGHS", "SCIP", "SCS")
