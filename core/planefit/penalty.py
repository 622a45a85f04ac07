"""A price on the coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, cast

import numpy as np

from planefit import specs
from planefit.errors import InputError, unknown
from planefit.plane import Plane

_KINDS = ("l0", "l1", "l2")


@dataclass(frozen=True)
class Penalty:
    """α times the count of non-zero coefficients, the sum of their sizes or of their squares."""

    kind: Literal["l0", "l1", "l2"]
    alpha: float
    #: The column that has no coefficient.
    response: int

    def of(self, plane: Plane) -> float:
        """Return the penalty of a plane. The intercept is free."""
        others = np.delete(plane.normal, self.response)
        if self.kind == "l0":
            return self.alpha * int(np.count_nonzero(others))
        with np.errstate(over="ignore"):
            coef = np.abs(others / plane.normal[self.response])
            return self.alpha * float(coef.sum() if self.kind == "l1" else coef @ coef)


def penalty_of(spec: object, response: int) -> Penalty | None:
    """Read a spec such as "l1:alpha=0.5". An α of 0 is no penalty."""
    if spec is None:
        return None
    if not isinstance(spec, str):
        raise InputError(f"penalty must be a spec such as 'l1:alpha=0.5', not {spec!r}")
    kind, keywords = specs.parse(spec)
    if kind not in _KINDS:
        raise unknown("penalty", kind, _KINDS)
    alpha = keywords.pop("alpha", None)
    if keywords:
        raise unknown(f"key of the penalty {kind}:", min(keywords), ["alpha"])
    if not isinstance(alpha, int | float) or not 0 <= alpha < 1e300:
        raise InputError(f"the penalty needs an alpha from 0 to 1e300, as in '{kind}:alpha=0.5'")
    return (
        Penalty(cast('Literal["l0", "l1", "l2"]', kind), float(alpha), response) if alpha else None
    )
