"""The moment bound: for the sum of the k smallest |r|^p, and for a separable loss.

For any τ, the sum of the k smallest |r|^p is at least Σ min(|r_i|^p, τ^p) − (n − k) τ^p. Each term
has a quadratic minorant on the box, and so has their sum less (cutoff × N)^p. If that one form is
positive, the box is closed. All the rows see the same θ, whereas a bound from their ranges alone
lets each take its own worst corner.

A separable loss is such a sum already. Dividing the residuals by the largest N can only lower it,
and the rows that are surely within the threshold win back what that loses to first order.
"""

import math

import numpy as np

from planefit.numerics import EPS, Floats, Indices
from planefit_plugins.engines.compiled import kernel, summing_kernel
from planefit_plugins.engines.search.boxes import screening
from planefit_plugins.engines.search.boxes.bounds import minorants, multipliers
from planefit_plugins.engines.search.boxes.bounds.cube import add_affine, affine_part, is_positive
from planefit_plugins.engines.search.boxes.bounds.norms import (
    enclose,
    set_norm_range,
    subtract_norm,
)
from planefit_plugins.engines.search.boxes.bounds.options import add_ridge, prepare
from planefit_plugins.engines.search.boxes.records import (
    BLOCK,
    CENTRE,
    DONE,
    DUAL_NORM,
    GO,
    HIGH,
    KEYS,
    LOW,
    ROW_ERROR,
    WEIGHT,
    Record,
    Records,
)
from planefit_plugins.engines.search.boxes.walk import choose_side, entry, next_box, swing

# The moments that guide the minorants are those of a random corner, whose mean is `_LEAN` times the
# box's lean and whose variance is shrunk by `_SPREAD`. Each test moves the lean by `_LEARNING` of
# the way to the worst x that it found. All three were tuned on generated data.
_LEAN = 0.7
_SPREAD = 0.9
_LEARNING = 0.4
# With several times so many active rows, a sample of at least this size first says whether a box
# may close. It does not if its bound falls short by more than the sample's error, for which a row's
# minorant is taken to have this standard deviation. Boxes with a smaller mean half-width need a
# better τ than a sample can give.
_SAMPLE = 1024
_SAMPLE_ERROR = 0.3
_SAMPLED_HALF = 0.12
# Rows are screened when that would leave no more than this share of them.
_UNSETTLED = 0.45


@kernel
def _distribution(box: Record, j: int, scale: float) -> tuple[float, float, float, float]:
    """Return the centre, the half-width, the mean and the variance of scale × θ_j."""
    centre, half, lean = box.centre[j] * scale, box.half[j] * scale, _LEAN * box.lean[j]
    return centre, half, centre + half * lean, _SPREAD * (1 - lean * lean) * half * half


@summing_kernel
def _moments(setup: Record, s: Record, box: Record, rows: Floats, at: int, count: int) -> None:
    """Write the range and the moments of a block's residuals, in units of τ."""
    row_errors, scale = rows[ROW_ERROR, at:], 1 / box.tau
    size = s.size * scale
    for i in range(count):
        s.residual[i], s.half_range[i] = 0.0, row_errors[i] * size
        s.mean[i] = s.variance[i] = 0.0
    # Two columns at a time halve the traffic to memory. An odd one out is paired with zeros.
    for j in range(0, setup.width, 2):
        k = min(j + 1, setup.width - 1)
        c0, h0, m0, v0 = _distribution(box, j, scale)
        c1, h1, m1, v1 = _distribution(box, k, scale if k > j else 0.0)
        first, second = rows[j, at:], rows[k, at:]
        for i in range(count):
            y, z = first[i], second[i]
            s.residual[i] += c0 * y + c1 * z
            s.half_range[i] += h0 * abs(y) + h1 * abs(z)
            s.mean[i] += np.float32(m0 * y + m1 * z)
            s.variance[i] += np.float32(v0 * y * y + v1 * z * z)


