"""The errors of least squares, against statsmodels and against fits without each row."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import planefit
from tests.instances import generate

POINTS = generate(30, 4)
NAMED = dict(zip(["x1", "x2", "x3", "y"], POINTS.T, strict=True))
WEIGHTS = np.random.default_rng(1).uniform(0.2, 5, 30)


def close(expected, rel=1e-8):
    return pytest.approx(np.asarray(expected), rel=rel, abs=0)


@pytest.mark.parametrize("method", ["classical", "hc3"])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_it_matches_statsmodels(weights, intercept, method):
    api = pytest.importorskip("statsmodels.api")
    design = api.add_constant(POINTS[:, :-1]) if intercept else POINTS[:, :-1]
    model = api.WLS(POINTS[:, -1], design, 1.0 if weights is None else weights)
    theirs = model.fit(cov_type="HC3" if method == "hc3" else "nonrobust", use_t=True)
    fit = planefit.fit(POINTS, sample_weight=weights, fit_intercept=intercept)
    table = fit.inference(0.9, method=method)
    assert table.names == tuple(fit.params)
    assert (table.method, table.df) == (method, theirs.df_resid)
    assert table.estimate == close(theirs.params)
    assert table.cov == close(theirs.cov_params())
    assert table.p_value == close(theirs.pvalues)
    assert np.c_[table.low, table.high] == close(theirs.conf_int(0.1))
    assert table.sigma**2 == close(theirs.scale)

    ours, wald = table.test("x2", "x3"), theirs.f_test(np.eye(len(table.names))[-2:])
    assert [ours.statistic, ours.p_value] == close([wald.fvalue, wald.pvalue])
    assert table.test().statistic == close(theirs.fvalue)

    new = theirs.get_prediction(design[:5], weights=WEIGHTS[:5])
    for kind in ("confidence", "prediction"):
        found = table.predict(POINTS[:5, :-1], kind, sample_weight=WEIGHTS[:5])
        assert found[:, 0] == close(new.predicted_mean)
        assert found[:, 1:] == close(new.conf_int(kind == "prediction", 0.1))


def test_an_equality_is_a_change_of_variables():
    a, b, c, y = POINTS.T
    table = planefit.fit(NAMED, constraints=["x1 + x2 = -2", "x3 = -1"]).inference()
    plain = planefit.fit(np.c_[a - b, y + 2 * b + c]).inference()
    assert table.df == plain.df
    assert table.std_error == close([*plain.std_error, plain.std_error[1], 0])
    assert np.isnan(table.p_value[3])
    assert table.test("x1").p_value == close(plain.p_value[1])
    with pytest.raises(planefit.InputError, match="do not let"):
        table.test("x1", "x2")
    with pytest.raises(planefit.InputError, match="nothing to test"):
        table.test("x3")


def test_equal_coefficients_are_tested_as_one():
    table = planefit.fit(NAMED, constraints="x1 = x2").inference()
    both = table.test("x1", "x2")
    assert (both.df, both.p_value) == ((1, 27), close(table.p_value[1]))


@pytest.mark.parametrize("response", [0, 3])
def test_a_redundant_column_has_no_error(response):
    a, b, _, y = POINTS.T
    with pytest.warns(planefit.PlanefitWarning, match="do without"):
        fit = planefit.fit(np.insert(np.c_[a, 2 * a, b], response, y, axis=1), response=response)
    table, plain = fit.inference(), planefit.fit(np.c_[a, b, y]).inference()
    assert np.isnan(table.std_error[2])
    assert np.delete(table.std_error, 2) == close(plain.std_error)
    assert table.test().p_value == close(plain.test().p_value)
    assert table.predict(np.c_[a, 2 * a, b]) == close(plain.predict(np.c_[a, b]))


@settings(max_examples=15)
@given(st.integers(-60, 60), st.integers(-60, 60), st.sampled_from([0.0, 1e9]))
def test_the_errors_follow_the_units_and_ignore_the_origin(x_power, y_power, shift):
    points, units = POINTS[:, 2:].round(), 10.0 ** np.array([x_power, y_power])
    plain, moved = planefit.fit(points).inference(), (points + shift) * units
    table = planefit.fit(moved).inference()
    assert table.std_error[1] == close(plain.std_error[1] * units[1] / units[0], 1e-6)
    widths = [np.diff(t.predict(p[:3, 0])[:, 1:]) for t, p in ((table, moved), (plain, points))]
    assert widths[0] == close(widths[1] * units[1], 1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scale": [1, 3, 0.5, 2], "sample_weight": WEIGHTS},
        {"fit_intercept": False},
        {"constraints": "x3 = -1", "response": 1, "scale": [1, 9, 1, 1]},
        {"residual": "vertical"},
    ],
)
def test_the_jackknife_is_that_of_the_fits_without_each_row(options):
    options = {"residual": "l2", "sample_weight": np.ones(30)} | options
    fits = [
        planefit.fit(NAMED, **options | {"sample_weight": options["sample_weight"] * others})
        for others in 1 - np.eye(30)
    ]
    values = np.array([list(fit.params.values()) for fit in fits])
    table = planefit.fit(NAMED, **options).inference(method="jackknife")
    assert table.cov == pytest.approx(29 * np.cov(values.T, bias=True), rel=1e-6, abs=1e-14)


def patch(n, length=1.0, seed=0):
    rng = np.random.default_rng(seed)
    return np.c_[rng.uniform(-1, 1, (n, 2)) * [length, 1], rng.normal(0, 0.01, n)]


@pytest.mark.parametrize(("length", "quantile"), [(1, 2.4477), (1000, 1.96)])
def test_the_cone_of_a_large_patch_and_of_a_strip(length, quantile):
    # Across a width of 2 the tilt has the deviation 0.01·√(3/n). A square has two such tilts.
    table = planefit.fit(patch(30_000, length), "l2").inference()
    assert "2,000 groups" in table.description
    assert np.radians(table.normal_angle) == pytest.approx(quantile * 1e-4, rel=0.04)


@pytest.mark.parametrize("aggregator", ["sos", "truncated:threshold=0.03", "huber:delta=0.01"])
def test_the_cone_does_not_depend_on_the_orientation(aggregator):
    points = patch(2500)
    floor = planefit.fit(points, "l2", aggregator, prove=False).inference()
    turned = Rotation.from_rotvec([1, 2, 3]).apply(points) + 1e6
    for other in (turned, points[:, ::-1]):
        table = planefit.fit(other, "l2", aggregator, prove=False).inference()
        assert table.normal_angle == pytest.approx(floor.normal_angle, rel=0.02)
    assert np.isnan(table.std_error).all()
    assert "no finite intervals" in " ".join(str(table).split())


def test_a_wall_with_no_response_term_has_a_cone():
    table = planefit.fit(patch(200)[:, ::-1], "l2", parallel_to=([0, 0, 1], 0)).inference()
    assert np.isnan(table.estimate).all()
    assert np.radians(table.normal_angle) == pytest.approx(1.97 * 0.01 * (3 / 200) ** 0.5, rel=0.2)
