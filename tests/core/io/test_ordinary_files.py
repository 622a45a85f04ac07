"""An ordinary file gives the numbers of a clean one."""

import gzip
import io
import subprocess
import sys
import threading

import numpy as np
import pytest

from planefit import InputError
from planefit.io import grid
from planefit.io.grid import SAMPLE
from planefit.io.read import read_table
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
    "empty rows": "\n,\n" + CLEAN.replace("\n", "\n\n  \n") + " , \n,\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators in the data": "x,y\n1.5,-2,\n3,4e2\n-0.25,6,,\n",
    "leading separators": "," + CLEAN.replace("\n", "\n,"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "other notations": "x,y\n+1.50,-2.\n003,4E+02\n-.25,6\n",
    "savetxt header": "# " + CLEAN.replace(",", " "),
    "cloudcompare header": "//" + CLEAN,
    "comments above": '# 3 stars; "seen" in 1978, at night\n#\n' + CLEAN,
    "full-width digits": CLEAN.replace("1.5", "１．５"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'x,y\n"1,5",-2\n3,4e2\n"-0,25",6\n',
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
}


@pytest.mark.parametrize("form", FORMS)
def test_form(read, form):
    table = read(FORMS[form])
    assert (table.points.tolist(), table.names, table.response) == (POINTS, ("x", "y"), 1)
    assert (table.notices, table.missing, table.cloud) == ((), "raise", False)


def beside(cells, name="note"):
    rows = zip(CLEAN.splitlines(), [name, *cells], strict=True)
    return "".join(f"{row},{cell}\n" for row, cell in rows)


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("Stars\n" + CLEAN, "line 1, as a title: 'Stars'"),
        ("Stars,\n,\n" + CLEAN, "line 1, as a title"),
        ("Stars, of the cluster, in 1978\n" + CLEAN, "line 1, as a title"),
        ("Stars, CYG\n\n" + CLEAN, "line 1, as a title"),
        ("Stars of 1978\n" + CLEAN.replace(",", " "), "line 1, as a title"),
        ("Stars, CYG\n" + CLEAN.replace(",", ";").replace(".", ","), "line 1, as a title"),
        ("Rows:,3\nDate,2024-01-31\nBy,Lab\n\n" + CLEAN, "3 lines from line 1, as a title"),
        ("2024-01-31,\n" + CLEAN, "line 1, as a title"),
        ("who x y\nAl 1,5 -2,0\nBo 3,0 400,0\nCy -0,25 6,0\n", "column 'who' (text)"),
        ("who,x,y\nRun 10,1.5,-2\nRun 11,3,400\nRun 12,-0.25,6\n", "column 'who' (text)"),
        ("Measured,\n" + CLEAN, "line 1, as a title"),
        (CLEAN.replace("y\n", "y\n[m],(kg)\n"), "line 2, as units"),
        (CLEAN.replace("3,", "# 7,8\n  // no\n3,"), "2 lines from line 3, marked as a comment"),
        (beside(["a", "911", "b"]), "column 'note' (text)"),
        (beside(["NGC 1", "NGC 2", "NGC 3"]), "column 'note' (text)"),
        (beside(["1a", "1b", "2c"]), "column 'note' (text)"),
        (beside(["born 1950 in Ur", "", ""]), "column 'note' (text)"),
        (beside(["TRUE", "FALSE", "TRUE"]), "column 'note' (true and false, read as 1 and 0"),
        (beside(["01/02/2024", "02.02.2024", "12:30"]), "column 'note' (text)"),
        (beside(["2024-01-31", "2024-02-01 12:00", ""]), "column 'note' (dates, read as days"),
        (beside(["", "check", ""], name=""), "column 3 (text)"),
        ("note,x,y\n,1.5,-2\n,3,400\n,-0.25,6\n", "column 'note' (no values)"),
        ("id,x,y\n#1,1.5,-2\n#2,3,400\n#3,-0.25,6\n", "column 'id' (text)"),
    ],
)
def test_what_is_not_data_is_left_out_with_a_notice(read, text, notice):
    table = read(text)
    assert (table.points.tolist(), table.names) == (POINTS, ("x", "y"))
    assert len(table.notices) == 1
    assert f"left out {notice}" in table.notices[0]


@pytest.mark.parametrize(
    "text",
    [
        "Stars\n1.5,-2\n3,400\n-0.25,6\n",
        "1.5,-2,Al\n3,400,Bo\n-0.25,6,Cy\n",
        "1.5,-2,2024-01-31T10:00\n3,400,2024-02-01T10:00\n-0.25,6,2024-02-02T10:00\n",
    ],
)
def test_no_row_of_numbers_is_taken_for_a_header(read, text):
    assert read(text).points.tolist() == POINTS


