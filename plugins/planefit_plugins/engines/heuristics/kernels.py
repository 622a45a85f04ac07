"""The compiled parts of a concentration step, each for a batch of fits.

A fit is `count` hyperplanes θ of `width` numbers each, and `columns` is a frame's design,
transposed: (width, n). Nothing here is part of a proof, so nothing needs an allowance for rounding.
"""

import math

import numpy as np

from planefit.numerics import Floats, Indices
from planefit_plugins.engines.compiled import kernel, summing_kernel
from planefit_plugins.engines.selection import select

# Rows at a time, so that a block's residuals, or its gathered rows, stay in the first-level cache.
_BLOCK = 256
# From this many rows on, an order statistic is first bracketed by a sample.
_BRACKETED = 1000
# A Gram matrix is summed afresh once a diagonal entry falls to this share of what it was: when a
# far row leaves, subtracting it keeps nothing but its rounding.
_CANCELLATION = 1e-3
# A row is dependent on others if this share of its squared length is all that they leave.
_DEPENDENT = 1e-16
# Park and Miller's generator. Its products fit in 64 bits.
_MULTIPLIER, _MODULUS = 48_271, 2_147_483_647


@kernel
def nearest(columns: Floats, fits: Floats, residuals: Floats, labels: Indices) -> None:
    """Fill `residuals` (fits, n) with each row's z·θ for the θ at which that is least in size.

    `fits` is (fits, count, width). `labels` (fits, n) says which θ that is, and is left alone if
    count is 1. A residual that is not a number becomes infinite.
    """
    width, n = columns.shape
    count = fits.shape[1]
    sums = np.empty(_BLOCK)
    for start in range(0, n, _BLOCK):
        size = min(_BLOCK, n - start)
        for s in range(len(fits)):
            least = residuals[s, start:]
            for k in range(count):
                for i in range(size):
                    sums[i] = 0.0
                for j in range(width):
                    column, factor = columns[j, start:], fits[s, k, j]
                    for i in range(size):
                        sums[i] += factor * column[i]
                if k == 0:
                    for i in range(size):
                        least[i] = sums[i] if sums[i] == sums[i] else math.inf
                else:
                    owners = labels[s, start:]
                    for i in range(size):
                        nearer = abs(sums[i]) < abs(least[i])
                        owners[i] = k if nearer else owners[i]
                        least[i] = sums[i] if nearer else least[i]


@summing_kernel
def trim(residuals: Floats, kept: int, row_weights: Floats, norms: Floats) -> None:
    """Mark each fit's `kept` smallest residuals with 1 in `row_weights`, the rest with 0.

    Both are (fits, n), and ties go to the earlier row. `norms` (3, fits) receives the ℓ∞, ℓ1 and
    ℓ2 norms of the kept residuals.
    """
    n = residuals.shape[1]
    for s in range(len(residuals)):
        # Until the marks are set, their array serves as scratch space.
        row, marks = residuals[s], row_weights[s]
        # The cut is the size of rank `kept − 1 − below` among the first `between` numbers there.
        below, between = 0, 0
        if n >= _BRACKETED:
            # Floyd and Rivest: a sample brackets the cut, and few rows lie within the bracket.
            stride = int(n ** (1 / 3))
            size = n // stride
            for i in range(size):
                marks[i] = abs(row[i * stride])
            middle, margin = kept // stride, int(1.5 * math.sqrt(size))
            top = min(middle + margin, size - 1)
            high = select(marks, size, top)
            low = select(marks, top + 1, max(middle - margin, 0))
            for i in range(n):
                marks[between] = abs(row[i])
                between += (abs(row[i]) >= low) & (abs(row[i]) <= high)
                below += abs(row[i]) < low
        if not below < kept <= below + between:
            below, between = 0, n
            for i in range(n):
                marks[i] = abs(row[i])
        cut = select(marks, between, kept - 1 - below)
        # In units of the cut, the squares neither overflow nor underflow.
        scale = 1.0 / cut if 1e-300 < cut < math.inf else 1.0
        total, squares, marked, tied = 0.0, 0.0, 0.0, float(kept)
        for i in range(n):
            marks[i] = 1.0 if abs(row[i]) <= cut else 0.0
            inner = abs(row[i]) * scale if abs(row[i]) < cut else 0.0
            marked += marks[i]
            tied -= 1.0 if abs(row[i]) < cut else 0.0
            total += inner
            squares += inner * inner
        last = n - 1
        while marked > kept:
            if abs(row[last]) == cut:
                marks[last] = 0.0
                marked -= 1.0
            last -= 1
        norms[0, s], norms[1, s] = cut, total / scale + tied * cut
        norms[2, s] = math.sqrt(squares + tied * (cut * scale) * (cut * scale)) / scale


