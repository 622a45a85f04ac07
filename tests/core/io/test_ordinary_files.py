"""An ordinary file gives the numbers of a clean one."""

import io
import sys

import numpy as np
import pytest

from planefit import PlanefitWarning
from planefit.io import delimited, read_table
from tests import instances

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "x,y\n1.5,-2\n3,4e2\n-0.25,6\n"
POINTS = [[1.5, -2], [3, 400], [-0.25, 6]]
FORMS = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "ctrl-z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "spaces after a tab": "\t" + CLEAN.replace(",", " ").replace("\n", "\n\t"),
    "aligned with tabs": CLEAN.replace(",", "\t\t"),
    "padding": CLEAN.replace(",", " ,\t").replace("\n", "\xa0\n "),
    "quotes": '"x","y"\n"1.5","-2"\n"3","4e2"\n"-0.25","6"\n',
    "padded quotes": ' "x" , "y"\n"1.5" , " -2"\n3, "4e2" \n-0.25,6\n',
    "quotes and spaces": '"x" "y"\n"1.5"  "-2" \n3 4e2\n-0.25 6\n',
    "empty rows": "\n,\n" + CLEAN.replace("\n", "\n\n , \n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators in the data": "x,y\n1.5,-2,\n3,4e2\n-0.25,6,,\n",
    "leading separators": "," + CLEAN.replace("\n", "\n,"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "other notations": "x,y\n+1.50,-2.\n003,4E+02\n-.25,6\n",
    "savetxt header": "# " + CLEAN.replace(",", " "),
}


@pytest.mark.parametrize("form", FORMS)
def test_form(read, form):
    table = read(FORMS[form])
    assert (table.points.tolist(), table.names, table.response) == (POINTS, ("x", "y"), 1)


@pytest.mark.parametrize(
    ("encoding", "mark"),
    [
        (encoding, mark)
        for encoding in ("utf-8", "utf-16-le", "utf-16-be")
        for mark in ("", "\ufeff")
    ]
    + [("cp1252", ""), ("utf-32-le", "\ufeff"), ("utf-32-be", "\ufeff")],
)
def test_encoding(read, encoding, mark):
    table = read((mark + CLEAN.replace("x,y", "größe,€")).encode(encoding))
    assert (table.points.tolist(), table.names) == (POINTS, ("größe", "€"))


def test_stars_match_numpy():
    table = read_table(instances.path("stars.csv"))
    assert np.array_equal(table.points, instances.load("stars.csv"))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert read_table("-").points.tolist() == POINTS


@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_without_a_header_the_first_row_is_data(read, mark):
    table = read(mark + CLEAN.partition("\n")[2])
    assert (table.points.tolist(), table.names) == (POINTS, ("x1", "x2"))


@pytest.mark.parametrize("text", ["0,1\n1,2.5\n2,3.5\n", "0,0\n0.5,1.5\n", "1,2,3\n4,5,7\n"])
def test_whole_numbers_in_the_first_row_are_data(read, text):
    assert len(read(text).points) == text.count("\n")


def test_the_header_flag_settles_a_numeric_first_row(read):
    text = "2019,2020\n1.5,2.5\n"
    assert read(text, header=True).names == ("2019", "2020")
    assert read(text, header=False).points.tolist() == [[2019, 2020], [1.5, 2.5]]


def test_names_keep_separators_quotes_and_line_ends(read):
    table = read('"a, ""b""";"c;\nd";Na\n1;2;3\n')
    assert table.names == ('a, "b"', "c;\nd", "Na")


def test_repeated_names_are_told_apart(read):
    assert read("a,a,b\n1,2,4\n").names == ("a (1)", "a (2)", "b")


@pytest.mark.parametrize(
    "text",
    [
        ",x,y\n0,1.5,-2\n1,3,400\n2,-0.25,6\n",
        "Unnamed: 0,x,y\n0,1.5,-2\n1,3,400\n2,-0.25,6\n",
        ",,x,y\na,0,1.5,-2\na,1,3,400\nb,0,-0.25,6\n",
        '"","x","y"\n"1",1.5,-2\n"2",3,400\n"3",-0.25,6\n',
        '"x" "y"\n"4" 1.5 -2\n"7" 3 400\n"9" -0.25 6\n',
        "x\ty\n1\t1.5\t-2\n2\t3\t400\n3\t-0.25\t6\n",
        "x,y\nFiat 128,1.5,-2\nValiant,3,400\nVolvo,-0.25,6\n",
    ],
)
def test_row_labels_are_left_out_with_a_warning(read, text):
    with pytest.warns(PlanefitWarning, match="row labels"):
        table = read(text)
    assert (table.points.tolist(), table.names) == (POINTS, ("x", "y"))


def test_row_labels_can_be_chosen(read):
    assert read(",x,y\n7,1,2\n", columns=["1", "y"]).points.tolist() == [[7, 2]]


@pytest.mark.parametrize(
    ("columns", "response", "names", "index"),
    [
        (["b", "a"], None, ("b", "a"), 1),
        (["2", "4"], None, ("a", "C"), 1),
        (["a", "b", "c"], "A", ("a", "b", "C"), 0),
        (["a"], "3", ("a", "b"), 1),
    ],
)
def test_choice_of_columns(read, columns, response, names, index):
    table = read('who,a,b,C\n"Ng, Al",1,2,3\n,1,2,3\n', columns=columns, response=response)
    assert (table.names, table.response) == (names, index)
    assert table.points.tolist() == [[{"a": 1, "b": 2, "C": 3}[name] for name in names]] * 2


def test_missing_values_become_nan_on_request(read):
    points = read("NA,1\n2,\n3,n/a\n4,5\nnan,6\n", missing="drop").points
    assert np.array_equal(
        points, [[np.nan, 1], [2, np.nan], [3, np.nan], [4, 5], [np.nan, 6]], equal_nan=True
    )


def test_a_point_that_may_separate_thousands_gets_a_warning(read):
    with pytest.warns(PlanefitWarning, match=r"line 3, column 'y'.*'1\.200'.*thousands"):
        assert read("x;y\n1;950\n2;1.200\n").points[1, 1] == 1.2


@pytest.mark.parametrize("row", ["{0},{1},a", "{0} {1} a", '"{0}"\t{1}\t"a\tb"', "{0};{1};a;"])
def test_clean_files_take_the_fast_path(read, monkeypatch, row):
    monkeypatch.delattr(delimited, "read_carefully")
    points = np.random.default_rng(0).normal(size=(500, 2))
    text = "\n".join([row.format("x", "y"), *(row.format(*point) for point in points), ""])
    assert np.array_equal(read(text, columns=["x", "y"]).points, points)
