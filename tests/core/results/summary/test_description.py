"""`summary()`, `repr` and the HTML view."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import planefit
from planefit.results.summary.description import caption
from tests.instances import generate, load

STARS = load("stars.csv")
HOSTILE = ["<script>a</script>&", "$b$\x1b[2J"]


def entries(fit):
    lines = fit.summary().replace("\n" + " " * 12, " ").splitlines()[2:]
    return {line[:12].strip(): line[12:] for line in lines}


@pytest.mark.parametrize(
    ("residual", "aggregator"),
    [("vertical", "sos"), ("l1.5", "sum:p=1.5"), ("linf", "lts:k=30"), ("l2", "lts:k=1.0")],
)
def test_the_model_is_named_by_its_specs(residual, aggregator):
    found = entries(planefit.fit(STARS, residual, aggregator))["Objective"]
    assert found.endswith(f"({residual} residuals, {aggregator})")


def test_a_remedy_is_worded_for_python():
    fit = replace(planefit.fit(STARS), status="feasible", stop_reason="not_asked", gap=0.5)
    assert "Leave out prove=False" in entries(fit)["Status"]
    assert "--" not in fit.summary()


def test_the_penalty_is_shown_apart():
    fit = planefit.fit(STARS, penalty="l2:alpha=3")
    price = fit.objective - np.sum(fit.distances**2)
    assert entries(fit)["Penalty"] == f"{price:.7g} of the objective (l2:alpha=3)"


def test_an_intercept_of_zero_is_exact():
    fit = planefit.fit(STARS, "l2", fit_intercept=False)
    assert (repr(fit.intercept), fit.predict([0]).tolist()) == ("0.0", [0])


def test_names_stay_text():
    fit = planefit.fit(np.rec.fromarrays(STARS.T, names=HOSTILE))
    assert fit.summary().replace("\n", "").isprintable()
    table = ElementTree.fromstring(fit._repr_html_())
    assert {element.tag for element in table.iter()} == {"table", "tr", "th", "td", "code"}
    shown = {row[0].text: row[1][0].text for row in table}
    assert shown == {"Equation": fit.summary().partition("\n")[0]} | entries(fit)
    assert HOSTILE[0] in shown["Equation"]


def test_the_repr_of_a_wide_fit_is_short():
    shown = repr(planefit.fit(generate(80, 40)))
    assert len(shown) < 150
    assert shown.endswith(", -1])")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bounds": {0: (2, 3.5)}}, "x1 >= 2; x1 <= 3.5"),
        ({"constraints": LinearConstraint([[1, -2]], 3, 3)}, "intercept - 2 * x1 = 3"),
        ({"fit_intercept": False}, "intercept = 0"),
        ({"normal_within": (1, 5)}, "normal within 5 degrees of [0, 1]"),
        ({"parallel_to": (1, 5)}, "within 5 degrees of parallel to [0, 1]"),
        ({"parallel_to": (1, 0)}, "no response term"),
        ({"sample_weight": np.arange(1, 48), "scale": [2, 1]}, "weighted rows; scale [2, 1]"),
        ({"max_features": 0}, "at most 0 predictors"),
    ],
)
def test_a_proof_goes_with_its_options(options, words, tmp_path):
    fit = planefit.fit(STARS, "l2", **options)
    assert entries(fit)["Options"] == words
    fit.save(tmp_path / "m.json")
    assert planefit.load(tmp_path / "m.json").about["options"] == words.split("; ")
    assert caption(fit).endswith(("constrained: proved optimal", "weighted: proved optimal"))


@pytest.mark.parametrize(
    ("residual", "options", "name"),
    [("vertical", {}, "vertical"), ("l1", {}, "l1"), ("l2", {"scale": [1, 500]}, "scaled l2")],
)
def test_the_strip_is_in_the_fit_s_own_distance(residual, options, name):
    in_grams = STARS * [1, 1000]
    fit = planefit.fit(in_grams, residual, **options)
    width = np.sort(fit.distances)[42]
    assert entries(fit)["Strip"] == f"90% of the rows lie within {width:.4g} ({name} distance)"
    assert fit.eps90 == pytest.approx(np.sort(np.abs(fit.offset + in_grams @ fit.normal))[42])


def test_after_an_exact_start_the_outliers_of_mm_are_all_rows_off_the_hyperplane():
    points = [[x, 7 * (x == 3)] for x in range(9)]
    with pytest.warns(planefit.PlanefitWarning):
        fit = planefit.fit(points, aggregator="mm")
    assert "Outliers    row 4 (beyond 0)" in fit.summary()
