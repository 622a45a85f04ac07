"""The native plans against brute force, on tiny problems made to be awkward."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from tests import oracles
from tests.strategies import NORMS, awkward_points, lambdas, ordered, seeds

# Beyond this size a row's rounding may cost more than `tol`, and a proof is not promised.
MODERATE = 1e5


def native_fits(points, residual, aggregator):
    """Return the fit of every exact native plan that applies. There must be one."""
    plans = planefit.explain(points, residual, aggregator, backend="native")
    names = [plan.formulation for plan in plans if plan.applies and plan.exact]
    assert names, f"no exact native plan applies:\n{plans}"
    return [planefit.fit(points, residual, aggregator, formulation=name) for name in names]


def check(fit, points, optimum, p, attained=True):
    """An oracle's value bounds the optimum from above, and is the optimum if `attained`."""
    nothing = (1e-13 * np.abs(points).max()) ** p
    assert fit.lower_bound <= optimum * (1 + 1e-10), fit.plan
    if fit.status == "optimal":
        assert fit.objective <= optimum * (1 + 1.01e-6) + nothing, fit.plan
        assert not attained or fit.objective >= optimum * (1 - 1e-6), fit.plan
    else:
        assert np.abs(points).max() > MODERATE, (fit.plan, fit.stop_reason, fit.gap)


@given(awkward_points(), st.sampled_from(NORMS), st.data())
def test_any_weights_with_p_1(points, residual, data):
    weights = data.draw(lambdas(len(points)))
    optimum = oracles.best_vertex(points, residual, weights)
    for fit in native_fits(points, residual, ordered(weights, 1)):
        check(fit, points, optimum, 1)


@given(awkward_points(), st.sampled_from(NORMS), st.sampled_from([1, 2, 3.5]), st.data())
def test_one_rank(points, residual, p, data):
    n = len(points)
    k = data.draw(st.integers(2, n))
    optimum = oracles.best_vertex(points, residual, np.eye(n)[k - 1], p)
    for fit in native_fits(points, residual, f"lqs:k={k},p={p}"):
        check(fit, points, optimum, p)


@given(awkward_points(most=10), st.sampled_from(["vertical", "l1", "l2"]), st.data())
def test_trimmed_squares(points, residual, data):
    k = data.draw(st.integers(2, len(points)))
    optimum = oracles.best_subset_of_squares(points, residual, k)
    for fit in native_fits(points, residual, f"lts:k={k}"):
        check(fit, points, optimum, 2)


@given(awkward_points(far=()) | awkward_points(), st.sampled_from([0, 1, 10, 100, 1000]))
def test_total_least_squares_from_round_clouds_to_thin_ones(points, slope):
    # The thinner the cloud, the less of it the one-step whitening of `svd` can vouch for.
    cloud = np.column_stack([slope * points[:, -1] + points[:, 0], points[:, 1:]])
    optimum = oracles.best_subset_of_squares(cloud, "l2", len(cloud))
    check(planefit.fit(cloud, "l2", formulation="svd"), cloud, optimum, 2)


@given(
    awkward_points(), st.sampled_from(NORMS), st.sampled_from([1.2, 1.5, 2, 4]), seeds, st.data()
)
def test_no_bound_is_above_any_sampled_plane(points, residual, p, seed, data):
    weights = data.draw(lambdas(len(points)))
    fits = native_fits(points, residual, ordered(weights, p))
    rng = np.random.default_rng(seed)
    betas = [fit.beta for fit in fits]
    betas += [
        beta * (1 + step * rng.standard_normal(len(beta)))
        for beta in list(betas)
        for step in np.logspace(-7, 0, 30)
    ]
    sampled = min(oracles.objective(points, beta, residual, weights, p) for beta in betas)
    best = min(sampled, oracles.best_vertex(points, residual, weights, p))
    for fit in fits:
        check(fit, points, best, p, attained=False)


@given(awkward_points(far=()), st.sampled_from(NORMS), st.sampled_from([1, 1.5, 2]), st.data())
def test_objective_is_that_of_beta(points, residual, p, data):
    weights = data.draw(lambdas(len(points)))
    fit = planefit.fit(points, residual, ordered(weights, p), prove=False)
    recomputed = oracles.objective(points, fit.beta, residual, weights, p)
    assert fit.objective == pytest.approx(recomputed, rel=1e-8, abs=1e-9)
    assert oracles.dual_norm(residual, fit.beta[1:]) == pytest.approx(1)


@given(awkward_points(far=()), st.sampled_from(NORMS), st.sampled_from([1, 2]), seeds, st.data())
def test_shift_scale_and_row_order_change_nothing(points, residual, p, seed, data):
    aggregator = ordered(data.draw(lambdas(len(points))), p)
    rng = np.random.default_rng(seed)
    scale = 2.0 ** rng.integers(-30, 31)
    moved = scale * (rng.permutation(points) + rng.integers(-(10**7), 10**7, points.shape[1]))
    plain, other = (planefit.fit(x, residual, aggregator) for x in (points, moved))
    assert plain.status == other.status == "optimal"
    assert other.objective / scale**p == pytest.approx(plain.objective, rel=2e-6, abs=1e-9)
    assert other.gcod == pytest.approx(plain.gcod, abs=1e-5)


@given(awkward_points(far=()), seeds, st.data())
def test_rotation_changes_nothing_under_l2(points, seed, data):
    aggregator = ordered(data.draw(lambdas(len(points))), 1)
    d = points.shape[1]
    rotation = np.linalg.qr(np.random.default_rng(seed).standard_normal((d, d)))[0]
    plain, other = (planefit.fit(x, "l2", aggregator) for x in (points, points @ rotation))
    assert other.objective == pytest.approx(plain.objective, rel=2e-6, abs=1e-9)
