"""Anything else gets an error that names the place, the value and the remedy."""

import gzip

import numpy as np
import pytest

from planefit import InputError
from planefit.io.grid import SAMPLE
from planefit.io.read import read_table

# Enough rows that a fault after them is outside the sample that sets the layout.
LONG = "x,y\n" + "1,2\n" * (SAMPLE + 5)
LAST = f"line {SAMPLE + 7}"

CASES = [
    ("", "is empty"),
    (" \n,,\n", "is empty"),
    ("x,y\n", "header on line 1 and no data"),
    ("x\n1\n2\n", "at least two columns"),
    ("x,y\n1,2\n\n3,NaN\n", "line 4, column 'y': 'NaN' is a missing value.*--missing drop"),
    ("x,y\n1,2\n,4\n", "line 3, column 'x': the cell is empty.*--missing drop"),
    ("1,\n3,4\n", "line 1, column 2: the cell is empty"),
    ("NA,NA\n3,4\n", "line 1, column 1: 'NA'"),
    ("1,2\n3,-inf\n", "line 2, column 2: '-inf' is infinite"),
    ("inf,inf\n3,4\n", "line 1, column 1: 'inf' is infinite"),
    ("1,2\n3,1e999\n", "line 2, column 2: '1e999' is beyond"),
    ("1,2\n3,1e200\n", "line 2, column 2: '1e200' is beyond"),
    ("who,y\nAl,1\n", r"at least two columns.*'who' \(text\)"),
    ("x,y,z\n1,2,oops\n3,4,5\n6,7,8\n", "line 2, column 'z': 'oops' is not a number"),
    ("x,y,z\n" + "1,2,ND\n" * 9 + "3,4,5\n", "line 2, column 'z': 'ND'"),
    ("x,y,z\n1,2,3 kg\n3,4,5 kg\n", "line 2, column 'z': '3 kg'.*unit"),
    ("x,y,z\n1,2,$3\n3,4,$5\n", "'.3'.*unit or a sign"),
    ("x,y,z\n1,2,3.5%\n3,4,5%\n", "'3.5%'"),
    ("x,y,z\n1,2,#REF!\n3,4,#REF!\n", "'#REF!' is a spreadsheet's error"),
    ("x,y\n#DIV/0!,2\n3,4\n", "line 2, column 'x': '#DIV/0!'"),
    ("x,y\n#N/A,2\n3,4\n", "line 2, column 'x': '#N/A' is a missing value"),
    ("x,y\n?,?\n1,2\n3,4\n", r"line 2, column 'x': '\?'"),
    ("x,y\nND,ND\n1,2\n3,4\n", "line 2, column 'x': 'ND'.*--skip 2"),
    ("x,y,z\n1,2,\n3,4,\n", "'z' has no values, and would be the response.*--response"),
    ("x,y\n1,2\n1,1_0\n", "'1_0' is not a number"),
    ("x,y\n1,2\n1,0x10\n", "'0x10' is not a number"),
    ("x,y\n1,2\n1,2#3\n", "'2#3' is not a number"),
    ('x,y\n1,2\n1,"2"3\n', "line 3, column 'y'.*is not a number"),
    ("x,y\n1,2\n1,\x1b[2J\n", r"'\\x1b\[2J'"),
    ("x,y\n1,2\n1," + "z" * 999, r"'z{40}\.\.\.'"),
    ("x,y\n1,2\n1,04/05/2024\n", "if it is a date"),
    ("x;y\n1,5;2\n2,5;3\n3.5;4\n", "line 4, column 'x': '3.5'.*--decimal"),
    ("x;y\n1,5;2\n2,5;3\n12 34;4\n", "line 4, column 'x': '12 34'"),
    ("x;y\n1;950\n2;1.200\n", "line 3, column 'y'.*'1.200'.*thousands.*--decimal"),
    ("x\ty\n1\t950\n2\t1.200\n", "'1.200'.*thousands"),
    ("x;y\n1;950\n2;1,200\n", "'1,200'.*thousands"),
    ('x,y\n1,"1,234"\n', "'1,234'.*thousands"),
    ("x,y\n" + "1,4.371\n" * 9 + '1,"4,5"\n', "'4.371'.*thousands"),
    (LONG.replace(",", ";") + "3;1.000\n", f"{LAST}, column 'y'.*thousands"),
    ("x,y\n1,5,2,5\n3,5,4,5\n", "line 2 has 4 cells"),
    ("x,y\n1,2\n3,4\nSource: us\n", "line 4 has 1 cell.*--skip 4"),
    ("x,y\nm,kg\n1,2\n", "line 1 .* and line 2 .* could each name.*--skip 1.*--skip 2"),
    ("x,y\n1,2\n\nu,v\n3,4\n", "line 4, column 'x': 'u'"),
    ("n,x,y\nAl,1,\n\nn,x,y\nBo,5,6\nCy,8,9\nDi,1,2\n", "line 2, column 'y'"),
    ("land,2019,2020\nUr,5,7\nAi,6,8\n", "labels or a point"),
    ("land,2020-01-01,2020-02-01\nUr,5,7\nAi,6,8\n", "labels or a point"),
    ("x,y\n1,2\n3\n", "line 3 has 1 cell, but line 1 has 2"),
    ("x,y\n1,2\n3,4,5\n", r"line 3 has 3 cells \(the last is '5'\), but line 1 has 2"),
    ("x,y,\n1,2,\n3,4,5\n", "line 3 has 3 cells"),
    ("x,y\n7,2,3\n4,5,6\n", "line 2 has 3 cells"),
    ("2\n1 2 3\n4 5 6\n", "line 2 has 3 cells.*title.*--skip 1"),
    ('x,y\n1,"2\n3,4\n', "line 2, column 2: a quote opens"),
    ("x,2020\n1,2\n", "line 1 mixes text.*'x'.*'2020'.*--header.*--no-header"),
    ("1.5,2.S\n1,2\n", r"line 1 mixes text \('2.S', column 2\)"),
    ("0,1\n1.5,2.5\n", "line 1.*labels or a point.*--header"),
    ("0,1,2\n4,8,1\n", "labels or a point"),
    (",0,1\n0,4,8\n", "labels or a point"),
    ("400,450,500\n0.1,0.2,0.3\n", "labels or a point"),
    (LONG + "3,oops\n", f"{LAST}, column 'y': 'oops'"),
    (LONG + "3,4,5\n", f"{LAST} has 3 cells"),
    (LONG.replace("\n", ",\n") + "3,4,5\n", f"{LAST} has 3 cells"),
    (LONG.replace(",", ",,") + "3,4,5\n", f"{LAST}, column 2: '4'"),
    (LONG + "x,y\n", f"{LAST}, column 'x': 'x'"),
    (gzip.compress(b"1,2\n", mtime=0)[:-3], "truncated or damaged gzip"),
    (b"\xd0\xcf\x11\xe0rest", "old or encrypted"),
    (b"PK\x03\x04rest", "workbook"),
    (np.arange(64.0).tobytes(), "binary"),
    ("x,y\n1,2\n".encode("utf-16")[:-1], "UTF-16"),
]


