"""A hyperplane, held about a point near the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from planefit.numerics import Floats, offsets_by_column

# Rows at a time, so that the shifted copy stays in the cache.
_BLOCK = 8192


@dataclass(frozen=True, eq=False)
class Plane:
    """The points x with level + normal·(x − anchor) = 0.

    Far from the origin, rounding β0 alone would cost more than a proof can spare. Differences
    from a nearby anchor are exact.

    Attributes:
        normal: The coefficients w, (d,), at any scale.
        anchor: A point near the data, (d,). It need not lie on the hyperplane.
        level: The value of β0 + w·x at the anchor.
    """

    normal: Floats
    anchor: Floats
    level: float = 0.0

    @property
    def beta(self) -> Floats:
        """The coefficients (β0, w), (1 + d,), with β0 + w·x = 0 on the hyperplane."""
        return np.concatenate([[self.level - self.normal @ self.anchor], self.normal])

    def at(self, points: Floats) -> Floats:
        """Return β0 + w·x for each row, mapping (n, d) to (n,)."""
        if len(points) <= _BLOCK:
            return (points - self.anchor) @ self.normal + self.level
        values = np.empty(len(points))
        for start in range(0, len(points), _BLOCK):
            rows = slice(start, start + _BLOCK)
            np.matmul(self.normal, offsets_by_column(points[rows], self.anchor), out=values[rows])
        values += self.level
        return values

    def divided(self, divisor: float) -> Plane:
        """Return the same hyperplane with its coefficients divided."""
        return Plane(self.normal / divisor + 0.0, self.anchor, self.level / divisor + 0.0)
