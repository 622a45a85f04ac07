"""An `Inference` as text, HTML, JSON, a frame and a pickle, and after a formula."""

import json
import pickle

import numpy as np
import pytest

import planefit
from tests.instances import generate

POINTS = generate(30, 3)


def named(*names):
    return planefit.fit(dict(zip(names, POINTS.T, strict=True))).inference()


def test_names_stay_text():
    table = named("<b>$a$", "b\x1b[2J", "y")
    assert "\x1b" not in f"{table}{table.test()}{table.to_json()}{table._repr_html_()}"
    assert "&lt;b&gt;$a$" in table._repr_html_()


def test_the_forms_agree():
    table = named("a", "b", "y")
    found = json.loads(table.to_json())
    for key in ("names", "estimate", "std_error", "p_value", "low", "high", "cov"):
        assert np.array_equal(found[key], getattr(table, key))
    shown = str(table).splitlines()[2].split()
    assert (shown[0], float(shown[-1])) == ("a", pytest.approx(table.high[1], rel=1e-5))
    pytest.importorskip("pandas")
    assert table.to_frame().loc["b", "std_error"] == table.std_error[2]


def test_a_pickle_names_no_private_module():
    table = named("a", "b", "y")
    stored = pickle.dumps((table, table.test("a")))
    assert b"planefit.results" not in stored
    again, test = pickle.loads(stored)
    assert test == again.test("a")
    assert np.array_equal(again.predict([[1, 2]]), table.predict([[1, 2]]))


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"residual": "l2", "scale": [1, 1, 9]}, "noise in the predictors"),
        ({"aggregator": "quantile:q=0.7"}, "no centre"),
        ({"sample_weight": 2}, "give sample_weight"),
        ({"sample_weight": 2, "aggregator": "mm"}, "only under least squares"),
    ],
)
def test_a_prediction_needs_the_noise_of_a_new_row(options, why):
    table = planefit.fit(POINTS, **options).inference()
    assert np.isfinite(table.predict([[1, 2]])).all()
    with pytest.raises(planefit.InputError, match=why):
        table.predict([[1, 2]], "prediction")


def test_unknown_names():
    table = named("age", "b", "y")
    with pytest.raises(planefit.InputError, match="did you mean 'age'"):
        table.test("aeg")
    with pytest.raises(planefit.InputError, match="did you mean 'prediction'"):
        table.predict([[1, 2]], "predict")


def test_a_formula_s_terms_are_tested_whole_and_its_rows_are_raw():
    pytest.importorskip("formulaic")
    pandas, smf = pytest.importorskip("pandas"), pytest.importorskip("statsmodels.formula.api")
    frame = pandas.DataFrame({"g": list("abc") * 10, "x": POINTS[:, 0], "y": POINTS[:, 2]})
    table, theirs = (
        planefit.fit(frame, formula="y ~ g * x").inference(),
        smf.ols("y ~ g * x", frame).fit(),
    )
    expected = theirs.compare_f_test(smf.ols("y ~ g + x", frame).fit())
    test = table.test("g:x")
    assert (test.statistic, test.p_value, test.df[0]) == pytest.approx(expected, rel=1e-8)
    new = pandas.DataFrame({"x": [1.0, 50.0], "g": ["c", "a"]})
    ends = theirs.get_prediction(new).conf_int(obs=True)
    assert table.predict(new, "prediction")[:, 1:] == pytest.approx(ends, rel=1e-8)


@pytest.mark.parametrize("aggregator", ["sos", "sum", "mm"])
def test_a_prediction_interval_is_in_the_response_s_units_whatever_the_scale(aggregator):
    plain, scaled = (
        planefit.fit(POINTS, "vertical", aggregator, prove=False, scale=scale).inference()
        for scale in (None, [3, 1, 10])
    )
    expected = plain.predict([[1, 2]], "prediction")
    assert scaled.predict([[1, 2]], "prediction") == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e9)])
def test_no_interval_for_a_row_that_needs_a_redundant_column(unit, shift):
    x, y = unit * POINTS[:, 0] + shift, POINTS[:, 2]
    with pytest.warns(planefit.PlanefitWarning, match="determined by"):
        table = planefit.fit(np.c_[x, 3 * x, np.full(30, 0.1), y]).inference()
    near, far = unit + shift, 1e4 * unit + shift
    rows = [
        [near, 3 * near, 0.1],
        [far, 3 * far, 0.1],
        [near, 3 * near + unit, 0.1],
        [*x[:1], 3 * x[0], 1],
    ]
    with pytest.warns(planefit.PlanefitWarning, match="2 of the new rows, first row 3"):
        found = table.predict(rows)
    expected = planefit.fit(np.c_[x, y]).inference().predict([near, far])
    assert found[:2] == pytest.approx(expected, rel=1e-5)
    assert np.isnan(found[2:, 1:]).all()


def test_no_interval_for_an_empty_cell():
    pytest.importorskip("formulaic")
    rows = {"g": list("aab") * 10, "h": list("uvu") * 10, "y": POINTS[:, 2]}
    with pytest.warns(planefit.PlanefitWarning, match="determined by"):
        table = planefit.fit(rows, formula="y ~ g * h").inference()
    with pytest.warns(planefit.PlanefitWarning, match="first row 4"):
        found = table.predict({"g": list("aabb"), "h": list("uvuv")})
    assert np.isnan(found[:, 1]).tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("residual", "aggregator"), [("l2", "sos"), ("l2", "huber:delta=1"), ("vertical", "sos")]
)
def test_the_cone_leaves_out_a_factor(residual, aggregator):
    pytest.importorskip("formulaic")
    rng = np.random.default_rng(0)
    x, level = rng.normal(size=200), np.arange(200) % 2
    rows = {"x": x, "g": level, "y": x + 50 * level + rng.normal(0, 0.2, 200)}
    for formula in ("y ~ x + C(g)", "y ~ x + C(g, Sum)", "y ~ 0 + x + C(g)"):
        fit = planefit.fit(rows, residual, aggregator, formula=formula, prove=False)
        table = fit.inference()
        # Within a level the fit is a line, whose angle is the arctangent of its slope.
        place = table.names.index("x")
        turn = (table.high - table.estimate)[place] / (1 + table.estimate[place] ** 2)
        assert table.normal_angle == pytest.approx(np.degrees(turn), rel=0.01)
        assert ("The normal is known" in str(table)) == (residual == "l2")
