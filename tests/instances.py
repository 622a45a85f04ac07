"""The reference instances, the paper's 42 models and the paper's generator."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
SHIPPED = ROOT / "tests" / "reference"
OUTSIDE = os.environ.get("PLANEFIT_REFERENCE_DIR")

RESIDUALS = ("vertical", "l1", "linf", "l1.5", "l2", "l3")
CRITERIA = ("sum", "max", "median", "kcentrum", "anti-kcentrum", "sos", "sum:p=1.5")
MODELS = tuple((residual, criterion) for residual in RESIDUALS for criterion in CRITERIA)


def path(name):
    """Return a reference file, or skip the test if it is one that the project does not ship."""
    if (SHIPPED / name).exists():
        return SHIPPED / name
    if not OUTSIDE:
        pytest.skip(f"{name} is not shipped: set PLANEFIT_REFERENCE_DIR")
    return Path(OUTSIDE) / name


def load(name):
    return np.loadtxt(path(name), delimiter=",", skiprows=1)


@cache
def optima():
    """Return the known optima: the shipped rows, and the outside ones where they are at hand."""
    folder = Path(OUTSIDE) if OUTSIDE else SHIPPED
    return json.loads((folder / "optima.json").read_text(encoding="utf-8"))


def optimum(data, residual, aggregator):
    (row,) = (
        row
        for row in optima()
        if (row["data"], row["residual"], row["aggregator"]) == (data, residual, aggregator)
    )
    return row


def generate(n, d, corrupt="x", seed=0):
    """Draw from the paper's generator, with 15% of the rows corrupted in "x" or in "y"."""
    rng = np.random.default_rng(seed)
    x = rng.normal(0, 100, (n, d - 1))
    points = np.column_stack([x, rng.normal(0, 10, n) - x.sum(axis=1)])
    rows = rng.choice(n, round(0.15 * n), replace=False)
    columns = slice(0, d - 1) if corrupt == "x" else slice(d - 1, d)
    points[rows, columns] += rng.normal(0, 500, points[rows, columns].shape)
    return points


def floor_and_walls(n, seed=0):
    """Scan a room with 1 cm of noise: the floor z = 0, the wall y = 0, three less, and clutter."""
    rng = np.random.default_rng(seed)
    size = np.array([6.0, 4.0, 2.5])
    points = rng.uniform(0, size, (n, 3))
    surface = rng.choice(6, n, p=[0.32, 0.2, 0.13, 0.1, 0.1, 0.15])
    for k, (axis, far) in enumerate([(2, 0), (1, 0), (1, 1), (0, 0), (0, 1)]):
        points[surface == k, axis] = far * size[axis]
    return points + rng.normal(0, 0.01, (n, 3))


def wide(n, d):
    """Normal columns, of which the last follows the first three."""
    points = np.random.default_rng(0).normal(size=(n, d))
    points[:, -1] += 3 * points[:, :3].sum(axis=1)
    return points