@pytest.mark.parametrize(("content", "message"), CASES, ids=[case[1] for case in CASES])
@pytest.mark.usefixtures("either_converter")
def test_bad_content(read, content, message):
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["prize", "1"]}, "did you mean 'price'"),
        ({"response": "prize"}, "did you mean 'price'"),
        ({"response": "0"}, "no column 0.*from 1 to 3"),
        ({"response": "a"}, "several columns are named 'a'.*1 or 2"),
        ({"columns": ["price", "3"]}, "column 'price' twice"),
        ({"columns": ["price"]}, "name more in --columns"),
        ({"header": False}, "line 1, column 1: 'a' is not a number"),
        ({"response": 0}, "numbers from 1 in quotes"),
        ({"header": 0}, "header must be"),
        ({"extra": ["price"], "response": "3"}, "is the response"),
        ({"sheet": "1"}, "it is text, to which --sheet does not apply"),
        ({"skip": "2-1"}, "cannot read '2-1' in --skip"),
        ({"skip": "1-999999999"}, "there are only 2"),
        ({"decimal": ";"}, "unknown --decimal"),
        ({"separator": "ab"}, "unknown --separator"),
        ({"missing": "skip"}, "--missing 'skip'.*raise, drop"),
    ],
)
def test_bad_request(read, options, message):
    with pytest.raises(InputError, match=message):
        read("a,a,price\n1,2,3\n", **options)


@pytest.mark.parametrize("cell", ["oops", "inf", "1,5,2"])
@pytest.mark.usefixtures("either_converter")
def test_only_missing_values_are_dropped(read, cell):
    with pytest.raises(InputError, match=f"line 3, column 'y': '{cell}'"):
        read(f"x;y\n1;2\n3;{cell}\n", missing="drop")


@pytest.mark.parametrize(
    ("rows", "message"),
    [("1,2,a\n3,4,5,b\n", "line 3 has 4 cells"), ('1,2,"a\n3,4,"b"\n', "line 2.*quote")],
)
@pytest.mark.usefixtures("either_converter")
def test_a_fault_outside_the_chosen_columns_cannot_shift_or_swallow_rows(read, rows, message):
    with pytest.raises(InputError, match=message):
        read("x,y,note\n" + rows, columns=["x", "y"])


def test_a_commented_header_and_the_header_flag_are_at_odds(read):
    with pytest.raises(InputError, match=r"remove --header.*--skip 1"):
        read("# x y\n1.5 2\n3 4\n", header=True)


def test_a_directory(tmp_path):
    with pytest.raises(InputError, match="is a directory"):
        read_table(tmp_path)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: there is no such file"):
        read_table(tmp_path / "absent.csv")
