"""Large offsets, uneven weights and disconnected constraints, under which a fit can go astray."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import planefit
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
