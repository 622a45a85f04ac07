"""A frame's columns are matched to a fit's by name."""

import numpy as np
import pytest

import planefit
from tests.instances import SHIPPED, load

POINTS = load("small3d.csv")
A, Y, B = POINTS.T
PLAIN = planefit.fit(POINTS, "l2", response=1)


@pytest.fixture(params=["pandas", "polars", "numpy"])
def frame(request):
    if request.param == "numpy":
        return lambda **columns: np.rec.fromarrays(list(columns.values()), names=list(columns))
    library = pytest.importorskip(request.param)
    return lambda **columns: library.DataFrame(columns)


@pytest.fixture
def fit(frame):
    return planefit.fit(frame(a=A, y=Y, b=B), "l2", response="y")


def test_order_and_other_columns_do_not_matter(fit, frame):
    new = frame(who=["text"] * len(A), b=B, y=Y, a=A)
    assert fit.names == ("a", "y", "b")
    assert fit.summary().startswith("y = ")
    assert fit.predict(new).tolist() == PLAIN.predict(POINTS[:, ::2]).tolist()
    assert fit.predict(frame(b=B, a=A)).tolist() == fit.predict(new).tolist()
    assert fit.project(new).tolist() == PLAIN.project(POINTS).tolist()
    assert fit.distances_to(new) == pytest.approx(fit.distances)


def test_a_column_that_is_absent_or_is_text_is_named(fit, frame):
    with pytest.raises(planefit.InputError, match=r"lacks a column.*'b'.*did you mean 'bb'"):
        fit.predict(frame(a=A, bb=B))
    with pytest.raises(planefit.InputError, match="column 'b'"):
        fit.predict(frame(b=["text"] * len(A), a=A))


def test_without_names_on_either_side_columns_go_by_position(fit, frame):
    expected = PLAIN.predict(POINTS[:, ::2]).tolist()
    assert fit.predict(POINTS[:, ::2]).tolist() == expected
    assert PLAIN.predict(frame(b=A, a=B)).tolist() == expected


def test_a_dict_a_row_and_a_series():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"b": B, "y": Y, "a": A})
    fit = planefit.fit(table[["a", "y", "b"]], "l2", response="y")
    first = PLAIN.predict(POINTS[0, ::2]).tolist()
    assert fit.predict({"b": B[0], "a": A[0]}).tolist() == first
    assert fit.predict(table.iloc[0]).tolist() == first
    assert fit.project(table.iloc[0]).tolist() == PLAIN.project(POINTS[0]).tolist()
    with pytest.raises(planefit.InputError, match="one value for each row"):
        fit.predict({"a": A, "b": B[:2]})
    line = planefit.fit(table[["a", "y"]])
    assert line.predict(table["a"]).tolist() == line.predict(A).tolist()


def test_repeated_names_must_be_in_the_same_order():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame(POINTS, columns=["a", "y", "a"])
    fit = planefit.fit(table, "l2", response="y")
    assert fit.project(table).tolist() == PLAIN.project(POINTS).tolist()
    with pytest.raises(planefit.InputError, match="several columns are named 'a'"):
        fit.predict(table)


def test_a_missing_value_gives_a_missing_result():
    assert np.isnan(PLAIN.predict([[np.nan, 1], [1, 1]])).tolist() == [True, False]


def test_points_from_a_file_go_by_name():
    stars = planefit.read_points(SHIPPED / "stars.csv")
    turned = planefit.read_points(SHIPPED / "stars.csv", response="log_te")
    fit = planefit.fit(stars)
    assert fit.predict(turned).tolist() == fit.predict(np.asarray(stars)[:, 0]).tolist()
    assert fit.distances_to(turned) == pytest.approx(fit.distances)


def test_an_arrow_table_has_names():
    import pyarrow as pa

    fit = planefit.fit(pa.table({"a": A, "y": Y, "b": B}), "l2", response="y")
    assert fit.names == ("a", "y", "b")
    assert fit.predict(pa.table({"b": B, "a": A})) == pytest.approx(PLAIN.predict(POINTS[:, ::2]))