@pytest.mark.parametrize(
    ("separator", "cells", "values", "told"),
    [
        (",", ['"1,234.5"', '"1,234,567"', "12"], [1234.5, 1234567, 12], False),
        (";", ["1.234,5", "1.234.567", "12"], [1234.5, 1234567, 12], False),
        (";", ["1\xa0234,5", "1\u202f234", "-1 234 567"], [1234.5, 1234, -1234567], False),
        (";", ["1'234.5", "1’234", "12"], [1234.5, 1234, 12], False),
        ("\t", ["12,34,567.5", "1,23,456", "12"], [1234567.5, 123456, 12], False),
        (";", ["1.234", "0.742", "12"], [1.234, 0.742, 12], False),
        (",", ["1.234", "5.678", "12"], [1.234, 5.678, 12], False),
        (";", ["1,234", "5,678", "12"], [1.234, 5.678, 12], True),
        (";", ["1.234", "950,5", "12"], [1234, 950.5, 12], True),
        (",", ['"1,234"', "950.5", "12"], [1234, 950.5, 12], True),
    ],
)
@pytest.mark.usefixtures("either_converter")
def test_decimal_marks_and_thousands(read, separator, cells, values, told):
    table = read(f"x{separator}y\n" + "".join(f"7{separator}{cell}\n" for cell in cells))
    assert table.points[:, 1].tolist() == values
    assert ["--decimal" in notice for notice in table.notices] == [True] * told


@pytest.mark.parametrize(("decimal", "value"), [(".", 1.2), (",", 1200)])
def test_the_decimal_flag_settles_a_mark(read, decimal, value):
    table = read("x;y\n1;950\n2;1.200\n", decimal=decimal)
    assert (table.points[1, 1], table.notices) == (value, ())


@pytest.mark.usefixtures("either_converter")
def test_marks_and_values_below_the_sample_are_found(read):
    table = read("x;y;late\n" + "1;2;\n" * (SAMPLE + 5) + "3,5;4;5\n", missing="drop")
    assert table.points[-1].tolist() == [3.5, 4, 5]


@pytest.mark.parametrize("skip", ["1,3,7-8", [1, 3, 7, 8]])
def test_skipped_lines(read, skip):
    text = 'A "title, or\n' + CLEAN.replace("y\n", "y\nm,kg\n") + "4.25,404\nSource: us"
    table = read(text, skip=skip)
    assert (table.points.tolist(), table.names, table.notices) == (POINTS, ("x", "y"), ())


def test_the_separator_flag(read):
    assert read("1,5 2\n3,5 4\n", separator="space").points.tolist() == [[1.5, 2], [3.5, 4]]


@pytest.mark.usefixtures("either_converter")
def test_a_row_of_totals_is_pointed_out(read):
    table = read(beside("abc") + "4.25,404,Total\n")
    assert len(table.points) == 4
    assert "line 5 is labelled 'Total'" in table.notices[1]
    assert "--skip 5" in table.notices[1]


def test_chosen_dates_are_days_since_1970(read):
    table = read(
        beside(["1970-01-03", "2000-01-01T18:00+06:00", "1969-12-31 18:00"]), columns="3,y"
    )
    assert table.points[:, 0].tolist() == [2, 10957.5, -0.25]
    assert "days since 1970-01-01" in table.notices[0]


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
    data = (mark + CLEAN.replace("x,y", "größe,€")).encode(encoding)
    table = read(data)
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


def test_white_space_inside_quotes_is_kept(read):
    table = read('x y note\n1\t2  "a \t b"\n', separator="space")
    assert (table.points.tolist(), table.others()) == ([[1, 2]], {"note": ["a \t b"]})


def test_repeated_names_are_told_apart(read):
    assert read("a,a,b\n1,2,4\n").names == ("a (1)", "a (2)", "b")


@pytest.mark.parametrize(
    "text",
    [
        ",x,y\n0,1.5,-2\n1,3,400\n2,-0.25,6\n",
        "#,x,y\n1,1.5,-2\n2,3,400\n3,-0.25,6\n",
        "Unnamed: 0,x,y\n0,1.5,-2\n1,3,400\n2,-0.25,6\n",
        ",,x,y\na,0,1.5,-2\na,1,3,400\nb,0,-0.25,6\n",
        '"","x","y"\n"1",1.5,-2\n"2",3,400\n"3",-0.25,6\n',
        '"x" "y"\n"4" 1.5 -2\n"7" 3 400\n"9" -0.25 6\n',
        "x\ty\n1\t1.5\t-2\n2\t3\t400\n3\t-0.25\t6\n",
        "x,y\nFiat 128,1.5,-2\nValiant,3,400\nVolvo,-0.25,6\n",
    ],
)
def test_row_labels_are_left_out_with_a_notice(read, text):
    table = read(text)
    assert "(row labels)" in table.notices[0]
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


@pytest.mark.usefixtures("either_converter")
def test_missing_values_become_nan_on_request(read):
    points = read("NA,1\n2,\n3,n/a\n4,5\nnan,6\n", missing="drop").points
    assert np.array_equal(
        points, [[np.nan, 1], [2, np.nan], [3, np.nan], [4, 5], [np.nan, 6]], equal_nan=True
    )


