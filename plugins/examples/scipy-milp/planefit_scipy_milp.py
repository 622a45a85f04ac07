"""Linear and mixed-integer linear programs through `scipy.optimize.milp`.

All that is left to do here is to call SciPy and to translate its statuses. Scaling, the audit of
the answer and Ctrl-C come from `planefit.checked_solve`. SciPy takes no start and cannot be
stopped, so after Ctrl-C it runs on in the background until its time limit.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

import planefit

_OPTIMAL, _LIMIT, _INFEASIBLE, _UNBOUNDED, _OTHER = range(5)


class ScipyMilp(planefit.Backend):
    """SciPy's milp: linear programs, with or without integers."""

    name = "scipy-milp"
    examples = ("scipy-milp",)
    capabilities = frozenset({"integer"})
    # Bounds lose this fraction, so it must be well below `tol`. It is true because the solver is
    # asked for `run.tolerance`.
    tolerance = 1e-7

    def start_up(self) -> float:
        return 0.3

    def solve(self, program: planefit.Program, limits: planefit.Limits) -> planefit.Solution:
        return planefit.checked_solve(_solve, self, program, limits)


def _solve(
    program: planefit.Program, limits: planefit.Limits, run: planefit.SolverRun
) -> planefit.Solution:
    # Imported here because every fit loads every plugin.
    from scipy.optimize import Bounds, LinearConstraint, milp

    # Older versions of SciPy take only 32-bit indices here.
    matrix = program.matrix.tocsc()
    matrix.indices = matrix.indices.astype(np.int32)
    matrix.indptr = matrix.indptr.astype(np.int32)
    arguments = {
        "integrality": program.integer,
        "bounds": Bounds(program.lower, program.upper),
        "constraints": LinearConstraint(matrix, program.row_lower, program.row_upper),
        "options": _options(limits, run),
    }
    with warnings.catch_warnings(), run.silenced("stdout"):
        # SciPy hands the options that it does not know to HiGHS, and warns that it does.
        warnings.filterwarnings("ignore", "Unrecognized options detected.*verbatim")
        result = run.call(lambda: milp(program.cost, **arguments))
        if result.status == _OTHER:
            # SciPy has one status for a failure and for "unbounded or infeasible". It is the
            # latter if the linear relaxation has no optimum, which HiGHS tells without presolve.
            options = _options(limits, run) | {"presolve": False}
            relaxation = arguments | {"integrality": None, "options": options}
            relaxed = run.call(lambda: milp(program.cost, **relaxation))
            if relaxed.status in (_INFEASIBLE, _UNBOUNDED):
                result = relaxed
    return _claim(result, program, timed_out=run.seconds_left() == 0)


def _options(limits: planefit.Limits, run: planefit.SolverRun) -> dict[str, Any]:
    return {
        "disp": limits.log,
        "time_limit": run.seconds_left(),
        "mip_rel_gap": limits.gap,
        "mip_abs_gap": 0.0,
        "random_seed": limits.seed % 2**31,
        "mip_feasibility_tolerance": run.tolerance,
        "primal_feasibility_tolerance": run.tolerance,
        "dual_feasibility_tolerance": run.tolerance,
        **limits.options,
    }


def _claim(result: Any, program: planefit.Program, *, timed_out: bool) -> planefit.Solution:
    """Translate SciPy's result. It has one status for all limits, so the clock tells them apart."""
    # SciPy also gives this status to a model whose numbers HiGHS refuses, but `checked_solve` has
    # refused those first.
    if result.status == _INFEASIBLE:
        return planefit.Solution("infeasible")
    if result.status == _UNBOUNDED:
        return planefit.Solution("unbounded")
    if result.status not in (_OPTIMAL, _LIMIT):
        raise planefit.SolverError(f"scipy.optimize.milp failed: {result.message}")
    # The objective of a point bounds nothing, unless it solves a linear program.
    bound = -np.inf
    if program.integer.any() and result.mip_dual_bound is not None:
        bound = result.mip_dual_bound
    elif not program.integer.any() and result.status == _OPTIMAL:
        bound = result.fun
    if result.status == _OPTIMAL:
        return planefit.Solution("optimal", result.x, bound)
    return planefit.Solution("time_limit" if timed_out else "limit", result.x, bound)


@planefit.hookimpl
def planefit_backends() -> list[type[planefit.Backend]]:
    return [ScipyMilp]
