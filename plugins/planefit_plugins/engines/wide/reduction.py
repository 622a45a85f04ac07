"""The same problem on fewer columns, for plans whose d × d frame would be too large or too slow.

Core solves the smaller problem, and its hyperplanes are carried back. They are allowed, but only
under a ridge penalty is nothing lost, so no bound is carried back with them.
"""

from dataclasses import replace

import numpy as np

import planefit
from planefit.numerics import TINY, Floats, Indices, sample_of
from planefit_plugins.engines.meter import affords, frame_work

#: A frame of up to so many columns is always cheap enough.
NARROW = 128
#: The predictors that screening keeps, where a search for a robust fit follows.
FEW_PREDICTORS = 16
# Screening ranks the rows of a sample: as many as make so many entries, within these limits.
_SCREENED_ENTRIES = 400_000
_FEWEST_ROWS, _MOST_ROWS = 100, 5000
# A fit under a time limit is given columns few enough to build this many frames.
_FRAMES_PER_FIT = 10


def is_wide(problem: planefit.Problem) -> bool:
    """Say whether a frame would be far larger than the data, and a penalty makes it needless."""
    return problem.d > max(NARROW, 2 * problem.n) and bool(problem.options & {"l1", "l2"})


def screened_columns(problem: planefit.Problem, count: int) -> Indices:
    """Return the response, the columns that the constraints need, and the most telling others.

    This is sure independence screening, on ranks so that outliers do not steer it. A predictor
    that matters moves the response's mean or, if many hyperplanes disagree on its sign, its spread.
    """
    rows = min(max(_SCREENED_ENTRIES // problem.d, _FEWEST_ROWS), _MOST_ROWS)
    sample = sample_of(problem.points, rows)
    merit = _rank_correlations(sample, problem.response)
    if problem.count > 1:
        spread = np.abs(sample - np.median(sample, axis=0))
        merit = np.hypot(merit, _rank_correlations(spread, problem.response))
    needed = problem.feasible_plane.normal != 0
    needed[problem.response] = True
    merit[needed] = -np.inf
    return np.union1d(np.flatnonzero(needed), np.argsort(-merit, kind="stable")[:count])


def _rank_correlations(values: Floats, response: int) -> Floats:
    """Return the size of each column's Spearman correlation with the response, up to a factor."""
    ranks = np.empty(values.shape)
    order, centred = np.argsort(values, axis=0, kind="stable"), np.arange(len(values))
    np.put_along_axis(ranks, order, (centred - centred.mean())[:, None], axis=0)
    ranks *= np.ptp(values, axis=0) > 0
    return np.abs(ranks[:, response] @ ranks) / np.maximum(np.linalg.norm(ranks, axis=0), TINY)


def _restricted(problem: planefit.Problem, columns: Indices) -> planefit.Problem:
    """Return `problem.on_columns`, with the options that it leaves to its caller."""
    part = problem.on_columns(columns)
    penalty = problem.penalty and replace(problem.penalty, response=part.response)
    return replace(part, count=problem.count, max_features=problem.max_features, penalty=penalty)


def fit_on_columns(
    problem: planefit.Problem, context: planefit.Context, columns: Indices, *, prove: bool = False
) -> list[planefit.Plane] | None:
    """Report and return a fit that uses only these columns. None means that they are no help."""
    if len(columns) == problem.d:
        return None
    try:
        found = context.solve(_restricted(problem, columns), prove=prove)
    except planefit.InfeasibleError:
        return None
    planes = []
    for plane in found.planes:
        normal, anchor = np.zeros(problem.d), np.zeros(problem.d)
        normal[columns], anchor[columns] = plane.normal, plane.anchor
        planes.append(planefit.Plane(normal, anchor, plane.level))
    context.report(planes)
    return planes


def fit_in_time(
    problem: planefit.Problem, context: planefit.Context, frames: float, rows: int | None = None
) -> bool:
    """If the columns are too many for the time limit, report a fit on fewer and return True.

    The caller would need so many `frames` of so many `rows` (all by default) to have any fit.
    """
    rows, count = min(rows or problem.n, problem.n), problem.d // 2
    if problem.d <= NARROW or affords(context, frames * frame_work(rows, problem.d)):
        return False
    while count > 2 * FEW_PREDICTORS and not affords(
        context, _FRAMES_PER_FIT * frame_work(problem.n, count)
    ):
        count //= 2
    return fit_on_columns(problem, context, screened_columns(problem, count)) is not None


def fit_in_row_space(problem: planefit.Problem, context: planefit.Context, *, prove: bool) -> bool:
    """Report a ridge fit that is found with n predictors. Return False if that does not apply.

    A part of w that is orthogonal to every row changes no distance and adds to the penalty. So the
    optimum is w = Q a, for an orthonormal basis Q of the rows, and ‖w‖₂ = ‖a‖₂.
    """
    n, response, cone = problem.n, problem.response, problem.constraints
    if "l2" not in problem.options or not affords(context, 2 * frame_work(problem.d, n)):
        return False
    if cone is not None:
        rows = np.vstack([cone.equalities, cone.inequalities])
        if cone.within or cone.outside or np.delete(rows, [0, 1 + response], axis=1).any():
            return False
    basis, factor = np.linalg.qr(np.delete(problem.points, response, axis=1).T)
    # Any n predictors serve as stand-ins, since no option tells one from another.
    part = _restricted(problem, np.union1d(np.delete(np.arange(problem.d), response)[:n], response))
    points = np.insert(factor.T, part.response, problem.points[:, response], axis=1)

    def carried_back(vector: Floats) -> Floats:
        return np.insert(basis @ np.delete(vector, part.response), response, vector[part.response])

    planes = context.solve(replace(part, points=points), prove=prove).planes
    context.report(
        [planefit.Plane(carried_back(p.normal), carried_back(p.anchor), p.level) for p in planes]
    )
    return True
