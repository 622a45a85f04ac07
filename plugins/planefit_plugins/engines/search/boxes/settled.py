"""Which rows a box may keep, by their numbers, for the steps that run in Python."""

from dataclasses import dataclass

import numpy as np

from planefit.numerics import Floats, Indices, Mask
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.boxes.records import Record
from planefit_plugins.engines.search.boxes.space import Space


@dataclass(frozen=True)
class Settled:
    """The rows that some hyperplane of a box may keep while it beats the cutoff."""

    rows: Indices
    #: The range of the size of each one's residual, and whether it is surely kept.
    low: Floats
    high: Floats
    sure: Mask

    @classmethod
    def of(cls, space: Space, box: Record, radius: float, meter: Meter) -> "Settled":
        """Screen all the rows. No kept residual of a better hyperplane exceeds radius × N."""
        meter.tick(40, space.design.size * 4 + 20 * len(space.design))
        centre, half = box["centre"][: space.width], box["half"][: space.width]
        sizes = np.abs(space.design @ centre)
        reach = np.abs(space.design) @ half + space.noise * (np.abs(centre) + half).max()
        low, high = np.fmax(sizes - reach, 0.0), np.fmin(sizes + reach, np.inf)
        linear, errors = space.overestimators(box)
        largest = (linear @ centre + np.abs(linear) @ half + errors).max()
        out, inside = radius * largest, 0.0
        if space.frame.problem.ordered:
            kept = space.frame.problem.weights.kept
            out = np.fmin(np.partition(high, kept - 1)[kept - 1], out)
            inside = np.partition(low, kept)[kept] if kept < len(low) else np.inf
        rows = np.flatnonzero(~(low > out))
        return cls(rows, low[rows], high[rows], high[rows] < inside)
