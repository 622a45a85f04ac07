"""The seconds that a recipe is expected to take. The constants are fitted to timings."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from planefit_plugins.modelling.choice import choose

if TYPE_CHECKING:
    import planefit
    from planefit_plugins.modelling.choice import Keys, Ordering

# Conditioning, building and loading the smallest program.
_PER_PROGRAM = 0.01
# A linear program takes this long times (rows × width)²: 0.2 s for 1,000 points in four columns.
_PER_ENTRY = 2e-9
# A curved objective or cones multiply that by this.
_CURVED = 3.0
# The heuristic and the root of a search.
_PER_SEARCH = 0.1
# A search takes e times as long with each so many binaries, in the plane. For a quantile,
# d + 1 chosen rows already give a good bound; a sum needs most of them.
_QUANTILE_BINARIES, _SUM_BINARIES = 12.0, 7.0
# A non-convex norm row multiplies the time by this for each column.
_PER_NORM_COLUMN = 3.0
# exp() of more would overflow once multiplied.
_LARGEST_LOG = 500.0


def seconds(
    problem: planefit.Problem, backend: planefit.Backend | None, ordering: Ordering, keys: Keys
) -> float:
    """Return the expected time, which is infinite if the ordering does not apply."""
    recipe = choose(problem, backend, ordering, keys)
    if backend is None or isinstance(recipe, str):
        return math.inf
    shape = recipe.shape
    each = _PER_PROGRAM + _PER_ENTRY * (shape.rows * (problem.d + 1)) ** 2
    if recipe.power.way != "linear":
        each *= _CURVED
    if not recipe.convex:
        pace = _QUANTILE_BINARIES if problem.weights.quantile else _SUM_BINARIES
        growth = recipe.outline.binaries * problem.d / (2 * pace)
        if recipe.norm == "exact":
            growth += (problem.d - 1) * math.log(_PER_NORM_COLUMN)
        # Past the cap the order still matters, so the growth only slows down.
        if growth > _LARGEST_LOG:
            growth = _LARGEST_LOG + math.log(growth / _LARGEST_LOG)
        each = (each + _PER_SEARCH) * math.exp(growth)
    return recipe.programs * each * backend.slowness(shape) + backend.start_up()
