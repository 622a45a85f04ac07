"""Sandwiches against R's figures, against closed forms, and against the rows' own influence."""

import numpy as np
import pytest
from scipy import stats

import planefit
from tests.instances import load

STARS = load("stars.csv")


def line(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    return np.c_[x, 1 + 2 * x + rng.normal(size=n)]


def test_mm_has_the_errors_of_lmrob():
    # From summary(lmrob(log.light ~ log.Te, starsCYG)), in robustbase.
    assert planefit.fit(STARS, aggregator="mm").inference().std_error == pytest.approx(
        [3.410035, 0.769061], rel=5e-3
    )


@pytest.mark.parametrize(
    ("aggregator", "expected"),
    [("sum", [4.043733, 0.911358]), ("quantile:q=0.75", [1.421671, 0.329035])],
)
def test_a_quantile_has_the_errors_of_rq(aggregator, expected):
    # From summary(rq(log.light ~ log.Te, tau, starsCYG), se = "nid"), in quantreg.
    table = planefit.fit(STARS, aggregator=aggregator).inference()
    assert table.std_error == pytest.approx(expected, rel=1e-5)


class Cauchy(planefit.SeparableLoss):
    """A stranger's loss, with nothing but ρ."""

    name = "cauchy"

    def rho(self, sizes):
        return np.log1p((sizes / 2.385) ** 2)


def skipped_efficiency(cut):
    return stats.chi2.cdf(cut**2, 3)


@pytest.mark.parametrize(
    ("aggregator", "efficiency"),
    [
        ("huber:delta=1.345", 0.95),
        ("tukey:threshold=4.685", 0.95),
        (Cauchy(), 0.95),
        ("mm", 0.95),
        ("s", 0.287),
        ("sum", 2 / np.pi),
        ("quantile:q=0.75", stats.norm.pdf(stats.norm.ppf(0.75)) ** 2 / (0.25 * 0.75)),
        ("blend:alpha=0", 2 / np.pi),
        ("blend:alpha=1", 1),
        ("sum:p=4", 9 / 15),
        ("truncated:threshold=2", skipped_efficiency(2)),
        ("lts:k=0.75", skipped_efficiency(stats.norm.ppf(0.875))),
    ],
)
def test_on_many_rows_the_errors_are_those_of_the_known_efficiency(aggregator, efficiency):
    table = planefit.fit(line(20_000), aggregator=aggregator, prove=False).inference()
    assert table.method == "sandwich"
    assert table.std_error == pytest.approx((20_000 * efficiency) ** -0.5, rel=0.08)


def test_a_refit_inherits_some_of_the_first_fit_s_error():
    # The refit's influence is (ψ + edge·ψ₀ / inner) / mass, where inner is both E ψ₀′ and E ψ₀².
    inner, outer, mass = skipped_efficiency(1.0), skipped_efficiency(2.5), stats.chi2.cdf(6.25, 1)
    edge = mass - outer
    variance = (outer + 2 * edge + edge**2 / inner) / mass**2
    table = planefit.fit(line(40_000), aggregator="lts:k=0.683", prove=False).refit().inference()
    assert table.method == "sandwich"
    assert table.std_error == pytest.approx((variance / 40_000) ** 0.5, rel=0.025)


def test_under_a_norm_the_sandwich_of_squares_is_the_jackknife():
    points = line(300) + np.random.default_rng(3).normal(0, 1, (300, 2))
    found, expected = (planefit.fit(points, "l2", each) for each in ("huber:delta=50", "sos"))
    assert found.inference().cov == pytest.approx(expected.inference().cov, rel=0.02, abs=1e-4)


@pytest.mark.exhaustive
@pytest.mark.parametrize("residual", ["l2", "vertical"])
def test_the_sandwich_of_mm_is_the_sum_of_each_row_s_influence(residual):
    """Outliers on one side make the scale matter, and much noise makes the norm's curvature."""
    rng = np.random.default_rng(3)
    points = line(300) + rng.normal(0, 0.6, (300, 2))
    points[:50, 1] += 4.5
    groups = np.arange(300)

    def params(weights):
        fit = planefit.fit(points, residual, "mm", sample_weight=weights, prove=False)
        return np.array([fit.intercept, *fit.coef])

    fit = planefit.fit(points, residual, "mm", prove=False)
    centre = params(np.ones(300))
    influences = np.array([(params(1 + 0.05 * (groups == i)) - centre) / 0.05 for i in groups])
    assert fit.inference().std_error == pytest.approx(np.linalg.norm(influences, axis=0), rel=0.02)


@pytest.mark.parametrize("aggregator", ["sum", "quantile:q=0.3", "huber:delta=1", "mm", "s"])
def test_only_the_ratios_of_the_weights_matter(aggregator):
    weights = np.random.default_rng(0).uniform(1, 3, 60)
    tables = [
        planefit.fit(line(60), aggregator=aggregator, sample_weight=each).inference()
        for each in (weights, 1000 * weights)
    ]
    assert tables[0].cov == pytest.approx(tables[1].cov, rel=1e-3)


def test_a_weight_under_a_quantile_scales_its_row():
    weights, points = np.random.default_rng(0).uniform(1, 3, 60), line(60)
    rows = np.c_[np.ones(60), points] * weights[:, None]
    table = planefit.fit(points, aggregator="quantile:q=0.3", sample_weight=weights).inference()
    scaled = planefit.fit(rows, aggregator="quantile:q=0.3", fit_intercept=False).inference()
    assert table.cov == pytest.approx(scaled.cov, rel=1e-6)


@pytest.mark.parametrize("aggregator", ["quantile:q=0.9", "sum"])
def test_rounding_does_not_choose_the_side_of_a_row_on_the_hyperplane(aggregator):
    rng = np.random.default_rng(0)
    x = 3 * rng.normal(size=(100, 2))
    points = np.c_[x, x @ [1, 0.5]] + 0.5 * rng.normal(size=(100, 3))
    first, *others = (
        planefit.fit(points + shift, "l2", aggregator, prove=False).inference().std_error[1:]
        for shift in (0, 7, 100, 1e4)
    )
    for errors in others:
        assert errors == pytest.approx(first, rel=1e-5)
