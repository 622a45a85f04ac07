"""The options of `fit` against other libraries, closed forms and known scenes."""

import warnings

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, lsq_linear, nnls

import planefit
from tests.instances import floor_and_walls, generate, load

# A fit that ends on a limit of its constraints says so, and that is tested on its own.
pytestmark = pytest.mark.filterwarnings("error::planefit.PlanefitWarning")


def regression(n, predictors, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, predictors)) @ (np.eye(predictors) + 0.3) + rng.normal(size=predictors)
    y = 2 + x @ np.resize([1.5, -1, 0.2], predictors) + rng.standard_t(4, n)
    return x, y, np.column_stack([x, y])


def agrees(fit, objective):
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(objective, rel=1e-6)
    assert fit.lower_bound <= objective * (1 + 1e-12)


@pytest.mark.parametrize(("n", "predictors"), [(30, 3), (200, 12), (500, 60)])
def test_non_negative_least_squares(n, predictors):
    x, y, points = regression(n, predictors)
    bounds = dict.fromkeys(range(predictors), (0, None))
    fit = planefit.fit(points, bounds=bounds, fit_intercept=False)
    coef, norm = nnls(x, y)
    agrees(fit, norm**2)
    assert fit.intercept == 0
    assert np.array_equal(fit.coef == 0, coef == 0)
    assert 0 < np.count_nonzero(coef) < predictors


def test_bounded_least_squares():
    x, y, points = regression(100, 6)
    bounds = dict.fromkeys(range(6), (-0.2, 0.3)) | {"intercept": (None, 1)}
    found = lsq_linear(
        np.column_stack([np.ones(100), x]), y, ([-np.inf] + [-0.2] * 6, [1] + [0.3] * 6), "bvls"
    )
    agrees(planefit.fit(points, bounds=bounds), 2 * found.cost)


@pytest.mark.parametrize(("n", "predictors"), [(100, 8), (25, 60)])
@pytest.mark.parametrize("alpha", [0.01, 0.3, 50])
def test_lasso_and_ridge(n, predictors, alpha):
    models = pytest.importorskip("sklearn.linear_model")
    x, y, points = regression(n, predictors)
    lasso = models.Lasso(alpha, tol=1e-12, max_iter=10**6).fit(x, y)
    fit = planefit.fit(points, penalty=f"l1:alpha={2 * n * alpha}")
    agrees(fit, np.sum((y - lasso.predict(x)) ** 2) + 2 * n * alpha * np.abs(lasso.coef_).sum())
    assert np.array_equal(fit.coef == 0, lasso.coef_ == 0)
    ridge = models.Ridge(alpha).fit(x, y)
    objective = np.sum((y - ridge.predict(x)) ** 2) + alpha * ridge.coef_ @ ridge.coef_
    agrees(planefit.fit(points, penalty=f"l2:alpha={alpha}"), objective)


@pytest.mark.parametrize("intercept", [True, False])
def test_weighted_least_squares_and_its_r_squared(intercept):
    statsmodels = pytest.importorskip("statsmodels.regression.linear_model")
    x, y, points = regression(80, 4)
    weights = np.random.default_rng(1).lognormal(0, 2, 80)
    found = statsmodels.WLS(y, np.column_stack([np.ones(80), x]) if intercept else x, weights).fit()
    fit = planefit.fit(points, sample_weight=weights, fit_intercept=intercept)
    agrees(fit, found.ssr)
    assert fit.gcod == pytest.approx(found.rsquared)
    assert fit.distances == pytest.approx(np.abs(found.resid))


@pytest.mark.parametrize("scale", [(1, 1), (0.1, 3), (50, 0.2)])
def test_deming_regression(scale):
    x, y = load("stars.csv").T
    (sxx, sxy), (_, syy) = np.cov(x, y)
    ratio = (scale[1] / scale[0]) ** 2
    slope = (syy - ratio * sxx + np.hypot(syy - ratio * sxx, 2 * ratio**0.5 * sxy)) / (2 * sxy)
    r = y - y.mean() - slope * (x - x.mean())
    fit = planefit.fit(np.column_stack([x, y]), "l2", scale=scale)
    agrees(fit, r @ r / (scale[1] ** 2 + (slope * scale[0]) ** 2))
    assert fit.coef == pytest.approx([slope])


@pytest.mark.parametrize("q", [0.05, 0.5, 0.9])
@pytest.mark.parametrize("alpha", [0, 0.02])
def test_quantile_regression(q, alpha):
    models = pytest.importorskip("sklearn.linear_model")
    x, y, points = regression(150, 4)
    weights = np.random.default_rng(1).integers(1, 4, 150) if alpha else np.ones(150)
    found = models.QuantileRegressor(quantile=q, alpha=alpha).fit(x, y, weights)
    r, price = y - found.predict(x), alpha * weights.sum()
    fit = planefit.fit(
        points, aggregator=f"quantile:q={q}", sample_weight=weights, penalty=f"l1:alpha={price}"
    )
    agrees(fit, weights @ np.maximum(q * r, (q - 1) * r) + price * np.abs(found.coef_).sum())


