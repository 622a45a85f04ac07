"""Sets of rows on which the predictors are collinear, such as those that share a 0/1 value.

If enough rows to keep lie on such a flat, then under a residual with one axis the numerator and N
vanish together at its normal, and no box around that normal can be pruned. But those boxes keep
rows of the flat only. So the problem on the flat, which has fewer columns, bounds them all.
"""

from dataclasses import replace

import numpy as np

import planefit
from planefit_plugins.arrays import TINY, Floats, Indices, Mask

# A screen only: core decides whether the relation holds to rounding.
_NEARLY = 1e-9
_PROBE = 30


def _predictors(frame: planefit.Frame, rows: Indices) -> Floats:
    z = frame.design[rows, int(frame.problem.pin is not None) : -1]
    return z / np.abs(z).max(axis=1, keepdims=True, initial=TINY)


def flat_through(frame: planefit.Frame, rows: Indices) -> tuple[Mask, planefit.Problem] | None:
    """Return all the rows on the flat that `rows` span, and their problem, if there is one."""
    problem = frame.problem
    # A few rows nearly always show that there is none.
    for some in (rows[:: max(1, len(rows) // _PROBE)], rows):
        _, widths, axes = np.linalg.svd(np.linalg.qr(_predictors(frame, some), mode="r"))
        rank = np.count_nonzero(widths > _NEARLY * widths[0])
        if rank == len(axes):
            return None
    z = _predictors(frame, np.arange(problem.n))
    given = np.zeros(problem.n, dtype=bool)
    given[rows] = True
    for members in (given | (np.abs(z @ axes[rank:].T).max(axis=1) <= _NEARLY), given):
        masses = None if problem.sample_weight is None else problem.sample_weight[members]
        part = replace(problem, points=problem.points[members], used=None, sample_weight=masses)
        if len(part.redundant) > len(problem.redundant):
            return members, part
    return None
