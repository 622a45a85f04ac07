"""What two classes and a signed λ add to the bounds of `ranks`.

Between two classes a row's size is max(r + m·N, 0), where r is its residual with the sign that
makes the wrong side positive, and m is its margin. N lies above an affine function on the box, so
the margin can be taken into the row itself.

A negative weight needs its rank bounded from above. If every row that may hold the rank is at most
G above its minorant a_i, then the rank is at most G above the same rank of the a_i.
"""

from planefit.numerics import EPS, Floats
from planefit_plugins.engines.compiled import kernel
from planefit_plugins.engines.search.boxes import screening
from planefit_plugins.engines.search.boxes.bounds.minorants import power
from planefit_plugins.engines.search.boxes.records import (
    BASES,
    CENTRE,
    HALF_RANGE,
    HIGH,
    LOW,
    ROW_ERROR,
    SLOPES,
    WEIGHT,
    Record,
)
from planefit_plugins.engines.search.boxes.walk import entry


@kernel
def add_margins(setup: Record, s: Record, box: Record, rows: Floats, moved: Floats) -> None:
    """Copy the active rows to `moved`, each plus its margin times the function below N."""
    d, start, slopes = setup.width - 1, max(box.start, 0), s.left
    constant, size = s.lower[d], abs(s.lower[d])
    for a in range(d):
        j = entry(box, a)
        slopes[j] = s.lower[a] / box.half[j] if box.half[j] > 0 else 0.0
        constant -= slopes[j] * box.centre[j]
        size += 2 * abs(slopes[j]) * s.size
    # The face's entry is ±1, so it can carry the constant.
    slopes[box.face] = constant * box.centre[box.face]
    margins, errors = rows[WEIGHT, start:], moved[ROW_ERROR, start:]
    for j in range(setup.width):
        source, target = rows[j, start:], moved[j, start:]
        for i in range(box.active):
            target[i] = source[i] + margins[i] * slopes[j]
    for i in range(box.active):
        errors[i] = 2 * rows[ROW_ERROR, start + i] + 4 * (d + 8) * EPS * margins[i] * size
    s.work += box.active * (1 + 0.3 * setup.width)


@kernel
def one_sided_ranges(setup: Record, s: Record, box: Record, rows: Floats, buffer: Floats) -> None:
    """Set `LOW` and `HIGH` to the range of each row's size between two classes."""
    d, margins = setup.width - 1, rows[WEIGHT, max(box.start, 0) :]
    # N exceeds the function below it by at most this.
    excess = s.upper[d] - s.lower[d] + 8 * setup.width * EPS * s.largest
    for a in range(d):
        excess += abs(s.upper[a] - s.lower[a])
    for i in range(box.active):
        r, half_range = buffer[CENTRE, i], buffer[HALF_RANGE, i]
        buffer[LOW, i] = max(r - half_range, 0.0)
        buffer[HIGH, i] = max(r + half_range + (margins[i] * excess if margins[i] else 0.0), 0.0)
    s.work += box.active


@kernel
def minorant_gap(setup: Record, s: Record, box: Record, rows: Floats, buffer: Floats) -> float:
    """Return G, in units of τ^p. A size less its minorant is convex, and so greatest at an end."""
    count, p, scale, gap = box.active, setup.p, 1 / box.tau, 0.0
    floor = screening.ranked(s, buffer, LOW, count, setup.first_negative - box.folded)
    ceiling = screening.ranked(s, buffer, HIGH, count, setup.last_negative - box.folded)
    row_errors, top = rows[ROW_ERROR, max(box.start, 0) :], power(max(ceiling, 0.0) * scale, p)
    for i in range(count if ceiling >= 0 else 0):
        if buffer[HIGH, i] < floor:
            continue
        r, half_range, slope = buffer[CENTRE, i], buffer[HALF_RANGE, i], buffer[SLOPES, i]
        base, move = buffer[BASES, i], slope * half_range if slope else 0.0
        # No such rank is above `top`, and that is all that is known of a wild row.
        own = top - base + abs(move)
        if own > gap and half_range < 1e100:
            right, left = abs(r + half_range), abs(r - half_range)
            if setup.one_sided:
                right, left = buffer[HIGH, i], max(buffer[HIGH, i] - 2 * half_range, 0.0)
            ends = max(power(right * scale, p) - move, power(left * scale, p) + move) - base
            own = min(own, ends + abs(slope) * row_errors[i] * s.size)
        gap = max(gap, own)
    s.work += 4 * count
    return gap + setup.rounding * (top + gap)
