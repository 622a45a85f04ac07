"""The records that Python and the kernels of the box search share.

A hyperplane is a vector θ of `width` numbers, and its scale does not matter. So one entry, the
box's *face*, is held at ±1, and the others range over θ = centre + half × x with |x| ≤ 1. Those
width − 1 entries are the box's *sides*. An *affine function* on a box is an array of its slopes in
x, followed by its value at the centre. A *form* is a symmetric matrix F, which stands for the
quadratic function (x, 1)ᵀ F (x, 1).

Small arrays have a fixed size and live inside a record, which a kernel receives as one pointer.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from planefit.numerics import Floats, Indices

#: One element of an array of records, and such an array.
Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]

#: The most entries of θ. No search has been seen to end with more.
MAX_WIDTH = 16
#: Rows are worked on in blocks of this size, which stay in the fastest cache.
BLOCK = 256
#: The rank of the semidefinite relaxation in `bounds.cube`.
RANK = 4
#: The cells into which the sweep cuts the range of an intercept.
BINS = 64
#: The most cuts on one box, for each entry of θ.
CUTS = 3

_VECTOR = (np.float64, (MAX_WIDTH,))
_MATRIX = (np.float64, (MAX_WIDTH, MAX_WIDTH))
# Lines that lie a power of two apart would compete for the same places in the cache.
_LINE = (BLOCK + 16,)

# The stages of a box: not yet bounded, open, with one child started, and with nothing left to do.
NEW, OPEN, HALF_DONE, DONE = range(4)

BOX = np.dtype(
    [
        ("centre", *_VECTOR),
        ("half", *_VECTOR),
        ("face", np.intp),
        # How many times its face was halved to make it.
        ("depth", np.intp),
        # For each entry of θ, the x from −1 to 1 towards which the objective seems to fall.
        ("lean", *_VECTOR),
        # The residual at which the moment bound takes rows to be trimmed.
        ("tau", np.float64),
        # For a norm that the kernels cannot evaluate: N(θ) is from norm·θ − norm_gap to norm·θ,
        # as computed for the ancestor at `norm_depth`, which is negative if there is none.
        ("norm", *_VECTOR),
        ("norm_gap", np.float64),
        ("norm_depth", np.intp),
        ("stage", np.intp),
        # The entry of θ to halve, or −1 if all are lost in rounding, and the half to search first.
        ("side", np.intp),
        ("first", np.float64),
        # The `active` rows that the bound must look at begin at `start` in the arena. With a
        # negative start, they are all the rows.
        ("start", np.intp),
        ("active", np.intp),
        # The other rows: how many are surely kept, the place in the stack at which their sum is
        # stored (or −1) and its rounding error, and the weight of those beyond a threshold.
        ("folded", np.intp),
        ("sums", np.intp),
        ("slack", np.float64),
        ("beyond", np.float64),
        # How many rows may be either kept or trimmed, when they were last counted.
        ("undecided", np.intp),
        # The work done when the box was made, and that spent under it at the last enumeration.
        ("entered", np.float64),
        ("tried", np.float64),
    ],
    align=True,
)

# The norms ‖A θ‖ in a setup: N itself, and the Euclidean lengths of the normal across and along the
# axis of `normal_within` and of `parallel_to`.
DUAL_NORM, WITHIN_ACROSS, WITHIN_ALONG, OUTSIDE_ACROSS, OUTSIDE_ALONG = range(5)

SETUP = np.dtype(
    [
        ("width", np.intp),
        # The first `levels` entries of θ are intercepts, with a range of their own and no face.
        ("levels", np.intp),
        ("p", np.float64),
        # Whether the bound's error is in proportion to a box's width, rather than to its square.
        ("first_order", np.intp),
        # Under λ, the last rank with a weight and the number of ranks before the first. Under a
        # separable loss both are 0, and distances are measured in units of `threshold`.
        ("kept", np.intp),
        ("skipped", np.intp),
        ("threshold", np.float64),
        # The first and the last rank with a negative weight, from 0, and minus those weights' sum.
        ("first_negative", np.intp),
        ("last_negative", np.intp),
        ("negative", np.float64),
        # Whether there are two classes, so that a size is max(r, 0). `WEIGHT` is then the margin.
        ("one_sided", np.intp),
        # Whether the loss is constant beyond it. If not, it is only a typical distance.
        ("capped", np.intp),
        # A loss's table has so many `knots` in each octave from 2^`octave` on. With none, the
        # loss is min(ε^p, 1).
        ("knots", np.intp),
        ("octave", np.intp),
        # The objective to beat: under λ, its p-th root.
        ("cutoff", np.float64),
        # The moment bound tries a centre whose objective is below the cutoff times 1 + this.
        ("trial_margin", np.float64),
        # Each A, its number of rows (0 if it is absent), and its error for a unit of each entry.
        ("factors", np.float64, (5, MAX_WIDTH, MAX_WIDTH)),
        ("ranks", np.intp, (5,)),
        ("errors", np.float64, (5, MAX_WIDTH)),
        # N is the ℓν norm of its A θ for this ν, or else it is 0, and Python must bound N.
        ("exponent", np.float64),
        # How much a unit of each entry of θ matters, through N and the options.
        ("lengths", *_VECTOR),
        # `Arrays.linear` holds so many inequalities, and then so many penalised coefficients.
        ("inequalities", np.intp),
        ("coefficients", np.intp),
        # The penalty is alpha × Σ |coefficient|^degree, as a share of the objective to beat.
        ("alpha", np.float64),
        ("degree", np.intp),
        # The rounding error of a sum over the rows, as a share of the sum of its terms' sizes.
        ("rounding", np.float64),
        # A row with a larger `ROW_ERROR` is too large to fold: it would cancel the sum's digits.
        ("fold_error", np.float64),
        # A box whose sides' half-widths add up to more than this is bounded by cells, not by rows.
        ("coarse", np.float64),
        # Unit vectors from which the semidefinite relaxation starts.
        ("vectors", np.float64, (MAX_WIDTH, RANK)),
    ],
    align=True,
)

SCRATCH = np.dtype(
    [
        # One block of rows, which `bounds.minorants` describes. These come first, to be aligned.
        *(
            (name, np.float64, _LINE)
            for name in ("residual", "half_range", "q0", "q1", "q2", "sizes")
        ),
        *((name, np.float64, _LINE) for name in ("votes", "gains", "spare")),
        *((name, np.float32, _LINE) for name in ("mean", "variance", "shares")),
        *((name, np.float32, _LINE) for name in ("low", "high", "touch", "curvature")),
        ("packed", np.float64, (MAX_WIDTH, *_LINE)),
        # The top of the stack, and the place of the root of this walk.
        ("top", np.intp),
        ("root", np.intp),
        # Work, in units of about a nanosecond: so far, at which to pause, and before which to try
        # no hyperplane.
        ("work", np.float64),
        ("limit", np.float64),
        ("next_trial", np.float64),
        # Whether the present box's centre may be tried, and whether `trial` seems to be better.
        ("may_try", np.intp),
        ("found", np.intp),
        ("trial", *_VECTOR),
        # Of the present box: its largest |θ_j|; affine functions above and below a norm, with
        # their error; and that norm's A θ as affine functions.
        ("size", np.float64),
        ("upper", *_VECTOR),
        ("lower", *_VECTOR),
        ("norm_error", np.float64),
        ("moves", *_MATRIX),
        # The range of N; the least penalty and that at the centre; and the constraints' number.
        ("largest", np.float64),
        ("least", np.float64),
        ("least_penalty", np.float64),
        ("penalty", np.float64),
        ("constraints", np.intp),
        # The form to be shown positive, and the sum of the sizes of the terms that went into it.
        ("form", *_MATRIX),
        ("magnitude", np.float64),
        # Affine functions and a triangular factor, for whichever step needs them.
        ("affine", *_VECTOR),
        ("left", *_VECTOR),
        ("added", *_VECTOR),
        ("factor", *_MATRIX),
        ("vectors", np.float64, (MAX_WIDTH, RANK)),
        # The linear program of `bounds.multipliers`: the lines of `terms` in use, its scale, the
        # basis with its values and inverse, and the x at which the bound is least.
        ("lines", np.intp),
        ("unit", np.float64),
        ("basis", np.intp, (MAX_WIDTH,)),
        ("values", *_VECTOR),
        ("inverse", *_MATRIX),
        ("worst", *_VECTOR),
        # An estimate of the form's least value, and how much halving each entry of θ would gain.
        ("surplus", np.float64),
        ("scores", *_VECTOR),
        # Sums over the rows, which `bounds.moment` describes.
        ("trimmed", np.float64),
        ("density", np.float64),
        ("unsettled", np.float64),
        ("gain", np.float64),
        # For each intercept, the rows that may be kept in each cell of its range, and the most.
        ("counts", np.intp, (MAX_WIDTH, BINS + 1)),
        ("most", np.intp, (MAX_WIDTH,)),
        # For each row of a block, its level, its first cell and the one after its last.
        ("cells", np.uint32, (3, BLOCK)),
    ],
    align=True,
)

# After the design's columns, a row has these two: a bound on the rounding error of its residual
# for |θ| ≤ 1, and its weight.
ROW_ERROR, WEIGHT = -2, -1
# After its affine function, a line of `Arrays.terms` has its rounding error, its size, the range of
# its multiplier, and the multiplier.
ERROR, SIZE, LEAST, MOST, MULTIPLIER = range(-5, 0)
# The lines of `Arrays.buffer`.
CENTRE, HALF_RANGE, LOW, HIGH, KEYS, BASES, SLOPES, PULLS, RISES, STEPS, KNOTS, FALLS, AREAS = (
    range(13)
)


class Arrays(NamedTuple):
    """The arguments of a walk whose sizes depend on the problem."""

    #: (width + 2, n): the design's columns, `ROW_ERROR` and `WEIGHT`.
    rows: Floats
    #: (2, k, width): the inequalities and the penalised coefficients, and each entry's error.
    linear: Floats
    #: Up to three lines that describe the criterion: see `objective`. It is None for trimmed
    #: squares under a Euclidean norm with no options and no cells, whose kernel then compiles
    #: sooner.
    table: Floats | None
    #: Groups of rows, or none: see `cells`. Between two classes with a margin, it is room for
    #: the rows with their margins added, at the same places as in `arena`.
    cells: Floats
    #: The path from the root to the present box.
    stack: Records
    #: (width + 2, several n): the active rows of the boxes on the stack, one after another.
    arena: Floats
    #: (places in the stack, width, width): the sums of folded rows.
    sums: Floats
    #: The constraints, coefficients and cuts on the present box: see `bounds.multipliers`.
    terms: Floats
    #: (lines, n) and (2, n): room for the active rows.
    buffer: Floats
    order: Indices


def joined(*parts: Records) -> Records:
    """Concatenate arrays of boxes. As plain bytes, NumPy need not compare their fields."""
    return np.concatenate([part.view(f"V{BOX.itemsize}") for part in parts]).view(BOX)


def new_scratch() -> Records:
    """Return one scratch record of zeros, at the start of a line of the cache."""
    memory = np.zeros(SCRATCH.itemsize + 64, dtype=np.uint8)
    return memory[-memory.ctypes.data % 64 :][: SCRATCH.itemsize].view(SCRATCH)


def allocate(rows: Floats, linear: Floats, table: Floats | None, cells: Floats | None) -> Arrays:
    """Return the arguments of a walk. Memory that the walk never reaches is never touched."""
    width, n = len(rows) - 2, rows.shape[1]
    # Each side can be halved about 60 times before it is lost in rounding.
    places, room = 70 * width, (width + 2, int(2.4 * n) + 2100)
    return Arrays(
        rows,
        linear,
        table,
        np.empty(room) if cells is None else cells,
        stack=np.empty(places, dtype=BOX),
        arena=np.empty(room),
        sums=np.empty((places, width, width)),
        terms=np.zeros((linear.shape[1] + 3 + CUTS * width, width + 5)),
        buffer=np.empty((AREAS + 1, n)),
        order=np.empty((2, n), dtype=np.intp),
    )


# Why a walk returns to Python. With `GO` it does not: it has a box to bound.
GO, FINISHED, PAUSED, FOUND, NEEDS_NORM, FINEST = range(6)