def test_minsadbed_is_lad_on_the_pairs_with_a_median_intercept():
    points = regression(41, 3)[2]
    i, j = np.triu_indices(41, 1)
    pairs = planefit.fit(points[i] - points[j], aggregator="sum", fit_intercept=False)
    fit = planefit.fit(points, aggregator="minsadbed")
    agrees(fit, pairs.objective)
    assert np.median(fit.residuals) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("residual", ["vertical", "l1", "linf"])
def test_blend_lies_between_its_ends(residual):
    points = regression(60, 2)[2]
    ends = [planefit.fit(points, residual, name).objective for name in ("sum", "sos")]
    for alpha in (0, 1):
        agrees(planefit.fit(points, residual, f"blend:alpha={alpha}"), ends[alpha])
    fit = planefit.fit(points, residual, "blend:alpha=0.25")
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(np.sum(0.25 * fit.distances**2 + 0.75 * fit.distances))
    assert fit.objective > 0.75 * ends[0] + 0.25 * ends[1]


@pytest.mark.parametrize("residual", ["vertical", "l2", "l1", "l3"])
@pytest.mark.parametrize(("threshold", "p"), [(0.15, 2), (0.4, 1), (0.3, 1.5)])
def test_truncated_is_the_best_of_the_trimmed_sums(residual, threshold, p):
    points = load("small2d.csv")
    best = min(
        planefit.fit(points, residual, f"lts:k={k},p={p}").objective + (10 - k) * threshold**p
        for k in range(2, 11)
    )
    fit = planefit.fit(points, residual, f"truncated:threshold={threshold},p={p}")
    agrees(fit, best)
    assert np.array_equal(fit.inliers, fit.distances <= threshold)


def test_a_bound_on_the_stars_slope_is_active_and_proved():
    stars = load("stars.csv")
    fit = planefit.fit(stars, aggregator="lts", bounds={0: (None, 2)})
    assert (fit.status, fit.plan.backend) == ("optimal", "native")
    assert fit.coef[0] <= 2 + 1e-12 < planefit.fit(stars, aggregator="lts").coef[0]
    agrees(
        planefit.fit(stars, aggregator="lts", constraints=LinearConstraint([0, 1], ub=2)),
        fit.objective,
    )


def test_a_sign_on_the_spirits_income_is_active_and_proved():
    spirits = load("spirits.csv")
    fit = planefit.fit(spirits, "l2", "lts", bounds={0: (None, 0)})
    assert (fit.status, fit.plan.backend) == ("optimal", "native")
    assert fit.coef[0] <= 0 < planefit.fit(spirits, "l2", "lts").coef[0]


@pytest.mark.parametrize("seed", range(2))
def test_truncated_finds_the_floor_and_the_largest_wall(seed):
    room = floor_and_walls(3000, seed)
    floor = planefit.fit(room, "l2", "truncated:threshold=0.03")
    wall = planefit.fit(room, "l2", "truncated:threshold=0.03", parallel_to=((0, 0, 1), 5))
    assert floor.status == wall.status == "optimal"
    for fit, axis in ((floor, 2), (wall, 1)):
        assert abs(fit.normal[axis]) > np.cos(np.radians(0.2))
        assert abs(fit.offset) < 0.01


@pytest.mark.parametrize("aggregator", ["sos", "sum", "lts", "lms", "truncated:threshold=20"])
@pytest.mark.parametrize("degrees", [0, 10])
def test_angles_bind(aggregator, degrees):
    points, up = generate(40, 3), np.array([0.0, 0.6, 0.8])
    near = planefit.fit(points, "l2", aggregator, normal_within=(up, degrees))
    along = planefit.fit(points, "l2", aggregator, parallel_to=(5 * up, degrees))
    assert near.status == along.status == "optimal"
    assert abs(near.normal @ up) >= np.cos(np.radians(degrees)) - 1e-12
    assert abs(along.normal @ up) <= np.sin(np.radians(degrees)) + 1e-12
    assert min(near.objective, along.objective) > planefit.fit(points, "l2", aggregator).objective


