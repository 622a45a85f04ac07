"""z ≥ ε^p as second-order cones, for a rational p = r/s > 1.

With 2^m ≥ r, it says that ε is at most the geometric mean of 2^m terms: s copies of z, 2^m − r
of ε, and r − s ones. Pair the terms in a binary tree. Equal terms are their own mean, so only
those left over on each level need a cone u² ≤ a·b, which makes at most 2m cones.
"""

from fractions import Fraction
from functools import lru_cache

from planefit.numerics import EPS

#: Each level of the tower compounds the solver's tolerance. This admits two decimals in p.
LARGEST_DENOMINATOR = 100

#: The terms that a tower starts from. Its own variables follow, in the order of their cones.
BASE, ABOVE, ONE = 0, 1, 2


@lru_cache(maxsize=64)
def tower(p: float) -> tuple[tuple[int, int, int], ...] | None:
    """Return the cones (u, a, b) from the leaves up, or None if p has no small denominator."""
    ratio = Fraction(p).limit_denominator(LARGEST_DENOMINATOR)
    if ratio <= 1 or abs(float(ratio) - p) > 2 * EPS * p:
        return None
    r, s = ratio.numerator, ratio.denominator
    total = 1 << (r - 1).bit_length()
    counts = [total - r, s, r - s]
    cones = []
    while total > 1:
        left_over = [term for term, count in enumerate(counts) if count % 2]
        counts = [count // 2 for count in counts]
        total //= 2
        for a, b in zip(left_over[::2], left_over[1::2], strict=True):
            cones.append((len(counts) if total > 1 else BASE, a, b))
            counts.append(1)
    return tuple(cones)
