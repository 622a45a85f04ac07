"""Sparing a box's descendants the rows whose part in the criterion is settled.

A row that is trimmed throughout the box is dropped. One that is kept throughout it is *folded*:
added to a Gram matrix for p = 2, or to a signed sum for p = 1. The others stay active.
"""

import math

from planefit.numerics import Floats, Indices
from planefit_plugins.engines.compiled import kernel, summing_kernel
from planefit_plugins.engines.search.boxes.records import (
    BLOCK,
    CENTRE,
    HALF_RANGE,
    HIGH,
    KEYS,
    LOW,
    ROW_ERROR,
    WEIGHT,
    Record,
)
from planefit_plugins.engines.selection import select

# Active rows are copied only when they have shrunk to this share, or are so few, so that the copies
# along one path fit in the arena.
SHRINK = 0.7
FEW = 64


@kernel
def ranges(
    setup: Record, scratch: Record, box: Record, rows: Floats, buffer: Floats, skip: int
) -> None:
    """Write each active row's residual at the centre, its half-range, and the range of its size.

    The first `skip` entries of θ are taken to be 0.
    """
    start = max(box.start, 0)
    for first in range(0, box.active, BLOCK):
        count = min(BLOCK, box.active - first)
        centre, low, high = buffer[CENTRE, first:], buffer[LOW, first:], buffer[HIGH, first:]
        row_errors, size, half_ranges = (
            rows[ROW_ERROR, start + first :],
            scratch.size,
            buffer[HALF_RANGE, first:],
        )
        for i in range(count):
            scratch.residual[i], scratch.half_range[i] = 0.0, row_errors[i] * size
        for j in range(skip, setup.width):
            column, middle, half = rows[j, start + first :], box.centre[j], box.half[j]
            for i in range(count):
                scratch.residual[i] += middle * column[i]
                scratch.half_range[i] += half * abs(column[i])
        for i in range(count):
            r, half_range = scratch.residual[i], scratch.half_range[i]
            # A row that has overflowed may be of any size.
            finite = abs(r) + half_range < math.inf
            centre[i], half_ranges[i] = r if finite else 0.0, half_range if finite else math.inf
            low[i] = max(abs(r) - half_range, 0.0) if finite else 0.0
            high[i] = abs(r) + half_range if finite else math.inf
    scratch.work += box.active * (1 + 0.3 * setup.width)


@kernel
def ranked(scratch: Record, buffer: Floats, line: int, count: int, rank: int) -> float:
    """Return the size of this rank, from 0, in a line of the buffer. `KEYS` is left partitioned."""
    if rank < 0 or rank >= count:
        return math.inf if rank >= count else -math.inf
    keys, values = buffer[KEYS], buffer[line]
    for i in range(count):
        keys[i] = abs(values[i])
    scratch.work += 40 + 5 * count
    return select(keys, count, rank)


@kernel
def has_room(box: Record, arena: Floats, count: int) -> bool:
    """Say whether it pays to copy `count` of the active rows, and the arena can take them."""
    end = 0 if box.start < 0 else box.start + box.active
    pays = count <= SHRINK * box.active or count < box.active <= FEW
    return pays and end + count <= arena.shape[1]


@kernel
def keep_active(
    scratch: Record, box: Record, rows: Floats, arena: Floats, chosen: Indices, count: int
) -> None:
    """Copy the chosen ones of the active rows to the arena, as the box's only active rows."""
    end = 0 if box.start < 0 else box.start + box.active
    for j in range(len(rows)):
        source, target = rows[j, max(box.start, 0) :], arena[j, end:]
        for i in range(count):
            target[i] = source[chosen[i]]
    scratch.work += 2 * box.active + 0.8 * len(rows) * count
    box.start, box.active = end, count


@summing_kernel
def fold(
    setup: Record,
    scratch: Record,
    box: Record,
    rows: Floats,
    sums: Floats,
    buffer: Floats,
    chosen: Indices,
    count: int,
) -> None:
    """Add the chosen active rows to the box's sum of powers, and their rounding to its slack."""
    width, start, total = setup.width, max(box.start, 0), sums[scratch.top]
    for a in range(width):
        for b in range(width):
            total[a, b] = 0.0 if box.sums < 0 else sums[box.sums, a, b]
    for first in range(0, count, BLOCK):
        size, some = min(BLOCK, count - first), chosen[first:]
        for i in range(size):
            scratch.half_range[i] = 0.0
            scratch.votes[i] = rows[WEIGHT, start + some[i]]
        for a in range(width):
            extent, column, packed = (
                abs(box.centre[a]) + box.half[a],
                rows[a, start:],
                scratch.packed,
            )
            for i in range(size):
                packed[a, i] = column[some[i]]
                scratch.half_range[i] += extent * abs(packed[a, i])
                sign = packed[a, i] if setup.p == 2 else math.copysign(1.0, buffer[CENTRE, some[i]])
                scratch.q1[i] = scratch.votes[i] * sign
            for b in range(a + 1) if setup.p == 2 else range(a, a + 1):
                part = 0.0
                for i in range(size):
                    part += scratch.q1[i] * packed[b, i]
                total[a, b] += part
                total[b, a] = total[a, b]
        for i in range(size):
            row_errors, terms = (
                rows[ROW_ERROR, start + some[i]] * scratch.size,
                scratch.half_range[i],
            )
            error = row_errors + 2 * setup.rounding * terms
            if setup.p == 2:
                error = (
                    2.001 * row_errors * buffer[HIGH, some[i]] + 2 * setup.rounding * terms * terms
                )
            box.slack += scratch.votes[i] * error
    scratch.work += count * width * (1.5 + 0.1 * width)
    box.sums, box.folded = scratch.top, box.folded + count
