"""The reader against the writer of the standard library, against itself, and against noise."""

import csv
import io
from contextlib import suppress
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planefit import InputError
from planefit.io import grid, text
from planefit.io.read import parse
from planefit.io.table import Request
from tests.core.io.samples import FILES

# These cases are cheap.
MANY = settings(max_examples=5 * settings().max_examples)
NUMBERS = st.floats(-1e150, 1e150)
PIECES = [
    *"0123456789.-+e_,;|\t \n\r\"'#x(:\u2212\xa0\x1c\u0663\ufeff\0",
    *("nan", "NA", "inf", '""', "1.5", "\n1,2", "\n,,\n", "//", "1.234", "2024-01-31", "x,y\n"),
]
NOISE = st.lists(st.sampled_from(PIECES), max_size=25).map("".join)
REQUESTS = st.builds(
    lambda **options: Request(**options),
    header=st.sampled_from([None, None, True, False]),
    columns=st.sampled_from([None, None, ["1", "2"], ["x", "y"]]),
    allow_missing=st.booleans(),
    decimal=st.sampled_from([None, None, ".", ","]),
    separator=st.sampled_from([None, None, None, ",", " "]),
    skip=st.sampled_from([(), (), (range(1, 2),)]),
)


@given(
    rows=st.lists(st.tuples(NUMBERS, st.text('ab ,;\t"\n', max_size=6), NUMBERS), min_size=1),
    separator=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    title=st.sampled_from(["", "Stars\n", "# 1, 2; 3\n", "Rows:\t47\n\n"]),
)
def test_written_numbers_come_back_exactly(rows, separator, decimal, quoting, end, encoding, title):
    rows = [*rows, (0.5, "", 0.5)]
    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, quoting=quoting, lineterminator=end)
    writer.writerow(("é", "note", "y"))
    writer.writerows([str(cell).replace(".", decimal) for cell in row] for row in rows)
    request = Request(columns=["é", "y"])
    for short in (0, text.SHORT):
        with patch.object(text, "SHORT", short):
            table = parse((title + file.getvalue()).encode(encoding), request)
        assert table.points.tolist() == [[x, y] for x, _, y in rows]


def outcome(data, request):
    try:
        table = parse(data, request)
    except InputError as error:
        return str(error)
    return repr(table.points.tolist()), table.notices


@MANY
@given(
    separator=st.sampled_from(",;\t "),
    shape=st.sampled_from(["{}|{}|{}", "{0}|{2}", "{1}|{0}|{2}|"]),
    edits=st.lists(st.tuples(st.integers(0, 30), st.sampled_from(PIECES)), max_size=3),
    decimal=st.sampled_from(".,"),
    block=st.sampled_from([1, 15, 1000]),
    drop=st.booleans(),
    threads=st.sampled_from([1, 2]),
)
def test_arrow_s_conversion_agrees_with_ours(
    separator, shape, edits, decimal, block, drop, threads
):
    rows = [("x", "note", "y"), (0.5, "a", 2), (1.5, '"b"', -2), (30, "c", "4e1"), (7, "d", 8)]
    lines = [shape.format(*row).replace(".", decimal).replace("|", separator) for row in rows]
    head, tail = "\n".join(lines[:2]), "\n".join(lines[2:])
    for position, piece in edits:
        tail = tail[:position] + piece + tail[position:]
    data = f"{head}\n{tail}\n".encode()
    request = Request(columns=["x", "y"], allow_missing=drop, separator=separator)
    request = request._replace(encoding="utf-8")
    with patch.object(grid, "SAMPLE", 2), patch.multiple(text, BLOCK=block, SHORT=1):
        with patch("pyarrow.cpu_count", return_value=threads):
            quick = outcome(data, request)
        with patch.object(text._Text, "_plain", return_value=None):
            assert quick == outcome(data, request)


def check_table_or_input_error(data, request, path="-"):
    with suppress(InputError):
        table = parse(data, request, path)
        n, d = table.points.shape
        assert n > 0
        assert d == len(set(table.names)) >= 2
        assert not np.isinf(table.points).any()
        assert table.missing == "drop" or not np.isnan(table.points).any()
        assert all(len(cells) == n for cells in table.others().values())


@MANY
@given(NOISE.map(str.encode) | st.binary(), REQUESTS, st.sampled_from(["-", "a.xyz"]))
def test_any_bytes_give_a_table_or_an_input_error(data, request_, path):
    check_table_or_input_error(data, request_, path)


@MANY
@given(
    st.lists(st.lists(st.sampled_from(["", "", "1", "2.5", "x", "y", *PIECES]), max_size=4)),
    st.sampled_from(",;\t "),
    REQUESTS,
)
def test_any_cells_give_a_table_or_an_input_error(rows, separator, request_):
    check_table_or_input_error("\n".join(map(separator.join, rows)).encode(), request_)


EDITS = st.tuples(
    st.floats(0, 1),
    st.integers(0, 4),
    st.binary(min_size=1, max_size=4)
    | st.sampled_from([b"", b"-1", b"0", b"999999999", b"\n", b" ", b"\xff\xff\xff\x7f"]),
    st.booleans(),
)
sample = cache(lambda kind: FILES[kind]())


@pytest.mark.parametrize("kind", FILES)
def test_a_damaged_file_gives_a_table_or_an_input_error(kind):
    sound = sample(kind)

    @given(st.lists(EDITS, min_size=1, max_size=3))
    def check(edits):
        data = sound
        for share, length, piece, in_place in edits:
            at = int(share * len(data))
            data = data[:at] + piece + data[at + (len(piece) if in_place else length) :]
        check_table_or_input_error(data, Request())

    check()
