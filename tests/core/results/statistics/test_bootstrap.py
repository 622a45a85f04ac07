"""Bootstrap intervals against resamples that are fitted by other means."""

import pickle
import warnings

import numpy as np
import pytest

import planefit
from planefit.results.statistics import resampling
from tests.instances import generate, load


def drawn(n, seed, number):
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
    return np.sort(rng.integers(n, size=n))


@pytest.fixture(params=["one by one", "in batches"])
def same(request, monkeypatch):
    """What a resample must equal. A batch adds up the terms of a fit in another order."""
    if request.param == "in batches":
        return lambda expected: pytest.approx(np.array(expected), rel=1e-12)
    monkeypatch.setattr(resampling, "plan_batches", lambda *_: None)
    return lambda expected: pytest.approx(np.array(expected), rel=0, abs=0)


@pytest.mark.parametrize("weighted", [False, True])
def test_resamples_are_least_squares_on_the_rows_drawn(weighted):
    points = generate(30, 3)
    weights = np.random.default_rng(1).uniform(0.1, 9, 30) if weighted else np.ones(30)
    found = planefit.fit(points, sample_weight=weights).bootstrap(41, level=0.9, seed=7)
    rooted = np.column_stack([np.ones(30), points]) * np.sqrt(weights)[:, None]
    parts = [rooted[drawn(30, 7, number)] for number in range(41)]
    samples = [np.linalg.lstsq(part[:, :-1], part[:, -1])[0] for part in parts]
    assert found.samples == pytest.approx(np.array(samples))
    ends = np.sort(samples, axis=0)[[2, 38]].T
    assert np.vstack([found.intercept, found.coef]) == pytest.approx(ends)
    assert (found.level, found.unproved) == (0.9, 0)


def test_the_width_is_that_of_the_sandwich_estimator():
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    fit = planefit.fit(np.column_stack([x, 2 * x + rng.normal(size=400)]))
    centred = x - x.mean()
    error = np.linalg.norm(centred * fit.residuals) / (centred @ centred)
    assert np.ptp(fit.bootstrap().coef) == pytest.approx(2 * 1.96 * error, rel=0.1)


def test_a_resample_has_the_fit_s_criterion_and_settings(same):
    stars = load("stars.csv")
    found = planefit.fit(stars, "l2", "lts:k=36", prove=False).bootstrap(3)
    again = planefit.fit(stars[drawn(47, 0, 2)], "l2", "lts:k=36", prove=False)
    assert found.samples[2] == same([again.intercept, *again.coef])
    assert found.unproved == 3


def test_resamples_that_lose_a_rare_category_are_left_out():
    points = generate(20, 3)
    points[:, 0] = np.arange(20) == 4
    with pytest.warns(planefit.PlanefitWarning, match="of 30 resamples gave no coefficients"):
        found = planefit.fit(points).bootstrap(30)
    lost = [4 not in drawn(20, 0, number) for number in range(30)]
    assert list(np.isnan(found.samples[:, 0])) == lost
    assert np.isfinite(found.coef).all()


@pytest.mark.parametrize("aggregator", ["max", "lms"])
def test_a_single_rank_is_warned_of(aggregator):
    with pytest.warns(planefit.PlanefitWarning, match="unreliable"):
        planefit.fit(load("stars.csv"), aggregator=aggregator).bootstrap(2)


@pytest.mark.parametrize(
    "arguments", [{"count": 1}, {"count": 9.0}, {"level": 95}, {"seed": -1}, {"n_jobs": 0}]
)
def test_bad_input(arguments):
    with pytest.raises(planefit.InputError, match=f"{min(arguments)} must be"):
        planefit.fit(generate(9, 2)).bootstrap(**arguments)


def test_a_fit_with_no_coefficients_has_no_intervals():
    with pytest.raises(planefit.InputError, match="parallel to the response's axis"):
        planefit.fit([[5, 0], [5, 1], [5, 3]], "l2").bootstrap()


