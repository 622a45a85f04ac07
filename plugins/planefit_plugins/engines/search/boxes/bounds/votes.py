"""Choosing the side to halve, for the bounds that work from the rows' ranges."""

from planefit.numerics import Floats
from planefit_plugins.engines.compiled import summing_kernel
from planefit_plugins.engines.search.boxes.records import Record

# So many rows vote. An average row of a white frame joins them, and counts for several.
_SAMPLE = 96
_AVERAGE = 3.0


@summing_kernel
def vote(setup: Record, s: Record, box: Record, rows: Floats, skip: int, least: float) -> None:
    """Score each entry of θ after the first `skip` by how much it moves the active rows.

    Each row has one vote, which it shares among the sides. So a tight cluster gets the sides that
    it needs, and a far row cannot take them all. A row that moves less than `least` has only that
    part of a vote.
    """
    count, start, average = min(box.active, _SAMPLE), max(box.start, 0), 1e-200
    for i in range(count):
        s.votes[i] = 1e-200
    for j in range(skip, setup.width):
        column, half, length = rows[j, start:], box.half[j], setup.lengths[j]
        average += half * (1 + length) if j >= setup.levels else 0.0
        for i in range(count):
            s.votes[i] += half * (abs(column[i]) + length)
    mean = 0.0
    for i in range(count):
        s.votes[i] = 1 / max(s.votes[i], least)
        mean += s.votes[i] / count
    # The average row moves with the intercepts too, as far as the real ones do.
    average = max(average, 1 / mean) if count else average
    for j in range(skip, setup.width):
        column, length = rows[j, start:], setup.lengths[j]
        total = _AVERAGE * (1 + length) / average if j >= setup.levels else 0.0
        for i in range(count):
            total += s.votes[i] * (abs(column[i]) + length)
        s.scores[j] = total * box.half[j]
    s.work += 0.3 * count * setup.width
