"""Linear and mixed-integer linear programs through `scipy.optimize.milp`.

SciPy takes no start, and does not return on Ctrl-C until its time limit.
"""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import planefit

# At the default of 1e-6, a binary that counts as 0 frees its row by a millionth of the big M.
_FEASIBILITY = 1e-9
_OPTIMAL, _LIMIT, _INFEASIBLE, _UNBOUNDED = range(4)


class ScipyMilp(planefit.Backend):
    """SciPy's milp: linear programs, with or without integers."""

    name = "scipy-milp"
    examples = ("scipy-milp",)
    capabilities = frozenset({"integer"})
    # Bounds lose this share, so it must be well below `tol`. `_FEASIBILITY` is what makes it true.
    tolerance = 1e-7

    def start_up(self) -> float:
        return 0.3

    def solve(self, program: planefit.Program, limits: planefit.Limits) -> planefit.Solution:
        # Imported here because every fit loads every plugin.
        from scipy.optimize import Bounds, LinearConstraint, milp

        # The solver's tolerances are absolute, so small costs would all look alike to it.
        unit = float(np.abs(program.cost).max()) or 1.0
        # Older versions of SciPy take only 32-bit indices here.
        matrix = program.matrix.tocsc()
        matrix.indices = matrix.indices.astype(np.int32)
        matrix.indptr = matrix.indptr.astype(np.int32)
        with warnings.catch_warnings(), _output(shown=limits.log):
            # SciPy hands the options that it does not know to HiGHS, and warns that it does.
            warnings.filterwarnings("ignore", "Unrecognized options detected.*verbatim")
            result = milp(
                program.cost / unit,
                integrality=program.integer,
                bounds=Bounds(program.lower, program.upper),
                constraints=LinearConstraint(matrix, program.row_lower, program.row_upper),
                options=_options(limits),
            )
        # SciPy gives a model that the solver refuses the same status as an infeasible one.
        if result.status == _INFEASIBLE and "infeasible" in result.message:
            return planefit.Solution("infeasible")
        if result.status == _UNBOUNDED:
            return planefit.Solution("unbounded")
        if result.status not in (_OPTIMAL, _LIMIT):
            raise planefit.SolverError(f"scipy.optimize.milp failed: {result.message}")
        # The objective of a point bounds nothing, unless it solves a linear program.
        bound = -np.inf
        if program.integer.any() and result.mip_dual_bound is not None:
            bound = result.mip_dual_bound * unit
        elif not program.integer.any() and result.status == _OPTIMAL:
            bound = result.fun * unit
        if result.status == _OPTIMAL:
            return planefit.Solution("optimal", result.x, bound)
        timed_out = "Time limit" in result.message
        return planefit.Solution("time_limit" if timed_out else "limit", result.x, bound)


def _options(limits: planefit.Limits) -> dict[str, Any]:
    return {
        "disp": limits.log,
        "time_limit": limits.seconds,
        "mip_rel_gap": limits.gap,
        "mip_abs_gap": 0.0,
        "random_seed": limits.seed % 2**31,
        "mip_feasibility_tolerance": _FEASIBILITY,
        "primal_feasibility_tolerance": _FEASIBILITY,
        "dual_feasibility_tolerance": _FEASIBILITY,
        **limits.options,
    }


@contextlib.contextmanager
def _output(*, shown: bool) -> Iterator[None]:
    """Send the solver's output to standard error, or nowhere: standard output is the user's."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(2 if shown else nowhere.fileno(), 1)
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


@planefit.hookimpl
def planefit_backends() -> list[type[planefit.Backend]]:
    return [ScipyMilp]