def test_a_weight_repeats_a_row_only_if_nothing_is_trimmed():
    points, counts = load("small2d.csv"), np.array([1, 2, 3, 1, 0, 1, 4, 1, 1, 2])
    repeated = np.repeat(points, counts, axis=0)
    for residual, aggregator in [
        ("l2", "sos"), ("l1", "sum"), ("l3", "sum:p=1.5"), ("vertical", "minsadbed"),
        ("vertical", "blend"), ("l2", "truncated:threshold=0.2"), ("linf", "quantile:q=0.3"),
    ]:  # fmt: skip
        fit = planefit.fit(points, residual, aggregator, sample_weight=counts)
        plain = planefit.fit(repeated, residual, aggregator)
        agrees(fit, plain.objective)
        assert fit.gcod == pytest.approx(plain.gcod, abs=1e-5)
        assert np.isnan(fit.distances[4])
    fit = planefit.fit(points, aggregator="lts:k=6", sample_weight=counts)
    assert fit.objective == pytest.approx(np.sort(counts * fit.distances**2)[:6].sum())


def test_a_slope_that_runs_to_infinity_is_returned_with_a_warning():
    points = np.array([[0, 0], [-0.1, 1], [-0.2, 2], [-0.3, 3], [-0.4, 4.0]])
    with pytest.warns(planefit.PlanefitWarning, match="no response term"):
        fit = planefit.fit(points, "l2", bounds={0: (1, None)})
    agrees(fit, 0.1)
    assert fit.normal[1] == 0


def test_gcod_is_negative_where_a_constraint_does_worse_than_a_constant():
    fit = planefit.fit(load("stars.csv"), bounds={0: (5, None)})
    assert fit.gcod == pytest.approx(1 - fit.objective / (47 * load("stars.csv")[:, 1].var()))
    assert fit.gcod < 0


def test_a_criterion_with_no_exact_plan_is_feasible_and_meets_its_options():
    fit = planefit.fit(load("stars.csv"), "l2", "quantile:q=0.5", bounds={0: (0, 2)})
    assert (fit.status, fit.stop_reason) == ("feasible", "no_exact_plan")
    assert fit.coef[0] <= 2 + 1e-12
    lad = planefit.fit(load("stars.csv"), "l2", "sum", bounds={0: (0, 2)})
    assert fit.objective == pytest.approx(lad.objective / 2)


def test_collinear_predictors_under_bounds_get_the_right_objective_and_a_warning():
    warnings.filterwarnings("ignore", "the fit may be far from optimal")  # there may be no proof
    x, y, _ = regression(40, 4)
    x = np.column_stack([x, x[:, 0] + x[:, 1]])
    with pytest.warns(planefit.PlanefitWarning, match="columns 1, 2, 5: constant, or determined"):
        fit = planefit.fit(
            np.column_stack([x, y]), bounds=dict.fromkeys(range(5), (0, None)), fit_intercept=False
        )
    assert fit.lower_bound <= fit.objective == pytest.approx(nnls(x, y)[1] ** 2)


def test_minsadbed_moves_its_intercept_only_as_far_as_a_constraint_demands():
    points = regression(41, 2)[2]
    free = planefit.fit(points, aggregator="minsadbed")
    held = planefit.fit(
        points, aggregator="minsadbed", bounds={"intercept": (free.intercept + 1, None)}
    )
    agrees(held, free.objective)
    assert held.intercept == pytest.approx(free.intercept + 1)
    tied = planefit.fit(points, aggregator="minsadbed", bounds={0: (None, 0)})
    # intercept ≥ 5 ≥ intercept + coef[0] leaves the slopes the same freedom.
    both = LinearConstraint([[1, 0, 0], [1, 1, 0]], [5, -np.inf], [np.inf, 5])
    agrees(planefit.fit(points, aggregator="minsadbed", constraints=both), tied.objective)


def test_both_halves_of_a_cone_are_tried_for_feasibility():
    fit = planefit.fit(generate(10, 2), bounds={0: (1.5, 1.5)}, normal_within=((1.12, 1.1), 85))
    assert (fit.status, fit.coef[0]) == ("optimal", 1.5)


@pytest.mark.parametrize("bound", [1e9, 1e11, 1e15, 1e20])
def test_a_huge_bound_can_hold(bound):
    points = [[0, 1], [1, 3], [2, 4], [3, 8]]
    assert planefit.fit(points, bounds={0: (bound, None)}).coef[0] == pytest.approx(bound)
    raised = planefit.fit(points, bounds={"intercept": (bound, None)})
    assert (raised.intercept, raised.coef[0]) == pytest.approx((bound, -3 / 7 * bound))
    assert planefit.fit(points, bounds={0: (-bound, bound)}).coef[0] == pytest.approx(2.2)


@pytest.mark.parametrize(
    "options", [{"bounds": {0: (0, 1e308)}}, {"constraints": "intercept >= 1e200"}]
)
def test_a_bound_past_the_limit(options):
    with pytest.raises(planefit.InputError, match=r"limit of 1e\+50"):
        planefit.fit([[0, 1], [1, 3], [2, 4]], **options)
