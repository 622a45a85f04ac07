"""The depth-first walk over boxes, which every bound's kernel follows."""

from planefit.numerics import EPS, Floats
from planefit_plugins.engines.compiled import kernel
from planefit_plugins.engines.search.boxes.records import (
    DONE,
    FINEST,
    FINISHED,
    FOUND,
    GO,
    NEEDS_NORM,
    NEW,
    OPEN,
    PAUSED,
    Record,
    Records,
)

# Python bounds a norm anew once the gap of the inherited bounds passes this share of N × Σ half²,
# or of N × Σ half, whichever is the order of the other errors. Between two times, a box is halved
# about once on each side.
_NORM_GAP = 0.02
# The share of its lean that a side keeps when it is halved.
_INHERITED_LEAN = 0.7


@kernel
def next_box(setup: Record, scratch: Record, stack: Records) -> int:
    """Move the top of the stack to the next box to bound. Return `GO`, or why Python must act."""
    if scratch.found:
        return FOUND
    while stack[scratch.top].stage != NEW:
        box = stack[scratch.top]
        if box.stage == DONE:
            if scratch.top == scratch.root:
                return FINISHED
            scratch.top -= 1
            continue
        if box.side < 0 or scratch.top + 1 == len(stack):
            return FINEST
        scratch.top += 1
        stack[scratch.top] = box
        child = stack[scratch.top]
        child.half[box.side] /= 2
        sign = box.first if box.stage == OPEN else -box.first
        child.centre[box.side] += sign * child.half[box.side]
        child.lean[box.side] *= _INHERITED_LEAN
        child.depth, child.stage = box.depth + 1, NEW
        child.entered, child.tried = scratch.work, 0.0
        box.stage += 1
    if scratch.work >= scratch.limit:
        return PAUSED
    box = stack[scratch.top]
    scratch.size = value = extent = 0.0
    for j in range(setup.width):
        scratch.size = max(scratch.size, abs(box.centre[j]) + box.half[j])
        value += box.norm[j] * box.centre[j]
        extent += box.half[j] if setup.first_order else box.half[j] * box.half[j]
    if setup.exponent == 0:
        loose = box.norm_gap > _NORM_GAP * value * min(extent, 4.0)
        if box.norm_depth < 0 or (loose and box.depth >= box.norm_depth + setup.width):
            return NEEDS_NORM
    return GO


@kernel
def choose_side(setup: Record, scratch: Record, box: Record) -> None:
    """Leave a box open, to be halved on the side with the highest of `scratch.scores`."""
    box.stage, box.side, best = OPEN, -1, -1.0
    for j in range(setup.width):
        # Halving is exact while a side is wider than the spacing of the floats around it.
        if box.half[j] > 16 * EPS * max(abs(box.centre[j]), EPS**0.25):
            score = scratch.scores[j] if scratch.scores[j] >= 0 else box.half[j]
            if score > best:
                box.side, best = j, score
    box.first = -1.0 if box.lean[max(box.side, 0)] < 0 else 1.0


@kernel
def entry(box: Record, side: int) -> int:
    """Return the entry of θ that a side stands for."""
    return side + (side >= box.face)


@kernel
def restrict(row: Floats, box: Record, width: int, affine: Floats) -> None:
    """Write the linear function row·θ as an affine function on the box."""
    value = row[box.face] * box.centre[box.face]
    for a in range(width - 1):
        j = entry(box, a)
        affine[a] = row[j] * box.half[j]
        value += row[j] * box.centre[j]
    affine[width - 1] = value


@kernel
def swing(affine: Floats, width: int) -> float:
    """Return the most by which an affine function differs from its value at the centre."""
    total = 0.0
    for a in range(width - 1):
        total += abs(affine[a])
    return total


@kernel
def rounding_of(errors: Floats, box: Record, width: int) -> float:
    """Bound the error of a linear function on the box, given that of each of its entries."""
    total = 0.0
    for j in range(width):
        total += errors[j] * (abs(box.centre[j]) + box.half[j])
    return total