@summing_kernel
def _add_block(
    setup: Record, s: Record, box: Record, rows: Floats, at: int, count: int, weight: float
) -> None:
    """Add a block's minorants to the form, each row with `weight` times its own.

    It also adds to the expected number of rows `trimmed`, the `density` of the rows at τ, how
    far screening would leave too many `unsettled`, and the `gain` that `minorants.chords`
    describes.
    """
    d, scale = setup.width - 1, 1 / box.tau
    row_errors, weights, size = rows[ROW_ERROR, at:], rows[WEIGHT, at:], s.size * scale
    # Ranks are in doubt over twice a row's half-range, since the k-th smallest moves too.
    band, signed, folds = 2.0 if setup.kept else 1.0, setup.p == 1, _folds(setup)
    value = error = magnitude = trimmed = undecided = spread = unsettled = total = gain = 0.0
    for i in range(count):
        w, r, half_range = weight * weights[i], abs(s.residual[i]), s.half_range[i]
        value += w * s.q0[i]
        s.q1[i], s.q2[i] = w * s.q1[i], w * s.q2[i]
        rate = abs(s.q1[i]) + 2 * abs(s.q2[i]) * half_range
        error += rate * row_errors[i] if rate > 0 else 0.0
        magnitude += w * s.sizes[i]
        # A row that is kept throughout has an exact minorant, but the form's test is not exact.
        s.votes[i] = w * (s.votes[i] + (1e-3 if r + half_range < 1 else 0.0))
        trimmed += w * s.shares[i]
        undecided += w if abs(r - 1) < half_range else 0.0
        spread += w * min(half_range, 2.0) if abs(r - 1) < half_range else 0.0
        stays = (r < 1) & ((not folds) | (signed & (r < half_range)))
        total += w
        unsettled += w if (abs(r - 1) < band * half_range) | stays else 0.0
        gain += w * s.gains[i]
    s.form[d, d] += value - 1.001 * error * size
    s.magnitude += magnitude
    s.trimmed += trimmed
    s.density += undecided * undecided / spread if spread > 0 else 0.0
    s.unsettled += unsettled - _UNSETTLED * total
    s.gain += gain
    for a in range(d):
        j = entry(box, a)
        column, half = rows[j, at:], box.half[j] * scale
        slope = score = 0.0
        for i in range(count):
            z = column[i] * half
            slope += s.q1[i] * z
            score += s.votes[i] * z * z
            s.spare[i] = s.q2[i] * z
        s.form[d, a] += slope / 2
        s.scores[j] += score
        for b in range(0, a + 1, 2):
            k, m = entry(box, b), entry(box, min(b + 1, a))
            first, second, one, two = rows[k, at:], rows[m, at:], 0.0, 0.0
            for i in range(count):
                one += s.spare[i] * first[i]
                two += s.spare[i] * second[i]
            s.form[a, b] += one * (box.half[k] * scale)
            s.form[a, b + 1] += two * (box.half[m] * scale)  # past the diagonal, it is not read


