"""A sum in which no row counts for more than a threshold."""

import heapq
import math

import numpy as np

import planefit
from planefit_plugins.aggregators.convex import Massed, number
from planefit_plugins.arrays import Floats, Mask

# The search for the best constant stops at this relative gap, or after looking at so many rows.
# An interval costs as much as some rows, however few it has.
_GAP = 1e-11
_MOST_WORK = 30_000_000
_CALL_ROWS = 3000


class Truncated(Massed):
    """The sum of min(ε, threshold)^p: the objective of MSAC, for a known level of noise."""

    name = "truncated"
    examples = ("truncated:threshold=0.5",)

    def __init__(self, threshold: float, p: float = 2.0) -> None:
        wanted = "a positive distance, from 1e-100 to 1e100"
        self.threshold = number("threshold", threshold, wanted, 1e-100, 1e100)
        self.p = number("p", p, "a finite number of at least 1", 1.0, 1e300)
        if abs(self.p * math.log10(self.threshold)) > 250:
            raise planefit.InputError(
                "threshold^p is beyond the range of floating point; rescale the data or lower p"
            )

    def value(self, distances: Floats) -> Floats:
        return np.sum(
            self.masses * np.minimum(np.abs(distances), self.threshold) ** self.p, axis=-1
        )

    def inliers(self, distances: Floats) -> Mask:
        return np.abs(distances) <= self.threshold

    def best_constant(self, values: Floats) -> float:
        order = np.argsort(values, kind="stable")
        masses = np.broadcast_to(self.masses, values.shape)[order]
        return _best_centre(values[order], masses, self.threshold, self.p)


def _best_centre(y: Floats, masses: Floats, t: float, p: float) -> float:
    """Return the c with the greatest gain Σ m·(1 − (|y − c| / t)^p)₊, by bisecting intervals."""

    def gains(centre: float, half: float) -> tuple[float, float, int]:
        """Return the gain at the centre, a bound on it within `half`, and the rows looked at."""
        rows = slice(y.searchsorted(centre - half - t), y.searchsorted(centre + half + t, "right"))
        u, m, half = (y[rows] - centre) / t, masses[rows], half / t
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            q, low, high = (np.maximum(np.abs(u) + s * half, 0) ** p for s in (0, -1, 1))
            room = np.maximum(1 - low, 0)
            # min(q, 1) lies above its chord, and the chords' sum above its tangent.
            shares = np.where(room > 0, m * np.fmin(room / (high - low), 1.0), 0.0)
            slope = p * shares @ np.copysign(np.abs(u) ** (p - 1), u)
            bound = m @ room - np.fmax(shares @ (q - low) - half * abs(slope), 0.0)
        return float(m @ np.maximum(1 - q, 0)), float(bound), len(u)

    below = np.append(0.0, masses.cumsum())
    crowds = below[y.searchsorted(y + t, "right")] - below[y.searchsorted(y - t)]
    best = float(y[np.argmax(crowds)])
    gain, work = gains(best, 0.0)[0], 0
    heap = [(-math.inf, float(y[0]), float(y[-1]))]
    while heap and work < _MOST_WORK and -heap[0][0] > gain + _GAP * (below[-1] - gain):
        _, low, high = heapq.heappop(heap)
        middle = low + (high - low) / 2
        for start, stop in ((low, middle), (middle, high)) if low < middle < high else ():
            centre = start + (stop - start) / 2
            reached, bound, rows = gains(centre, (stop - start) / 2)
            work += rows + _CALL_ROWS
            if reached > gain:
                best, gain = centre, reached
            heapq.heappush(heap, (-bound, start, stop))
    return best


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [Truncated]
