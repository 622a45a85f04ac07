"""The polyhedral approximations of ℓτ and their two-sided bounds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from planefit_plugins.residuals.approximations import Inner, Outer
from tests import oracles
from tests.instances import CRITERIA, load, optimum
from tests.strategies import seeds


@pytest.mark.parametrize("side", ["inner", "outer"])
@pytest.mark.parametrize("tau", ["1.5", "2", "3"])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_bounds_enclose_the_optimum_on_the_stars(side, tau, criterion):
    best = optimum("stars.csv", f"l{tau}", criterion)["objective"]
    for vertices in (8, 320):
        residual = f"ltau-{side}:tau={tau},vertices={vertices}"
        fit = planefit.fit(load("stars.csv"), residual, criterion)
        bounds = fit.approximation
        assert fit.status == "optimal"
        assert bounds.lower <= best * (1 + 1e-9)
        assert bounds.upper >= best * (1 - 1e-9)
    assert bounds.upper <= bounds.lower * 1.001


@given(
    st.sampled_from([1, 1.2, 1.5, 2, 3, 8, np.inf]), st.integers(2, 4), st.integers(0, 20), seeds
)
def test_radii_are_valid_and_tight(tau, d, extra, seed):
    w = np.random.default_rng(seed).standard_normal((4000, d))
    for kind in (Inner, Outer):
        residual = kind(tau, vertices=2 * (d + extra)).bind(np.zeros((d, d)), 0)
        _, inner, outer = residual.approximates()
        # The ratio is least where Hölder's inequality is tight at a facet, and greatest on an axis.
        b = residual.extreme_points(d)
        largest = np.arange(d) == np.abs(b).argmax(axis=1)[:, None]
        tight = np.sign(b) * (largest if tau == np.inf else np.abs(b) ** (tau - 1))
        probes = np.vstack([w, tight, np.eye(d)])
        ratios = oracles.dual_norm(f"l{tau}", probes) / residual.dual_norm(probes)
        assert [ratios.min(), ratios.max()] == pytest.approx([inner, outer], rel=1e-9)
        assert (outer if kind is Inner else inner) == 1


def test_a_square_in_the_circle():
    stars = load("stars.csv")
    fit = planefit.fit(stars, "ltau-inner:tau=2,vertices=4", "sum")
    assert fit.objective == pytest.approx(optimum("stars.csv", "linf", "sum")["objective"])
    assert fit.approximation.inner_radius == pytest.approx(0.5**0.5)
    true = np.abs(fit.offset + stars @ fit.normal)
    assert fit.approximation.upper == pytest.approx(true.sum())
    off = true > 1e-12
    sd = np.sum((true[off] - fit.distances[off]) ** 2 / true[off])
    assert fit.approximation.sd == pytest.approx(sd)


@pytest.mark.parametrize(("criterion", "p"), [("sum", 1), ("sos", 2)])
def test_accuracy_is_reached_for_the_criterion_s_power(criterion, p):
    fit = planefit.fit(load("small3d.csv"), "ltau-inner:tau=1.5,accuracy=0.02", criterion)
    assert 0.01 < fit.approximation.inner_radius**-p - 1 <= 0.02
    assert fit.approximation.upper <= fit.approximation.lower * 1.02001


def test_the_default_serves_in_four_columns():
    fit = planefit.fit(load("synthetic4d_x.csv"), "ltau-outer:tau=2", "sum")
    best = optimum("synthetic4d_x.csv", "l2", "sum")["objective"]
    assert fit.status == "optimal"
    assert fit.approximation.lower <= best <= fit.approximation.upper * (1 + 1e-9)


def test_an_exact_residual_has_no_approximation():
    assert planefit.fit(load("stars.csv"), "l2").approximation is None


@pytest.mark.parametrize(
    ("keys", "d", "message"),
    [
        ("vertices=7", 2, "even"),
        ("vertices=4", 3, "not full-dimensional"),
        ("vertices=8,accuracy=0.1", 2, "not both"),
        ("accuracy=0", 2, "positive"),
        ("accuracy=0.001", 6, "more than 20000 facets"),
        ("vertices=60", 30, "more than 20000 facets"),
    ],
)
def test_refusals(keys, d, message):
    with pytest.raises(planefit.InputError, match=message):
        planefit.fit(np.random.default_rng(0).random((40, d)), f"ltau-inner:tau=2,{keys}")
