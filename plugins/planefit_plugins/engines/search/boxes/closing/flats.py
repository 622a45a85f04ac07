"""Sets of rows on which the predictors are collinear, such as those that share a 0/1 value.

If enough rows to keep lie on such a flat, then under a residual with one axis the numerator and N
vanish together at its normal, and no box around that normal can be closed. But those boxes keep
rows of the flat only. So the problem on the flat, which has fewer columns, bounds them all.
Under a threshold, the rows off the flat add their full cost to it. Under an M-scale, that cost
comes off the target.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

import planefit
from planefit.numerics import EPS, TINY, Floats, Indices, Mask

# A singular value below this share of the largest suggests a flat. That is only a first test: core
# decides whether the relation holds to within rounding.
_NEARLY = 1e-9
# The test is first made on about this many rows.
_PROBE = 30


@dataclass(frozen=True)
class Flat:
    """The rows on a flat, and the problem on them alone."""

    members: Mask
    problem: planefit.Problem


def has_flats(problem: planefit.Problem) -> bool:
    """Say whether the problem on a flat bounds the boxes that keep only its rows."""
    if problem.axis is None or problem.penalty is not None:
        return False
    if isinstance(problem.criterion, planefit.SeparableLoss):
        return problem.criterion.threshold < np.inf
    return isinstance(problem.criterion, planefit.MScale) or problem.weights.kept < problem.n


def _predictors(frame: planefit.Frame, rows: Indices) -> Floats:
    z = frame.design[rows, int(frame.problem.fixed_point is not None) : -1]
    return z / np.abs(z).max(axis=1, keepdims=True, initial=TINY)


def flat_through(frame: planefit.Frame, rows: Indices) -> Flat | None:
    """Return the flat that `rows` span, unless it is the whole space."""
    problem = frame.problem
    if len(rows) in (0, problem.n) or not _predictors(frame, rows[:1]).size:
        return None
    # A few rows nearly always show that there is none.
    for some in (rows[:: max(1, len(rows) // _PROBE)], rows):
        _, widths, axes = np.linalg.svd(np.linalg.qr(_predictors(frame, some), mode="r"))
        rank = np.count_nonzero(widths > _NEARLY * widths[0])
        if rank == len(axes):
            return None
    z = _predictors(frame, np.arange(problem.n))
    given = np.zeros(problem.n, dtype=bool)
    given[rows] = True
    criterion = problem.aggregator
    ordered = isinstance(criterion, planefit.OrderedAggregator) and criterion.weights(problem.n)
    for members in (given | (np.abs(z @ axes[rank:].T).max(axis=1) <= _NEARLY), given):
        on_flat = np.flatnonzero(members)
        if ordered:
            # The rows off the flat are among the trimmed ones, so the first weights apply.
            criterion = planefit.OrderedAggregator.given(ordered.lambdas[: len(on_flat)], ordered.p)
        part = problem.on_rows(on_flat, criterion)
        if len(part.redundant) > len(problem.redundant):
            if isinstance(problem.criterion, planefit.MScale):
                return _with_lower_target(problem, Flat(members, part))
            return Flat(members, part)
    return None


def rest_reach_target(problem: planefit.Problem, rows: Indices) -> bool:
    """Say whether an M-scale reaches its target once all but these rows are beyond the threshold.

    Without weights that is a count, so a tie is decided too, which no rounded sum could do.
    """
    if not isinstance(criterion := problem.criterion, planefit.MScale):
        return False
    if problem.sample_weight is None:
        return problem.n - len(rows) >= criterion.target / _height(criterion)
    rest = math.fsum(np.delete(problem.sample_weight, rows)) * _height(criterion)
    return rest >= criterion.target * (1 + (problem.n + 64) * EPS)


def _height(criterion: planefit.MScale) -> float:
    """Return ρ(∞)."""
    loss = criterion.unit_loss()
    return float(loss.rho(np.array([loss.threshold]))[0])


def _with_lower_target(problem: planefit.Problem, flat: Flat) -> Flat | None:
    """Return the flat of an M-scale, or None if the rows off it pass the target by themselves."""
    whole, own = problem.criterion, flat.problem.aggregator
    assert isinstance(whole, planefit.MScale)
    assert isinstance(own, planefit.MScale)
    weights = np.broadcast_to(whole.sample_weight, problem.n)
    off_flat = math.fsum(weights[~flat.members]) * _height(whole)
    # It is rounded upwards, which can only lower the flat's scale.
    left = whole.target * (1 + 64 * EPS) - off_flat
    if left <= 0:
        return None
    # The flat's problem multiplies the target by the mean of its own weights.
    own = own.with_target(left / float(np.mean(weights[flat.members])))
    return Flat(flat.members, replace(flat.problem, aggregator=own))
