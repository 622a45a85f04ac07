"""`outliers()`, `refit()` and the strips."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from planefit.results.statistics import strips
from tests.instances import load
from tests.strategies import seeds

STARS = load("stars.csv")


def line(n, bad=0.0, seed=0):
    """Return y = 1 + 2x with unit noise, and which rows lie 20 or more above it."""
    rng = np.random.default_rng(seed)
    x, far = rng.uniform(0, 100, n), np.arange(n) < bad * n
    return np.column_stack([x, 1 + 2 * x + rng.normal(size=n) + far * rng.uniform(20, 900, n)]), far


@pytest.mark.parametrize("aggregator", ["sos", "sum", "lts", "lts:k=0.3", "lms"])
def test_normal_noise_is_flagged_at_the_stated_rate(aggregator):
    flagged = planefit.fit(line(5000)[0], "vertical", aggregator, prove=False).outliers()
    # Three standard errors about 1.24%.
    assert flagged.mean() == pytest.approx(0.0124, abs=0.0047)


@pytest.mark.parametrize(("bad", "aggregator"), [(0.4, "lts"), (0.7, "lts:k=0.25")])
def test_gross_errors_are_found_even_where_they_are_most_rows(bad, aggregator):
    points, far = line(1000, bad)
    flagged = planefit.fit(points, "l2", aggregator, prove=False).outliers()
    assert flagged[far].all()
    assert flagged[~far].mean() < 0.03


@given(st.sampled_from([0, 1, 5e6]), st.sampled_from(["vertical", "l2"]), seeds)
def test_rounding_is_no_outlier_of_an_exact_fit(shift, residual, seed):
    rng = np.random.default_rng(seed)
    x = shift + rng.normal(0, 10, 15)
    points = np.column_stack([x, rng.normal() * x + rng.normal()])
    points[3, 1] += 1e-3
    assert np.flatnonzero(planefit.fit(points, residual, "lts").outliers()).tolist() == [3]


def test_as_few_rows_as_columns_have_no_outlier():
    fit = planefit.fit([[0.1, 1], [0.7, 2.3]])
    assert not fit.outliers().any()
    assert fit.refit().coef == pytest.approx(fit.coef)


@pytest.mark.parametrize(("aggregator", "p"), [("sos", 2), ("sum", 1), ("quantile:q=0.5", 1)])
def test_a_noisy_row_with_a_small_weight_is_no_outlier(aggregator, p):
    points, _ = line(300)
    noise = np.where(np.arange(300) < 60, 30.0, 1.0)
    points[:, 1] += (noise - 1) * (points[:, 1] - 1 - 2 * points[:, 0])
    points[100, 1] += 8
    flagged = planefit.fit(points, "vertical", aggregator, sample_weight=noise**-p).outliers()
    assert flagged[100]
    assert flagged[:60].sum() <= 3
    assert planefit.fit(points, "vertical", aggregator).outliers()[:60].sum() > 40


def test_refit_is_least_squares_on_the_other_rows_which_keep_their_places():
    points = np.insert(STARS, 2, np.nan, axis=0)
    with pytest.warns(planefit.PlanefitWarning, match="left out 1"):
        fit = planefit.fit(points, "vertical", "lts", missing="drop")
    far, again = fit.outliers(), fit.refit()
    assert np.flatnonzero(far).tolist() == [7, 9, 11, 20, 30, 34]
    rest = ~far & (np.arange(48) != 2)
    assert [*again.coef, again.intercept] == pytest.approx(np.polyfit(*points[rest].T, 1))
    assert again.inliers.tolist() == (~np.isnan(again.distances)).tolist() == rest.tolist()
    assert again.status == "optimal"


@pytest.mark.parametrize(
    ("residual", "options"),
    [
        ("l2", {"scale": [1, 3]}),
        ("vertical", {"bounds": {0: (None, 1)}}),
        ("vertical", {"fit_intercept": False}),
        ("vertical", {"penalty": "l2:alpha=0.005"}),
        ("l1", {"sample_weight": 1.0 + np.arange(47) % 3}),
    ],
)
def test_refit_keeps_the_residual_and_the_options(residual, options):
    fit = planefit.fit(STARS, residual, "lts", **options)
    rest = ~fit.outliers()
    assert not rest.all()
    kept = {key: value[rest] if key == "sample_weight" else value for key, value in options.items()}
    expected = planefit.fit(STARS[rest], residual, "sos", **kept)
    assert fit.refit().objective == pytest.approx(expected.objective)


def test_refit_is_more_efficient_than_the_raw_fit():
    fits = [planefit.fit(line(100, 0.1, seed)[0], "vertical", "lts") for seed in range(20)]
    raw, again = np.array([(fit.coef[0], fit.refit().coef[0]) for fit in fits]).T - 2
    assert again @ again < raw @ raw / 3


@given(st.lists(st.floats(-9, 9), min_size=1, max_size=30))
def test_eps90_is_the_narrowest_strip_that_holds_nine_tenths(values):
    distances = np.array([*values, np.nan])
    enough = [
        abs(v) for v in values if 10 * sum(abs(u) <= abs(v) for u in values) >= 9 * len(values)
    ]
    assert strips.eps90(distances) == min(enough)
    assert strips.share_within(distances, min(enough)) >= 0.9


def test_a_fit_s_strips_are_euclidean_under_any_residual():
    fit = planefit.fit(STARS, "vertical", "lts")
    across = np.sort(np.abs(fit.offset + STARS @ fit.normal))
    assert fit.eps90 == pytest.approx(across[42])
    assert fit.share_within(0.1) == np.mean(across <= 0.1)
    assert fit.share_within(fit.eps90) == 43 / 47


@pytest.mark.parametrize("distance", [-1, np.nan, "1", None])
def test_a_strip_needs_a_distance(distance):
    with pytest.raises(planefit.InputError, match="0 or more"):
        planefit.fit(STARS).share_within(distance)
