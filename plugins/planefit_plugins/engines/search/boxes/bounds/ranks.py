"""The bounds for any λ.

The first puts each row at its least size over the box. The second replaces each |r_i|^p by an
affine minorant a_i, which can only lower the criterion, and takes λ apart into its rises and its
falls. The rising part is convex, so it lies above its value under any fixed order of the rows, and
above any mix of orders. A fall of δ after rank j takes away δ times the sum of the rows above that
rank, which for any knot κ(x) is at most their number times κ plus Σ (a_i − κ)₊. Those hinges are
convex, so each lies below its chord. What is left is affine.

Between two classes, the minorant is max(a_i, 0). Its kink is convex, so the cuts take it up, and
the hinges are unchanged as long as no knot is negative. Under a signed λ, both bounds give up
something at the ranks with a negative weight: see `extensions`.
"""

import math

from planefit.numerics import TINY, Floats, Indices
from planefit_plugins.engines.compiled import kernel, summing_kernel
from planefit_plugins.engines.search.boxes import screening
from planefit_plugins.engines.search.boxes.bounds import extensions, multipliers
from planefit_plugins.engines.search.boxes.bounds.cube import add_affine, affine_part, is_positive
from planefit_plugins.engines.search.boxes.bounds.minorants import power
from planefit_plugins.engines.search.boxes.bounds.norms import subtract_norm
from planefit_plugins.engines.search.boxes.bounds.options import add_ridge, prepare
from planefit_plugins.engines.search.boxes.bounds.votes import vote
from planefit_plugins.engines.search.boxes.records import (
    AREAS,
    BASES,
    BLOCK,
    CENTRE,
    CUTS,
    DONE,
    FALLS,
    GO,
    HALF_RANGE,
    HIGH,
    KEYS,
    KNOTS,
    LOW,
    PULLS,
    RISES,
    ROW_ERROR,
    SLOPES,
    STEPS,
    Record,
    Records,
)
from planefit_plugins.engines.search.boxes.walk import choose_side, entry, next_box, swing

# A row that moves this many times further than the kept rows reach is bounded by a constant.
_WILD = 4.0
# Knots move with θ if λ has so few falls. They also do once a box's sides have been halved so many
# times, since such boxes are few, unless that would take too many pairs of a fall and a row.
_FEW_FALLS, _DEEP, _MOST_PAIRS = 8, 9, 1_000_000


