"""The kernels that show that a set of rows costs too much, by least squares.

Let G = Σ ω_i z_i z_iᵀ. Every hyperplane has θᵀGθ ≥ c θᵀMθ if A = G − cM is positive definite, which
the signs of D in A = LDLᵀ reveal. If just one sign is negative, the same factors say which further
rows z would make A + ωzzᵀ positive definite. docs/row-bounds.md derives the allowances, which hold
for sums in any order. Every test is written so that a NaN fails it.
"""

import math

from planefit.numerics import EPS, Floats, Indices
from planefit_plugins.engines.compiled import kernel

#: What `factorise` returns where it has no single negative pivot to name.
DEFINITE, UNKNOWN = -1, -2
# Up to this size, the reciprocal of a pivot cannot underflow.
_MAX_SIZE = 1e200
# Covers the rounding of the look-ahead, for up to 100,000 columns.
_MARGIN = 1e-9


@kernel
def gram_of(rows: Floats, weights: Floats, gram: Floats) -> None:
    """Write the lower triangle of Σ ω_i z_i z_iᵀ into `gram`. `rows` is (n, width)."""
    n, width = rows.shape
    for j in range(width):
        for k in range(j + 1):
            gram[j, k] = 0.0
    for i in range(n):
        if weights[i] > 0:
            for j in range(width):
                entry = weights[i] * rows[i, j]
                for k in range(j + 1):
                    gram[j, k] += entry * rows[i, k]


@kernel
def factorise(
    gram: Floats,
    form: Floats,
    slack: Floats,
    shift: float,
    max_growth: float,
    terms: int,
    skipped: Indices,
    factor: Floats,
) -> int:
    """Factorise G − shift × M, with its diagonal lowered by every error, as LDLᵀ.

    `gram` is a sum of at most `terms` rows. Only lower triangles are read. `factor` gets L below
    its diagonal, 1/D on it, and (LD)ᵀ above. A column that `skipped` marks gets 0 for 1/D.
    Return the place of the only negative pivot, or `DEFINITE`, or `UNKNOWN`.
    """
    width = len(slack)
    allowance = width * EPS * (terms + 8 + 6 * max_growth * (width + 4))
    negative = DEFINITE
    for j in range(width):
        if skipped[j]:
            for i in range(j, width):
                factor[i, j] = factor[j, i] = 0.0
            continue
        size = gram[j, j] + shift * form[j, j] + slack[j]
        pivot = gram[j, j] - shift * form[j, j] - slack[j] - allowance * size
        growth = 0.0
        for k in range(j):
            term = factor[j, k] * factor[k, j]
            pivot -= term
            growth += abs(term)
        if not growth + abs(pivot) <= max_growth * size < _MAX_SIZE:
            return UNKNOWN
        if not pivot > 0:
            if negative != DEFINITE or not pivot < 0:
                return UNKNOWN
            negative = j
        factor[j, j] = inverse = 1 / pivot
        for i in range(j + 1, width):
            entry = gram[i, j] - shift * form[i, j]
            for k in range(j):
                entry -= factor[i, k] * factor[k, j]
            factor[j, i] = entry
            factor[i, j] = entry * inverse
    return negative


@kernel
def look_ahead(
    factor: Floats, negative: int, columns: Floats, weight: float, solved: Floats, scores: Floats
) -> None:
    """Score each row by the share of the way to a definite matrix that adding it would go.

    A score of 1 or more proves that the set costs too much with that row at this `weight`.
    With u = L⁻¹z and k the negative pivot, it is (u_k² / |D_k|) / (1 / weight + Σ u_j² / D_j),
    the sum being over j ≠ k. `columns` is the transposed design, and `solved` as large.
    """
    width, n = columns.shape
    for i in range(n):
        scores[i] = 1 / weight
    for j in range(width):
        for i in range(n):
            solved[j, i] = columns[j, i]
        # Four columns at a time, which spares most of the loads and stores.
        for k in range(0, j - 3, 4):
            a, b, c, d = factor[j, k], factor[j, k + 1], factor[j, k + 2], factor[j, k + 3]
            for i in range(n):
                pair = a * solved[k, i] + b * solved[k + 1, i]
                solved[j, i] -= pair + c * solved[k + 2, i] + d * solved[k + 3, i]
        for k in range(j - j % 4, j):
            a = factor[j, k]
            for i in range(n):
                solved[j, i] -= a * solved[k, i]
        inverse = factor[j, j]
        if inverse > 0:
            for i in range(n):
                scores[i] += inverse * solved[j, i] * solved[j, i]
    inverse = -factor[negative, negative] * (1 - _MARGIN)
    for i in range(n):
        score = inverse * solved[negative, i] * solved[negative, i] / scores[i]
        scores[i] = score if score < math.inf else 0.0


@kernel
def extend_span(remainders: Floats, pivots: Floats, skipped: Indices, rank: int, row: int) -> int:
    """Add a row to a set whose discrete columns have this rank, and return the new rank.

    This is one step of Bareiss's elimination, which is exact: every number is a minor of the
    whole numbers in `remainders[0]`, (discrete, n). For the set of each rank r, `remainders[r]` is
    0 just at the rows in its span, `skipped[r]` marks columns that the others determine on those
    rows, and `pivots[r]` is the last pivot. `pivots[0]` is 1.
    """
    _, count, n = remainders.shape
    for chosen in range(count):
        pivot = remainders[rank, chosen, row]
        if pivot != 0:
            for j in range(count):
                entry, before = remainders[rank, j, row], pivots[rank]
                for i in range(n):
                    minor = pivot * remainders[rank, j, i] - entry * remainders[rank, chosen, i]
                    remainders[rank + 1, j, i] = minor / before
                skipped[rank + 1, j] = skipped[rank, j] * (j != chosen)
            pivots[rank + 1] = pivot
            return rank + 1
    return rank


@kernel
def overwrite_outside(remainders: Floats, rank: int, scores: Floats, score: float) -> None:
    """Give this score, below 1, to the rows outside the span: a skipped column fits them freely."""
    _, count, n = remainders.shape
    if rank < count:
        for j in range(count):
            for i in range(n):
                scores[i] = score if remainders[rank, j, i] != 0 else scores[i]
