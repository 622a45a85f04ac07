"""Duality for non-decreasing λ, where F(r) = (Σ λ_i |r|_(i)^p)^(1/p) is a norm.

Any vector u gives F(r) ≥ u·r / F°(u), with F° the dual norm. Every convex bound rests on this
alone, so a solver that returns a poor u loses its proof but cannot forge one.
"""

import numpy as np

import planefit
from planefit.numerics import TINY, Floats
from planefit_plugins.engines.lazy import scipy


def subgradient(residuals: Floats, weights: planefit.Weights) -> tuple[Floats, Floats]:
    """Return F(r), and a u with F°(u) ≤ 1 and u·r = F(r), along the last axis."""
    sizes = np.abs(residuals)
    ranked: Floats | float = float(weights.lambdas[0])
    if not weights.block:
        ranked = np.empty(sizes.shape)
        np.put_along_axis(ranked, np.argsort(sizes), weights.lambdas, axis=-1)
    elif weights.skipped:
        # The rows that tie at the cut share the weight that is left.
        cut = np.partition(sizes, weights.skipped)[..., weights.skipped, None]
        above, tied = sizes > cut, sizes == cut
        left = weights.n - weights.skipped - above.sum(axis=-1, keepdims=True)
        ranked = weights.lambdas[-1] * np.where(
            tied, left / tied.sum(axis=-1, keepdims=True), above
        )
    if weights.p == 1:
        dual = ranked * np.sign(residuals)
        return np.vecdot(dual, residuals), dual
    top = np.maximum(sizes.max(axis=-1, keepdims=True), TINY)
    sizes /= top
    slopes = ranked * sizes ** (weights.p - 1)
    total = np.maximum(np.vecdot(slopes, sizes), TINY)[..., None]
    root = total ** (1 / weights.p)
    return (top * root)[..., 0], np.copysign(slopes * (root / total), residuals)


def dual_gauge(dual: Floats, weights: planefit.Weights) -> float:
    """Return F°(u) = max u·r / F(r)."""
    sizes, p = np.abs(dual), weights.p
    top = float(sizes.max())
    if top == 0:
        return 0.0
    if weights.block:
        count, height = weights.n - weights.skipped, float(weights.lambdas[-1])
        if p == 1:
            return max(top, float(sizes.sum()) / count) / height
        if weights.constant:
            return top * float(np.linalg.norm(sizes / top, p / (p - 1))) / height ** (1 / p)
    sizes = np.sort(sizes)[::-1] / top
    lambdas = weights.lambdas[::-1]
    if p == 1:
        return top * float(np.max(np.cumsum(sizes) / np.cumsum(lambdas)))
    # The maximising |r| is a power of the decreasing isotonic regression of |u|/λ. Ranks with λ = 0
    # cost nothing, so they rise to the size of the last rank with λ > 0, and pool with it.
    count = weights.n - weights.skipped
    sizes[count - 1] += sizes[count:].sum()
    lambdas = lambdas[:count]
    fitted = (
        scipy("optimize")
        .isotonic_regression(sizes[:count] / lambdas, weights=lambdas, increasing=False)
        .x
    )
    conjugate = p / (p - 1)
    return top * fitted[0] * float(lambdas @ (fitted / fitted[0]) ** conjugate) ** (1 / conjugate)


def euclidean_constant(weights: planefit.Weights) -> float:
    """Return the constant c of the norm inequality F(r) ≥ c‖r‖₂, which holds for every r."""
    # Chebyshev's sum inequality gives F^p ≥ mean(λ) Σ|r|^p, and Hölder's compares ℓp with ℓ2.
    shrink = min(1.0, weights.n ** (1 / weights.p - 0.5))
    return float(weights.lambdas.mean() ** (1 / weights.p) * shrink)
