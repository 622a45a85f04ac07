"""Tiny random problems with random options. A hidden hyperplane meets all the constraints."""

import math
from dataclasses import replace

import numpy as np

from tests.option_oracles import Case

RESIDUALS = ("vertical", "vertical", "vertical", "l1", "l2", "linf", "l1.5", "polyhedral")
SHAPES = ("sum", "max", "rising", "trimmed", "trimmed", "quantile", "band", "falling", "jagged")
OPTIONS = (
    "sample_weight", "scale", "bounds", "inequalities", "equality", "intercept", "origin",
    "normal_within", "parallel_to", "l1", "l2", "l0", "max_features",
)  # fmt: skip
TROUBLES = ("shifted", "units", "heavy", "thin", "duplicates", "dummy", "collinear", "close")


def draw(seed, options=None, residual=None, shape=None, d=None, trouble=None):
    """Return a case. Whatever is not given is chosen at random, except the trouble."""
    rng = np.random.default_rng(seed)
    if options is None:
        options = rng.choice(OPTIONS, rng.integers(1, 4), replace=False).tolist()
    kind = next((option for option in options if option in ("l0", "l1", "l2")), None)
    residual = "vertical" if kind in ("l1", "l2") else residual or str(rng.choice(RESIDUALS))
    d, shape = d or int(rng.integers(2, 4)), shape or str(rng.choice(SHAPES))
    n = 5 if shape in ("falling", "jagged") else 6
    if residual == "polyhedral":
        residual = np.round(4 * (np.eye(d + 1, d) + 0.5 * rng.normal(size=(d + 1, d)))) + 0.25
    points = _points(rng, n, d, trouble)
    case = Case(points, residual, _lambdas(rng, shape, n, d), rng.choice([1, 1, 2, 2, 1.5]).item())
    units = 2.0 ** rng.integers(-14, 15, d) if trouble == "units" else np.ones(d)
    shift = rng.integers(-(2**20), 2**20, d) * (trouble == "shifted")
    case = replace(case, points=points * units + shift)

    # Quarters keep the hidden hyperplane exactly on its constraints.
    coef = rng.integers(-8, 9, d - 1) / 4 * units[-1] / units[:-1]
    if "max_features" in options:
        case = replace(case, max_features=int(rng.integers(d > 2 and rng.random() < 0.9, d - 1)))
        coef[rng.permutation(d - 1)[case.max_features :]] = 0.0
    level = 0.0 if "origin" in options else rng.integers(-4, 5) / 4 * units[-1]
    level += (shift[-1] - coef @ shift[:-1]) * ("origin" not in options)
    hidden, sizes = np.append(level, coef), units[-1] / np.append(1.0, units[:-1])
    case = replace(
        case,
        linear=tuple(_linear(rng, options, hidden, sizes, trouble == "thin")),
        fit_intercept="origin" not in options,
        **_angles(rng, options, np.append(coef, -1.0), trouble == "thin"),
    )
    if "sample_weight" in options or trouble == "heavy":
        decades = 5 if trouble == "heavy" else 0.7
        case = replace(case, sample_weight=10 ** rng.uniform(-decades, decades, n))
    if "scale" in options:
        case = replace(case, scale=units * 10 ** rng.uniform(-0.7, 0.7, d))
    if kind is not None:
        step = 1.0 if "scale" in options else units[-1]
        case = replace(case, penalty=(kind, 10 ** rng.uniform(-2, 0.7) * step**case.p))
    return case


def _points(rng, n, d, trouble):
    points = rng.normal(size=(n, d))
    noise = 1e-3 if trouble == "close" else 0.4
    points[:, -1] = points[:, :-1] @ rng.normal(size=d - 1) + noise * rng.normal(size=n)
    points[0] += 2 * rng.normal(size=d)
    # These are exact when shifted or scaled.
    points = np.round(points * 2**20) / 2**20
    if trouble == "duplicates":
        points = np.round(2 * points)
        points[1] = points[2]
    elif trouble == "dummy":
        points[:, 0] = np.arange(n) >= n - 2
    elif trouble == "collinear":
        points[:, 0] = 2 * points[:, 1] + 1 if d > 2 else 1.0
    return points


def _lambdas(rng, shape, n, d):
    ranks, kept = np.arange(n), rng.integers(d + 1, n)
    steps = np.sort(rng.integers(1, 4, n))
    return (
        1.0
        * {
            "sum": np.ones(n),
            "max": ranks == n - 1,
            "rising": steps - (ranks < 2),
            "trimmed": ranks < kept,
            "quantile": ranks == kept - 1,
            "band": (ranks < kept) & (ranks > 0),
            "falling": np.where(ranks < 2, 3, ranks < 4 + kept % 2),
            "jagged": np.array([1, 3, 0, 2, kept % 2, 0])[:n],
        }[shape]
    )


def _linear(rng, options, hidden, sizes, thin):
    """Yield constraints on (intercept, *coef), whose entries have these typical sizes."""
    d, axes = len(hidden), np.eye(len(hidden))
    mixed = rng.integers(1, 4, (3, d)) * rng.choice([-1, 1], (3, d)) / sizes
    mixed[:, 0] *= rng.random(3) < 0.4
    rows = [axes[j] / sizes[j] for j in rng.permutation(d)[:2] if "bounds" in options]
    for row in [*rows, *mixed[: rng.integers(1, 3) * ("inequalities" in options)]]:
        value = row @ hidden
        below, above = rng.choice([0.0, 2.0**-30, 2.0**-14] if thin else [0, 0.25, 0.5, np.inf], 2)
        if thin and below == above == 0:
            yield from ((row, value, math.inf), (row, -math.inf, value))
        elif below < math.inf or above < math.inf:
            yield row, value - below, value + above + 0.25 * (below == above == 0)
        else:
            yield row, value, math.inf
    for row, option in (mixed[2], "equality"), (axes[0], "intercept"):
        if option in options:
            yield row, row @ hidden, row @ hidden


def _angles(rng, options, normal, thin):
    """Return each angle about a column or a random axis, wide enough for the normal."""
    found = {}
    for option in sorted({"normal_within", "parallel_to"}.intersection(options)):
        axis = rng.normal(size=len(normal))
        if rng.random() < 0.4:
            axis = np.eye(len(normal))[rng.integers(len(normal))]
        unit, w = axis / np.linalg.norm(axis), normal / np.linalg.norm(normal)
        if option == "normal_within" and rng.random() < 0.5:
            axis = unit = w + (0.001 if thin else 0.2) * unit
            unit = unit / np.linalg.norm(unit)
        along, aside = abs(unit @ w), np.linalg.norm(w - (unit @ w) * unit)
        needed = math.atan2(aside, along) if option == "normal_within" else math.atan2(along, aside)
        spare = 0.01 if thin else rng.uniform(0.5, 8)
        found[option] = axis, min(math.degrees(needed) + spare, 90.0)
    return found
