"""Tiny, awkward problems for the property tests."""

import numpy as np
from hypothesis import strategies as st

NORMS = ("vertical", "l1", "l2", "linf", "l1.5", "l3")
seeds = st.integers(0, 2**32 - 1)


def awkward_points(**options):
    return seeds.map(lambda seed: draw_points(np.random.default_rng(seed), **options))


def lambdas(n, **options):
    return seeds.map(lambda seed: draw_lambdas(np.random.default_rng(seed), n, **options))


def draw_points(rng, far=(1e4, 1e7, 1e9), most=8):
    """Integer points with ties, repeats, 0/1 columns and very far outliers."""
    d = int(rng.integers(2, 4))
    n = int(rng.integers(d + 2, (most if d == 2 else most - 1) + 1))
    span = rng.choice([2, 5, 1000])
    points = rng.integers(-span, span + 1, (n, d)).astype(float)
    if rng.random() < 0.4:
        points[:, -1] += 3 * points[:, :-1].sum(axis=1)
    if rng.random() < 0.2:
        points[:, 0] = rng.random(n) < 0.3
    if rng.random() < 0.3:
        points[rng.integers(n, size=2)] = points[rng.integers(n)]
    if far and rng.random() < 0.4:
        columns = rng.random(d) < 0.3
        columns[rng.integers(d)] = True
        points[rng.integers(n), columns] = rng.choice(far) * rng.choice([-1, 1, 3], columns.sum())
    return points


def draw_lambdas(rng, n, kinds=("block", "rising", "falling", "any")):
    """λ of every shape."""
    kind = rng.choice(kinds)
    values = rng.integers(0, 4, n).astype(float)
    if kind == "block":
        stop = rng.integers(n // 2 + 1, n + 1)
        values[:] = 0
        values[rng.choice([0, stop - 1, rng.integers(stop)]) : stop] = rng.choice([1, 1, 0.3])
    elif kind != "any":
        values = np.sort(values)[:: 1 if kind == "rising" else -1]
    return values if values.any() else np.ones(n)


def draw_signed(rng, n):
    """λ with a negative weight: a range, an inner range, or any tail sums at all."""
    ranks = np.arange(n)
    if rng.random() < 0.5:
        return 1.0 * (ranks == n - 1 - rng.integers(2)) - (ranks == rng.integers(2))
    tails = np.sort(rng.choice(3, 2, replace=False)), rng.integers(0, 3, n - 2)
    return 0.0 - np.diff(np.insert(tails[1], rng.integers(n - 1), tails[0]), append=0.0)


def ordered(values, p):
    """Return the spec of these weights."""
    return f"ordered:lambdas={' '.join(map(repr, map(float, values)))},p={p}"