@summing_kernel
def truncate(residuals: Floats, threshold: float, row_weights: Floats, norms: Floats) -> None:
    """Do as `trim` does for a threshold. Only the ℓ2 norm, of min(|r|, threshold), is written."""
    for s in range(len(residuals)):
        squares = 0.0
        for i in range(residuals.shape[1]):
            size = abs(residuals[s, i])
            row_weights[s, i] = 1.0 if size <= threshold else 0.0
            size = size if size <= threshold else threshold
            squares += size * size
        norms[2, s] = math.sqrt(squares)


@summing_kernel
def update_grams(columns: Floats, row_weights: Floats, previous: Floats, grams: Floats) -> None:
    """Turn each Σ previous_i z_i z_iᵀ in `grams` (fits, width, width) into that of `row_weights`.

    `row_weights` and `previous` are (fits, n). Only rows whose weight has changed are read,
    and after the first steps of a concentration those are few.
    """
    width, n = columns.shape
    rows, changes = np.empty(n + 1, dtype=np.intp), np.empty(_BLOCK)
    block, scaled, diagonal = np.empty((width, _BLOCK)), np.empty(_BLOCK), np.empty(width)
    for s in range(len(grams)):
        gram, new, old = grams[s], row_weights[s], previous[s]
        for j in range(width):
            diagonal[j] = gram[j, j]
        # The second pass, if it is needed, forgets the previous weights.
        for attempt in range(2):
            memory, changed = 1.0 - attempt, 0
            for i in range(n):
                rows[changed] = i
                changed += new[i] != memory * old[i]
            for start in range(0, changed, _BLOCK):
                size, picks = min(_BLOCK, changed - start), rows[start:]
                for i in range(size):
                    changes[i] = new[picks[i]] - memory * old[picks[i]]
                for j in range(width):
                    for i in range(size):
                        block[j, i] = columns[j, picks[i]]
                        scaled[i] = block[j, i] * changes[i]
                    for k in range(j + 1):
                        total = 0.0
                        for i in range(size):
                            total += scaled[i] * block[k, i]
                        gram[j, k] += total
                        gram[k, j] = gram[j, k]
            sound = True
            for j in range(width):
                sound &= gram[j, j] >= _CANCELLATION * diagonal[j]
            if sound or attempt:
                break
            for j in range(width):
                for k in range(width):
                    gram[j, k] = 0.0


