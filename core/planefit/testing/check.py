"""One named check, and how it fails."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from planefit.errors import PlanefitError

#: Two ways to compute one number may differ by this fraction. It is also the most by which a
#: bound may exceed a reference optimum, which is given to ten digits.
ROUNDING = 1e-9


class ConformanceError(AssertionError):
    """A plugin breaks its contract."""


@dataclass(frozen=True)
class Check:
    """One test of one plugin. Call it to run it; `str` gives its name."""

    #: What it tests, of which plugin and on which data.
    name: str
    _run: Callable[[], object] = field(repr=False)

    def __str__(self) -> str:
        return self.name

    def __call__(self) -> None:
        """Raise `ConformanceError` if the plugin fails. Its own crashes pass through unchanged."""
        try:
            self._run()
        except (ConformanceError, PlanefitError) as error:
            raise ConformanceError(f"{self.name}: {error}") from error


def require(condition: object, fault: str) -> None:
    """Fail unless the condition holds. Unlike `assert`, it survives `python -O`."""
    if not condition:
        raise ConformanceError(fault)


def require_equal(found: ArrayLike, due: ArrayLike, fault: str, rtol: float = ROUNDING) -> None:
    """Fail unless two arrays have one shape and agree to a relative tolerance."""
    left, right = np.asarray(found), np.asarray(due)
    require(left.shape == right.shape, f"{fault}: the shape is {left.shape}, not {right.shape}")
    wrong = ~(np.abs(left - right) <= rtol * np.abs(right))
    if wrong.any():
        raise ConformanceError(f"{fault}: found {left[wrong][0]:.10g}, not {right[wrong][0]:.10g}")


def require_at_most(found: ArrayLike, most: ArrayLike, fault: str, rtol: float = ROUNDING) -> None:
    """Fail if an entry is NaN, or exceeds its limit by more than a relative tolerance."""
    left, right = np.broadcast_arrays(found, most)
    wrong = ~(left <= right + rtol * np.abs(right))
    if wrong.any():
        raise ConformanceError(f"{fault}: {left[wrong][0]:.10g} exceeds {right[wrong][0]:.10g}")
