"""Boxes that hold no optimum of a signed λ that is not also found elsewhere.

Under `range`, a hyperplane can steepen for ever along a 0/1 column, with all the rows equally far
from it. The numerator and N then vanish together, and no box around that limit can be closed.

The ranks fall into groups, which part wherever a tail sum of λ is 0. A *slide* is a move that
leaves N alone and brings all the rows of each group nearer by the same amount. It raises no
difference within a group, and so not the criterion. Take the optimum whose last kept rank is
least. It has no slide, so a box can be closed if all its hyperplanes have one.
"""

import numpy as np

import planefit
from planefit.numerics import Mask, middle_of, typical_sizes
from planefit_plugins.engines.applicability import SIGNED
from planefit_plugins.engines.options import FRAMED
from planefit_plugins.engines.search.boxes.closing.screened import ScreenedRows
from planefit_plugins.engines.search.boxes.records import Record
from planefit_plugins.engines.search.boxes.space import Space

# A singular value below this share of the largest suggests a slide. That is only a first test: core
# decides whether the relation holds to within rounding.
_NEARLY = 1e-9
# A slide must bring each group nearer by at least this share of its distance, to be sure of a sign.
_CLEARLY = 0.1


def has_slides(problem: planefit.Problem) -> bool:
    """Say whether λ has several groups, and only linear constraints can stand in a slide's way."""
    linear = problem.options - FRAMED - {"inequalities"} == {SIGNED}
    return linear and not problem.weights.least_tail


def _held(space: Space, box: Record) -> Mask:
    """Mark the entries of β, (1 + d,), that are in a constraint which may be active on a box."""
    if (cone := space.frame.problem.constraints) is None:
        return np.zeros(1 + space.frame.problem.d, dtype=bool)
    rows, errors = space.pulled(*space.frame.pulled(cone.inequalities))
    centre, half = box["centre"][: space.width], box["half"][: space.width]
    clear = rows @ centre > np.abs(rows) @ half + errors @ (np.abs(centre) + half)
    return np.asarray(np.vstack([cone.equalities, cone.inequalities[~clear]]).any(axis=0))


def slides(space: Space, box: Record, screened: ScreenedRows) -> bool:
    """Say whether every hyperplane of a box has a slide."""
    problem, order = space.frame.problem, np.argsort(screened.low, kind="stable")
    rows, low, high = screened.rows[order], screened.low[order], screened.high[order]
    tied = problem.weights.tails[: len(rows)] > 0
    # Group 0 holds the rows that may touch the hyperplane. A slide must leave those where they are.
    groups = np.cumsum(~tied & (np.maximum.accumulate(np.append(0.0, high[:-1])) < low))
    counted = np.unique(groups[tied])
    moving, inside = counted[counted > 0], np.isin(groups, counted)
    if not len(moving):
        return False
    rows, low, members = rows[inside], low[inside], groups[inside, None] == moving
    sides = np.sign(space.design[rows] @ box["centre"][: space.width])
    sides = sides if problem.factors is None else sides / problem.factors[rows]
    held = _held(space, box)
    free = [
        j for j in np.flatnonzero((problem.lengths == 0) & ~held[1:]) if j not in problem.redundant
    ]
    # A slide is a relation between the free columns, a constant, and each group's signs.
    columns = np.column_stack([problem.points[rows][:, free], members * sides[:, None]])
    if held[0]:
        columns = np.vstack([columns, np.zeros(columns.shape[1])])  # it must hold at the origin
    centred = columns - middle_of(columns)
    units = typical_sizes(centred)
    matrix = np.column_stack([np.ones(len(centred)), centred / units])
    _, widths, axes = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    relations = axes[np.count_nonzero(widths > _NEARLY * widths[0]) :]
    if not len(relations):
        return False
    amounts, distances = (
        (relations[:, 1:] / units)[:, len(free) :].T,
        low @ members / members.sum(0),
    )
    left, widths, _ = np.linalg.svd(amounts, full_matrices=False)
    reachable = left[:, widths > _NEARLY**0.5 / units[len(free) :].max()]
    if not np.all(reachable @ (reachable.T @ distances) > _CLEARLY * distances):
        return False
    table = planefit.Problem(columns, problem.residual, problem.aggregator, 0)
    return len(table.dependent_columns(range(columns.shape[1]))) == len(relations)
