"""Showing that a quadratic function is positive on the cube |x| ≤ 1, by the S-procedure.

On the cube, Σ μ_a (x_a² − 1) ≤ 0 for any μ ≥ 0. So it is enough that adding this sum to the form
leaves a positive definite matrix, which a Cholesky factorisation tests. The best μ solves the dual
of a semidefinite program, and a few sweeps of coordinate descent on a low-rank version of that
program propose one. Only the factorisation needs to be right.
"""

import math

from planefit.numerics import EPS, Floats
from planefit_plugins.engines.compiled import kernel
from planefit_plugins.engines.search.boxes.records import Record

_SWEEPS = 5
# More than all that can be lost to underflow in a form's entries.
_UNDERFLOW = 1e-280


@kernel
def add_affine(form: Floats, affine: Floats, width: int) -> None:
    """Add an affine function to a form."""
    d = width - 1
    for a in range(d):
        form[a, d] += affine[a] / 2
        form[d, a] = form[a, d]
    form[d, d] += affine[d]


@kernel
def affine_part(form: Floats, affine: Floats, width: int) -> None:
    """Set `affine` to the tangent of a form at the centre."""
    for a in range(width):
        affine[a] = form[width - 1, a] * (2 if a < width - 1 else 1)


@kernel
def is_positive(setup: Record, scratch: Record) -> bool:
    """Say whether `scratch.form`, less the rounding of its terms, is surely positive on the cube.

    It leaves an estimate of the least value in `scratch.surplus`, and of the x that attains it in
    `scratch.vectors[:, 0]`.
    """
    width, d = setup.width, setup.width - 1
    form, vectors, factor, multipliers = scratch.form, scratch.vectors, scratch.factor, scratch.left
    for a in range(width):
        for k in range(4):
            vectors[a, k] = setup.vectors[a, k] if a < d else 1.0 * (k == 0)
    for _ in range(_SWEEPS):
        for a in range(d):
            # x_a is relaxed to a vector in the unit ball. The best one opposes the others' pull.
            p0 = p1 = p2 = p3 = 0.0
            for b in range(width):
                entry = form[a, b] if b != a else 0.0
                p0 += entry * vectors[b, 0]
                p1 += entry * vectors[b, 1]
                p2 += entry * vectors[b, 2]
                p3 += entry * vectors[b, 3]
            size = max(math.sqrt(p0 * p0 + p1 * p1 + p2 * p2 + p3 * p3) + _UNDERFLOW, form[a, a])
            multipliers[a] = size - form[a, a]
            shrink = -1 / size
            vectors[a, 0], vectors[a, 1] = p0 * shrink, p1 * shrink
            vectors[a, 2], vectors[a, 3] = p2 * shrink, p3 * shrink
    scratch.work += 75 * d + 3 * d * d
    constant = form[d, d] - setup.rounding * scratch.magnitude - _UNDERFLOW
    surplus, trace = constant, abs(constant)
    for a in range(d):
        surplus += form[a, d] * vectors[a, 0] - multipliers[a]
        trace += abs(form[a, a]) + 2 * multipliers[a]
    scratch.surplus = surplus
    if not 0 < surplus < math.inf:
        return False
    # Spreading the surplus over the diagonal makes up for multipliers that have not converged.
    for a in range(d):
        multipliers[a] += surplus / width
        constant -= multipliers[a]
    # A factorisation that succeeds is exact for a matrix that differs from this one by at most
    # (width + 1) eps √(F_aa F_bb) in each entry, in any order of summation.
    constant -= (width + 4) * width * EPS * (trace + 2 * surplus)
    for a in range(width):
        for b in range(a + 1):
            total = form[a, b] if b < a else form[a, a] + multipliers[a] if a < d else constant
            for k in range(b):
                total -= factor[a, k] * factor[b, k]
            if b < a:
                factor[a, b] = total / factor[b, b]
            elif 0 < total < math.inf:
                factor[a, a] = math.sqrt(total)
            else:
                return False
    return True
