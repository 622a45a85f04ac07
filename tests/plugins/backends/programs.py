"""Small programs, and oracles for them that use no solver under test."""

from dataclasses import replace
from itertools import product

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.sparse import csr_array

from planefit import Indicators, Powers, Program, UnitNorm

INF = np.inf


def program(cost, rows=(), low=-INF, high=INF, lower=0.0, upper=INF, integer=False, **rest):
    n = len(cost)
    matrix = csr_array(np.array(rows, float).reshape(-1, n))
    m = matrix.shape[0]
    for key in ("squares", "start"):
        if rest.get(key) is not None:
            rest[key] = np.array(rest[key], float)
    return Program(
        np.array(cost, float),
        np.full(n, lower, float),
        np.full(n, upper, float),
        np.full(n, integer, bool),
        matrix,
        np.full(m, low, float),
        np.full(m, high, float),
        **rest,
    )


def on_sphere(exponent):
    """Minimise 3a − 4b on the unit sphere. By Hölder, the optimum is minus the dual norm."""
    made = program([3, -4], lower=-INF, norm=UnitNorm(np.arange(2), exponent))
    return made, -np.linalg.norm([3, 4], exponent / (exponent - 1))


def outside_ball(exponent):
    """Minimise 3|a| + 4|b| on the unit sphere. Over the convex ball, it would be 0."""
    rows = [[1, 0, 1, 0], [-1, 0, 1, 0], [0, 1, 0, 1], [0, -1, 0, 1]]
    return program([0, 0, 3, 4], rows, low=0, lower=-INF, norm=UnitNorm(np.arange(2), exponent)), 3


def power(p):
    powers = Powers(np.array([1]), np.array([0]), p)
    return program([-p * 2 ** (p - 1), 1], upper=[10, INF], powers=powers), 2**p * (1 - p)


_CONE = np.array([[0, 1, 2]])
_SWITCHED = Indicators(np.array([1, 2]), csr_array([[1.0, 0, 0], [-1, 0, 0]]), np.array([2, -7.0]))

#: Each name gives a program and its optimum.
KNOWN = {
    "lp": (program([-1, -2], [[1, 1], [1, 3]], high=[4, 6]), -5),
    "no rows": (program([1, -1], lower=[-3, -INF], upper=[INF, -2]), -1),
    "every kind of row": (
        program(
            [1, -1, 1, 0],
            [[1, 0, 0, 0], [0, 1, 0, 0], [1, 1, 1, 0], [1, 1, 0, 0], [0, 0, 0, 0]],
            low=[-2, -1, 0.5, -INF, -1],
            high=[3, 4, 0.5, INF, 1],
            lower=-INF,
        ),
        -7.5,
    ),
    "milp": (program([-5, -4], [[6, 4], [1, 2]], high=[24, 6], integer=True), -20),
    "negative integer": (
        program([1, 1], [[2, 0]], low=-7, lower=[-INF, 2], upper=[INF, 2], integer=[True, False]),
        -1,
    ),
    "qp": (program([0, 0, 1], [[1, 1, 1]], low=3, lower=[-INF, -INF, 0], squares=[1, 2, 0]), 2.625),
    "miqp": (program([-5.2, 0], [[1, 1]], 4, 4, integer=[True, False], squares=[1, 0.5]), -6.1),
    "cone": (program([0, 1, 4], lower=[3, 0, 0], cones=_CONE), 12),
    "integer cone": (program([0, 1, 4], lower=[3, 0, 0], integer=[0, 0, 1], cones=_CONE), 12.5),
    "power 1.5": power(1.5),
    "power 2": power(2),
    "power 2.7": power(2.7),
    "indicator": (
        program(
            [-1, -5, 0],
            [[0, 1, 1]],
            low=1,
            upper=[6, 1, 1],
            integer=[False, True, True],
            indicators=_SWITCHED,
        ),
        -7,
    ),
    **{f"sphere {nu}": on_sphere(nu) for nu in (1.01, 1.5, 2, 3, 40)},
    **{f"outside ball {nu}": outside_ball(nu) for nu in (1.5, 2, 3)},
}


