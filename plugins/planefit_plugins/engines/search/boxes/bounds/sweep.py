"""The sweep: the bound for a single rank k, with the intercepts solved rather than branched on.

A hyperplane beats the cutoff only if k rows lie within ρ = cutoff × N of it. Over a box of normals,
each row can do that for an interval of intercepts. Cut the intercept's range into cells, and count
the intervals that meet each. If no cell has k, the box is closed. Otherwise the range shrinks to
the cells that do. The levels of a factor each have an intercept, and their best counts add up.

Here a row is divided by its weight's factor f, so that its residual is intercept + z·v. Its first
entry is then its level, and its `WEIGHT` is 1 / f.
"""

from planefit.numerics import EPS, Floats, Indices
from planefit_plugins.engines.compiled import kernel
from planefit_plugins.engines.search.boxes import screening
from planefit_plugins.engines.search.boxes.bounds.options import prepare
from planefit_plugins.engines.search.boxes.bounds.votes import vote
from planefit_plugins.engines.search.boxes.records import (
    BINS,
    BLOCK,
    CENTRE,
    DONE,
    GO,
    HALF_RANGE,
    WEIGHT,
    Record,
    Records,
)
from planefit_plugins.engines.search.boxes.walk import choose_side, next_box

# An intercept's range shrinks by itself, so it counts this little when a side is chosen.
_INTERCEPT_SCORE = 0.05
# More than the rounding of a position among the cells.
_PAD = 1e-12


@kernel
def _count(
    setup: Record,
    s: Record,
    box: Record,
    rows: Floats,
    buffer: Floats,
    radius: float,
    widening: float,
    pad: float,
) -> int:
    """Count the rows in each cell. Return the folded rows plus the best count of each level.

    A row's interval has the half-width radius / f + widening × half_range, and `pad` cells more.
    With a pad of −1, it counts only in the cells that it covers.
    """
    start = max(box.start, 0)
    for level in range(setup.levels):
        s.affine[level] = BINS / 2 / max(box.half[level], 1e-200)
        for cell in range(BINS + 1):
            s.counts[level, cell] = 0
    for first in range(0, box.active, BLOCK):
        count = min(BLOCK, box.active - first)
        centre, half_range = buffer[CENTRE, first:], buffer[HALF_RANGE, first:]
        levels, weights = rows[0, start + first :], rows[WEIGHT, start + first :]
        for i in range(count):
            s.q0[i], s.q1[i] = box.centre[0], s.affine[0]
        for i in range(count if setup.levels > 1 else 0):
            s.q0[i], s.q1[i] = box.centre[int(levels[i])], s.affine[int(levels[i])]
        for i in range(count):
            middle, half = -centre[i] - s.q0[i], radius * weights[i] + widening * half_range[i]
            low = (middle - half) * s.q1[i] + (BINS / 2 - pad)
            high = (middle + half) * s.q1[i] + (BINS / 2 + 1 + pad)
            low = min(low, BINS) if low > 0 else 0.0
            high = max(high, low) if high < BINS else BINS
            s.cells[0, i], s.cells[1, i], s.cells[2, i] = levels[i], low, high
        for i in range(count):
            s.counts[s.cells[0, i], s.cells[1, i]] += 1
            s.counts[s.cells[0, i], s.cells[2, i]] -= 1
    total = box.folded
    for level in range(setup.levels):
        running = most = 0
        for cell in range(BINS):
            running += s.counts[level, cell]
            s.counts[level, cell] = running
            most = max(most, running)
        s.most[level] = most
        total += most
    s.work += 50 * setup.levels + 2 * box.active
    return total


@kernel
def _shrink(setup: Record, s: Record, box: Record, spare: int) -> None:
    """Keep of each intercept's range the cells whose count is within `spare` of the best."""
    for level in range(setup.levels):
        first, last = 0, BINS - 1
        while s.counts[level, first] < s.most[level] - spare:
            first += 1
        while s.counts[level, last] < s.most[level] - spare:
            last -= 1
        half = box.half[level]
        if half > 0:
            box.centre[level] += half * (first + last + 1 - BINS) / BINS
            box.half[level] = half * (last + 1 - first) / BINS
            # This covers the rounding here, and that of halving the range later.
            box.half[level] += 4 * EPS * (abs(box.centre[level]) + half)


@kernel
def _screen(
    setup: Record,
    s: Record,
    box: Record,
    rows: Floats,
    arena: Floats,
    buffer: Floats,
    order: Indices,
) -> None:
    """Drop the rows that are never within the radius, and count those that always are."""
    start, active, folded = max(box.start, 0), 0, 0
    centre, half_range, levels, weights = (
        buffer[CENTRE],
        buffer[HALF_RANGE],
        rows[0, start:],
        rows[WEIGHT, start:],
    )
    outer, inner = setup.cutoff * s.largest * (1 + 8 * EPS), setup.cutoff * s.least
    for i in range(box.active):
        level = int(levels[i])
        size, spread = abs(centre[i] + box.centre[level]), half_range[i] + box.half[level]
        inside = size + spread < inner * weights[i]
        order[0, active] = i
        active += not (inside | (size - spread > outer * weights[i]))
        folded += inside
    box.undecided = active
    s.work += 1.5 * box.active
    if screening.has_room(box, arena, active):
        screening.keep_active(s, box, rows, arena, order[0], active)
        box.folded += folded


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
        rows, radius = everything if box.start < 0 else arena, setup.cutoff * s.largest
        screening.ranges(setup, s, box, rows, buffer, setup.levels)
        spare = _count(setup, s, box, rows, buffer, radius * (1 + 8 * EPS), 1.0, _PAD) - setup.kept
        if spare < 0:
            continue
        _shrink(setup, s, box, spare)

        # Halving an intercept's range pays only if its cells are too coarse for its best count.
        for level in range(setup.levels):
            s.scores[level] = s.most[level]
        if setup.levels > 1:
            _count(setup, s, box, rows, buffer, radius, 1.0, -1.0)
        for level in range(setup.levels):
            s.added[level] = setup.levels == 1 or s.most[level] < s.scores[level]

        # Now and then, a box that is nearly closed has its centre tried, with the best intercepts.
        if s.may_try and 8 * spare < setup.kept and box.depth % 4 == 0:
            norm = s.lower[setup.width - 1]
            if _count(setup, s, box, rows, buffer, setup.cutoff * norm, 0.0, -1.0) >= setup.kept:
                s.found = norm > 0
                for j in range(setup.width):
                    s.trial[j] = box.centre[j]
                for level in range(setup.levels):
                    cell = 0
                    while s.counts[level, cell] < s.most[level]:
                        cell += 1
                    s.trial[level] += box.half[level] * (2 * cell + 1 - BINS) / BINS

        _screen(setup, s, box, rows, arena, buffer, order)
        rows = everything if box.start < 0 else arena
        vote(setup, s, box, rows, setup.levels, 0.0)
        total = 0.0
        for j in range(setup.levels, setup.width):
            total += s.scores[j]
            box.lean[j] = -box.centre[j]
        extent = 1e-200
        for j in range(setup.levels, setup.width):
            extent += box.half[j] * (1 + setup.lengths[j])
        for level in range(setup.levels):
            share = _INTERCEPT_SCORE * box.half[level] / extent
            s.scores[level] = s.added[level] * share * max(total, 1.0)
        choose_side(setup, s, box)
