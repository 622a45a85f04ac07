"""Alternation on a sample of the rows, for many sets of hyperplanes at once.

A step gives each row to its nearest hyperplane, keeps the rows that the criterion keeps, and
refits each hyperplane to its own by least squares. Sets are ranked by the true criterion.
"""

import numpy as np

from planefit_plugins.arrays import TINY, Floats, Indices, Mask
from planefit_plugins.engines.heuristics.several.refit import Refit
from planefit_plugins.engines.meter import Meter

# Sets times rows in one array, and the most entries in the table of the rows' outer products.
_BATCH = 60_000
_PRODUCTS = 2_000_000
# For p < 2, a row weighs as if it were at least this share of the mean distance away.
_SOFTENING = 0.05
# Up to so many hyperplanes, a pass over the rows for each is quicker than sorting the rows.
_MASKED = 10


class Sample:
    """Some rows of a frame, with the criterion shrunk to fit them."""

    def __init__(self, refit: Refit, rows: Indices | None, meter: Meter) -> None:
        problem, design = refit.problem, refit.frame.design
        self.refit, self.meter = refit, meter
        self.design = design if rows is None else np.asfortranarray(design[rows])
        self.n, self.width = self.design.shape
        self.weights = problem.weights if problem.ordered else None
        self.part = problem if rows is None or problem.ordered else problem.on_rows(rows)
        #: What makes the sample's loss comparable with a penalty.
        self.factor = problem.n / self.n
        if self.weights is not None and rows is not None:
            self.weights = self.weights.shrunk(self.n)
            self.factor = problem.weights.total / self.weights.total
        self.p = 2.0 if self.weights is None else min(self.weights.p, 2.0)
        self._products = None
        if self.n * self.width**2 <= _PRODUCTS // 4 and self.width < 12:
            outer = self.design[:, :, None] * self.design[:, None, :]
            self._products = np.ascontiguousarray(outer.reshape(self.n, -1))

    def nearest(self, sets: Floats) -> tuple[Indices, Floats]:
        """Map (sets, count, width) to each row's nearest hyperplane and its distance from it.

        The distance has its sign only if the criterion may need it.
        """
        self.meter.tick(5 * sets.shape[1], sets[..., 0].size * self.n * (4 + self.width))
        r = -sets[:, 0] @ self.design.T
        labels, sizes = np.zeros(r.shape, dtype=np.intp), np.abs(r)
        for label in range(1, sets.shape[1]):
            own = -sets[:, label] @ self.design.T
            own_sizes = np.abs(own)
            nearer = own_sizes < sizes
            np.maximum(labels, nearer * label, out=labels)
            np.minimum(sizes, own_sizes, out=sizes)
            if self.weights is None:
                r = np.where(nearer, own, r)
        return labels, r if self.weights is None else sizes

    def _loss(self, distances: Floats) -> Floats:
        measure = self.part.loss if self.weights is None else self.weights.value
        return self.factor * measure(distances)

    def values(self, distances: Floats, sets: Floats) -> Floats:
        """Return what ranks the sets: the objective, or its root if that is the same order."""
        if self.refit.penalty is not None:
            values = self._loss(distances) + self.refit.prices(sets).sum(axis=-1)
        else:
            values = self._loss(distances) if self.weights is None else self.weights.root(distances)
        return np.fmin(values, np.inf)

    def kept(self, distances: Floats) -> Mask:
        """Return the rows that each set keeps."""
        if self.weights is None:
            return np.array([self.part.criterion.inliers(each) for each in distances])
        return smallest(distances, self.weights.kept)

    def grams(self, shares: Floats | Mask) -> Floats:
        """Return Σ share·z zᵀ for each row of shares."""
        self.meter.tick(
            10, shares.size * (4 + self.width**2 // 4) + 40 * len(shares) * self.width**3
        )
        if self.weights is None and self.part.sample_weight is not None:
            shares = shares * self.part.sample_weight
        if self._products is not None:
            return (shares @ self._products).reshape(-1, self.width, self.width)
        return np.array([(self.design.T * each) @ self.design for each in shares])

    def _sorted(self, shares: Floats | Mask, labels: Indices, count: int) -> Floats:
        """Return each hyperplane's Gram matrix, in one pass over the rows."""
        self.meter.tick(4 * count, self.n * (100 + self.width**2) + 40 * count * self.width**3)
        if self.weights is None and self.part.sample_weight is not None:
            shares = shares * self.part.sample_weight
        order = np.argsort(labels, kind="stable")
        rows = (self.design * np.sqrt(shares, dtype=np.float64)[:, None])[order]
        parts = np.split(rows, np.searchsorted(labels[order], np.arange(1, count)))
        return np.array([part.T @ part for part in parts])

    def refitted(self, shares: Floats | Mask, thetas: Floats) -> Floats:
        """Refit single hyperplanes, as if the criterion were the sum of squares."""
        return self.refit(self.factor * self.grams(shares), thetas)

    def _step(self, sets: Floats, labels: Indices, distances: Floats) -> Floats:
        shares: Floats | Mask = self.kept(distances)
        if self.p < 2:
            typical = np.vecdot(shares, distances) / shares.sum(axis=1)
            softened = distances / np.maximum(typical, TINY)[:, None] + _SOFTENING
            shares = shares * softened ** (self.p - 2)
        count = sets.shape[1]
        if count <= _MASKED:
            grams = np.stack([self.grams(shares * (labels == k)) for k in range(count)], axis=1)
        else:
            grams = np.array(
                [self._sorted(*each, count) for each in zip(shares, labels, strict=True)]
            )
        if self.refit.penalty is not None:
            # The squares then have the criterion's slope, so the penalty has its due weight.
            squares = np.einsum("ski,skij,skj->s", sets, grams, sets)
            scales = self.p / 2 * self._loss(distances) / squares
            grams *= np.where((scales > 0) & (scales < np.inf), scales, 1.0)[:, None, None, None]
        flat = grams.reshape(-1, self.width, self.width)
        return self.refit(flat, sets.reshape(-1, self.width)).reshape(sets.shape)

    def alternate(self, sets: Floats, steps: int, gain: float = 1e-6) -> tuple[Floats, Floats]:
        """Step each set while it gains that share. Return the best on each path, and its value."""
        if len(sets) > 1 and len(sets) * self.n > _BATCH:
            parts = [self.alternate(half, steps, gain) for half in np.array_split(sets, 2)]
            return np.vstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])
        best, values, moving = sets.copy(), np.full(len(sets), np.inf), np.arange(len(sets))
        for step in range(steps + 1):
            labels, distances = self.nearest(sets)
            reached = self.values(distances, sets)
            better, going = reached < values[moving], reached < values[moving] * (1 - gain)
            best[moving[better]], values[moving[better]] = sets[better], reached[better]
            if step == steps or not going.any() or self.meter.late:
                break
            moving, sets = moving[going], self._step(sets[going], labels[going], distances[going])
        return best, values


def smallest(sizes: Floats, count: int) -> Mask:
    """Mark the `count` smallest of each row, and any that tie with them."""
    if count >= sizes.shape[1]:
        return np.ones(sizes.shape, dtype=bool)
    return sizes <= np.partition(sizes, count - 1, axis=1)[:, count - 1, None]
