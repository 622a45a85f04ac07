"""What the formulations for several hyperplanes share."""

import planefit
from planefit_plugins.engines.meter import work

#: A plan that hands each hyperplane's rows to core honours all that core's plans do.
EVERY_OPTION = frozenset({
    "count", "sample_weight", "equalities", "inequalities", "normal_within", "parallel_to",
    "max_features", "l0", "l1", "l2",
})  # fmt: skip


def not_many(problem: planefit.Problem) -> str | None:
    """Say so if one hyperplane is wanted."""
    return None if problem.count > 1 else "it is for several hyperplanes"


def alternation_cost(problem: planefit.Problem) -> float:
    """Return the expected seconds of the heuristic."""
    return problem.count * work(10_000, 20 * problem.n * problem.d**2)
