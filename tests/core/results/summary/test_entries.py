"""The summary's entries for surfaces and for rows, and the table of coefficients."""

import pickle
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import planefit
from tests.hulls import minimum_zone, plate
from tests.instances import generate, load

PLATE = plate(np.random.default_rng(1), 30, 3)
STARS = load("stars.csv")


def entries(fit):
    lines = fit.summary().partition("\n\n")[2].replace("\n" + " " * 12, " ").splitlines()
    return {line[:12].strip(): line[12:].strip() for line in lines}


class Worst(planefit.OrderedAggregator):
    name = "worst"
    p = 2.0

    def lambdas(self, n, d):
        return 3.0 * (np.arange(n) == n - 1)


@pytest.mark.parametrize(("d", "name"), [(2, "Straightness"), (3, "Flatness")])
@pytest.mark.parametrize("model", [("l2", "max"), ("ltau:tau=2", Worst())])
def test_a_minimum_zone_is_named_with_its_contacts(d, name, model):
    points = plate(np.random.default_rng(1), 30, d)
    fit, (width, faces) = planefit.fit(points, *model), minimum_zone(points)
    found = entries(fit)
    assert found[name] == f"{width:.7g} (minimum zone)"
    for face in faces:
        assert f" {', '.join(str(row + 1) for row in face)} on " in found["Contacts"]
    assert entries(replace(fit, status="feasible", stop_reason="not_asked"))[name].startswith(
        "at most"
    )


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (("l2", "sos"), {}),
        (("l2", "lqs:k=29"), {"prove": False}),
        (("vertical", "max"), {}),
        (("l2", "max"), {"scale": [1, 1, 2]}),
        (("l2", "max"), {"fit_intercept": False}),
        (("l2", "max"), {"sample_weight": np.arange(1, 31)}),
    ],
)
def test_no_other_slab_is_called_flatness(model, options):
    assert "Flatness" not in entries(planefit.fit(PLATE, *model, **options))


def test_a_cloud_has_its_geometry_and_no_gcod():
    fit = planefit.fit(np.vstack([PLATE, PLATE + 1]), "l2", "lts:k=24", prove=False)
    found = entries(fit)
    assert "GCoD" not in found
    assert found["Inliers"] == "24 of 60 rows (40.0%)"
    assert found["RMS"].startswith(f"{fit.rms:.6g},")
    normal = np.array(found["Normal"][1:].partition(")")[0].split(","), float)
    assert normal == pytest.approx(fit.normal, abs=1e-6)
    assert float(found["Offset"].partition(",")[0]) == pytest.approx(fit.offset, abs=1e-6)


@pytest.mark.parametrize(
    ("points", "residual", "options"),
    [(PLATE, "vertical", {}), (PLATE, "l2", {"scale": [1, 1, 2]}), (STARS, "l2", {})],
)
def test_a_regression_keeps_its_gcod(points, residual, options):
    found = entries(planefit.fit(points, residual, **options))
    assert ("GCoD" in found, "Normal" in found) == (True, False)


def test_a_long_equation_is_a_table_of_the_terms_that_are_not_zero():
    names = ["<b>\x1b", *"abcdefghij", "y"]
    fit = planefit.fit(np.rec.fromarrays(generate(60, 12).T, names=names), bounds={"c": (0, 0)})
    heading, *lines = fit.summary().partition("\n\n")[0].splitlines()
    assert heading == "y = the sum of coefficient * term (1 more is 0):"
    shown = dict(map(str.split, lines))
    expected = {name.replace("\x1b", r"\x1b"): value for name, value in fit.params.items() if value}
    assert {name: float(value) for name, value in shown.items()} == pytest.approx(expected, 1e-5)
    assert len({line.index(".") for line in lines}) == 1
    inner = ElementTree.fromstring(fit._repr_html_()).find("tr/td/table")
    assert {row[0][0].text: row[1][0].text for row in inner} == shown


def test_rows_go_by_the_frame_s_index_in_every_result():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(STARS, index=[f"s{row + 1}" for row in range(47)])
    fit = planefit.fit(frame, "vertical", "lts:k=0.75")
    listed = "6 rows by index: s7, s9, s11, s20, s30, s34"
    stored = pickle.dumps(fit)
    assert b"pandas" not in stored
    assert b"planefit.conversion" not in stored
    (row,) = planefit.compare(frame, "vertical", "lts:k=0.75")
    for each in (fit, pickle.loads(stored), row.fit):
        assert entries(each)["Outliers"].startswith(listed)
    assert entries(fit.refit())["Left out"] == listed
    second = planefit.fit_many(frame, 2, prove=False).fits[1]
    assert f"by index: s{np.argmin(second.inliers) + 1}," in entries(second)["Left out"]


def test_each_kind_of_index_reads_well():
    pandas = pytest.importorskip("pandas")
    points = [[0, 0], [1, 9], [2, 2], [3, 3]]
    for index, expected in [
        (None, "row 2"),
        ([0, 1, 2, 3], "row 2"),
        ([0, 5, 6, 7], "1 row by index: 5"),
        (pandas.date_range("2020-01-01", periods=4), "1 row by index: 2020-01-02"),
        (pandas.MultiIndex.from_product([["ab", "c"], [1, 2]]), "1 row by index: ab/2"),
    ]:
        fit = planefit.fit(pandas.DataFrame(points, index=index), "vertical", "lts:k=3")
        assert entries(fit)["Trimmed"] == expected


def test_a_formula_is_shown_and_makes_a_regression():
    pytest.importorskip("formulaic")
    columns = dict(zip("xyz", PLATE.T, strict=True))
    found = entries(planefit.fit(columns, "l2", formula="z ~ x + y"))
    assert (found["Formula"], "GCoD" in found, "Normal" in found) == ("z ~ x + y", True, False)
