"""The seconds that a model is expected to take. The constants are fitted to timings."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import planefit
    from planefit_plugins.modelling.choice import ModelChoice

# Conditioning, building and loading the smallest program.
_PER_PROGRAM = 0.01
# A linear program takes this long times (rows × width)²: 0.2 s for 1,000 points in four columns.
_PER_ENTRY = 2e-9
# A quadratic objective or cones multiply that by this.
_NONLINEAR_FACTOR = 3.0
# The heuristic and the root node of a search, for one hyperplane and for many.
_PER_SEARCH, _PER_SEARCH_OF_MANY = 0.1, 0.5
# In the plane, a search takes e times as long with each so many further binaries. For a quantile,
# d + 1 chosen rows already give a good bound. A sum needs most of them, and an assignment more.
_QUANTILE_BINARIES, _SUM_BINARIES, _ASSIGNMENT_BINARIES = 12.0, 7.0, 5.0
# A non-convex norm row multiplies the time by this for each free entry of a normal.
_PER_NORMAL_ENTRY = 3.0
# exp() of more would overflow once multiplied.
_LARGEST_LOG = 500.0


def seconds(problem: planefit.Problem, backend: planefit.Backend, choice: ModelChoice) -> float:
    """Return the expected time of all the programs."""
    if problem.count > 1:
        # Choosing a row to trim weighs as much as two more binaries.
        binaries = choice.binaries + 2 * (problem.n - problem.weights.kept)
        each = _PER_PROGRAM * _tree_size(problem, choice, binaries, _ASSIGNMENT_BINARIES)
        return _PER_SEARCH_OF_MANY + each * backend.slowness(choice.shape) + backend.start_up()
    each = _PER_PROGRAM + _PER_ENTRY * (choice.shape.rows * (problem.d + 1)) ** 2
    if choice.power.kind != "linear":
        each *= _NONLINEAR_FACTOR
    if not choice.convex:
        pace = _QUANTILE_BINARIES if problem.weights.quantile else _SUM_BINARIES
        each = (each + _PER_SEARCH) * _tree_size(problem, choice, choice.binaries, pace)
    return choice.programs * each * backend.slowness(choice.shape) + backend.start_up()


def _tree_size(problem: planefit.Problem, choice: ModelChoice, binaries: int, pace: float) -> float:
    """Return the factor by which branching multiplies the time of the root node."""
    growth = binaries * problem.d / (2 * pace)
    if choice.norm == "exact":
        growth += problem.count * (problem.d - 1) * math.log(_PER_NORMAL_ENTRY)
    # Past the cap the ranking of plans still matters, so the growth only slows down.
    if growth > _LARGEST_LOG:
        growth = _LARGEST_LOG + math.log(growth / _LARGEST_LOG)
    return math.exp(growth)
