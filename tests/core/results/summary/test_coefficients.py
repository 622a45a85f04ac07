"""`Fit.params` and `Fit.sigma`."""

import math

import numpy as np
import pytest

import planefit

TABLE = {"a": [0, 1, 2, 3, 5], "y": [1, 0, 5, 4, 2], "b": [0, 1, 0, 1, 3]}


def test_params_skip_the_response():
    params = planefit.fit(TABLE, response="y").params
    assert list(params) == ["Intercept", "a", "b"]
    assert list(params.values()) == pytest.approx([1, 2, -3])


def test_a_fit_through_the_origin_has_no_intercept():
    fit = planefit.fit([[1, 2], [2, 4], [3, 6]], fit_intercept=False)
    assert fit.params == {"x1": pytest.approx(2)}


def test_a_column_cannot_hide_the_intercept():
    table = dict(zip(["Intercept", "y", "b"], TABLE.values(), strict=True))
    params = planefit.fit(table, response="y").params
    assert params == pytest.approx({"Intercept": 1, "Intercept (column 1)": 2, "b": -3})


@pytest.mark.parametrize(
    ("aggregator", "clutter"),
    [("sos", 0), ("quantile:q=0.9", 0), ("lts", 0.2), ("truncated:threshold=0.9", 0.8)],
)
def test_sigma_is_the_deviation_of_the_noise(aggregator, clutter):
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=4000), rng.normal(0, 0.3, 4000)
    noise[: int(4000 * clutter)] = rng.uniform(-200, 200, int(4000 * clutter))
    fit = planefit.fit(np.c_[x, x + noise], aggregator=aggregator, prove=False)
    # Clutter widens the first cut-off. The correction for cut tails, 4.8%, is then too much.
    assert 0.98 < fit.sigma / noise[int(4000 * clutter) :].std() < (1.06 if clutter else 1.02)


def test_sigma_needs_more_rows_than_unknowns():
    assert math.isnan(planefit.fit([[0, 0], [1, 3]]).sigma)
