"""A file that is too large, cut short or false is refused before memory is taken for it."""

import gzip
import io
import struct
import sys
import tracemalloc

import numpy as np
import pytest

from planefit import InputError
from planefit.io import limits
from planefit.io.read import read_table
from tests.core.io.samples import CLOUD, FILES, las, npy, parquet, pcd, ply, workbook

BILLION = 10**9


def peak_of_refusal(read, data, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(data)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def patched(data, offset, code, value):
    data = bytearray(data)
    struct.pack_into(code, data, offset, value)
    return bytes(data)


def claiming(kind, count):
    data = FILES[kind]()
    if "ply" in kind:
        return data.replace(b"vertex 12", b"vertex %d" % count)
    if "pcd" in kind:
        return data.replace(b"H 12", b"H %d" % count).replace(b"S 12", b"S %d" % count)
    if kind == "npy":
        return data.replace(b"(12, 3), }" + b" " * 10, (b"(%d, 3), }" % count).ljust(20))
    return patched(data, *((247, "<Q") if "layered" in kind else (107, "<I")), count)


@pytest.mark.parametrize("kind", sorted(FILES.keys() - {"parquet", "xlsx"}))
def test_a_header_that_claims_a_billion_points(read, kind):
    read(FILES[kind]())  # so that no import is measured
    assert peak_of_refusal(read, claiming(kind, BILLION), "claims 1,000,000,000") < 2**22


@pytest.mark.parametrize("count", [11, 13])
@pytest.mark.parametrize("kind", sorted(FILES.keys() - {"parquet", "xlsx"}))
def test_a_header_that_is_off_by_one(read, kind, count):
    if (kind, count) == ("laz", 11):  # a sound file with stale counts by return looks the same
        assert "counts by return add up to 12" in read(claiming(kind, count)).notices[0]
        return
    with pytest.raises(InputError, match="truncated or damaged"):
        read(claiming(kind, count))


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
def test_a_truncated_file(read, kind, share):
    data = FILES[kind]()
    with pytest.raises(InputError, match="truncated"):
        read(data[: int(share * len(data))])


def test_other_false_counts(read):
    laz = las(True)
    (start,) = struct.unpack_from("<I", laz, 96)
    (table,) = struct.unpack_from("<q", laz, start)
    for data, message in [
        (patched(las(False), 100, "<I", BILLION), "header is longer"),
        (patched(las(False), 131, "<d", 0), "scale is 0"),
        (patched(laz, table + 4, "<I", BILLION), "1,000,000,000 chunks"),
        (pcd("ascii").replace(b"COUNT 1", b"COUNT %d" % BILLION), "columns, over the limit"),
        (ply("ascii").replace(b"\n7 ", b"\n7 7 ", 1), "4 columns but 5"),
        (ply("ascii").replace(b" \n", b"x\n", 1), "could not convert.*x"),
    ]:
        assert peak_of_refusal(read, data, message) < 2**22


def test_a_gzip_bomb_is_never_held(read, monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_FILE", 2**26)
    bomb = gzip.compress(b"1,2\n" * 2**18) * 200
    assert peak_of_refusal(read, bomb, "after decompression is over the limit") < 2**25


@pytest.mark.parametrize(
    "make",
    [
        lambda: "1,2\n" * 9000,
        lambda: workbook(data=[[1, 2]] * 900),
        lambda: parquet({"x": np.zeros(9000), "y": np.zeros(9000)}),
        lambda: npy(np.zeros((4000, 2), np.int8)),
        lambda: las(True, np.zeros((9000, 3))),
    ],
)
def test_the_size_limit(read, monkeypatch, make):
    monkeypatch.setattr(limits, "LARGEST_FILE", 30_000)
    with pytest.raises(InputError, match=r"over the limit of .* GiB"):
        read(make())


def test_the_size_limit_of_a_pipe(monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_FILE", 100)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"1,2\n" * 26)))
    with pytest.raises(InputError, match="standard input: its size is over the limit"):
        read_table("-")


def test_the_longest_line(read):
    longest = "3,4,a".ljust(limits.LONGEST_LINE, "a")
    assert len(read(f"x,y,note\n1,2,b\n{longest}\n5,6,c\n").points) == 3
    with pytest.raises(InputError, match="line 3 is over the limit of 1,048,576 bytes"):
        read(f"x,y,note\n1,2,b\n{longest}a\n5,6,c\n")


def test_the_most_lines_of_a_cell(read):
    rows = "1,2,a\n" * limits.MOST_LINES_IN_A_CELL
    with pytest.raises(InputError, match="line 2, column 3: a quote opens"):
        read(f'x,y,note\n1,2,"\n{rows}3,4,"\n')


def test_the_most_columns(read):
    wide = np.full((1, limits.MOST_COLUMNS + 1), 0.5)
    assert read(npy(wide[:, 1:])).points.shape == (1, limits.MOST_COLUMNS)
    for data in (npy(wide), ",".join(map(str, wide[0]))):
        with pytest.raises(InputError, match="16,385 columns, over the limit of 16,384"):
            read(data)


def test_the_most_cells_of_a_sheet(read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_SHEET_CELLS", CLOUD.size)
    with pytest.raises(InputError, match="limit of 36 cells"):
        read(FILES["xlsx"]())
