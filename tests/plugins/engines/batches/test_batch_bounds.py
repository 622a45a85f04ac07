"""No bound from a batch is above the optimum, which is found here in exact arithmetic."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from planefit.api import build_problem
from planefit_plugins.engines.batches import boxes, kernels
from planefit_plugins.engines.batches.squares import solve_squares
from tests.patches import patches


def exactly(values):
    return np.vectorize(Fraction, otypes=[object])(values)


def is_a_bound(bound, points, residual):
    """Say whether Σ r² ≥ bound·N(w)² for every hyperplane: whether a matrix is semidefinite."""
    rows = exactly(points)
    rows = rows - rows.sum(axis=0) / len(rows)
    matrix, d = rows.T @ rows, rows.shape[1]
    for j in range(d) if residual == "l2" else [d - 1]:
        matrix[j, j] -= Fraction(bound)
    for j in range(d):
        if matrix[j, j] <= 0:
            return False
        matrix = matrix - np.outer(matrix[j], matrix[j]) / matrix[j, j]
    return True


def batch_of(sets, residual, aggregator):
    return planefit.Batch(build_problem(patches(1, *sets.shape[1:])[0], residual, aggregator), sets)


@pytest.mark.parametrize("residual", ["l2", "vertical"])
@given(
    noise=st.integers(-15, 0),
    shift=st.integers(0, 12),
    stretch=st.integers(-8, 8),
    d=st.integers(2, 4),
)
def test_least_squares_on_flat_far_and_stretched_patches(residual, noise, shift, stretch, d):
    sets = patches(3, 12, d, outliers=0, noise=10.0**noise, seed=shift) + 10.0**shift
    sets[:, :, 0] *= 10.0**stretch
    with np.errstate(all="ignore"):
        bounds = solve_squares(batch_of(sets, residual, "sos")).lower_bounds
    for bound, points in zip(bounds, sets, strict=True):
        assert not bound > 0 or is_a_bound(bound, points, residual)


@pytest.mark.parametrize("residual", ["l2", "vertical"])
@pytest.mark.parametrize(("noise", "shift"), [(1e-2, 0), (1e-7, 0), (1e-3, 5e6)])
def test_such_bounds_are_sharp_enough_for_a_proof(residual, noise, shift):
    sets = patches(3, outliers=0, noise=noise) + shift
    bounds = solve_squares(batch_of(sets, residual, "sos")).lower_bounds
    assert not any(
        is_a_bound(b * (1 + 1e-6), s, residual) for b, s in zip(bounds, sets, strict=True)
    )


def least_sums(points, size, residual):
    """Return the least sum of squares on each set of so many rows, and those sets."""
    subsets = points[np.array(list(combinations(range(len(points)), size)))]
    centred = subsets - subsets[:, :1]
    centred -= centred.mean(axis=1, keepdims=True)
    if residual == "l2":
        return np.linalg.svd(centred, compute_uv=False)[:, -1] ** 2, subsets
    return np.linalg.qr(centred, mode="r")[:, -1, -1] ** 2, subsets


@pytest.fixture
def poor_starts(monkeypatch):
    """Start from the first rows, which are clutter. A good start would hide a wrong prune."""

    def first_rows(batch, criterion, starts, seed):
        marks = np.zeros(batch.points.shape[:2])
        marks[:, :6] = 1.0
        return marks

    monkeypatch.setattr(boxes, "best_rows", first_rows)


@pytest.mark.usefixtures("poor_starts")
@pytest.mark.parametrize("residual", ["l2", "vertical"])
@pytest.mark.parametrize(("noise", "shift"), [(0.1, 0), (1e-3, 1e7), (1e-6, 0), (1e-11, 0)])
def test_the_walk_under_trimming(residual, noise, shift):
    sets = patches(15, 10, outliers=0.3, noise=noise) + shift
    with np.errstate(all="ignore"):
        found = boxes.prove_all(batch_of(sets, residual, "lts:k=6"), planefit.Settings())
    sharp = 0
    for bound, points in zip(found.lower_bounds, sets, strict=True):
        sums, subsets = least_sums(points, 6, residual)
        assert bound == 0 or is_a_bound(bound, subsets[sums.argmin()], residual)
        sharp += bound >= sums.min() * (1 - 1e-6)
    assert sharp >= (12 if noise >= 1e-3 else 0)


@pytest.mark.usefixtures("poor_starts")
@pytest.mark.parametrize("residual", ["l2", "vertical"])
def test_the_walk_under_a_threshold(residual):
    sets, threshold = patches(15, 9, outliers=0.3, noise=0.05), 0.1
    batch = batch_of(sets, residual, f"truncated:threshold={threshold}")
    with np.errstate(all="ignore"):
        bounds = boxes.prove_all(batch, planefit.Settings()).lower_bounds
    optima = np.array([
        min(least_sums(points, k, residual)[0].min() + (9 - k) * threshold**2 for k in range(3, 10))
        for points in sets
    ])  # fmt: skip
    assert np.all(bounds <= optima)
    assert np.count_nonzero(bounds >= optima * (1 - 1e-6)) >= 12


def test_no_kernel_returns_an_array():
    """Wrapping one runs Python, where Ctrl-C would become a crash of the plan and be lost."""
    planefit.fit_each(patches(1), "l2", "lts")
    signatures = [
        signature
        for each in vars(kernels).values()
        for signature in getattr(each, "nopython_signatures", ())
    ]
    assert signatures
    assert {str(each.return_type) for each in signatures} <= {"none", "float64"}
