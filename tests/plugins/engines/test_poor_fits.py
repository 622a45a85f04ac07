"""Large offsets, uneven weights and disconnected constraints, under which a fit can go astray."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import planefit
from planefit_plugins.aggregators.signed import PairDifferences
from tests.instances import generate, wide

pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")


def test_pair_differences_through_a_far_origin():
    points = [[1700000000 + i, v] for i, v in enumerate([5, 6, 6, 8, 8, 10])]
    fit = planefit.fit(points, "vertical", "minsadbed", fit_intercept=False)
    assert (fit.status, fit.intercept) == ("optimal", 0)
    assert [*fit.coef, fit.objective] == pytest.approx([1, 8], rel=1e-6)


@pytest.mark.parametrize("residual", ["vertical", "l1", "l2"])
@pytest.mark.parametrize("intercept", [0, 5])
def test_a_fixed_intercept_costs_pair_differences_nothing(residual, intercept):
    points = np.round(16 * wide(20, 4)) / 16
    free = planefit.fit(points, residual, "minsadbed", bounds={0: (None, 2)})
    bounds = {0: (None, 2), "intercept": (intercept, intercept)}
    fit = planefit.fit(points + np.array([2e9, -1e9, 1e8, 0]), residual, "minsadbed", bounds=bounds)
    assert fit.objective == pytest.approx(free.objective, rel=1e-4)
    assert fit.intercept == pytest.approx(intercept, abs=1e-5)


@pytest.mark.parametrize("loss", ["sos", "sum", "max", "quantile:q=0.8", "huber:delta=0.5"])
def test_other_convex_criteria_through_a_far_origin(loss):
    """Both predictors lie near 2^30, so the fit is nearly a regression on their difference."""
    a, b, y = np.round(16 * wide(30, 3)).T / 16
    far = planefit.fit(np.c_[a + 2**30, b + 2**30, y], "vertical", loss, fit_intercept=False)
    near = planefit.fit(np.c_[a - b, y], "vertical", loss)
    assert far.objective == pytest.approx(near.objective, rel=1e-5)
    assert far.gap < 1e-3


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("loss", ["minsadbed", "huber:delta=0.5", "quantile:q=0.3"])
def test_weights_over_decades_are_proved(loss, seed):
    weights = np.exp(2.5 * np.random.default_rng(seed).normal(size=120))
    assert planefit.fit(wide(120, 6), "vertical", loss, sample_weight=weights).status == "optimal"


def least_pair_differences(x, y, weights):
    """Return the exact optimum on one predictor, which has the slope of some pair of rows."""
    rows = [[Fraction(value) for value in row] for row in np.c_[x, y, weights].tolist()]
    pairs = [(a[0] - b[0], a[1] - b[1], a[2] * b[2]) for a, b in combinations(rows, 2)]
    slopes = [rise / run for run, rise, _ in pairs if run]
    return float(min(sum(w * abs(dy - slope * dx) for dx, dy, w in pairs) for slope in slopes))


@pytest.mark.parametrize("heavy", [(2.4e7, 5.5e3), (1e9, 1e2), (1e6, 1e6), (3e4, 7.0)])
@pytest.mark.parametrize("offset", [0, 1.7e12])
def test_pair_differences_in_which_two_rows_outweigh_the_rest(heavy, offset):
    x, y = offset + np.array([0, 1.44, 1.95, -0.32, 1.49]), [-0.76, 1.3, 2.82, -0.84, 3.67]
    weights = [3.0, 3.4e-5, heavy[0], 9e-3, heavy[1]]
    fit = planefit.fit(
        np.c_[x, y], "vertical", "minsadbed", sample_weight=weights, fit_intercept=False
    )
    least = least_pair_differences(x, y, weights)
    assert fit.lower_bound <= least * (1 + 1e-12)
    assert fit.objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("heavy", range(4))
def test_the_slopes_of_pair_differences_keep_their_digits_beside_a_heavy_row(heavy):
    r, weights = np.array([0.3, -1.0, 2.0, 0.7]), np.array([0.1, 0.7, 1.3, 2.9])
    weights[heavy] = 1e15
    expected = weights * (np.sign(r[:, None] - r) @ weights)
    slopes = PairDifferences().weighted(weights).subgradient(r)
    assert slopes == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("seed", range(4))
def test_pair_differences_keep_their_digits_through_a_far_origin(seed):
    x, noise = np.random.default_rng(seed).normal(size=(2, 8))
    x, y = x + 1.7e12, x + noise
    fit = planefit.fit(np.c_[x, y], "vertical", "minsadbed", fit_intercept=False)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(least_pair_differences(x, y, np.ones(8)), rel=1e-8)


@pytest.mark.parametrize("loss", ["quantile:q=0.5", "huber:delta=1"])
def test_a_response_that_swamps_the_objective_leaves_the_slopes_alone(loss):
    near, far = generate(30, 3), generate(30, 3)
    near[4, 2], far[4, 2] = 1e6, 1e60
    expected, fit = (planefit.fit(points, "vertical", loss) for points in (near, far))
    assert fit.coef == pytest.approx(expected.coef, abs=1e-3)


@pytest.mark.parametrize("side", [1, -1])
def test_the_heuristic_searches_each_piece_of_the_allowed_normals(side):
    fit = planefit.fit(
        side * np.array([[-1, 0], [-2, 0], [0, 0], [1.5, 0], [-1, 0], [-1, 0], [-1.5, 0]]),
        aggregator="trimmed:low=1",
        prove=False,
        parallel_to=([0, 1], 45),
        sample_weight=[3, 1, 1, 1, 3, 3, 2],
        constraints=LinearConstraint([[2, side]], -np.inf, 0),
    )
    assert fit.objective == pytest.approx(5.5)


def test_starts_lie_on_the_edges_of_a_narrow_band():
    points = np.c_[[0, 1, 0.5, 0.5, 1, -1, 0, 0.5, -1], np.zeros(9)]
    for side in (1, -1):
        options = {
            "parallel_to": ([0, 1], 10),
            "constraints": LinearConstraint([[-1, 2 * side]], -np.inf, 0),
        }
        quick = planefit.fit(points, "l2", "trimmed:low=1", prove=False, **options)
        proved = planefit.fit(points, "l2", "trimmed:low=1", **options)
        assert quick.objective == pytest.approx(proved.objective)


@pytest.mark.parametrize("seed", [0, 1, 2, 9])
def test_the_heuristic_meets_the_proof_under_two_angles_and_an_inequality(seed):
    rng = np.random.default_rng(seed)
    points = np.c_[np.round(2 * rng.normal(size=(9, 2))) / 2, np.zeros(9)]
    options = {
        "parallel_to": ([0, 0, 1], 45),
        "normal_within": ([0, 0, 1], 70),
        "constraints": LinearConstraint([[2, *rng.choice([-1, 1], 2)]], -np.inf, 0),
    }
    quick = planefit.fit(points, "vertical", "lts", prove=False, **options)
    proved = planefit.fit(points, "vertical", "lts", **options)
    assert quick.objective <= proved.objective * 1.01 + 1e-12