@pytest.mark.parametrize("refits", [1, 2])
@pytest.mark.parametrize("aggregator", ["lts", "truncated:threshold=0.7"])
def test_a_resample_of_a_refit_chooses_its_own_outliers_among_all_the_rows(
    aggregator, refits, same
):
    def procedure(points):
        fit = planefit.fit(points, "vertical", aggregator, prove=False)
        for _ in range(refits):
            fit = fit.refit()
        return fit

    stars = load("stars.csv")
    found = pickle.loads(pickle.dumps(procedure(stars))).bootstrap(4)
    expected = [procedure(stars[drawn(47, 0, number)]) for number in range(4)]
    assert found.samples == same([[fit.intercept, *fit.coef] for fit in expected])
    assert found.unproved == 4


def test_a_negative_weight_is_warned_of_before_any_resample_is_fitted(monkeypatch):
    fit = planefit.fit(load("stars.csv"), aggregator="range:low=0.25,high=0.25", prove=False)
    monkeypatch.delattr("planefit.results.statistics.bootstrap.resample")
    with warnings.catch_warnings(action="error"), pytest.raises(Warning, match="and slow"):
        fit.bootstrap()


def test_the_refit_of_a_single_rank_is_warned_of():
    with pytest.warns(planefit.PlanefitWarning, match="unreliable"):
        planefit.fit(load("stars.csv"), aggregator="lms").refit().bootstrap(2)


@pytest.mark.parametrize("response", [0, 3])
@pytest.mark.parametrize("extra", [lambda x: 2 * x, np.ones_like])
def test_a_dropped_column_has_no_interval(extra, response):
    a, b, y = generate(30, 3).T
    points = np.insert(np.c_[a, extra(a), b], response, y, axis=1)
    with pytest.warns(planefit.PlanefitWarning, match="do without"):
        fit = planefit.fit(points, response=response)
    found, plain = fit.bootstrap(20), planefit.fit(np.c_[a, b, y]).bootstrap(20)
    assert np.isnan(found.coef[1]).all()
    assert np.isnan(found.samples[:, 2]).all()
    assert found.coef[[0, 2]] == pytest.approx(plain.coef)


def test_a_column_that_only_the_refit_drops_has_no_interval():
    points = generate(40, 2)
    points = np.c_[np.arange(40) < 6, points]
    points[:6, 2] += 1e5 * np.array([1, -1, 2, -2, 3, -3])
    fit = planefit.fit(points, "vertical", "huber:delta=1e4")
    with pytest.warns(planefit.PlanefitWarning, match="do without column 1"):
        again = fit.refit()
    assert np.isnan(again.bootstrap(5).coef).tolist() == [[True, True], [False, False]]


def test_a_coefficient_that_is_fixed_at_zero_keeps_its_interval():
    found = planefit.fit(generate(30, 3), bounds={0: (0, 0)}).bootstrap(5)
    assert found.coef[0].tolist() == [0, 0]


def test_a_resample_of_one_point_is_left_out():
    with pytest.warns(planefit.PlanefitWarning, match="do not determine a hyperplane"):
        found = planefit.fit([[0, 0], [1, 2], [3, 3]], "l2").bootstrap(40)
    lost = [len(set(drawn(3, 0, number))) == 1 for number in range(40)]
    assert np.isnan(found.samples[:, 0]).tolist() == lost


@pytest.mark.parametrize("aggregator", ["quantile:q=0.3", "sum"])
def test_a_batch_of_quantiles_gives_the_fits_of_a_loop(aggregator):
    points = generate(41, 3)
    found = planefit.fit(points, aggregator=aggregator).bootstrap(6)
    expected = [
        planefit.fit(points[drawn(41, 0, each)], aggregator=aggregator) for each in range(6)
    ]
    assert found.samples == pytest.approx(
        np.array([[fit.intercept, *fit.coef] for fit in expected])
    )
    assert found.unproved == 0