def market_split(rows=6, columns=50):
    """A program with plenty of feasible points, whose proof would take hours."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, columns))
    target = weights.sum(axis=1) // 2
    return program(
        np.r_[np.zeros(columns), np.ones(2 * rows)],
        np.hstack([weights, np.eye(rows), -np.eye(rows)]),
        target,
        target,
        upper=np.r_[np.ones(columns), np.full(2 * rows, INF)],
        integer=np.arange(columns + 2 * rows) < columns,
    )


def started(split):
    """Give a market split the start that picks nothing."""
    start = np.r_[np.zeros(split.integer.sum()), split.row_lower, 0 * split.row_lower]
    return replace(split, start=start)


def trimmed_line(points, keep, exponent=None, p=1, big=20.0):
    """Fit a line to the best `keep` points: vertically, or with ‖w‖ = 1. p is 1, 2 or 1.5.

    The columns are β0, w, then blocks of n: distances, binaries, and for p = 1.5 two more and
    the constant 1, with r² ≤ t·s and s² ≤ r·1.
    """
    n = len(points)
    width = 3 + 2 * n + (2 * n + 1 if p == 1.5 else 0)
    r, z, t, s = (3 + block * n + np.arange(n) for block in range(4))
    rows = np.zeros((2 * n + 1, width))
    for half, sign in enumerate((1, -1)):
        at = half * n + np.arange(n)
        rows[at, :3] = sign * np.c_[np.ones(n), points]
        rows[at, r], rows[at, z] = -1, -big
    rows[-1, z] = 1
    lower, upper, cost = np.zeros(width), np.full(width, INF), np.zeros(width)
    lower[:2], upper[z] = -INF, float(keep < n)
    rest = {}
    if exponent is None:
        lower[2] = upper[2] = 1
    else:
        rest["norm"] = UnitNorm(np.array([1, 2]), exponent)
    if p == 1:
        cost[r] = 1
    elif p == 2:
        rest["squares"] = np.isin(np.arange(width), r)
    else:
        cost[t] = lower[-1] = upper[-1] = 1
        rest["cones"] = np.r_[np.c_[r, t, s], np.c_[s, r, np.full(n, width - 1)]]
    high = np.r_[np.zeros(2 * n), n - keep]
    integer = np.isin(np.arange(width), z) & (keep < n)
    return program(cost, rows, -INF, high, lower, upper, integer, **rest)


def best_line_through_two(points, keep, exponent=None):
    """The optimum of `trimmed_line` for p = 1, where some best line passes through two points."""
    i, j = np.triu_indices(len(points), 1)
    w = (points[i] - points[j])[:, ::-1] * [1, -1]
    norms = np.abs(w[:, 1]) if exponent is None else np.linalg.norm(w, exponent, axis=1)
    distances = np.abs(np.einsum("knd,kd->kn", points - points[i, None], w)) / norms[:, None]
    return np.sort(distances)[:, :keep].sum(axis=1).min()


def noisy_line(seed, n=10):
    points = np.random.default_rng(seed).normal(size=(n, 2)) @ [[1, 0.5], [0, 0.3]]
    points[:2, 1] += 2
    return points


@st.composite
def lattice_programs(draw, features=()):
    """Draw a program over a few bounded integers, with its optimum by enumeration, or None."""
    n, m = draw(st.integers(3, 4)), draw(st.integers(0, 3))

    def numbers(shape, low, high):
        return draw(arrays(np.int64, shape, elements=st.integers(low, high), fill=st.nothing()))

    lower = numbers(n, -2, 0)
    upper = lower + numbers(n, 0, 3)
    low = numbers(m, -6, 2).astype(float)
    high = np.where(numbers(m, 0, 2) == 0, INF, low + numbers(m, 0, 6))
    low[numbers(m, 0, 2) == 0] = -INF
    rest = {}
    if "quadratic" in features:
        rest["squares"] = numbers(n, 0, 2)
    if "cone" in features:
        lower[1:3], upper[1:3] = 0, numbers(2, 1, 3)
        rest["cones"] = _CONE
    if "indicator" in features:
        lower[-1], upper[-1] = sorted(numbers(2, 0, 1))
        rows = csr_array(numbers((1, n), -3, 3).astype(float))
        rest["indicators"] = Indicators(np.array([n - 1]), rows, numbers(1, -2, 2).astype(float))
    cost = numbers(n, -9, 9) / 4
    made = program(cost, numbers((m, n), -3, 3), low, high, lower, upper, True, **rest)
    grid = map(np.array, product(*map(range, lower, upper + 1)))
    return made, min((made.objective(x) for x in grid if made.violation(x) == 0), default=None)


@st.composite
def continuous_programs(draw, quadratic=False):
    """Draw a program with its optimum, built backwards from the optimality conditions."""
    n, m = draw(st.integers(1, 4)), draw(st.integers(1, 4))

    def numbers(shape, low, high):
        drawn = draw(arrays(np.int64, shape, elements=st.integers(low, high), fill=st.nothing()))
        return drawn.astype(float)

    def sides(values, multipliers):
        spare = np.where(numbers(len(values), 0, 1), INF, 2)
        return values - np.where(multipliers > 0, 0, spare), values + np.where(
            multipliers < 0, 0, spare
        )

    matrix, x, y, z = (
        numbers((m, n), -3, 3),
        numbers(n, -4, 4),
        numbers(m, -2, 2),
        numbers(n, -1, 1),
    )
    squares = numbers(n, 0, 2) * quadratic
    cost = matrix.T @ y + z - 2 * squares * x
    made = program(cost, matrix, *sides(matrix @ x, y), *sides(x, z), squares=squares)
    return made, made.objective(x)
