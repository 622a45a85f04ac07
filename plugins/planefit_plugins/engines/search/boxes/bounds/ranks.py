"""The bounds for any λ.

The first puts each row at its least size over the box. The second replaces each |r_i|^p by an
affine minorant a_i, which can only lower the criterion, and takes λ apart into its rises and its
falls. The rising part is convex, so it lies above its value under any fixed order of the rows, and
above any mix of orders. A fall of δ after rank j takes away δ times the sum of the rows above that
rank, which for any knot κ is at most their number times κ plus Σ (a_i − κ)₊. Those hinges are
convex, so each lies below its chord. What is left is affine.
"""

import math

from planefit_plugins.arrays import Floats, Indices
from planefit_plugins.engines.compiled import kernel, summing_kernel
from planefit_plugins.engines.search.boxes import screening
from planefit_plugins.engines.search.boxes.bounds.cube import add_affine, affine_part, is_positive
from planefit_plugins.engines.search.boxes.bounds.multipliers import (
    add_ridge,
    choose_multipliers,
    prepare,
)
from planefit_plugins.engines.search.boxes.bounds.norms import subtract_norm
from planefit_plugins.engines.search.boxes.bounds.votes import vote
from planefit_plugins.engines.search.boxes.records import (
    AREAS,
    BASES,
    BLOCK,
    CENTRE,
    DONE,
    FALLS,
    GO,
    HIGH,
    KEYS,
    KNOTS,
    LOW,
    NOISE,
    PULLS,
    REACH,
    RISES,
    SLOPES,
    STEPS,
    Record,
    Records,
)
from planefit_plugins.engines.search.boxes.walk import choose_side, entry, next_box, swing

# A row that moves this many times further than the kept rows reach is bounded by a constant.
_WILD = 4.0
# How many times the order at the worst corner joins the mix.
_MIXES = 4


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
    setup: Record, s: Record, box: Record, table: Floats, buffer: Floats, order: Indices, line: int
) -> float:
    """Return the criterion of the sizes in a line of the buffer, in units of τ and capped at it."""
    for i in range(box.active):
        buffer[KEYS, i] = min(abs(buffer[line, i]) / box.tau, 1.0)
    _order(s, buffer, order, box.active)
    total = 0.0
    for i in range(setup.kept - box.folded):
        key = buffer[KEYS, i]
        total += table[0, box.folded + i] * _power(key, setup.p)
    return total


@kernel
def _power(size: float, p: float) -> float:
    return size if p == 1 else size * size if p == 2 else size**p


