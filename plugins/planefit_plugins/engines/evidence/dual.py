"""An exact dual vector for a regression that is a linear program.

The convex solver's multipliers u are orthogonal to the predictors only to within rounding, and
weak duality needs Σ u_i·weight_i·(1, x_i) = 0 exactly. So u is rounded to integers, and corrected
on a few independent rows by an exact linear solve. The correction is of the size of rounding.
"""

import math

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.engines.convex.losses import loss_of
from planefit_plugins.engines.convex.solve import solve
from planefit_plugins.engines.lazy import scipy
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.options import FrameOptions

_GAP = 1e-10
# The largest multiplier becomes this integer. A quantile of 1e-9 then still has 30 bits.
_RESOLUTION = 2.0**60
# The format's limits on the digits of one integer and of all, less some room for the multipliers.
_MOST_DIGITS, _MOST_TEXT = 3900, 250e6


def dual_lines(claim: planefit.Claim, context: planefit.Context) -> list[str]:
    """Return the evidence for the criterion "largest" or "check"."""
    problem = claim.problem
    along = -np.eye(problem.d)[problem.response]
    frame = problem.conditioned(about=context.incumbent, along=along)
    dual = [round(u) for u in (_multipliers(claim, frame, along, context) * _RESOLUTION).tolist()]

    # A QR factorisation with pivoting picks rows on which a small change has a large effect.
    columns = frame.design[:, :-1].T * (1.0 if problem.ordered else claim.weights)
    basis = scipy("linalg").qr(columns, mode="r", pivoting=True)[1][: len(columns)].tolist()
    weights = claim.integers(claim.weights.tolist())
    equations = []
    for j in sorted(set(range(problem.d + 1)) - {problem.response + 1}):
        column = [weight * row[j] for weight, row in zip(weights, claim.rows, strict=True)]
        excess = sum(u * entry for u, entry in zip(dual, column, strict=True))
        equations.append([*(column[i] for i in basis), excess])
    solution = claim.null_space(equations, len(basis) + 1).get(len(basis))
    if solution is None:
        raise planefit.NoPlanError("no dual vector is exactly orthogonal to the predictors")
    *corrections, scale = (entry if solution[-1] > 0 else -entry for entry in solution)
    if math.log10(scale) > min(_MOST_DIGITS, _MOST_TEXT / problem.n):
        raise planefit.NoPlanError("its dual vector would pass the limit on a certificate's size")
    dual = [scale * entry for entry in dual]
    for i, correction in zip(basis, corrections, strict=True):
        dual[i] += correction
    return [f"dual {entry}" for entry in dual]


def _multipliers(
    claim: planefit.Claim, frame: planefit.Frame, along: Floats, context: planefit.Context
) -> Floats:
    """Return u, (n,), at most 1 in size: Σ u·weight·(signed distance) touches the criterion."""
    problem, loss = claim.problem, loss_of(claim.problem)
    assert loss is not None
    direction = np.zeros(frame.matrix.shape[1])
    direction[-1] = along @ frame.matrix[:, -1]
    start = np.append(0.0, direction != 0) / direction[-1]
    options = None if problem.ordered else FrameOptions.of(frame)
    # A signed distance is minus a residual of the frame.
    found = solve(-frame.design, start, direction, loss, _GAP, Meter(context), options)
    # Under λ the weights are in the design. Otherwise they are in the loss and its multipliers.
    dual = found.minorant.dual / (1.0 if problem.ordered else claim.weights)
    return dual / (np.abs(dual).max() or 1.0)