@summing_kernel
def solve(grams: Floats, normals: Floats, thetas: Floats, ridge: float) -> float:
    """Move each θ, in place, to the minimum of θᵀGθ among those with the same normal·θ.

    `grams` is (fits, width, width), and `normals` and `thetas` are (fits, width). G is scaled to a
    unit diagonal, and `ridge` × the squared length of the move is added. Adding u uᵀ, for the unit
    normal u, changes nothing on the slice, and makes the G of an exact fit regular.

    Return the least pivot of the Cholesky factorisations, which is small if a G was near singular.
    """
    width = thetas.shape[1]
    factor, sides, scales = np.empty((width, width)), np.empty((2, width)), np.empty(width)
    gradient, unit = sides[0], sides[1]
    least = 1.0
    for s in range(len(thetas)):
        gram, theta = grams[s], thetas[s]
        floor, top, length = ridge * (gram[0, 0] if gram[0, 0] > 0 else 1.0), 0.0, 0.0
        for j in range(width):
            scales[j] = 1.0 / math.sqrt(gram[j, j] if gram[j, j] > floor else floor)
            unit[j] = normals[s, j] * scales[j]
            top = abs(unit[j]) if abs(unit[j]) > top else top
        for j in range(width):
            unit[j] /= top
            length += unit[j] * unit[j]
        for j in range(width):
            unit[j] /= math.sqrt(length)
        for j in range(width):
            total = 0.0
            for k in range(width):
                total += gram[j, k] * theta[k]
            gradient[j] = total * scales[j]
            for k in range(j + 1):
                total = gram[j, k] * scales[j] * scales[k] + unit[j] * unit[k]
                for i in range(k):
                    total -= factor[j, i] * factor[k, i]
                if k < j:
                    factor[j, k] = total * factor[k, k]
                else:
                    # A column of zeros, as of a fixed intercept, does no harm.
                    least = total if total < least and gram[j, j] > 0 else least
                    # The diagonal holds reciprocals.
                    factor[j, j] = 1.0 / math.sqrt(total + ridge if total > 0 else ridge)
        for side in range(2):
            for j in range(width):
                total = sides[side, j]
                for i in range(j):
                    total -= factor[j, i] * sides[side, i]
                sides[side, j] = total * factor[j, j]
        # With H = LLᵀ, the move is L⁻ᵀ(μ L⁻¹u − L⁻¹g), for the μ that keeps it on the slice.
        across, along = 0.0, 0.0
        for j in range(width):
            across += unit[j] * gradient[j]
            along += unit[j] * unit[j]
        for j in range(width - 1, -1, -1):
            total = across / along * unit[j] - gradient[j]
            for i in range(j + 1, width):
                total -= factor[i, j] * gradient[i]
            gradient[j] = total * factor[j, j]
            theta[j] += gradient[j] * scales[j]
    return least


@summing_kernel
def draw_independent(columns: Floats, seed: int, picks: Indices) -> None:
    """Fill each row of `picks` with random rows that are linearly independent in these columns.

    Rows are drawn without replacement, and one that depends on those before it is passed over
    (non-singular subsampling). If they run out, the places that are left repeat the last one
    drawn. `seed` is from 1 to 2³¹ − 2.
    """
    width, n = columns.shape
    size = picks.shape[1]
    order, basis = np.empty(n, dtype=np.intp), np.empty((size, width))
    for i in range(n):
        order[i] = i
    for s in range(len(picks)):
        found = 0
        for drawn in range(n):
            if found == size:
                break
            seed = seed * _MULTIPLIER % _MODULUS
            place = drawn + seed % (n - drawn)
            row = order[place]
            order[place], order[drawn] = order[drawn], row
            for k in range(found, size):
                picks[s, k] = row
            # Gram and Schmidt: what is left of the row beside those that have been taken.
            rest, whole, left = basis[found], 0.0, 0.0
            for j in range(width):
                rest[j] = columns[j, row]
                whole += rest[j] * rest[j]
            for k in range(found):
                along = 0.0
                for j in range(width):
                    along += rest[j] * basis[k, j]
                for j in range(width):
                    rest[j] -= along * basis[k, j]
            for j in range(width):
                left += rest[j] * rest[j]
            if left > _DEPENDENT * whole:
                for j in range(width):
                    rest[j] /= math.sqrt(left)
                found += 1


@summing_kernel
def hildreth(rows: Floats, moves: Floats, limits: Floats, thetas: Floats, sweeps: int) -> None:
    """Impose linear rows on each θ, in place, by ascent on one multiplier at a time.

    `rows` and `moves` are (fits, rows, width): raising a row's multiplier by 1 adds its move to
    θ. `limits` (rows, 2) bounds the multipliers: to [0, ∞) for row·θ ≥ 0, and to [−a, a] for a
    cost of a·|row·θ|. A row whose move is 0 is ignored.
    """
    count, width = rows.shape[1:]
    multipliers = np.empty(count)
    for s in range(len(thetas)):
        for k in range(count):
            multipliers[k] = 0.0
        for _ in range(sweeps):
            moved = False
            for k in range(count):
                value, rate = 0.0, 0.0
                for j in range(width):
                    value += rows[s, k, j] * thetas[s, j]
                    rate += rows[s, k, j] * moves[s, k, j]
                if rate > 0:
                    wanted = min(max(multipliers[k] - value / rate, limits[k, 0]), limits[k, 1])
                    change, multipliers[k] = wanted - multipliers[k], wanted
                    moved |= abs(change) > 1e-10 * abs(wanted)
                    for j in range(width):
                        thetas[s, j] += change * moves[s, k, j]
            if not moved:
                break