@kernel
def _hinges(buffer: Floats, knots: int, value: float) -> float:
    """Return Σ δ·(value − κ)₊ over the falls, from their running sums."""
    low, high = 0, knots
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if buffer[KNOTS, middle] < value else (low, middle)
    return buffer[FALLS, low - 1] * value - buffer[AREAS, low - 1] if low else 0.0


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
def _mix(s: Record, width: int) -> None:
    """Move `mixed` towards `tried`, as far as raises the least of `affine` + `mixed` the most."""
    d, best, chosen = width - 1, -math.inf, 0.0
    for k in range(-2, d):
        # The least is piecewise linear in the step, and best at an end or where a slope is 0.
        step = k + 2.0 if k < 0 else (s.affine[k] + s.mixed[k]) / (s.mixed[k] - s.tried[k])
        if 0 <= step <= 1:
            least = step * (s.tried[d] - s.mixed[d])
            for a in range(d):
                least -= abs(s.affine[a] + s.mixed[a] + step * (s.tried[a] - s.mixed[a]))
            if least > best:
                best, chosen = least, step
    for a in range(width):
        s.mixed[a] += chosen * (s.tried[a] - s.mixed[a])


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
    noise, largest = rows[NOISE, max(box.start, 0) :], 0.0
    for i in range(count):
        r, reach = buffer[CENTRE, i] * scale, buffer[REACH, i] * scale
        if not (reach <= _WILD and abs(r) <= 1 + reach):
            base, slope, reach = _power(min(buffer[LOW, i] * scale, 1.0), p), 0.0, 0.0
        elif p == 1:
            # Any slope from −1 to 1 stays below |r|. Near the kink, a flatter one loses less.
            slope = min(max(r / (reach + 1e-300), -1.0), 1.0)
            base = slope * r
        else:
            # A steep power is touched lower down than at the centre.
            at = math.copysign(max(abs(r) - reach * max(1 - 2 / p, 0.0), 0.0), r)
            slope = math.copysign(_power(abs(at), p - 1), r)
            base, slope = slope * (at + p * (r - at)), p * slope
        base -= abs(slope) * scale * noise[i] * s.size if slope else 0.0
        buffer[BASES, i] = buffer[KEYS, i] = base
        buffer[SLOPES, i] = slope * scale
        largest = max(largest, abs(base) + abs(slope) * (reach + abs(r)) if slope else base)
    _order(s, buffer, order, count)

    knots, constant, falls, areas, weight = 0, 0.0, 0.0, 0.0, buffer[RISES, count - 1]
    for i in range(count - 1):
        fall = table[0, box.folded + i] - table[0, box.folded + i + 1]
        if fall > 0:
            knot = (buffer[KEYS, i] + buffer[KEYS, i + 1]) / 2
            falls, areas = falls + fall, areas + fall * knot
            buffer[KNOTS, knots], buffer[FALLS, knots], buffer[AREAS, knots] = knot, falls, areas
            constant -= fall * (count - 1 - i) * knot
            knots += 1
    for i in range(count if knots else 0):
        base = buffer[BASES, i]
        reach = abs(buffer[SLOPES, i]) * buffer[REACH, i] if buffer[SLOPES, i] else 0.0
        low, high = _hinges(buffer, knots, base - reach), _hinges(buffer, knots, base + reach)
        slope = min(max((high - low) / (2 * reach), 0.0), falls) if reach > 0 else 0.0
        buffer[PULLS, i] = -slope
        constant -= max(low + slope * reach, high - slope * reach) - slope * base
    for a in range(setup.width):
        s.affine[a] = 0.0
        for b in range(setup.width):
            s.form[a, b] = 0.0
    if knots:
        _gather(setup, box, rows, buffer, s.affine[:])
    add_affine(s.form[:], s.affine[:], setup.width)
    s.form[d, d] += constant
    # These sums are not taken in blocks, so their allowance grows with their length.
    s.magnitude = (1 + count / BLOCK) * count * largest * (weight + 4 * falls)
    s.work += count * (8 + 10 * (knots > 0) + (0 if p == 1 or p == 2 else 20))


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
    width, d, count, start = setup.width, setup.width - 1, box.active, max(box.start, 0)
    buffer[RISES, 0], buffer[STEPS, 0] = table[0, box.folded], 0.0
    for i in range(1, count):
        change = table[0, box.folded + i] - table[0, box.folded + i - 1]
        buffer[RISES, i] = buffer[RISES, i - 1] + max(change, 0.0)
        buffer[STEPS, i] = buffer[STEPS, i - 1] + (change != 0)
    target = _power(setup.cutoff * s.largest / box.tau, setup.p) * (1 - s.least_penalty)
    least = _criterion(setup, s, box, table, buffer, order, LOW)
    if least * (1 - setup.rounding * (1 + count / BLOCK)) > target + 1e-280:
        return True

    _linearise(setup, s, box, rows, table, buffer, order)
    subtract_norm(setup, s, 1 - s.least_penalty, setup.cutoff / box.tau)
    price = _power(setup.cutoff * s.least / box.tau, setup.p) if setup.coefficients else 0.0
    add_ridge(setup, s, terms, price)
    for a in range(width):
        s.added[a] = 0.0
    for mix in range(1 + _MIXES if buffer[RISES, count - 1] > buffer[RISES, 0] else 1):
        if mix:
            # The rows' order at the corner where the bound is least.
            for i in range(count):
                buffer[KEYS, i] = 0.0
            for a in range(d):
                j = entry(box, a)
                column, keys = rows[j, start:], buffer[KEYS]
                move = math.copysign(box.half[j] / mix, -(s.affine[a] + s.mixed[a]))
                for i in range(count):
                    keys[i] += move * column[i]
            for i in range(count):
                slope = buffer[SLOPES, i]
                buffer[KEYS, i] = buffer[BASES, i] + (slope * buffer[KEYS, i] if slope else 0.0)
            _order(s, buffer, order, count)
        for i in range(count):
            buffer[PULLS, order[0, i]] = buffer[RISES, i]
        _gather(setup, box, rows, buffer, s.tried[:] if mix else s.mixed[:])
        s.work += 100 + count * (3 + 0.4 * width)
        if mix:
            _mix(s, width)
        # The multipliers suit this mix of orders, and the next mix suits the multipliers.
        affine_part(s.form[:], s.affine[:], width)
        if s.constraints + setup.coefficients:
            for a in range(width):
                s.left[a] = s.affine[a] + s.mixed[a]
            choose_multipliers(setup, s, terms, price)
        for a in range(width):
            s.affine[a] += s.added[a]
            s.left[a] = s.affine[a] + s.mixed[a]
        if s.left[d] > 1.1 * swing(s.left[:], width) and mix:
            break
    for a in range(d):
        box.lean[entry(box, a)] = -s.left[a]
    add_affine(s.form[:], s.mixed[:], width)
    add_affine(s.form[:], s.added[:], width)
    return is_positive(setup, s)


@kernel
def walk(
    setups: Records,
    scratches: Records,
    everything: Floats,
    linear: Floats,
    table: Floats,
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
        box = stack[s.level]
        box.stage = DONE
        if prepare(setup, s, box, linear, terms):
            continue
        rows, count, need = (
            everything if box.start < 0 else arena,
            box.active,
            setup.kept - box.folded,
        )
        screening.ranges(setup, s, box, rows, buffer, 0)
        # No kept row is further than τ, anywhere in the box.
        out = screening.ranked(s, buffer, HIGH, count, need - 1)
        box.tau = min(max(out, 1e-100), 1e100)
        if _closes(setup, s, box, rows, terms, table, buffer, order):
            continue
        norm = s.lower[setup.width - 1]
        if s.may_try and box.depth % 2 == 0 and norm > 0 and out == box.tau:
            value = _criterion(setup, s, box, table, buffer, order, CENTRE)
            if value < _power(setup.cutoff * norm / box.tau, setup.p) * (1 - s.penalty):
                s.found = 1
                for j in range(setup.width):
                    s.trial[j] = box.centre[j]

        # Rows that surely have no weight, at either end of the order, are left behind.
        inside = screening.ranked(s, buffer, LOW, count, need)
        skipped = -math.inf
        if setup.skipped > box.folded:
            skipped = screening.ranked(s, buffer, LOW, count, setup.skipped - box.folded)
        active = folded = box.doubt = 0
        for i in range(count):
            order[0, active] = i
            active += not (buffer[LOW, i] > out or buffer[HIGH, i] < skipped)
            folded += buffer[HIGH, i] < skipped
            box.doubt += buffer[LOW, i] <= out and buffer[HIGH, i] >= inside
        if screening.has_room(box, arena, active):
            screening.keep_active(s, box, rows, arena, order[0], active)
            box.folded += folded
        vote(setup, s, box, everything if box.start < 0 else arena, 0)
        choose_side(setup, s, box)
