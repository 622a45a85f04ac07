"""Order statistics for the kernels, by quickselect."""

from planefit.numerics import Floats
from planefit_plugins.engines.compiled import kernel


@kernel
def select(values: Floats, count: int, rank: int) -> float:
    """Return the value of this rank, from 0, among `values[:count]`, which must hold no NaN.

    They are reordered so that none before `values[rank]` is larger, and none after it smaller.
    """
    start, stop = 0, count
    while stop - start > 1:
        a, b, c = values[start], values[(start + stop) // 2], values[stop - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        # Lomuto's partition with an unconditional swap, which has no branch to mispredict.
        below = start
        for i in range(start, stop):
            value = values[i]
            values[i] = values[below]
            values[below] = value
            below += value < pivot
        if rank < below:
            stop = below
        elif below > start:
            start = below
        else:
            # The pivot is the least value. Gather its copies, or ties would never be split.
            for i in range(start, stop):
                value = values[i]
                values[i] = values[below]
                values[below] = value
                below += not value > pivot
            if rank < below:
                break
            start = below
    return values[rank]
