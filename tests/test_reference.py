"""Known optima, published values, and data that are hard on floating point."""

import numpy as np
import pytest

import planefit
from tests.instances import MODELS, generate, load, optima, optimum


def label(row):
    return f"{row['data']}-{row['residual'][:10]}-{row['aggregator'][:24]}"


@pytest.mark.parametrize("row", optima(), ids=label)
def test_reference_optimum(row):
    fit = planefit.fit(load(row["data"]), row["residual"], row["aggregator"])
    assert (fit.status, fit.plan.failed) == ("optimal", ())
    assert fit.objective == pytest.approx(row["objective"], rel=2e-6)
    assert fit.lower_bound <= row["objective"] * (1 + 1e-9)
    assert fit.gcod == pytest.approx(row["gcod"], abs=1e-5)


@pytest.mark.parametrize(
    ("residual", "aggregator", "slope", "intercept", "gcod", "digits"),
    [
        ("vertical", "sos", -0.4133, 6.7934, 0.0442, 4),
        ("vertical", "sum", -0.6931, 8.1492, 0.0065, 4),
        ("l1", "sum", 7, -25.81, 0.6505853, 6),
        ("linf", "sum", 5.25, -18.1425, 0.7009688, 6),
        ("l1", "max", -3.230769, 18.77577, 0.5336373, 5),
        ("linf", "max", -3.230769, 18.77577, 0.6438685, 5),
    ],
)
def test_lines_printed_in_the_paper(residual, aggregator, slope, intercept, gcod, digits):
    fit = planefit.fit(load("stars.csv"), residual, aggregator)
    found = [fit.coef[0], fit.intercept, fit.gcod]
    assert found == pytest.approx([slope, intercept, gcod], abs=10.0**-digits)


@pytest.mark.parametrize(("d", "corrupt"), [(2, "x"), (2, "y"), (3, "x"), (3, "y")])
def test_new_draws_of_the_generator_are_proved(d, corrupt):
    points = generate(100, d, corrupt, seed=20 + d)
    assert {planefit.fit(points, *model).status for model in MODELS} == {"optimal"}


def test_longley_matches_nist():
    fit = planefit.fit(load("longley.csv"))
    certified = [
        -3482258.63459582,
        15.0618722713733,
        -0.0358191792925910,
        -2.02022980381683,
        -1.03322686717359,
        -0.0511041056535807,
        1829.15146461355,
    ]
    assert fit.status == "optimal"
    assert [fit.intercept, *fit.coef] == pytest.approx(certified, rel=1e-10)
    assert fit.objective == pytest.approx(836424.055505915, rel=1e-10)
    assert fit.gcod == pytest.approx(0.995479004577296, rel=1e-10)


def test_spirits_least_squares():
    fit = planefit.fit(load("spirits.csv"))
    assert [fit.intercept, *fit.coef] == pytest.approx([4.606734, -0.120141, -1.227648], abs=1e-6)


@pytest.mark.parametrize(("residual", "aggregator"), [*MODELS, ("l2", "lts"), ("vertical", "lms")])
def test_stars_shifted_by_a_million(residual, aggregator):
    fit = planefit.fit(load("stars.csv") + 1e6, residual, aggregator)
    assert fit.status == "optimal"
    expected = optimum("stars.csv", residual, aggregator)["objective"]
    assert fit.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("aggregator", ["sos", "sum", "max", "sum:p=1.5", "lts", "lms"])
def test_timestamps_as_a_predictor(aggregator):
    rng = np.random.default_rng(1)
    elapsed = 1000.0 * np.arange(60)
    y = 20 + 3e-4 * elapsed + rng.normal(0, 0.01, 60)
    fit = planefit.fit(np.column_stack([1.7e12 + elapsed, y]), "vertical", aggregator)
    near_zero = planefit.fit(np.column_stack([elapsed, y]), "vertical", aggregator)
    assert fit.status == "optimal"
    assert fit.coef == pytest.approx(near_zero.coef, rel=1e-9)
    assert fit.coef == pytest.approx([3e-4], rel=2e-3)
    assert fit.predict(1.7e12 + elapsed) == pytest.approx(near_zero.predict(elapsed), rel=1e-9)


@pytest.mark.parametrize("far", [1e9, 1e15])
def test_a_far_row_does_not_forge_a_proof(far):
    fit = planefit.fit(np.vstack([load("stars.csv"), [4.4, far]]), "vertical", "lms")
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(0.068675, abs=1e-6)
    assert not fit.inliers[-1]
