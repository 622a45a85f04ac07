"""Which rows a box may keep. It is `screening` for the steps in Python, which need row numbers."""

from dataclasses import dataclass

import numpy as np

from planefit.numerics import Floats, Indices, Mask
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.boxes.records import Record
from planefit_plugins.engines.search.boxes.space import Space


@dataclass(frozen=True)
class ScreenedRows:
    """The rows that some hyperplane of a box may keep while it beats the cutoff."""

    rows: Indices
    #: The range of the size of each one's residual, and whether it is surely kept.
    low: Floats
    high: Floats
    sure: Mask

    @classmethod
    def of(cls, space: Space, box: Record, radius: float, meter: Meter) -> "ScreenedRows":
        """Screen all the rows. No kept residual of a better hyperplane exceeds radius × N."""
        meter.tick(40, space.design.size * 4 + 20 * len(space.design))
        centre, half = box["centre"][: space.width], box["half"][: space.width]
        sizes = np.abs(space.design @ centre)
        half_range = np.abs(space.design) @ half + space.row_errors * (np.abs(centre) + half).max()
        low, high = np.fmax(sizes - half_range, 0.0), np.fmin(sizes + half_range, np.inf)
        linear, errors = space.overestimators(box)
        largest = (linear @ centre + np.abs(linear) @ half + errors).max()
        out, inside = radius * largest, 0.0
        if space.frame.problem.ordered:
            kept = space.frame.problem.weights.kept
            out = np.fmin(np.partition(high, kept - 1)[kept - 1], out)
            inside = np.partition(low, kept)[kept] if kept < len(low) else np.inf
        rows = np.flatnonzero(~(low > out))
        return cls(rows, low[rows], high[rows], high[rows] < inside)