@summing_kernel
def _widen(setup: Record, s: Record, box: Record, cells: Floats, at: int, count: int) -> None:
    """Widen the ranges and the variances of a block of cells by their rows' spread."""
    for j in range(setup.width):
        size, radii = (abs(box.centre[j]) + box.half[j]) / box.tau, cells[setup.width + j, at:]
        variances = cells[2 * setup.width + j * (j + 3) // 2, at:]
        square = (box.centre[j] / box.tau) ** 2
        for i in range(count):
            s.half_range[i] += size * radii[i]
            s.variance[i] += np.float32(square * variances[i])


@summing_kernel
def _add_scatter(setup: Record, s: Record, box: Record, cells: Floats, at: int, count: int) -> None:
    """Add Σ q2 × θᵀ C θ to the form's lower triangle, for the covariances C of a block of cells."""
    d = setup.width - 1
    for j in range(setup.width):
        for k in range(j + 1):
            line, total = cells[2 * setup.width + j * (j + 1) // 2 + k, at:], 0.0
            for i in range(count):
                total += s.q2[i] * line[i]
            total *= (1.0 if j == k else 2.0) / (box.tau * box.tau)
            # θ_j θ_k = (c_j + h_j x_j)(c_k + h_k x_k), and the face's h is 0.
            a, b = j - (j > box.face), k - (k > box.face)
            s.form[d, d] += total * box.centre[j] * box.centre[k]
            s.form[d, a] += total * box.half[j] * box.centre[k] / 2
            s.form[d, b] += total * box.half[k] * box.centre[j] / 2
            s.form[a, b] += total * box.half[j] * box.half[k] * (1.0 if j == k else 0.5)


@kernel
def _folds(setup: Record) -> bool:
    return setup.knots == 0 and (setup.p == 1 or setup.p == 2)


@kernel
def _start_form(setup: Record, s: Record, box: Record, sums: Floats) -> float:
    """Set the form's lower triangle to the sum of the folded rows. Return a bound on that sum."""
    width, d, scale = setup.width, setup.width - 1, 1 / box.tau
    for a in range(width):
        s.scores[a] = s.affine[a] = 0.0
        for b in range(a + 1):
            s.form[a, b] = 0.0
    s.magnitude = s.trimmed = s.density = s.unsettled = s.gain = 0.0
    if box.sums < 0:
        return 0.0
    total, squares = sums[box.sums], setup.p == 2
    unit = scale * scale if squares else scale
    for a in range(width):
        j = entry(box, a) if a < d else box.face
        pull = 0.0 if squares else total[j, j]
        for k in range(width if squares else 0):
            pull += total[j, k] * box.centre[k]
        s.form[d, d] += unit * pull * box.centre[j]
        if a < d:
            s.form[d, a] = unit * pull * box.half[j] * (1.0 if squares else 0.5)
        for b in range(a + 1 if squares and a < d else 0):
            k = entry(box, b)
            s.form[a, b] = unit * total[j, k] * box.half[j] * box.half[k]
            s.scores[j] = 1e-3 * s.form[a, b]
    affine_part(s.form[:], s.affine[:], width)
    s.magnitude = abs(s.form[d, d]) + swing(s.affine[:], width)
    s.form[d, d] -= unit * box.slack
    least = s.form[d, d] - swing(s.affine[:], width)
    return least if least > 0 else 0.0


@kernel
def _add_options(setup: Record, s: Record, terms: Floats, penalty_weight: float) -> None:
    """Add the constraints, and `penalty_weight` times the penalty, to the form."""
    if s.constraints + setup.coefficients:
        add_ridge(setup, s, terms, penalty_weight)
        affine_part(s.form[:], s.affine[:], setup.width)
        multipliers.start(setup, s, terms, penalty_weight)  # its one cut is the line of zeros
        multipliers.optimise(setup, s, terms)
        add_affine(s.form[:], s.added[:], setup.width)


@kernel
def _test(
    setup: Record,
    s: Record,
    box: Record,
    rows: Floats,
    sums: Floats,
    terms: Floats,
    table: Floats | None,
    count: int,
    grouped: bool,
) -> bool:
    """Build the form from the first `count` active rows, and say whether it is positive.

    If those are not all, they stand for the rest, and the answer is only a guess. If `grouped`,
    `rows` holds cells, and they are all.
    """
    width, d, p, need = setup.width, setup.width - 1, setup.p, setup.kept - box.folded
    folded = _start_form(setup, s, box, sums)
    growth = math.inf if setup.kept or (setup.knots == 0 and p == 2) else (s.largest / s.least) ** p
    for first in range(0, count, BLOCK):
        at, size = max(box.start, 0) + first, min(BLOCK, count - first)
        _moments(setup, s, box, rows, at, size)
        if table is None:
            minorants.truncated_squares(s, size)
        else:
            if grouped:
                _widen(setup, s, box, rows, at, size)
            if not _folds(setup):
                minorants.chords(setup, s, size, table, growth)
            elif p == 2:
                minorants.truncated_squares(s, size)
            else:
                minorants.truncated_sizes(s, size)
        _add_block(setup, s, box, rows, at, size, 1.0 if grouped else box.active / count)
        if table is not None:  # noqa: SIM102 - alone, the compiler decides this test
            if grouped:
                _add_scatter(setup, s, box, rows, at, size)
    # A cell's own sums are not taken in blocks.
    s.magnitude *= BLOCK if grouped else 1
    s.work += count * 0.5 * width * width * grouped
    s.work += (
        150
        + 8 * width**2
        + count * ((5 if _folds(setup) else 25 if p == 1.5 or p == 2 else 80) + 0.1 * width * width)
    )
    for a in range(width):
        for b in range(a):
            s.form[b, a] = s.form[a, b]

    if setup.kept:
        s.form[d, d] -= box.active - need
        s.magnitude += box.active - need
        subtract_norm(setup, s, 1 - s.least_penalty, setup.cutoff / box.tau)
        penalty_weight = (setup.cutoff * s.least / box.tau) ** p if setup.coefficients else 0.0
    else:
        # With u = (N / largest)^p ≤ 1, a term x becomes x / u ≥ x + x (1 − u).
        gain = (folded + s.gain) * (1 - setup.rounding)
        s.form[d, d] += box.beyond + gain - setup.cutoff * (1 - s.least_penalty)
        s.magnitude += box.beyond + gain + setup.cutoff
        subtract_norm(setup, s, gain, 1 / s.largest)
        penalty_weight = setup.cutoff
    if table is not None:
        _add_options(setup, s, terms, penalty_weight)
    closed = is_positive(setup, s)

    # The next test of this box, or of its children, starts from what this one has learnt.
    for a in range(d):
        j, lean = entry(box, a), s.vectors[a, 0]
        box.lean[j] = box.lean[j] + _LEARNING * (lean - box.lean[j]) if abs(lean) <= 1 else 0.0
    if setup.kept:
        # A damped Newton step, in log τ, towards trimming n − k rows in expectation.
        density = max(0.9 * (box.active + box.folded), 1.5 * s.density)
        step = (s.trimmed - (box.active - need)) / density
        if abs(step) < math.inf:
            box.tau = min(max(box.tau * math.exp(min(max(step, -1.0), 1.0)), 1e-100), 1e100)
    return closed


@kernel
def _screen(
    setup: Record,
    s: Record,
    box: Record,
    rows: Floats,
    arena: Floats,
    sums: Floats,
    buffer: Floats,
    order: Indices,
) -> None:
    """Drop and fold the settled rows, given their ranges, and keep τ among the others."""
    low, high, count, start = buffer[LOW], buffer[HIGH], box.active, max(box.start, 0)
    need = setup.kept - box.folded
    # A row wholly above `out` is trimmed, and one wholly below `inside` is kept.
    out, inside = (
        setup.threshold * s.largest * (1 + setup.rounding) if setup.capped else math.inf,
        0.0,
    )
    if setup.kept:
        out = screening.ranked(s, buffer, HIGH, count, need - 1)
        inside = screening.ranked(s, buffer, LOW, count, need)
        # If no row is in doubt, any τ in the gap between the kept and the trimmed is exact.
        tau = min(2 * out, (out + inside) / 2) if out < inside else min(max(box.tau, inside), out)
        box.tau = tau if 1e-100 < tau < 1e100 else box.tau
    elif setup.knots == 0:
        inside = setup.threshold * s.least * (1 - setup.rounding)

    # Copies of one row tie everywhere. If only they are in doubt, it does not matter which is kept.
    undecided = sure = 0
    copies, model = setup.kept > 0, -1
    for i in range(count):
        sure += high[i] < inside
        undecided += (low[i] <= out) & (high[i] >= inside)
    box.undecided = undecided
    for i in range(count if copies and 0 < need - sure < undecided else 0):
        if low[i] <= out and high[i] >= inside:
            model = i if model < 0 else model
            for j in range(len(rows)):
                copies &= rows[j, start + i] == rows[j, start + model]
            if not copies:
                break
    decided = setup.kept > 0 and (copies or not 0 < need - sure < undecided)

    active = folded = 0
    beyond, folds = 0.0, _folds(setup)
    for i in range(count):
        kept, dropped = high[i] < inside, low[i] > out
        if decided and not (kept or dropped):
            kept, dropped, sure = sure < need, sure >= need, sure + 1
        # A row's error is some eps times the row's size, so it tells the size.
        small = rows[ROW_ERROR, start + i] < setup.fold_error
        folding = kept & folds & small & ((setup.p == 2) | (low[i] > 0))
        order[0, active], order[1, folded] = i, i
        active += not (dropped | folding)
        folded += folding
        beyond += rows[WEIGHT, start + i] if dropped else 0.0
    s.work += 3 * count
    if screening.has_room(box, arena, active):
        screening.fold(setup, s, box, rows, sums, buffer, order[1], folded)
        screening.keep_active(s, box, rows, arena, order[0], active)
        box.beyond += beyond * (1 - count * EPS)


@kernel
def _try_centre(
    setup: Record,
    s: Record,
    box: Record,
    rows: Floats,
    sums: Floats,
    table: Floats | None,
    buffer: Floats,
) -> None:
    """Flag the centre if it is worth a descent, given the active rows' residuals there."""
    p, norm, need = setup.p, s.lower[setup.width - 1], setup.kept - box.folded
    unit = norm * (setup.cutoff if setup.kept else setup.threshold)
    if not unit > 0:
        return
    total = 0.0
    for a in range(setup.width if box.sums >= 0 else 0):
        for b in range(setup.width):
            other = box.centre[b] / unit if p == 2 else 1.0 * (a == b)
            total += sums[box.sums, a, b] * box.centre[a] / unit * other
    if setup.kept:
        screening.ranked(s, buffer, CENTRE, box.active, need - 1)
    for i in range(need if setup.kept else box.active):
        x = abs(buffer[KEYS if setup.kept else CENTRE, i]) / unit
        x = x * x if p == 2 else x if p == 1 else x**p
        if not setup.kept:
            if table is not None:
                x = minorants.look_up(setup, table, x)[0]
            x = rows[WEIGHT, max(box.start, 0) + i] * (x if setup.knots else min(x, 1.0))
        total += x
    s.work += 2 * box.active
    total = total if setup.kept else (total + box.beyond) / setup.cutoff
    if total + s.penalty < 1 + setup.trial_margin:
        s.found = 1
        for j in range(setup.width):
            s.trial[j] = box.centre[j]


@kernel
def walk(
    setups: Records,
    scratches: Records,
    everything: Floats,
    linear: Floats,
    table: Floats | None,
    cells: Floats,
    stack: Records,
    arena: Floats,
    sums: Floats,
    terms: Floats,
    buffer: Floats,
    order: Indices,
) -> int:
    """Bound boxes until Python is needed, and return why. `records.Arrays` has the arguments."""
    setup, s = setups[0], scratches[0]
    while True:
        event = next_box(setup, s, stack)
        if event != GO:
            return event
        box = stack[s.top]
        box.stage = DONE
        if table is None:
            enclose(setup, s, box, DUAL_NORM)
            set_norm_range(setup, s)
            s.may_try = s.work >= s.next_trial
        elif prepare(setup, s, box, linear, terms):
            continue
        if not setup.kept:
            box.tau = setup.threshold * s.largest
        widest = extent = 0.0
        for j in range(setup.width):
            extent += box.half[j]
            widest = max(widest, box.half[j] if j >= setup.levels else 0.0)
        rows = everything if box.start < 0 else arena
        # Half of all boxes stay open, and to find that out a sample will do. It also tunes τ and
        # the lean. Then the cells have their turn, and all the rows only if those cannot do.
        sampled, samples = min(max(box.active // 32, _SAMPLE), 8 * _SAMPLE), 0
        if box.active > 3 * _SAMPLE and extent > _SAMPLED_HALF * (setup.width - 1):
            samples = min(1 + box.active // (12 * _SAMPLE), 4)
        has_cells = box.start < 0 and cells.shape[1] > 0
        closed, coarse = False, has_cells and extent > setup.coarse
        for turn in range(samples + has_cells + (not coarse)):
            grouped = has_cells and turn == samples
            count = sampled if turn < samples else cells.shape[1] if grouped else box.active
            some = cells if grouped else rows
            closed = _test(setup, s, box, some, sums, terms, table, count, grouped)
            closed &= turn >= samples
            error = _SAMPLE_ERROR * box.active / math.sqrt(sampled) * (1 + 3 * (samples - 1 - turn))
            if closed or (turn < samples and s.surplus < -error):
                break
        if closed:
            continue

        for j in range(setup.levels, setup.width):
            # A side may matter through N or the options, so each has a small score of its own. The
            # intercept seldom does.
            weight = (1e-3 if j else 1e-6) + 0.01 * setup.lengths[j] ** 2
            s.scores[j] += min(weight * (box.half[j] / box.tau) ** 2, 0.05 * box.half[j] / widest)
        choose_side(setup, s, box)
        due = widest < 0.05 and box.depth % setup.width == 0
        untrimmed = box.active + box.folded == setup.kept
        if untrimmed or (extent <= setup.coarse and (due or s.unsettled <= 0)):
            screening.ranges(setup, s, box, rows, buffer, 0)
            if s.may_try and (due or 2 * box.undecided < everything.shape[1]):
                _try_centre(setup, s, box, rows, sums, table, buffer)
            _screen(setup, s, box, rows, arena, sums, buffer, order)
