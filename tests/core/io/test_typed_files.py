"""Workbooks, NumPy arrays and Parquet."""

import gzip
import sys
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pytest

from planefit import InputError, PlanefitError
from tests.core.io.samples import CLOUD, FILES, edited, npy, parquet, workbook

TABLE = [["x", "y"], [1.234, -2], [3, 400], [-0.25, 6]]
POINTS = TABLE[1:]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", FILES)
def test_a_format_is_known_by_its_bytes(read, kind, pack):
    table = read(pack(FILES[kind]()), name="anything")
    assert table.points == pytest.approx(CLOUD, abs=1e-12)
    assert (table.response, table.notices, table.missing) == (2, (), "raise")


@pytest.mark.parametrize(
    ("kind", "package", "extra"),
    [
        ("xlsx", "openpyxl", "excel"),
        ("las", "laspy", "clouds"),
        ("compressed pcd", "lzf", "clouds"),
    ],
)
def test_a_missing_extra_is_named(read, monkeypatch, kind, package, extra):
    data = FILES[kind]()
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(PlanefitError, match=rf"pip install.*\[{extra}\]"):
        read(data)


def test_a_sheet_with_a_title_a_margin_and_a_note(read):
    rows = [[], [None, "Stars"], *([None, *row] for row in TABLE)]
    rows[4] += [None, "check this"]
    table = read(workbook(data=rows))
    assert (table.points.tolist(), table.names) == (POINTS, ("x", "y"))
    assert "line 2, as a title" in table.notices[0]
    assert table.others() == {"x5": ["", "check this", ""]}


def test_a_stored_number_is_exact_beside_text_with_decimal_commas(read):
    table = read(workbook(data=[["x", "y"], [1.234, "2,5"], ["0,5", "3,5"]]))
    assert table.points.tolist() == [[1.234, 2.5], [0.5, 3.5]]


def test_dates_in_a_sheet(read):
    data = workbook(data=[["t", "y"], [date(1970, 1, 3), 1], [datetime(1970, 1, 4, 6), 2]])
    assert read(data, columns="t,y").points.tolist() == [[2, 1], [3.25, 2]]


@pytest.mark.parametrize("cell", ["#DIV/0!", date(2024, 5, 4), True, "=1+1"])
def test_a_bad_cell_in_a_sheet(read, cell):
    with pytest.raises(InputError, match="line 5, column 'y'"):
        read(workbook(data=[*TABLE, [1, cell]]))


def test_the_only_visible_table_is_read(read):
    data = workbook(["old"], notes=[["Rows", 3]], old=TABLE[:3], data=TABLE, blank=[])
    table = read(data)
    assert table.points.tolist() == POINTS
    assert table.notices == ("of 3 sheets, 'data' is read; --sheet chooses another",)


def test_several_tables_need_the_sheet_flag(read):
    data = workbook(first=TABLE[:3], Second=TABLE)
    with pytest.raises(InputError, match="'first', 'Second'; choose one with --sheet"):
        read(data)
    assert [len(read(data, sheet=key).points) for key in ("second", "1", "2")] == [3, 2, 3]
    with pytest.raises(InputError, match="did you mean 'first'"):
        read(data, sheet="frist")


def test_a_sheet_s_own_extent_is_not_believed(read):
    data = workbook(data=TABLE)
    assert read(edited(data, b"A1:B4", b"A1:B2")).points.tolist() == POINTS
    with pytest.raises(InputError, match="beyond the last"):
        read(edited(data, b'<row r="4"', b'<row r="4000000000"'), sheet="data")


def test_arrays_of_any_order_and_type(read):
    table = read(npy(np.asfortranarray(CLOUD).astype(">f4")))
    assert np.array_equal(table.points, CLOUD)
    assert (table.names, table.stored) == (("x1", "x2", "x3"), np.float32)
    assert read(npy(np.eye(2, dtype=np.int8))).stored is np.float64


def test_a_structured_array(read):
    fields = [("who", "U2"), ("x", "i4"), ("y", "f8"), ("t", "M8[D]")]
    data = npy(np.array([("Al", 1, 2.5, "1970-01-03")], fields))
    table = read(data)
    assert (table.points.tolist(), table.names) == ([[1, 2.5]], ("x", "y"))
    assert table.others() == {"who": ["Al"], "t": ["1970-01-03"]}
    assert read(data, columns="t,y").points.tolist() == [[2, 2.5]]


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([[1, None]]), "pickled"),
        (np.zeros((2, 2, 3)), "shape"),
        (np.zeros((0, 3)), "empty"),
        (np.zeros(5), "two columns"),
        (np.eye(2) * 1j, "two columns"),
        (np.array([[1, 2], [3, np.nan]]), "row 2, column 2.*--missing drop"),
        (np.array([[1, 2], [np.inf, 4]]), "row 2, column 1: 'inf' is infinite"),
    ],
)
def test_bad_arrays(read, array, message):
    with pytest.raises(InputError, match=message):
        read(npy(array))


def test_parquet_types(read):
    columns = {
        "who": ["Al", None],
        "count": [1, None],
        "price": [Decimal("0.1"), Decimal("1234.3")],
        "text": ["2.5", "3"],
        "day": [date(1970, 1, 3), date(1970, 1, 5)],
        "flag": [True, False],
        "parts": [[1], [2, 3]],
    }
    table = read(parquet(columns), missing="drop")
    assert np.array_equal(table.points, [[1, 0.1, 2.5], [np.nan, 1234.3, 3]], equal_nan=True)
    assert table.others()["who"] == ["Al", ""]
    assert list(table.others()) == ["who", "day", "flag", "parts"]
    assert read(parquet(columns), columns="day,price").points[:, 0].tolist() == [2, 4]
    with pytest.raises(InputError, match="row 2, column 'count'"):
        read(parquet(columns))


def test_a_bad_cell_in_parquet_text(read):
    with pytest.raises(InputError, match="row 3, column 'z': 'oops'"):
        read(parquet({"x": [1, 2, 3], "y": [1, 2, 3], "z": ["1", "2", "oops"]}))


def test_the_index_of_a_frame_is_not_the_response(read):
    pytest.importorskip("pyarrow")
    frame = pytest.importorskip("pandas").DataFrame(POINTS, [5, 7, 2], ["x", "y"])
    table = read(frame.to_parquet())
    assert table.points.tolist() == POINTS
    assert "row labels" in table.notices[0]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["f8", ">i2", "U2"])
def test_chosen_columns_of_a_matrix(read, order, dtype):
    table = read(npy(np.arange(8).reshape(2, 4).astype(dtype, order=order)), columns="4,2")
    assert table.points.tolist() == [[3, 1], [7, 5]]
    assert table.points.flags.writeable


def test_a_column_of_a_sheet_may_have_two_extra_uses(read):
    table = read(workbook(data=[["w", "x", "y"], [1, 2, 3], [4, 5, 6]]), extra=["w", "1"])
    assert [values.tolist() for values in table.extra.values()] == [[1, 4], [1, 4]]