def test_extra_and_other_columns(read):
    table = read("who,w,x,y,a,a\nAl,2,1,3,p,q\n# no\n\nBo,0.50,4,5,r,\n", extra=["W"])
    assert (table.names, table.extra["W"].tolist()) == (("x", "y"), [2, 0.5])
    assert table.others() == {
        "who": ["Al", "Bo"],
        "w": ["2", "0.50"],
        "a (5)": ["p", "r"],
        "a (6)": ["q", ""],
    }


@pytest.mark.parametrize(
    ("text", "points"),
    [("Y,Log te\n1,2\n", [[2, 1]]), ("log_te\n2\n3\n", [[2], [3]]), ("log_te,y\n2,\n", [[2]])],
)
def test_optional_columns_follow_those_that_are_needed(read, text, points):
    assert read(text, columns=["log_te"], optional=["y"]).points.tolist() == points


@pytest.mark.parametrize(
    "row", ["{0},{1},a", "{0} {1} a", " {0}  {1}", '"{0}"\t{1}\t"a\tb"', "{0};{1};a;", "{2};{3}"]
)
def test_clean_files_take_the_fast_path(read, monkeypatch, row):
    monkeypatch.delattr(grid.Grid, "parse")
    monkeypatch.setattr("planefit.io.text.SHORT", 0)
    monkeypatch.setattr("planefit.io.text.BLOCK", 2000)
    points = np.random.default_rng(0).normal(size=(200, 2))
    rows = [(x, y, *f"{x} {y}".replace(".", ",").split()) for x, y in [("x", "y"), *points]]
    text = "".join(row.format(*cells) + "\n" for cells in rows)
    assert np.array_equal(read(text, columns=["x", "y"]).points, points)


@pytest.mark.parametrize("threads", [1, 3])
def test_blocks_join_in_order_when_a_quoted_cell_runs_past_one(read, monkeypatch, threads):
    monkeypatch.setattr("planefit.io.text.BLOCK", 30)
    monkeypatch.setattr("planefit.io.text.SHORT", 0)
    monkeypatch.setattr("pyarrow.cpu_count", lambda: threads)
    # The note's lines would pass for rows.
    notes = ["a" * 500] * 5 + ["a"] * 1200 + ['"' + "7,7,a\n" * 30 + '"'] + ["a"] * 300
    text = "x,y,note\n" + "".join(f"{k},{-k},{note}\n" for k, note in enumerate(notes))
    before = threading.active_count()
    assert read(text).points.tolist() == [[k, -k] for k in range(len(notes))]
    with pytest.raises(InputError, match="line 1437, column 'y'"):
        read(text.replace(",-1405,", ",oops,"))
    assert threading.active_count() == before


@pytest.mark.parametrize("form", FORMS)
def test_short_blocks_give_the_same_result(read, monkeypatch, form):
    monkeypatch.setattr("planefit.io.text.BLOCK", 1)
    monkeypatch.setattr("planefit.io.text.SHORT", 1)
    assert read(FORMS[form]).points.tolist() == POINTS


def test_a_file_may_change_during_the_fit(read, tmp_path):
    table = read("x,y,note\n1,2,a\n3,4,b\n")
    (tmp_path / "data.csv").write_text("x,y,note\n1,2,c\n3,4,d\n")
    assert table.others() == {"note": ["a", "b"]}


def test_a_short_text_does_not_import_arrow():
    script = "import sys, planefit; planefit.read_points('-'); print('pyarrow' in sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script], input=CLEAN, text=True)
    assert printed == "False\n"


def test_a_comment_with_an_open_quote_is_no_header(read):
    assert read('# the "stars\n1.5 2\n3 4\n').names == ("x1", "x2")
    assert read('# x 5"d\n1.5 2\n3 4\n').names == ("x", '5"d')


def test_a_form_feed_before_a_quote_does_not_start_a_cell(read):
    table = read('1 2 a\f"b\n3 4 c"\n', separator="space")
    assert table.points.tolist() == [[1, 2], [3, 4]]


def test_a_quoted_cell_may_pass_the_csv_module_s_limit(read):
    note = "a," * 100_000
    assert read(f'x,y,note\n1,2,"{note}"\n').others() == {"note": [note]}


@pytest.mark.parametrize("form", FORMS)
def test_a_text_that_is_mapped_reads_the_same(read, form, monkeypatch):
    monkeypatch.setattr("planefit.io.formats._LONG", 0)
    assert read(FORMS[form]).points.tolist() == POINTS


def test_a_mapped_text_takes_the_options_and_gives_the_errors(read, monkeypatch):
    monkeypatch.setattr("planefit.io.formats._LONG", 0)
    table = read("x,y,who\n1,2,a\n3,4,b\n5,7,c\n", skip="3", keys=["who"])
    assert (table.points.tolist(), table.keys) == ([[1, 2], [5, 7]], {"who": ["a", "c"]})
    assert read("x,y\n1,2\n", encoding="cp1251").names == ("x", "y")
    with pytest.raises(InputError, match="line 3 is over the limit"):
        read("x,y\n1,2\n" + "3" * 2**21)
