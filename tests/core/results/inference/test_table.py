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
