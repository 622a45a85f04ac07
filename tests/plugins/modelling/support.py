"""Backends, awkward data and oracles for the tests of the formulations that write programs."""

from importlib.util import find_spec
from itertools import combinations

import numpy as np
import pytest

import planefit
from planefit.plugin.registry import installed

PACKAGES = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy", "cvxpy": "cvxpy"}
KINDS = (
    "plain", "far response", "far predictor", "two far rows", "units", "sliver", "steep",
    "dummy", "grid", "collinear", "shifted",
)  # fmt: skip


def needs(backend):
    absent = backend in PACKAGES and find_spec(PACKAGES[backend]) is None
    return pytest.mark.skipif(absent, reason=f"the extra {backend!r} is not installed")


def on(backend, *values):
    """Return test parameters whose id names the backend, and that skip where it is absent."""
    return pytest.param(backend, *values, marks=needs(backend), id="-".join((backend, *values)))


BACKENDS = [on(backend) for backend in PACKAGES]


class Spy(planefit.Backend):
    """A real backend that keeps its programs, and whose answers `edit` may change."""

    name = "spy"

    def __init__(self, inner="highs", edit=lambda index, solution: solution):
        self.inner, self.edit = installed().resolve(inner, planefit.Backend), edit
        self.capabilities, self.tolerance = self.inner.capabilities, self.inner.tolerance
        self.programs, self.limits = [], []

    def declines(self, shape):
        return self.inner.declines(shape)

    def solve(self, program, limits):
        self.programs.append(program)
        self.limits.append(limits)
        return self.edit(len(self.programs) - 1, self.inner.solve(program, limits))


class Idle(planefit.Backend):
    """It keeps the programs that it accepts, and solves none."""

    name = "idle"

    def __init__(self, features=("integer", "quadratic", "cone", "power", "norm", "indicator")):
        self.capabilities, self.programs, self.shapes = frozenset(features), [], []

    def declines(self, shape):
        self.shapes.append(shape)
        return super().declines(shape)

    def solve(self, program, limits):
        self.programs.append(program)
        return planefit.Solution("limit")


def awkward(kind, seed, d=2, n=8):
    """Draw points near a hyperplane, with two outliers and one kind of trouble."""
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(n, d))
    points[:, -1] = points[:, :-1].sum(axis=1) + rng.normal(size=n) * 10 ** rng.uniform(-2, 0)
    points[:2] += 3 * rng.normal(size=(2, d))
    if kind == "far response":
        points[0, -1] = 10 ** rng.uniform(3, 12)
    elif kind == "far predictor":
        points[0, 0] = 10 ** rng.uniform(3, 12)
    elif kind == "two far rows":
        points[:2] *= 10 ** rng.uniform(2, 9)
    elif kind == "units":
        points *= 10 ** rng.uniform(-6, 6, d)
    elif kind == "sliver":
        noise = rng.normal(size=n - 2) * 10 ** rng.uniform(-8, -3)
        points[2:, -1] = points[2:, :-1].sum(axis=1) + noise
    elif kind == "steep":
        points[: 2 * n // 3, 0] *= 10 ** rng.uniform(-10, -2)
    elif kind == "dummy":
        points[:, 0] = np.arange(n) % 4 == 0
    elif kind == "grid":
        points = np.round(1.5 * points)
    elif kind == "collinear":
        points = np.column_stack([2 * points[:, 0], points])
    elif kind == "shifted":
        points += 1e6
    return points


def elemental_planes(problem):
    """Return the hyperplanes through d of the rows to which distances are defined, best first."""
    planes = []
    for rows in combinations(range(problem.n), problem.d):
        first, *others = problem.points[list(rows)]
        edges = np.array(others) - first
        minors = [np.linalg.det(np.delete(edges, j, axis=1)) for j in range(problem.d)]
        planes.append(planefit.Plane(np.array(minors) * (-1.0) ** np.arange(problem.d), first))
    return sorted(filter(problem.is_valid, planes), key=problem.objective)


def poor_heuristic(context, problem, *, prove=True):
    """Stand in for `Context.solve` with a mediocre fit, so that the solver has to improve it."""
    planes = elemental_planes(problem)
    if problem.redundant or not planes:
        return planefit.Candidate(planefit.Plane(np.eye(problem.d)[-1], problem.points[-1]))
    return planefit.Candidate(planes[len(planes) // 5])
