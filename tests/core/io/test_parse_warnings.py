"""Nothing that may be a row or a column is lost, or fitted, without a word."""

import io

import numpy as np
import pytest

from planefit import InputError
from tests.core.io.samples import workbook

pytestmark = pytest.mark.usefixtures("either_converter")

POINTS = [[1.5, 2], [2.25, 4.1], [3, 6.3]]


def told(table):
    return " | ".join(table.notices)


@pytest.mark.parametrize("row", ["{note}\t{x}\t2\n", "{x},2,{note}\n"])
@pytest.mark.parametrize(("opening", "closing"), [('"', '"'), ('"big', 'small"')])
@pytest.mark.parametrize("depth", [2, 1500])
def test_stray_quotes_that_swallow_rows(read, monkeypatch, row, opening, closing, depth):
    monkeypatch.setattr("planefit.io.text.BLOCK", 500)
    notes = ["a"] * depth + [opening, "b", closing, "c", "d"]
    table = read("".join(row.format(note=note, x=k + 0.5) for k, note in enumerate(notes)))
    assert len(table.points) == len(notes) - 2
    assert f"line {depth + 1}: a quote runs on" in told(table)


@pytest.mark.parametrize("text", ['"a\nb",1,2\nc,3,5\n', '1,2,"a\nb, c"\n3,5,d\n'])
def test_a_note_of_several_lines_is_ordinary(read, text):
    table = read(text)
    assert table.points.tolist() == [[1, 2], [3, 5]]
    assert "quote" not in told(table)


def test_rows_that_pass_for_comments_above_a_table(read):
    rest = "B,2,3\nA,3,5\nC,4,5\n"
    assert "2 lines from line 2, marked as a comment" in told(read("# a\n#1,1,2\n#2,2,5\n" + rest))
    assert len(read('"#1",1,2\n' + rest).points) == 4


@pytest.mark.parametrize("missing", ["raise", "drop"])
def test_an_empty_row_among_the_data(read, missing):
    assert "left out line 3, with no values" in told(read("x,y\n1,2\n,\n3,4\n", missing=missing))
    alone = read('x\n1\n""\n3\n', columns=["x"], optional=[], missing=missing)
    assert "left out line 3, with no values" in told(alone)


def test_an_empty_row_of_a_sheet(read):
    sheet = workbook(data=[["x", "y"], [1, 2], [], [3, 4]])
    assert "left out line 3, with no values" in told(read(sheet))
    assert read(sheet, skip="3").notices == ()


@pytest.mark.parametrize(
    "text",
    [
        " x y\n0 1.5 2.0\n1 2.25 4.1\n2 3.0 6.3\n",
        "x,y\n0,1.5,2.0\n1,2.25,4.1\n2,3.0,6.3\n",
        '"1" 1.5 2\n"2" 2.25 4.1\n"3" 3 6.3\n',
        '"1",1.5,2\n"2",2.25,4.1\n"3",3,6.3\n',
    ],
)
def test_an_index_with_no_cell_above_it(read, text):
    table = read(text)
    assert table.points.tolist() == POINTS
    assert "column 1 (row labels)" in told(table)


def test_a_count_is_data_where_every_cell_is_quoted(read):
    assert read('"1","5"\n"2","7"\n"3","8"\n').points.tolist() == [[1, 5], [2, 7], [3, 8]]


def test_numeric_names_above_an_index(read):
    text = ",450,550\n0,1.5,2.0\n1,2.25,4.1\n2,3.0,6.3\n"
    with pytest.raises(InputError, match="pass --header"):
        read(text)
    assert read(text, header=True).points.tolist() == POINTS


def test_no_remedy_skips_a_row_of_data(read):
    with pytest.raises(InputError, match=r"line 2 has 4 cells.*move a note") as caught:
        read("x,y,,\n1,2,,slope\n2,4.5,,2.1\n3,7,,\n4,7.5,,\n")
    assert "--skip" not in str(caught.value)


@pytest.mark.parametrize("gap", ["1.#QNAN", "-nan(ind)", "-1.#IND"])
def test_the_nan_of_windows_is_no_header(read, gap):
    table = read(f"{gap} {gap} {gap}\n1 2 3\n2 3 5\n", name="scan.xyz")
    assert np.isnan(table.points).all(axis=1).tolist() == [True, False, False]


def test_cloudcompare_is_known_by_its_header(read):
    table = read("//X,Y,Z,Intensity\n1,2,3,7\n2,3,5,7\n", name="scan.asc")
    assert (table.cloud, table.names) == (True, ("X", "Y", "Z"))


def test_fortran_exponents_are_named(read):
    with pytest.raises(InputError, match="Fortran"):
        read("x,y\n1.0D+00,2\n2.5D+00,3\n")


def test_periods_in_parquet_are_not_the_response(read):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(POINTS, columns=["x", "y"])
    frame.assign(p=pd.period_range("2020-01", periods=3, freq="M")).to_parquet(file := io.BytesIO())
    table = read(file.getvalue())
    assert table.points.tolist() == POINTS
    assert "column 'p' (periods)" in told(table)
