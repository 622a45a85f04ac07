"""Counts and shares of the rows, and the blocks of ones that they mark out."""

import math
from fractions import Fraction
from numbers import Integral, Real

import numpy as np

import planefit
from planefit.numerics import Floats


def count(amount: object, n: int, key: str = "k", least: int = 1) -> int:
    """Return the rows meant by an integer (a count) or a decimal (a share of n, rounded up)."""
    rows = -1
    if isinstance(amount, Integral) and not isinstance(amount, bool):
        rows = int(amount)
    elif isinstance(amount, Real) and not isinstance(amount, bool) and 0 <= float(amount) <= 1:
        # Through its decimal digits: in binary, 0.55 × 100 is a little more than 55.
        rows = math.ceil(Fraction(str(amount)) * n)
    if not least <= rows <= n:
        raise planefit.InputError(
            f"{key}={amount!r} is out of range for {n} rows: give a whole number from {least} "
            f"to {n}, or a share {'above' if least else 'from'} 0 and up to 1.0, such as 0.75"
        )
    return rows


def scaled_ends(low: float, high: float, n: int, size: int, left: int) -> dict[str, float]:
    """Return the keys `low` and `high` for `size` of the n rows. Shares stay as they are.

    Counts round up, so that trimming one row still trims one, unless under `left` would remain.
    """
    ends = {"low": low, "high": high}
    counts = {key: int(end) for key, end in ends.items() if isinstance(end, Integral)}
    scaled = {key: -(-rows * size // n) for key, rows in counts.items()}
    if sum(scaled.values()) > size - left:
        scaled = {key: rows * size // n for key, rows in counts.items()}
    return ends | scaled


def block(n: int, start: int, stop: int) -> Floats:
    """Return λ with ones on the ranks after `start`, up to `stop`."""
    lambdas = np.zeros(n)
    lambdas[start:stop] = 1.0
    return lambdas
