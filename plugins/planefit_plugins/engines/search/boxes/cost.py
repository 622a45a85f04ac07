"""What a search over boxes is expected to take. Ranking plans needs it, so it loads no kernel."""

import planefit
from planefit_plugins.engines.meter import work


def expected_work(problem: planefit.Problem) -> float:
    """Return the nominal seconds of a search, as fitted to `lts` on the paper's generator."""
    return work(500, 17 * max(problem.n, 60) * 7.5**problem.d)