@kernel
def _order(s: Record, buffer: Floats, order: Indices, count: int) -> None:
    """Sort `KEYS` as far as λ can tell, and carry the rows' numbers along in `order[0]`.

    It is a quicksort that leaves a run alone if no step of λ lies within it or at its ends.
    """
    keys, steps, rows, ends = buffer[KEYS], buffer[STEPS], order[0], order[1]
    for i in range(count):
        rows[i] = i
    start, stop = 0, count
    while start < count:
        # `steps[i]` counts the changes of λ up to rank i.
        if stop - start < 2 or steps[min(stop, count - 1)] == steps[max(start - 1, 0)]:
            start = stop
            stop = ends[start] if start < count else count
            continue
        a, b, c = keys[start], keys[(start + stop) // 2], keys[stop - 1]
        pivot, below = max(min(a, b), min(max(a, b), c)), start
        for ties in range(2):
            for i in range(start, stop):
                key, row = keys[i], rows[i]
                keys[i], rows[i] = keys[below], rows[below]
                keys[below], rows[below] = key, row
                below += (key < pivot) | ((ties == 1) & (not key > pivot))
            if below > start:
                break
        s.work += 15 + 1.5 * (stop - start)
        if ties:
            start = below  # these are all equal to the pivot
            stop = stop if start < stop or stop == count else ends[stop]
        else:
            ends[below], stop = stop, below


@kernel
def _criterion(
    setup: Record,
    s: Record,
    box: Record,
    table: Floats,
    buffer: Floats,
    order: Indices,
    line: int,
    sign: float,
) -> float:
    """Return the criterion of the sizes in a line of the buffer, in units of τ and capped at it.

    A `sign` of ±1 takes only the weights of that sign, and 0 takes all.
    """
    for i in range(box.active):
        buffer[KEYS, i] = min(abs(buffer[line, i]) / box.tau, 1.0)
    _order(s, buffer, order, box.active)
    total = 0.0
    for i in range(setup.kept - box.folded):
        key, weight = buffer[KEYS, i], table[0, box.folded + i]
        total += (weight if sign * weight >= 0 else 0.0) * power(key, setup.p)
    return total


@kernel
def _hinges(buffer: Floats, knots: int, value: float) -> float:
    """Return Σ δ·(value − κ)₊ over the falls, from their running sums."""
    low, high = 0, knots
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if buffer[KNOTS, middle] < value else (low, middle)
    return buffer[FALLS, low - 1] * value - buffer[AREAS, low - 1] if low else 0.0


@kernel
def _fall(table: Floats, box: Record, rank: int) -> float:
    """Return by how much λ falls after this rank among the active rows."""
    at = box.folded + rank
    return max(table[0, at] - table[0, at + 1], 0.0) if rank + 1 < box.active else 0.0


@kernel
def _is_clipped(setup: Record) -> bool:
    """Say whether each minorant counts as max(a_i, 0), which needs every weight to be ≥ 0."""
    return bool(setup.one_sided and not setup.negative)


@kernel
def _fixed_knots(box: Record, table: Floats, buffer: Floats, lowest: float) -> float:
    """Bound the falling part by Σ `PULLS` × a_i plus the constant returned.

    Each knot lies between the two rows around its fall at the centre, or else at `lowest`.
    """
    knots, constant, falls, areas = 0, 0.0, 0.0, 0.0
    for i in range(box.active):
        fall = _fall(table, box, i)
        if fall > 0:
            knot = max((buffer[KEYS, i] + buffer[KEYS, i + 1]) / 2, lowest)
            falls, areas = falls + fall, areas + fall * knot
            buffer[KNOTS, knots], buffer[FALLS, knots], buffer[AREAS, knots] = knot, falls, areas
            constant -= fall * (box.active - 1 - i) * knot
            knots += 1
    for i in range(box.active):
        base = buffer[BASES, i]
        half_range = abs(buffer[SLOPES, i]) * buffer[HALF_RANGE, i] if buffer[SLOPES, i] else 0.0
        low, high = (
            _hinges(buffer, knots, base - half_range),
            _hinges(buffer, knots, base + half_range),
        )
        slope = min(max((high - low) / (2 * half_range), 0.0), falls) if half_range > 0 else 0.0
        buffer[PULLS, i] = -slope
        constant -= max(low + slope * half_range, high - slope * half_range) - slope * base
    return constant


@summing_kernel
def _moving_knots(
    setup: Record,
    s: Record,
    box: Record,
    rows: Floats,
    table: Floats,
    buffer: Floats,
    order: Indices,
) -> float:
    """Do as `_fixed_knots`, with each knot the mean of those two rows' minorants at every x.

    That takes a pass over the rows for each fall, and loses nothing on copies of a row around it.
    """
    count, constant = box.active, 0.0
    bases, slopes, pulls, half_ranges = buffer[BASES], buffer[SLOPES], buffer[PULLS], buffer[KNOTS]
    for rank in range(count):
        fall = _fall(table, box, rank)
        if fall == 0:
            continue
        one, other = order[0, rank], order[0, rank + 1]
        for i in range(count):
            half_ranges[i] = 0.0
        for j in range(setup.width):
            column, half = rows[j, max(box.start, 0) :], box.half[j]
            move = (slopes[one] * column[one] + slopes[other] * column[other]) / 2
            for i in range(count):
                half_ranges[i] += half * abs(slopes[i] * column[i] - move)
        knot, above, loss = (bases[one] + bases[other]) / 2, count - 1.0 - rank, 0.0
        for i in range(count):
            # Over gap ± half_range, the hinge lies below share × (a_i − κ) + excess.
            gap, half_range = bases[i] - knot, half_ranges[i]
            share = (
                1.0
                if gap >= half_range
                else 0.0
                if gap <= -half_range
                else (gap + half_range) / (2 * half_range)
            )
            loss += share * (half_range - gap) if gap < half_range else 0.0
            pulls[i] -= fall * share
            above -= share
        pulls[one] -= fall * above / 2
        pulls[other] -= fall * above / 2
        constant -= fall * loss
        s.work += count * (1.5 + 0.3 * setup.width)
    return constant


@summing_kernel
def _gather(setup: Record, box: Record, rows: Floats, buffer: Floats, affine: Floats) -> None:
    """Set `affine` to the sum of the rows' minorants, each times its entry of `PULLS`."""
    pulls, bases, slopes, value = buffer[PULLS], buffer[BASES], buffer[SLOPES], 0.0
    for i in range(box.active):
        value += pulls[i] * bases[i]
        pulls[i] *= slopes[i]
    affine[setup.width - 1] = value
    for a in range(setup.width - 1):
        column, total = rows[entry(box, a), max(box.start, 0) :], 0.0
        for i in range(box.active):
            total += pulls[i] * column[i]
        affine[a] = total * box.half[entry(box, a)]


@kernel
def _linearise(
    setup: Record,
    s: Record,
    box: Record,
    rows: Floats,
    table: Floats,
    buffer: Floats,
    order: Indices,
) -> None:
    """Set the form to a minorant of the falling part. Leave the rows ordered as at the centre."""
    p, count, d, scale = setup.p, box.active, setup.width - 1, 1 / box.tau
    row_errors, largest = rows[ROW_ERROR, max(box.start, 0) :], 0.0
    for i in range(count):
        r, half_range = buffer[CENTRE, i] * scale, buffer[HALF_RANGE, i] * scale
        if not (half_range <= _WILD and abs(r) <= 1 + half_range):
            base, slope, half_range = power(min(buffer[LOW, i] * scale, 1.0), p), 0.0, 0.0
        elif p == 1 and setup.one_sided:
            slope = min(max(0.5 + r / (2 * half_range + 1e-300), 0.0), 1.0)
            slope = 1.0 if slope and _is_clipped(setup) else slope
            base = slope * r
        elif p == 1:
            # Any slope from −1 to 1 stays below |r|. Near the kink, a flatter one loses less.
            slope = min(max(r / (half_range + 1e-300), -1.0), 1.0)
            base = slope * r
        else:
            # A steep power is touched lower down than at the centre.
            at = math.copysign(max(abs(r) - half_range * max(1 - 2 / p, 0.0), 0.0), r)
            at = max(at, 0.0) if setup.one_sided else at
            slope = math.copysign(power(abs(at), p - 1), r)
            base, slope = slope * (at + p * (r - at)), p * slope
        base -= abs(slope) * scale * row_errors[i] * s.size if slope else 0.0
        buffer[BASES, i] = buffer[KEYS, i] = base
        buffer[SLOPES, i] = slope * scale
        largest = max(largest, abs(base) + abs(slope) * (half_range + abs(r)) if slope else base)
    _order(s, buffer, order, count)

    knots, falls, weight = 0, 0.0, buffer[RISES, count - 1] - min(buffer[RISES, 0], 0.0)
    lowest, movable = 0.0 if _is_clipped(setup) else -math.inf, True
    for i in range(count):
        buffer[PULLS, i] = 0.0
        knots += _fall(table, box, i) > 0
        falls += _fall(table, box, i)
        for k in range(i, i + 2 if lowest == 0 and _fall(table, box, i) > 0 else i):
            row = order[0, k]
            move = (
                abs(buffer[SLOPES, row]) * buffer[HALF_RANGE, row] if buffer[SLOPES, row] else 0.0
            )
            movable &= buffer[BASES, row] >= move
    small = box.depth >= _DEEP * d and knots * count <= _MOST_PAIRS
    if movable and (knots <= _FEW_FALLS or small):
        constant = _moving_knots(setup, s, box, rows, table, buffer, order)
    else:
        constant = _fixed_knots(box, table, buffer, lowest)
    for a in range(setup.width):
        s.affine[a] = 0.0
        for b in range(setup.width):
            s.form[a, b] = 0.0
    if knots:
        _gather(setup, box, rows, buffer, s.affine[:])
    add_affine(s.form[:], s.affine[:], setup.width)
    if setup.negative:
        constant -= setup.negative * extensions.minorant_gap(setup, s, box, rows, buffer)
    s.form[d, d] += constant
    # These sums are not taken in blocks, so their allowance grows with their length.
    s.magnitude = (1 + count / BLOCK) * count * largest * (weight + 8 * falls)
    s.work += count * (8 + 20 * (knots > _FEW_FALLS) + (0 if p == 1 or p == 2 else 20))


@kernel
def _moves(setup: Record, s: Record, box: Record, rows: Floats, buffer: Floats) -> None:
    """Set `KEYS` to how far each residual moves from the centre to the x in `s.worst`."""
    keys = buffer[KEYS]
    for i in range(box.active):
        keys[i] = 0.0
    for a in range(setup.width - 1):
        j = entry(box, a)
        column, move = rows[j, max(box.start, 0) :], box.half[j] * s.worst[a]
        for i in range(box.active):
            keys[i] += move * column[i]


@kernel
def _try_worst(
    setup: Record,
    s: Record,
    box: Record,
    rows: Floats,
    terms: Floats,
    table: Floats,
    buffer: Floats,
    order: Indices,
) -> None:
    """Flag the θ at which the bound was least, if it beats the cutoff.

    A descent under any λ can stall at a kink, whereas the linear program sees across it.
    """
    d, penalty = setup.width - 1, 0.0
    norm, s.trial[box.face] = s.lower[d], box.centre[box.face]
    for a in range(d):
        j = entry(box, a)
        s.worst[a] = min(max(s.worst[a], -1.0), 1.0)
        s.trial[j] = box.centre[j] + box.half[j] * s.worst[a]
        norm += s.lower[a] * s.worst[a]
    for k in range(s.constraints, s.constraints + setup.coefficients):
        size = terms[k, d]
        for a in range(d):
            size += terms[k, a] * s.worst[a]
        penalty += setup.alpha * power(abs(size) * s.largest / norm, 1.0 * setup.degree)
    _moves(setup, s, box, rows, buffer)
    for i in range(box.active):
        r = buffer[KEYS, i] + buffer[CENTRE, i]
        buffer[KEYS, i] = max(r, 0.0) if setup.one_sided else r
    value = _criterion(setup, s, box, table, buffer, order, KEYS, 0.0)
    s.found = norm > 0 and value < power(setup.cutoff * norm / box.tau, setup.p) * (1 - penalty)


@kernel
def _closes(
    setup: Record,
    s: Record,
    box: Record,
    rows: Floats,
    terms: Floats,
    table: Floats,
    buffer: Floats,
    order: Indices,
) -> bool:
    """Say whether either bound closes a box, given its rows' ranges and τ."""
    width, d, count = setup.width, setup.width - 1, box.active
    buffer[RISES, 0], buffer[STEPS, 0] = table[0, box.folded], 0.0
    for i in range(1, count):
        change = table[0, box.folded + i] - table[0, box.folded + i - 1]
        buffer[RISES, i] = buffer[RISES, i - 1] + max(change, 0.0)
        buffer[STEPS, i] = buffer[STEPS, i - 1] + (change != 0)
    target = power(setup.cutoff * s.largest / box.tau, setup.p) * (1 - s.least_penalty)
    rounding = setup.rounding * (1 + count / BLOCK)
    least = _criterion(setup, s, box, table, buffer, order, LOW, 1.0) * (1 - rounding)
    if setup.negative and least > target:
        least += _criterion(setup, s, box, table, buffer, order, HIGH, -1.0) * (1 + rounding)
    if least > target + 1e-280:
        return True

    _linearise(setup, s, box, rows, table, buffer, order)
    subtract_norm(setup, s, 1 - s.least_penalty, setup.cutoff / box.tau)
    penalty_weight = power(setup.cutoff * s.least / box.tau, setup.p) if setup.coefficients else 0.0
    add_ridge(setup, s, terms, penalty_weight)
    affine_part(s.form[:], s.affine[:], width)
    # Kelley's method: each order of the rows is a cut, and the next is the order at the worst x.
    clipped = _is_clipped(setup)
    for turn in range(
        CUTS * width if clipped or buffer[RISES, count - 1] > buffer[RISES, 0] else 1
    ):
        if turn:
            _moves(setup, s, box, rows, buffer)
            for i in range(count):
                slope = buffer[SLOPES, i]
                buffer[KEYS, i] = buffer[BASES, i] + (slope * buffer[KEYS, i] if slope else 0.0)
            _order(s, buffer, order, count)
        for i in range(count):
            buffer[PULLS, order[0, i]] = (
                0.0 if clipped and buffer[KEYS, i] <= 0 else buffer[RISES, i]
            )
        cut = terms[s.constraints + setup.coefficients + turn]
        _gather(setup, box, rows, buffer, cut)
        s.work += 100 + count * (3 + 0.4 * width)
        if turn:
            reached = s.affine[d] + cut[d]
            for a in range(d):
                reached += (s.affine[a] + cut[a]) * s.worst[a]
            if reached < 0 and not setup.coefficients:
                break  # no mix of cuts can lift the bound at this x above 0
            multipliers.add_cut(s, terms)
        else:
            multipliers.start(setup, s, terms, penalty_weight)
        before = s.surplus if turn else -math.inf
        multipliers.optimise(setup, s, terms)
        for a in range(width):
            s.left[a] = s.affine[a] + s.added[a]
        s.surplus = s.left[d] - swing(s.left[:], width) - setup.rounding * s.magnitude
        if s.surplus > 0 or (s.surplus <= before and turn > width):
            break
    for a in range(d):
        box.lean[entry(box, a)] = s.worst[a]
    add_affine(s.form[:], s.added[:], width)
    return is_positive(setup, s)


@kernel
def walk(
    setups: Records,
    scratches: Records,
    everything: Floats,
    linear: Floats,
    table: Floats,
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
        if prepare(setup, s, box, linear, terms):
            continue
        rows, count, need = (
            everything if box.start < 0 else arena,
            box.active,
            setup.kept - box.folded,
        )
        seen = rows
        if setup.one_sided and cells.size:
            extensions.add_margins(setup, s, box, rows, cells)
            seen = cells
        screening.ranges(setup, s, box, seen, buffer, 0)
        if setup.one_sided:
            extensions.one_sided_ranges(setup, s, box, rows, buffer)
        # No kept row is further than τ, anywhere in the box.
        out = screening.ranked(s, buffer, HIGH, count, need - 1)
        box.tau = min(max(out, 1e-100), 1e100)
        if _closes(setup, s, box, seen, terms, table, buffer, order):
            continue
        if s.may_try and box.depth % 2 == 0 and (out == box.tau or setup.one_sided):
            _try_worst(setup, s, box, seen, terms, table, buffer, order)

        # Rows that surely have no weight, at either end of the order, are left behind.
        inside = screening.ranked(s, buffer, LOW, count, need)
        skipped = -math.inf
        if setup.skipped > box.folded:
            skipped = screening.ranked(s, buffer, LOW, count, setup.skipped - box.folded)
        if setup.one_sided and out >= TINY:
            skipped = max(skipped, TINY)  # so are the rows that are surely on their own side
        active = folded = box.undecided = 0
        for i in range(count):
            order[0, active] = i
            active += not (buffer[LOW, i] > out or buffer[HIGH, i] < skipped)
            folded += buffer[HIGH, i] < skipped
            box.undecided += buffer[LOW, i] <= out and buffer[HIGH, i] >= inside
        if screening.has_room(box, arena, active):
            screening.keep_active(s, box, rows, arena, order[0], active)
            box.folded += folded
        vote(setup, s, box, everything if box.start < 0 else arena, 0, 1.0)
        choose_side(setup, s, box)
