"""An `l1` or `l2` penalty in a program. Both are for the vertical residual.

The penalty is α Σ |c_j|^q, with q = 1 or 2. The response's coefficient is fixed, so each other
coefficient c_j is linear in θ. A *term* is a coefficient in such units that the penalty is
Σ |term_j|^q times the incumbent's objective. A fit's penalty is at most its objective, so within
the cutoff Σ |term_j|^q ≤ cutoff^p. That bounds the slopes, and through them the distances.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import planefit
from planefit_plugins.modelling import powers

if TYPE_CHECKING:
    from planefit.numerics import Floats, Indices
    from planefit_plugins.modelling.big_m.region import Region
    from planefit_plugins.modelling.big_m.scale import Scale
    from planefit_plugins.modelling.builder import Builder


def _exponent(problem: planefit.Problem) -> float:
    return 1.0 if "l1" in problem.options else 2.0


def power_choices(problem: planefit.Problem) -> list[powers.Power | None]:
    """Return the ways to raise the terms, in the order of preference. None is for no penalty."""
    if not problem.penalty:
        return [None]
    if _exponent(problem) == 1:
        return [powers.Power("linear", 1.0)]
    # A program's power cones share one exponent, which is the criterion's.
    return [powers.Power("quadratic", 2.0), powers.Power("tower", 2.0)]


def shape(problem: planefit.Problem, power: powers.Power | None) -> planefit.Shape:
    """Return at most what `write` adds."""
    if power is None:
        return planefit.Shape()
    need = powers.KINDS[power.kind]
    sizes = (1 + power.size) * problem.d, (2 + power.size) * problem.d
    return planefit.Shape(frozenset([need] if need else []), *sizes)


def _term_per_coefficient(problem: planefit.Problem, scale: Scale) -> float:
    """Return the term of a coefficient of 1."""
    assert problem.penalty is not None
    weights = problem.weights
    objective = weights.power(scale.unit * weights.total ** (1 / weights.p))
    return float((problem.penalty.alpha / objective) ** (1 / _exponent(problem)))


def _response_per_distance(problem: planefit.Problem) -> float:
    """Return the change in the response that is a distance of 1."""
    assert problem.axis is not None
    return abs(float(problem.axis[problem.response]))


def terms(problem: planefit.Problem, scale: Scale) -> Floats:
    """Return the d − 1 terms, up to sign, as linear functions of β: (d − 1, 1 + d).

    That β must have the dual norm 1 / scale.unit.
    """
    rows = np.delete(np.eye(1 + problem.d)[1:], problem.response, axis=0)
    return rows * (
        _term_per_coefficient(problem, scale) * scale.unit * _response_per_distance(problem)
    )


def largest_terms(problem: planefit.Problem, scale: Scale) -> float:
    """Return the largest ℓq norm of the terms of a fit within the cutoff."""
    return float(scale.cutoff ** (problem.weights.p / _exponent(problem)))


def distance_changes(problem: planefit.Problem, scale: Scale, steps: Floats) -> Floats:
    """Bound how far a move by each of (m, d) steps changes the distance from such a fit.

    By Hölder's inequality, the prediction changes by at most ‖c‖_q·‖step‖_q*, where q* is the
    dual exponent of q.
    """
    sizes = np.abs(np.delete(steps, problem.response, axis=1))
    dual = sizes.max(axis=1, initial=0) if _exponent(problem) == 1 else np.hypot.reduce(sizes, 1)
    prediction = dual * largest_terms(problem, scale) / _term_per_coefficient(problem, scale)
    return np.asarray(
        (np.abs(steps[:, problem.response]) + prediction) / _response_per_distance(problem)
    )


def whitened(frame: planefit.Frame, kept: Indices, scale: Scale) -> planefit.Frame:
    """Return the frame that whitens the kept rows stacked on the terms, as in ridge regression.

    The rows alone may leave a direction flat, or far wider than the penalty allows.
    """
    problem = frame.problem
    # A basis of the allowed normals that leave the response's coefficient unchanged.
    span = np.eye(problem.d) if problem.constraints is None else problem.constraints.subspace.basis
    moves = span[problem.response]
    pivot = int(np.argmax(np.abs(moves)))
    basis = np.delete(span - np.outer(span[:, pivot], moves / moves[pivot]), pivot, axis=1)
    basis[problem.response] = 0.0
    # A power of two brings the fixed entry of θ near 1, without rounding.
    factor = 2.0 ** -np.round(np.log2(scale.unit * frame.unit))
    matrix = np.column_stack([basis, factor * frame.matrix[:, -1]])
    offsets = np.append(np.zeros(basis.shape[1]), factor * frame.levels[-1])
    # Mixing by the identity computes the design of the new columns.
    unwhitened = replace(frame, matrix=matrix, levels=offsets).mixed(
        np.eye(1 + len(offsets))[:, 1:]
    )
    rows = [
        unwhitened.design[kept] / np.sqrt(len(kept)),
        unwhitened.pulled(terms(problem, scale))[0],
    ]
    free = slice(int(problem.fixed_point is not None), -1)
    return unwhitened.whitened(np.vstack(rows), free)


def write(builder: Builder, theta: Indices, region: Region, power: powers.Power) -> None:
    """Add the penalty to the objective. Each term is understated by its rounding error."""
    problem, scale = region.frame.problem, region.scale
    values, errors = region.in_theta(terms(problem, scale))
    if not len(values):
        return
    sizes = builder.variables(
        np.abs(values @ builder.start[theta]), 0.0, largest_terms(problem, scale)
    )
    for sign in (1.0, -1.0):
        builder.rows((theta[None], sign * values), (sizes, -1.0), upper=errors)
    power.add_cost(builder, sizes, float(scale.lambdas.sum()))
