"""Checks of the numbers in a spec."""

from numbers import Real

import planefit


def number(key: str, value: object, wanted: str, low: float, high: float) -> float:
    """Return a key of a spec that must lie from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise planefit.InputError(f"{key} must be {wanted}, not {value!r}")
    return float(value)


def distance(key: str, value: object) -> float:
    """Return a key that is a distance, in a range where its square is an ordinary float."""
    return number(key, value, "a positive distance, from 1e-100 to 1e100", 1e-100, 1e100)
