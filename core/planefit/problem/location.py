"""The one-dimensional problem: the c that minimises Σ λ_i |y − c|_(i)^p.

In location theory c is an ordered median point. GCoD compares every fit with it. The method
follows the structure of λ:

- A mean, a single rank and the sum of the largest distances have closed forms.
- Any other non-decreasing λ is convex, so c is the zero of the slope (`_convex_minimum`).
- With p of 1 or 2 and few steps in λ, every candidate is tried by prefix sums (`_window_minimum`).
- Otherwise it is branch and bound (`_searched_minimum`), or on many rows a local descent from the
  optimum of their quantiles (`_refined_minimum`).
"""

import numpy as np

from planefit.numerics import EPS, Floats, shortest_window
from planefit.problem.weights import Weights

# The window sums cost n log n for each step of λ; with more steps the search is cheaper.
_MAX_WINDOW_STEPS = 8
# The search stops at this relative gap, far below the digits to which GCoD is read.
_SEARCH_GAP = 1e-10
# On many rows the criterion is nearly smooth, so its error is about the square of this.
_DESCENT_TOLERANCE = 1e-6
# Past this many rows the search would cost more than a fit, so it runs on that many quantiles.
_SEARCH_ROWS = 4000
# Intervals times rows in one round of the search. Past it, the most promising go on alone.
_SEARCH_WIDTH = 400_000


