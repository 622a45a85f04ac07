"""The convex regressions and their certificates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import planefit
from planefit_plugins.engines.convex.duality import dual_gauge, euclidean_constant, subgradient
from planefit_plugins.engines.convex.simplex import minimise_hinges
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.polytope.intercept import best_intercepts
from tests import oracles
from tests.instances import generate
from tests.strategies import draw_lambdas, ordered, seeds

powers = st.sampled_from([1, 1.1, 2, 3.5])


def convex_weights(rng, n, p):
    return planefit.Weights(np.sort(draw_lambdas(rng, n)), p)


@given(st.integers(2, 9), powers, seeds)
def test_dual_gauge_is_the_dual_norm(n, p, seed):
    rng = np.random.default_rng(seed)
    weights = convex_weights(rng, n, p)
    r = rng.standard_normal((300, n)) * rng.integers(0, 3, (300, n)) + 1e-9
    roots, duals = subgradient(r, weights)
    assert roots == pytest.approx(weights.root(r))
    assert np.vecdot(duals, r) == pytest.approx(roots)
    assert dual_gauge(duals[0], weights) == pytest.approx(1)
    u = rng.standard_normal(n)
    assert np.all(r @ u <= roots * dual_gauge(u, weights) * (1 + 1e-12))
    assert np.all(roots >= euclidean_constant(weights) * np.linalg.norm(r, axis=1) * (1 - 1e-12))


@given(st.integers(3, 9), powers, seeds)
def test_best_intercepts_come_with_their_proof(n, p, seed):
    rng = np.random.default_rng(seed)
    weights, t = convex_weights(rng, n, p), rng.standard_normal((2, n))
    levels, roots, duals = best_intercepts(t, np.ones(n), weights, 1e-9, Meter())
    assert weights.root(t + levels[:, None]) == pytest.approx(roots)
    assert roots[0] ** p == pytest.approx(oracles.best_constant(t[0], weights.lambdas, p))
    assert np.vecdot(duals, t) == pytest.approx(roots)
    assert duals.sum(axis=1) == pytest.approx(0, abs=1e-12)
    assert dual_gauge(duals[0], weights) <= 1 + 1e-12


@given(st.integers(1, 5), st.integers(6, 60), st.sampled_from([0.0, -1.0]), seeds)
def test_simplex_agrees_with_a_linear_program_on_degenerate_data(q, m, floor, seed):
    rng = np.random.default_rng(seed)
    rows, offsets = rng.integers(-2, 3, (m, q)) * 1.0, rng.integers(-2, 3, m) * 1.0
    cost = rng.integers(-4, 5, q) * 1.0
    expected = linprog(-offsets, A_eq=rows.T, b_eq=-cost, bounds=(floor, 1))
    solved = minimise_hinges(rows, offsets, cost, floor, Meter())
    assert (solved is None) == (expected.status == 2)
    if solved is not None:
        s = rows @ solved[0] + offsets
        values = [cost @ solved[0] + np.maximum(s, floor * s).sum(), solved[1] @ offsets]
        assert values == pytest.approx([-expected.fun] * 2, abs=1e-8)


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize(
    "aggregator",
    ["sum", "max", "kcentrum", "kcentrum:k=0.99", "kcentrum:k=0.1,p=2", "sum:p=1.01", "sum:p=12"],
)
def test_many_rows_are_proved(aggregator, rounded):
    points = generate(20_000, 6, "y")
    points = np.round(points / 100) if rounded else points
    points[:, 0] = np.arange(20_000) < 3
    fit = planefit.fit(points, "vertical", aggregator)
    assert (fit.status, fit.plan.formulation) == ("optimal", "directional")


@pytest.mark.parametrize("p", [1, 1.5])
def test_strictly_rising_weights_in_eight_columns(p):
    fit = planefit.fit(generate(150, 8), "vertical", ordered(range(150), p))
    assert (fit.status, fit.plan.formulation) == ("optimal", "directional")


def test_a_response_outlier_does_not_move_least_absolute_deviations():
    x = np.arange(11.0)
    fit = planefit.fit(np.column_stack([x, np.where(x == 5, 1e15, 2 * x + 1)]), "vertical", "sum")
    assert fit.status == "optimal"
    assert [fit.intercept, *fit.coef] == pytest.approx([1, 2], rel=1e-12)


@pytest.mark.parametrize("residual", ["l1", "l2", "linf", "l3"])
@pytest.mark.parametrize("aggregator", ["sos", "sum", "max"])
def test_units_that_differ_by_1e12(residual, aggregator):
    points = generate(30, 3) * [1e6, 1, 1e-6]
    fit = planefit.fit(points, residual, aggregator)
    # All the distance lies along the finest column.
    vertical = planefit.fit(points, "vertical", aggregator)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(vertical.objective, rel=1e-5, abs=0)
