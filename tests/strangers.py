"""A copy of each built-in criterion, written from the docs with public names alone.

Each gives only what its class requires, so none has the original's shortcuts.
"""

import copy
import math

import numpy as np

import planefit


class Huber(planefit.ConvexLoss):
    """The plugin of docs/plugins.md."""

    name = "my-huber"

    def __init__(self, delta=1.0):
        self.delta = delta

    def subgradient(self, distances):
        return np.clip(distances, -self.delta, self.delta)

    def value(self, distances):
        slopes = np.clip(distances, -self.delta, self.delta)
        return np.sum(slopes * (distances - slopes / 2), axis=-1)


class SeparableHuber(planefit.SeparableLoss, planefit.ConvexLoss):
    """Huber's loss from ρ alone."""

    name = "separable-huber"

    def __init__(self, delta=1.0):
        self.delta = delta

    def rho(self, sizes):
        return np.where(sizes < self.delta, sizes**2 / 2, self.delta * (sizes - self.delta / 2))


class Truncated(planefit.SeparableLoss):
    """Capped powers."""

    name = "my-truncated"

    def __init__(self, threshold, p=2):
        self.threshold, self.p = threshold, p

    def rho(self, sizes):
        return np.minimum(sizes**self.p, self.threshold**self.p)


class Tukey(planefit.SeparableLoss):
    """The bisquare as textbooks write it, which loses digits near 0."""

    name = "my-tukey"

    def __init__(self, threshold):
        self.threshold = threshold

    def rho(self, sizes):
        return 1 - (1 - np.minimum(sizes / self.threshold, 1) ** 2) ** 3


class _Weighted(planefit.ConvexLoss):
    w = 1.0

    def weighted(self, sample_weight):
        weighted = copy.copy(self)
        weighted.w = sample_weight
        return weighted


class Blend(_Weighted):
    """Squares and absolute values."""

    name = "my-blend"

    def __init__(self, alpha):
        self.alpha = alpha

    def value(self, distances):
        terms = self.alpha * distances**2 + (1 - self.alpha) * np.abs(distances)
        return np.sum(self.w * terms, axis=-1)

    def subgradient(self, distances):
        return self.w * (2 * self.alpha * distances + (1 - self.alpha) * np.sign(distances))


class Quantile(_Weighted):
    """The check loss."""

    name = "my-quantile"

    def __init__(self, q):
        self.q = q

    def value(self, distances):
        return np.sum(self.w * np.maximum(self.q * distances, (self.q - 1) * distances), axis=-1)

    def subgradient(self, distances):
        return self.w * np.where(distances > 0, self.q, self.q - 1)


class Pairs(_Weighted):
    """All pairwise differences."""

    name = "my-minsadbed"
    even = shift_free = True

    def value(self, distances):
        gaps = np.abs(distances[..., None] - distances[..., None, :])
        return np.sum(self.w * np.sum(self.w * gaps, axis=-1), axis=-1) / 2

    def subgradient(self, distances):
        return self.w * np.sum(self.w * np.sign(distances[:, None] - distances), axis=-1)


class Ranks(planefit.OrderedAggregator):
    """Ones on the ranks from `start(n, d)` to `stop(n, d)`."""

    name = "ranks"

    def __init__(self, start, stop, p):
        self.start, self.stop, self.p = start, stop, p

    def lambdas(self, n, d):
        return [float(self.start(n, d) <= k < self.stop(n, d)) for k in range(n)]


class Rising(planefit.OrderedAggregator):
    """λ = 1, 2, …, n."""

    name = "rising"

    def lambdas(self, n, d):
        return np.arange(1, n + 1)


class BisquareScale(planefit.MScale):
    """The S-estimator."""

    name = "my-s"

    def unit_loss(self):
        return Tukey(1.54764)


class ThenBisquare(planefit.TwoStage):
    """The MM-estimator."""

    name = "my-mm"

    def initial(self):
        return BisquareScale()

    def unit_loss(self):
        return Tukey(4.685061)


class Spread(planefit.OrderedAggregator):
    """λ = −1, 0, …, 0, 1."""

    name = "spread"

    def lambdas(self, n, d):
        return [-1, *[0] * (n - 2), 1]


def copies(n):
    """Return the copy of each spec, for n rows."""
    return {
        "sum": Ranks(lambda n, d: 0, lambda n, d: n, 1),
        "sos": Ranks(lambda n, d: 0, lambda n, d: n, 2),
        "max": Ranks(lambda n, d: n - 1, lambda n, d: n, 1),
        "kcentrum": Ranks(lambda n, d: n // 2, lambda n, d: n, 1),
        "anti-kcentrum": Ranks(lambda n, d: 0, lambda n, d: n // 2, 1),
        "lts": Ranks(lambda n, d: 0, lambda n, d: (n + d + 1) // 2, 2),
        "median": Ranks(lambda n, d: n // 2, lambda n, d: n // 2 + 1, 1),
        "lms": Ranks(lambda n, d: n // 2, lambda n, d: n // 2 + 1, 2),
        "lqs:k=0.75": Ranks(lambda n, d: math.ceil(0.75 * n) - 1, lambda n, d: 0.75 * n, 2),
        "trimmed:low=1,high=2": Ranks(lambda n, d: 1, lambda n, d: n - 2, 1),
        f"ordered:lambdas={' '.join(map(str, range(1, n + 1)))}": Rising(),
        "truncated:threshold=0.8": Truncated(0.8),
        "truncated:threshold=0.8,p=1": Truncated(0.8, 1),
        "tukey:threshold=2": Tukey(2),
        "huber:delta=0.5": SeparableHuber(0.5),
        "blend:alpha=0.3": Blend(0.3),
        "quantile:q=0.8": Quantile(0.8),
        "minsadbed": Pairs(),
        "s": BisquareScale(),
        "mm": ThenBisquare(),
        "range": Spread(),
    }