def best_location(values: Floats, weights: Weights) -> float:
    """Return an ordered median point of n values."""
    if weights.constant and weights.p == 2:
        mean = values.mean()
        return float(mean + (values - mean).mean())
    y = np.sort(values)
    if y[0] == y[-1]:
        return float(y[0])
    n, kept = weights.n, weights.kept
    start, width = shortest_window(y, kept)
    if weights.quantile or width == 0:
        return float(y[start] + width / 2)
    if weights.non_decreasing and weights.block and weights.p == 1:
        # The k largest distances are balanced when half of them lie on each side.
        side = (n - weights.skipped - 1) // 2
        return float(y[side] + (y[-1 - side] - y[side]) / 2)
    # In units of the shortest window, the powers of the distances that matter stay finite.
    origin, unit = y[start + kept // 2], width
    y = (y - origin) / unit
    with np.errstate(all="ignore"):
        if weights.non_decreasing:
            best = _convex_minimum(y, weights)
        elif weights.p in (1, 2) and len(weights.steps) <= _MAX_WINDOW_STEPS:
            best = _window_minimum(y, weights)
        elif n <= _SEARCH_ROWS:
            best = _searched_minimum(y, weights)
        else:
            best = _refined_minimum(y, weights)
    return float(origin + unit * best)


def best_weighted_location(values: Floats, factors: Floats, weights: Weights) -> float:
    """Return the c that minimises the criterion of factors × (values − c)."""
    order = np.argsort(values)
    y, factors, kept = values[order], factors[order], weights.kept
    start, width = shortest_window(y, kept)
    origin, unit = y[start + kept // 2], width
    if unit == 0:
        return float(origin)
    y = (y - origin) / unit
    with np.errstate(over="ignore", invalid="ignore"):
        if weights.non_decreasing:
            best = _convex_minimum(y, weights, factors)
        elif weights.n <= _SEARCH_ROWS:
            best = _searched_minimum(y, weights, factors)
        else:
            best = _refined_minimum(y, weights, factors)
    return float(origin + unit * best)


def _convex_minimum(y: Floats, weights: Weights, factors: Floats | float = 1.0) -> float:
    """Find the zero of the slope, between the ends of the sorted values y, by Brent's method."""
    from scipy.optimize import brentq

    def slope(c: float) -> float:
        r = factors * (c - y)
        sizes = np.abs(r)
        pulls = factors * np.sign(r) * (sizes / sizes.max()) ** (weights.p - 1)
        if weights.constant:
            return float(pulls.sum())
        # The sizes fall and then rise, so a stable sort is one merge.
        return float(pulls[np.argsort(sizes, kind="stable")] @ weights.lambdas)

    if slope(y[0]) >= 0 or slope(y[-1]) <= 0:
        return float(y[0] if slope(y[0]) >= 0 else y[-1])
    return float(brentq(slope, y[0], y[-1], xtol=1e-3 * _SEARCH_GAP, disp=False))


class _Windows:
    """Sums over the k values nearest to a point, which are a window of the sorted values.

    Every window holds one pivot, a value whose index is a multiple of k. Sums run outwards
    from that pivot, so a far outlier never enters the sums of a window that lacks it.
    """

    def __init__(self, y: Floats, k: int) -> None:
        self.y, self.k = y, k
        # The window moves on by one where c passes the midpoint of y[i] and y[i + k].
        self.switches = y[:-k] + (y[k:] - y[:-k]) / 2
        self.pivots = y[::k]
        around = np.arange(0, len(y), k)[:, None] + np.arange(-k, k)
        self.offsets = y[np.clip(around, 0, len(y) - 1)] - self.pivots[:, None]

    def _running(self, terms: Floats) -> Floats:
        """Return prefix sums that are 0 at each pivot, 2k + 1 for each, in one flat array."""
        left = -np.cumsum(terms[:, self.k - 1 :: -1], axis=1)[:, ::-1]
        right = np.cumsum(terms[:, self.k :], axis=1)
        return np.hstack([left, np.zeros((len(terms), 1)), right]).ravel()

    def sums(self, c: Floats, p: float) -> tuple[Floats, Floats]:
        """Return Σ |y − c|^p and Σ (y − c) over the window of each c."""
        k = self.k
        start = np.searchsorted(self.switches, c)
        pivot = -(-start // k)
        base = pivot * (k + 1) + k  # from an index of y to its place in the running sums
        shift = c - self.pivots[pivot]
        first = self._running(self.offsets)
        low, high = first[base + start], first[base + start + k]
        signed = high - low - k * shift
        if p == 2:
            second = self._running(self.offsets**2)
            squares = second[base + start + k] - second[base + start]
            return squares - shift * (2 * (high - low) - k * shift), signed
        split = np.clip(np.searchsorted(self.y, c), start, start + k)
        below = first[base + split] - low - (split - start) * shift
        return signed - 2 * below, signed


def _window_minimum(y: Floats, weights: Weights) -> float:
    """Minimise Σ_k (λ_k − λ_k+1) × (the k smallest), piecewise linear or quadratic in c."""
    drops = -np.diff(weights.lambdas, append=0.0)
    terms = [(drops[k], _Windows(y, int(k) + 1)) for k in np.flatnonzero(drops)]
    # A minimum is at a convex kink, which only a rise of λ makes, or else at a data value
    # (p = 1) or at the stationary point of one piece (p = 2).
    candidates = [windows.switches for drop, windows in terms if drop < 0]
    if weights.p == 1:
        candidates.append(y)
    else:
        edges = np.sort(np.concatenate([y[[0, -1]], *(windows.switches for _, windows in terms)]))
        inside = edges[:-1] + np.diff(edges) / 2
        pull = sum(drop * windows.sums(inside, 2)[1] for drop, windows in terms)
        candidates.append(np.clip(inside + pull / weights.tails[0], edges[:-1], edges[1:]))
    c = np.concatenate(candidates)
    totals = sum(drop * windows.sums(c, weights.p)[0] for drop, windows in terms)
    return float(c[np.nanargmin(totals)])


def _searched_minimum(y: Floats, weights: Weights, factors: Floats | None = None) -> float:
    """Branch and bound on intervals of c, starting from the middle of the shortest window."""
    factors = np.ones(len(y)) if factors is None else factors
    best, value = 0.0, float(weights.value(factors * y))
    # A better c has its `kept` nearest values within this distance.
    radius = (value / weights.least_tail) ** (1 / weights.p) if weights.least_tail else np.inf
    radius, beyond = radius / factors.min(), (weights.reach(factors) - 1) * (y[-1] - y[0]) / 2
    low = max(y[0] - beyond, y[weights.kept - 1] - radius)
    high = min(y[-1] + beyond, y[-weights.kept] + radius)
    centres, half = np.array([low + (high - low) / 2]), (high - low) / 2
    most = max(2, _SEARCH_WIDTH // weights.n)
    while len(centres) and half > EPS * max(1.0, np.abs(centres).min()):
        values, bounds = _interval_bounds(factors * (centres[:, None] - y), factors * half, weights)
        if values.min() < value:
            best, value = float(centres[np.argmin(values)]), float(values.min())
        alive = np.flatnonzero(~(bounds >= value * (1 - _SEARCH_GAP)))
        alive = alive[np.argsort(values[alive] + bounds[alive])[:most]]
        half /= 2
        centres = np.concatenate([centres[alive] - half, centres[alive] + half])
    return best


def _refined_minimum(y: Floats, weights: Weights, factors: Floats | None = None) -> float:
    """Search on evenly spaced quantiles, and descend from their optimum on all the values."""
    from scipy.optimize import minimize_scalar

    size = _SEARCH_ROWS // 2
    picks = (2 * np.arange(size) + 1) * len(y) // (2 * size)
    start = _searched_minimum(
        y[picks], weights.shrunk(size), None if factors is None else factors[picks]
    )
    lambdas = weights.head.lambdas

    def value(c: float) -> float:
        sizes = np.abs(y - start - c) * (1.0 if factors is None else factors)
        return float(np.sort(sizes, kind="stable")[: len(lambdas)] ** weights.p @ lambdas)

    options = {"xtol": _DESCENT_TOLERANCE, "maxiter": 40}
    # The shift of 1 turns Brent's relative tolerance into an absolute one.
    found = minimize_scalar(lambda t: value(t - 1), (1, 1 + 0.01), options=options)
    return start + found.x - 1 if found.fun < value(0) else start


def _interval_bounds(r: Floats, halves: Floats, weights: Weights) -> tuple[Floats, Floats]:
    """Return the criterion at m centres, and a lower bound on the interval around each.

    `r` holds the residuals at the centres, (m, n). Within an interval each moves by at most its
    entry of `halves`, (n,). The bound is the larger of two:

    - Every residual moves towards 0 by its whole half.
    - Each |r|^p is replaced by its tangent, which lies below it. λ is split into a non-decreasing
      part, which can only lose by keeping the centre's order, and a non-increasing part, which is
      concave in the tangents. The sum is then concave in c, so it is least at an end.

    A negative weight needs a bound from above instead: every residual moves away from 0, and every
    tangent is raised by the most that any of them falls short.
    """
    lambdas, p = weights.lambdas, weights.p
    order = np.argsort(np.abs(r), axis=1, kind="stable")
    r, half = np.take_along_axis(r, order, axis=1), halves[order]
    sizes = np.abs(r)
    head, kept = weights.head.lambdas, weights.kept
    values = sizes[:, :kept] ** p @ head
    nearest = np.sort(np.maximum(sizes - half, 0), kind="stable")[:, :kept] ** p @ head
    rising = np.cumsum(np.maximum(np.diff(lambdas, prepend=0.0), 0))
    slopes = p * half * np.sign(r) * sizes ** (p - 1)
    loss: Floats | float = 0.0
    if weights.signed:
        values = weights.value(sizes)
        nearest = np.fmax(weights.extreme(np.maximum(sizes - half, 0), sizes + half), 0.0)
        gaps = np.maximum(np.abs(r - half) ** p + slopes, np.abs(r + half) ** p - slopes) - sizes**p
        loss = gaps.max(axis=1) * np.maximum(-lambdas, 0).sum()
    ends = []
    for tangents in (sizes**p - slopes, sizes**p + slopes):
        order = np.argsort(tangents, axis=1, kind="stable")
        # One weight for each point, so that a far point's two parts cancel exactly.
        weight = lambdas + (rising[order] - rising)
        terms = np.where(weight == 0, 0, weight * np.take_along_axis(tangents, order, axis=1))
        ends.append(terms.sum(axis=1) - weights.n * EPS * np.abs(terms).sum(axis=1))
    return values, np.fmax(nearest, np.minimum(*ends) - loss)
