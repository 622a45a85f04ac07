"""Convex regression along one direction: the choice of method, and the certificate."""

from dataclasses import dataclass

import numpy as np

import planefit
from planefit_plugins.arrays import EPS, Floats
from planefit_plugins.engines.convex.centrum import centrum
from planefit_plugins.engines.convex.cutting_planes import cutting_planes
from planefit_plugins.engines.convex.duality import dual_gauge, euclidean_floor, subgradient
from planefit_plugins.engines.convex.newton import newton
from planefit_plugins.engines.meter import Meter, work


@dataclass(frozen=True)
class Bounded:
    """A plane with the p-th roots of its objective and of a bound."""

    plane: planefit.Plane
    root: float
    bound: float


def aim(tol: float, weights: planefit.Weights) -> float:
    """Return the relative gap on the p-th root that leaves most of `tol` for rounding."""
    return min(tol, 1e-6) / (50 * weights.p)


def regression_work(problem: planefit.Problem) -> float:
    """Return the expected seconds of one regression. Cutting planes take ten times the others."""
    weights = problem.weights
    passes = 1.5 if weights.constant or (weights.block and weights.p == 1) else 15
    return passes * work(150 * problem.d, 2 * problem.n * problem.d**2)


def regress(
    z: Floats,
    y: Floats,
    weights: planefit.Weights,
    gap: float,
    meter: Meter,
    gram: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return the θ that minimises F(y + z θ) for non-decreasing λ, and a dual vector.

    `gram` is zᵀz, if it is at hand.
    """
    if z.shape[1] == 1 and not z.any():
        return np.zeros(1), subgradient(y, weights)[1]
    if weights.block and (weights.p == 1 or weights.quantile):
        return centrum(z, y, weights.n - weights.skipped, meter)
    start, dual = newton(z, y, weights.p if weights.constant else 2.0, meter, gram)
    if weights.constant and weights.p == 2:
        return start, dual
    r = y + z @ start
    root = weights.root(r)
    if weights.constant and dual @ r >= root * (1 - gap) * dual_gauge(dual, weights):
        return start, dual
    if weights.root(y) < root:
        start, r = np.zeros_like(start), y
    step, dual = cutting_planes(z, r, weights, gap, meter)
    return start + step, dual


def slice_basis(along: Floats) -> Floats:
    """Return, as columns, moves of θ that hold along·v. The first is that of θ0."""
    pivot = 1 + int(np.argmax(np.abs(along)))
    basis = np.eye(len(along) + 1)
    basis[pivot, 1:] = -along / along[pivot - 1]
    return np.delete(basis, pivot, axis=1)


def regress_along(
    design: Floats,
    theta: Floats,
    along: Floats,
    weights: planefit.Weights,
    gap: float,
    meter: Meter,
) -> tuple[Floats, Floats]:
    """Minimise F(design @ θ) from `theta`, holding along·v. Return θ and a dual vector."""
    if not along[:-1].any():
        step, dual = regress(design[:, :-1], design @ theta, weights, gap, meter)
        return theta + np.append(step, 0.0), dual
    basis = slice_basis(along)
    step, dual = regress(design @ basis, design @ theta, weights, gap, meter)
    return theta + basis @ step, dual


def certified(problem: planefit.Problem, along: Floats, tol: float, meter: Meter) -> Bounded:
    """Return the best plane with along·w = 1, and a bound on F over all such planes."""
    frame, weights = problem.conditioned(along=along), problem.weights
    meter.tick(200, problem.n * problem.d * (problem.d / 2 + 20))
    z, y = frame.design[:, :-1], frame.design[:, -1]
    gram = frame.gram[:-1, :-1]
    theta, dual = regress(z, y, weights, aim(tol, weights), meter, gram)
    r = y + z @ theta
    root = float(weights.root(r))
    theta = np.append(theta, 1.0)
    plane = frame.plane(theta)
    result_root = root / float(problem.residual.dual_norm(plane.normal))

    narrowest = np.linalg.eigvalsh(gram)[0] - problem.n * EPS * np.trace(gram)
    if narrowest <= 0 or not dual.any():
        return Bounded(plane, result_root, 0.0)
    dual = dual - z @ np.linalg.solve(gram, dual @ z)
    # A better θ has F ≤ root too. Allow it three times that for rounding: then it lies within
    # this radius, and the allowance below exceeds `root` whenever rounding could be larger.
    radius = 4 * root / (euclidean_floor(weights) * np.sqrt(narrowest))
    sizes = np.abs(theta) + np.append(np.full(len(theta) - 1, radius), 0.0)
    gauge = dual_gauge(dual, weights)
    floor = (dual @ r - np.linalg.norm(dual @ z) * radius) / gauge if gauge else 0.0
    floor -= float(weights.root(frame.rounding(sizes)))
    # The frame holds along·w fixed only to rounding.
    leak = np.abs(along @ frame.matrix) + problem.d * EPS * np.abs(along) @ np.abs(frame.matrix)
    return Bounded(plane, result_root, max(0.0, float(floor / (leak @ sizes[1:]))))
