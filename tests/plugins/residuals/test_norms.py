"""Dual norms, and the projections that go with them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from planefit_plugins.residuals.ltau import LTau
from planefit_plugins.residuals.polyhedral import Polyhedral
from tests import oracles
from tests.instances import load
from tests.strategies import seeds


@given(st.sampled_from([1, 1.001, 1.5, 2, 3, 500, np.inf]), st.integers(2, 5), seeds)
def test_ltau_direction_attains_the_dual_norm(tau, d, seed):
    w = np.random.default_rng(seed).standard_normal((3, 4, d))
    residual = LTau(tau)
    k = residual.direction(w)
    assert np.vecdot(k, w) == pytest.approx(residual.dual_norm(w))
    assert np.linalg.norm(k, tau, axis=-1) == pytest.approx(np.ones((3, 4)))


@pytest.mark.parametrize("tau", [1.001, 2, 500])
@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_ltau_neither_overflows_nor_underflows(tau, size):
    w = np.array([3.0, -4.0])
    assert LTau(tau).dual_norm(size * w) / size == pytest.approx(LTau(tau).dual_norm(w))


@given(st.integers(2, 4), st.integers(0, 12), seeds)
def test_polyhedral_keeps_every_vertex_that_matters(d, extra, seed):
    rng = np.random.default_rng(seed)
    vertices = np.vstack([np.eye(d), rng.integers(-2, 3, (extra, d))])
    w = rng.standard_normal((50, d))
    assert Polyhedral(vertices).dual_norm(w) == pytest.approx(np.abs(w @ vertices.T).max(axis=1))


@pytest.mark.parametrize("criterion", ["sum", "lts"])
def test_polyhedral_in_three_dimensions_matches_l1(criterion):
    points = load("small3d.csv")
    ball = planefit.fit(points, "polyhedral:vertices=1 0 0;0 1 0;0 0 -1;0.2 0.2 0.2", criterion)
    assert ball.objective == pytest.approx(planefit.fit(points, "l1", criterion).objective)


def test_linf_in_many_columns_is_never_listed():
    points = np.random.default_rng(0).standard_normal((200, 40))
    fit = planefit.fit(points, "linf", "sos")
    assert fit.status == "feasible"
    assert 0 < fit.lower_bound < fit.objective
    assert fit.objective == pytest.approx(
        oracles.objective(points, fit.beta, "linf", np.ones(200), 2)
    )


@given(seeds)
def test_the_default_direction_is_a_gradient_in_any_units(seed):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-6, 7, 3)

    class Scaled(planefit.Residual):
        name = "scaled"

        def dual_norm(self, w):
            return np.linalg.norm(w * units, axis=-1)

    unit_w = rng.standard_normal((5, 3))
    expected = unit_w / np.linalg.norm(unit_w, axis=1, keepdims=True)
    assert Scaled().direction(unit_w / units) / units == pytest.approx(expected, abs=1e-7)
