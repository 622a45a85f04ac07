"""The reader against the writer of the standard library, against itself, and against noise."""

import csv
import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planefit import InputError
from planefit.io.decoding import decode
from planefit.io.delimited import read_carefully, read_delimited, read_quickly
from planefit.io.layout import find_layout
from planefit.io.records import SAMPLE
from planefit.io.table import Request

pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")

NUMBERS = st.floats(-1e150, 1e150)
PIECES = [*'0123456789.-+e_,;\t \n\r"#x\u2212\xa0\x1c\u0663', "nan", "inf", '""', "1.5", "\n1,2"]
NOISE = st.lists(st.sampled_from(PIECES), max_size=25).map("".join)


@given(
    rows=st.lists(st.tuples(NUMBERS, st.text('ab ,;\t"\n', max_size=6), NUMBERS), min_size=1),
    separator=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
)
def test_written_numbers_come_back_exactly(rows, separator, quoting, end, encoding):
    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, quoting=quoting, lineterminator=end)
    writer.writerows([("é", "note", "y"), *rows])
    table = read_delimited(decode(file.getvalue().encode(encoding)), Request(columns=["é", "y"]))
    assert table.points.tolist() == [[x, y] for x, _, y in rows]


@given(
    separator=st.sampled_from(",;\t "),
    edits=st.lists(st.tuples(st.integers(0, 22), st.sampled_from(PIECES)), max_size=3),
)
def test_the_fast_path_agrees_with_the_careful_one(separator, edits):
    head = ("x,note,y\n" + "1,a,2\n" * SAMPLE).replace(",", separator)
    tail = '1.5,"b",-2\n"30",c,4e1\n'.replace(",", separator)
    for position, piece in edits:
        tail = tail[:position] + piece + tail[position:]
    lines = decode((head + tail).encode()).split("\n")
    layout = find_layout(lines, None)
    chosen = layout.columns[::2]
    quick = read_quickly(lines, layout, chosen)
    if quick is None:
        assert edits
    else:
        assert np.array_equal(quick, read_carefully(lines, layout, chosen, False))


@given(data=NOISE.map(str.encode) | st.binary(), header=st.sampled_from([None, True, False]))
def test_any_bytes_give_a_table_or_an_input_error(data, header):
    with suppress(InputError):
        table = read_delimited(decode(data), Request(header))
        assert table.points.shape[1] == len(table.names) >= 2
        assert np.isfinite(table.points).all()
