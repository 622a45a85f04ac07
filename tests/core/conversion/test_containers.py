"""What is particular to one container: its names, its shape, and the remedy for its refusal."""

import collections
import re

import numpy as np
import pyarrow as pa
import pytest
from scipy import sparse

import planefit
from planefit.conversion import as_table
from tests.instances import generate

POINTS = generate(12, 4)
X = np.arange(6.0)


def test_a_field_that_is_a_vector_or_a_record_is_several_columns():
    flat = POINTS.copy().view([("xy", "f8", 2), ("z", "f8"), ("i", "f8")]).ravel()
    fit = planefit.fit(flat, response="z")
    assert (fit.names, fit.response) == (("xy[0]", "xy[1]", "z", "i"), 2)
    assert np.array_equal(fit.beta, planefit.fit(POINTS, response=2).beta)
    assert np.array_equal(fit.predict(flat), fit.predict(POINTS[:, [0, 1, 3]]))
    assert np.array_equal(fit.project(flat[3]), fit.project(POINTS[3]))
    nested = np.zeros(3, [("m", "f4", (1, 2)), ("pos", [("x", "f8"), ("y", "f4")])])
    assert as_table(nested, "it")[1:] == (("m[0, 0]", "m[0, 1]", "pos.x", "pos.y"), {0, 1, 3})


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
@pytest.mark.parametrize("types", [("f8", "f8"), ("f4", "f8"), ("?", "f4"), ("u8", "i1")])
def test_a_frame_of_numbers_is_copied_and_keeps_its_float32_columns(library, types):
    columns = {name: X.astype(kind) for name, kind in zip("ab", types, strict=True)}
    frame = (pa.table if library == "pyarrow" else pytest.importorskip(library).DataFrame)(columns)
    for _ in range(2):
        values, names, float32_columns = as_table(frame, "it")
        assert np.array_equal(values, np.array(list(columns.values()), dtype=float).T)
        values[:] = -1
    assert names == ("a", "b")
    assert float32_columns == {j for j in (0, 1) if types[j] == "f4"}


@pytest.mark.parametrize("dtype", [float, "Float64"])
def test_a_null_among_floats(dtype):
    columns = {"a": [1.0, None], "b": [2.0, 3.0]}
    frames = [pytest.importorskip("pandas").DataFrame(columns, dtype=dtype)]
    frames += [pytest.importorskip("polars").DataFrame(columns)]
    for frame in frames:
        np.testing.assert_array_equal(as_table(frame, "it").values, [[1, 2], [np.nan, 3]])


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (X.astype(int).astype("M8[D]").astype("M8[ns]"), X),
        (X.astype(int).astype("m8[s]").astype("m8[ms]"), X),
        (pa.array(["10", "2", "10", "7", "2", "2"]).dictionary_encode(), [10, 2, 10, 7, 2, 2]),
    ],
)
@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_the_call_that_a_refusal_offers_works(library, column, expected):
    frame = pa.table({"t": column, "y": X})
    if library != "pyarrow":
        module = pytest.importorskip(library)
        frame = frame.to_pandas() if library == "pandas" else module.from_arrow(frame)
    with pytest.raises(planefit.InputError, match="column 't' must be real numbers") as raised:
        planefit.fit(frame)
    call = re.search(r"\(?np\.asarray.*", str(raised.value))[0]
    assert np.array_equal(eval(call, {"np": np, "column": frame["t"]}), expected)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (POINTS.reshape(4, 4, 3), r"np.reshape\(points, \(-1, 3\)\)"),
        (POINTS.reshape(24, 1, 2), r"np.reshape\(points, \(-1, 2\)\)"),
        (np.zeros((3, 3), "f8,f8"), r"points.ravel\(\)"),
        (sparse.csr_matrix(POINTS), r"sparse.*toarray\(\)"),
        (sparse.dok_array(POINTS), r"sparse.*toarray\(\)"),
        (sparse.coo_array(POINTS), r"sparse.*toarray\(\)"),
        ({"x": X, "y": X[:5]}, "column 'y' of points has the wrong shape"),
        ({"x": POINTS, "y": X}, "column 'x' of points has the wrong shape"),
        (zip(X, X, strict=True), r"not a zip; give its list\(\)"),
        ({}, "wrong shape"),
        ([{"x": 1, "y": 2}] * 3, "list of dicts"),
        ([[1, None], [2]], "differ in length"),
        ([[1, 2], 3], "differ in length"),
        (collections.deque(np.ma.masked_greater(POINTS, POINTS[0])), "missing"),
    ],
)
def test_refusals(points, message):
    with pytest.raises(planefit.InputError, match=message):
        planefit.fit(points)


def test_columns_that_label_their_rows_differently_are_not_paired_by_position():
    x = pytest.importorskip("pandas").Series(X)
    with pytest.raises(planefit.InputError, match="different indexes"):
        planefit.fit({"x": x, "y": x[::-1]})
    assert planefit.fit({"x": x, "y": 2 * x}).coef == pytest.approx([2])
    grid = pytest.importorskip("xarray").Dataset({"x": ("lat", X), "y": ("lon", X)})
    with pytest.raises(planefit.InputError, match="different dimensions"):
        planefit.fit(grid)


@pytest.mark.parametrize(
    "container",
    [memoryview, collections.deque, np.asfortranarray, list, lambda a: a.astype(str).tolist()],
)
def test_other_holders_of_plain_numbers(container):
    assert np.array_equal(as_table(container(POINTS), "it").values, POINTS)


def test_dask_keeps_its_masks():
    array = pytest.importorskip("dask.array").from_array(np.ma.masked_equal(np.c_[X, X], 2))
    with pytest.raises(planefit.InputError, match=r"row 3, column 1.*missing"):
        planefit.fit(array)


def test_an_empty_cell_of_an_astropy_table_is_missing():
    table = pytest.importorskip("astropy.table").Table.read("x,y\n0,1\n1,\n2,5\n3,7", format="csv")
    with pytest.warns(planefit.PlanefitWarning, match="left out 1 of 4"):
        fit = planefit.fit(table, missing="drop")
    assert fit.coef == pytest.approx([2])
    assert np.isnan(fit.distances_to(table[1]))
