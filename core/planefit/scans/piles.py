"""A pile of copies of one point, as a sensor writes (0, 0, 0) for each ray with no return.

Every plane through it gains all its rows. It would tilt a surface that passes near, make a false
one, or make a true one look like a mere point. So its rows are left out, as those with NaN are.
"""

from dataclasses import replace

import numpy as np

from planefit.errors import warn
from planefit.numerics import Floats
from planefit.problem.problem import Problem

# The commonest point is sought among so many rows.
_SAMPLE = 4000
# It must have this multiple of the copies of any other. Points on a coarse grid all have many.
_STANDS_OUT = 10
# A pile with less than this share of `min_points` is harmless.
_LEAST_SHARE = 0.25


def without_pile(problem: Problem, min_points: int) -> Problem:
    """Return the problem without its pile, with a warning, or as it is if it has none."""
    if (point := _commonest(problem.points)) is None:
        return problem
    others = (problem.points != point).any(axis=1)
    count = problem.n - np.count_nonzero(others)
    if count < _LEAST_SHARE * min_points or problem.n - count < problem.d:
        return problem
    warn(
        f"left out {count} rows that are all the point "
        f"({', '.join(f'{entry:.12g}' for entry in point)}), as a sensor writes for no return"
    )
    used = np.ones(problem.n, dtype=bool) if problem.used is None else problem.used.copy()
    used[used] = others
    return replace(problem.on_rows(np.flatnonzero(others)), used=used, row_names=problem.row_names)


def _commonest(points: Floats) -> Floats | None:
    """Return the point, (d,), that a sample repeats far more often than any other, if one is."""
    # Evenly spaced rows could be one column of an organised cloud.
    rows = np.random.default_rng(0).choice(len(points), min(_SAMPLE, len(points)), replace=False)
    sample = points[rows]
    # Most scans are cleared by their first column, which is far quicker to sort than whole rows.
    if np.unique(sample[:, 0], return_counts=True)[1].max() < _STANDS_OUT:
        return None
    distinct, counts = np.unique(sample, axis=0, return_counts=True)
    if len(counts) < 2 or counts.max() < _STANDS_OUT * np.sort(counts)[-2]:
        return None
    return np.asarray(distinct[counts.argmax()])
