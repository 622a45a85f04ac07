"""How long the search over rows takes, from the sizes alone.

The constants were fitted to 24 of R's regression tables and 12 generated ones. A step's time is
good to about 10%, and the number of steps to a factor of about 3.5.
"""

import math
from itertools import accumulate

import numpy as np

import planefit
from planefit_plugins.engines.options import ENGINE_OPTIONS
from planefit_plugins.engines.search.rows.design import form_count

#: Nominal seconds for core to solve one full set, beyond what its plan counts.
SOLVE_SECONDS = 0.002
# Preparing the arrays takes a millisecond. The rest stands for loading the kernels, which a problem
# that boxes prove as quickly should be spared.
_SETUP_SECONDS = 0.008
# Under equalities, exactly singular sets are not recognised, and must be solved one by one.
_TIES_FACTOR = 1e3
# The bounds do not see an inequality or a penalty, so many more sets are solved.
_OPTIONS_FACTOR = 1e2


def step_seconds(n: int, width: int, *, minimax: bool) -> float:
    """Return the nominal seconds of one visit or factorisation."""
    return 1e-9 * (230 + n * width * (0.4 + 0.035 * width)) * (1.3 if minimax else 1.0)


def first_nodes(n: int, kept: int, depth: int) -> int:
    """Count the nodes of this depth under one form, if no bound closes any before it."""
    # ways[j] counts the paths that dropped j rows before the latest row that they keep.
    ways = [1]
    for size in range(1, min(depth, kept)):
        most = size * (n - kept) // kept
        ways = list(accumulate([*ways, *[0] * (most + 1 - len(ways))]))
    return n * sum(ways)


def search_seconds(problem: planefit.Problem) -> float:
    """Return the expected seconds of the whole search."""
    n, width, weights = problem.n, problem.d + 1, problem.weights
    first = first_nodes(n, weights.kept, width)
    # The steps lie between the first nodes with a bound and all the sets. The more rows a set has
    # beyond those that fix a hyperplane, the further the first bounds are from the cutoff.
    exponent = 0.66 * (max(weights.kept - width, 0) / n) ** 2
    steps = 1.4 * first * (math.comb(n, weights.kept) / first) ** exponent
    # Most directions of a polytope fit badly, and are soon closed.
    steps *= (form_count(problem) or 1) ** 0.6
    if "equalities" in problem.options and problem.axis is not None:
        ranked, run = np.sort(problem.points, axis=0), (weights.kept + problem.d) // 2
        steps *= _TIES_FACTOR if np.any(ranked[run:] == ranked[:-run]) else 1.0
    if problem.options & ENGINE_OPTIONS:
        steps *= _OPTIONS_FACTOR
    return _SETUP_SECONDS + steps * step_seconds(n, width, minimax=weights.quantile)
