"""`outliers()`, `refit()` and the strips."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from planefit.results.statistics import strips
from tests.instances import OUTSIDE, load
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


class Capped(planefit.SeparableLoss):
    """A stranger's loss that declares its threshold."""

    name, p, threshold = "capped", 1.0, 0.03

    def rho(self, sizes):
        return np.minimum(sizes, self.threshold)


class Consensus(planefit.Aggregator):
    """The same loss with no declared form. Only `inliers` tells of its threshold."""

    name = "consensus"

    def value(self, distances):
        return np.minimum(np.abs(distances), 0.03).sum(axis=-1)

    def inliers(self, distances):
        return np.abs(distances) <= 0.03


class Expectile(planefit.ConvexLoss):
    """A stranger's loss, which is asymmetric unless `above` is 1."""

    name = "expectile"

    def __init__(self, above):
        self.above = above

    def subgradient(self, distances):
        return 2 * np.where(distances > 0, self.above, 1.0) * distances

    def value(self, distances):
        return np.sum(self.subgradient(distances) * distances / 2, axis=-1)


def line_in_clutter():
    """Return 60 rows within 0.01 of y = x, and 240 that lie up to 1 above it."""
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 300)
    return np.c_[x, x + np.r_[rng.uniform(-0.01, 0.01, 60), rng.uniform(0, 1, 240)]]


@pytest.mark.parametrize(
    ("residual", "aggregator", "options"),
    [
        ("l2", "truncated:threshold=0.03", {}),
        ("vertical", "tukey:threshold=0.03", {"sample_weight": 1.0 + np.arange(300) % 9}),
        ("l2", "truncated:threshold=0.03,p=1", {"scale": [0.5, 0.5]}),
        ("vertical", Capped(), {}),
        ("vertical", Consensus(), {}),
    ],
)
def test_outliers_and_the_refit_respect_a_threshold(residual, aggregator, options):
    fit = planefit.fit(line_in_clutter(), residual, aggregator, prove=False, **options)
    beyond, again = fit.distances > 0.03, fit.refit()
    assert fit.outliers().tolist() == beyond.tolist() == (~again.inliers).tolist()
    assert [again.intercept, *again.coef] == pytest.approx([0, 1], abs=0.01)
    rule = "or trimmed by the criterion)" if isinstance(aggregator, Consensus) else "(beyond 0.03)"
    assert rule in " ".join(fit.summary().split())


def test_a_row_within_a_generous_threshold_is_no_outlier():
    points, _ = line(50)
    points[:2, 1] += [10, 30]
    fit = planefit.fit(points, "vertical", "truncated:threshold=20", prove=False)
    assert np.flatnonzero(fit.outliers()).tolist() == [1]


def test_the_refit_of_one_face_of_a_real_box_stays_on_it():
    path = Path(OUTSIDE or "").parent / "clouds" / "caixa7.ply"
    if not (OUTSIDE and path.exists()):
        pytest.skip("the real clouds are not shipped: they lie beside PLANEFIT_REFERENCE_DIR")
    fit = planefit.fit(planefit.read_points(path), "l2", "truncated:threshold=0.003", prove=False)
    again = fit.refit()
    assert fit.distances[again.inliers].max() <= 0.003
    assert abs(fit.normal @ again.normal) > np.cos(np.radians(0.1))


def test_there_is_no_refit_of_no_rows():
    bounds = {"intercept": (1e5, 1e5), 0: (1, 1)}
    fit = planefit.fit(STARS, "vertical", "truncated:threshold=1", bounds=bounds, prove=False)
    with pytest.raises(planefit.InputError, match="every row is an outlier"):
        fit.refit()


@pytest.mark.parametrize("aggregator", ["quantile:q=0.9", "quantile:q=0.05", Expectile(30.0)])
def test_an_asymmetric_criterion_flags_both_sides_alike_and_its_refit_warns(aggregator):
    points, _ = line(2000)
    points[:2, 1] = 1 + 2 * points[:2, 0] + [3.2, -3.2]
    fit = planefit.fit(points, "vertical", aggregator)
    noise = np.abs(points[:, 1] - 1 - 2 * points[:, 0])
    assert fit.outliers()[noise > 2.8].all()
    assert not fit.outliers()[noise < 2.2].any()
    assert "from the median residual" in " ".join(fit.summary().split())
    with pytest.warns(planefit.PlanefitWarning, match="answers another question") as caught:
        fit.refit()
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.filterwarnings("error::planefit.PlanefitWarning")
@pytest.mark.parametrize(
    "aggregator", ["quantile:q=0.5", "minsadbed", "huber:delta=1", "max", Expectile(1.0)]
)
def test_the_refit_of_a_symmetric_criterion_is_silent(aggregator):
    points, _ = line(40)
    assert planefit.fit(points, "vertical", aggregator).refit().status == "optimal"


def test_a_refit_says_that_it_is_least_squares(tmp_path):
    again = planefit.fit(STARS, "l2", "lts").refit()
    again.save(tmp_path / "model.json")
    assert planefit.load(tmp_path / "model.json").about["aggregator"] == "sos"
    assert "(l2 residuals, sos)" in again.summary()
