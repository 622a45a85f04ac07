"""Sound files from other programs are read, or refused for their true cause."""

import io
import os
import struct
import subprocess
import sys
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from planefit import InputError
from tests.core.io.samples import CLOUD, edited, las, npy, parquet, pcd, ply, workbook

XY = {"x": [1.0, 2.0], "y": [3.0, 5.0]}


def public(name):
    path = Path(os.environ.get("PLANEFIT_REFERENCE_DIR", "absent/x")).parent / "files" / name
    if not path.exists():
        pytest.skip(f"{name} is not in a folder files beside PLANEFIT_REFERENCE_DIR")
    return path.read_bytes()


def beside(cells):
    return "x,y,g\n" + "".join(f"{k},{k * k},{cell}\n" for k, cell in enumerate(cells))


@pytest.mark.parametrize(
    "make",
    [
        lambda: "x,g,y\n1,True,3\n2,False,5\n",
        lambda: "x;g;y\n1;TRUE;3\n2;false;5\n",
        lambda: workbook(data=[["x", "g", "y"], [1, True, 3], [2, False, 5]]),
        lambda: parquet(XY | {"g": [True, False]}),
        lambda: parquet(XY | {"g": ["True", "False"]}),
        lambda: npy(np.rec.fromarrays([*XY.values(), [True, False]], names="x,y,g")),
    ],
)
def test_true_and_false_are_1_and_0_when_chosen(read, make):
    unasked, chosen = read(make()), read(make(), columns="g,y")
    assert unasked.names == ("x", "y")
    assert "read as 1 and 0 if chosen" in unasked.notices[0]
    assert chosen.points.tolist() == [[1, 3], [0, 5]]
    assert chosen.notices == ("column 'g' holds true and false, read as 1 and 0 if chosen",)


@pytest.mark.parametrize(
    "groups",
    [
        "control,6-MP",
        "18-64,65+",
        "<1l,1-1.5l",
        "<1l,1-1.5l,>1.5l",
        "1. Never,2. Once",
        "placebo,10mg,20mg",
        "saline,5FU",
        "<50K,>50K",
        "0,1-5,>5",
        "<18,18-64,>65",
    ],
)
def test_names_of_groups_are_text(read, groups):
    table = read(beside(groups.split(",") * 4))
    assert table.names == ("x", "y")
    assert "column 'g' (text)" in table.notices[0]


@pytest.mark.parametrize(
    "cells", ["<0.1,<0.1,<0.2,0.4", "1.5 kg,2 kg", "14.7-,2.5-,3.1-,4.5", "$3,$4,$5,$6,free"]
)
def test_measurements_with_signs_are_not_lost_as_text(read, cells):
    with pytest.raises(InputError, match=r"line 2, column 'g'.*a unit or a sign"):
        read(beside(cells.split(",")))


def test_spark_s_times_do_not_wrap_around(read):
    times = pa.array([datetime(9999, 12, 31, 3), datetime(1600, 1, 1)], pa.timestamp("us"))
    data = parquet(XY | {"a": times}, use_deprecated_int96_timestamps=True, store_schema=False)
    days = [2_932_896.125, (date(1600, 1, 1) - date(1970, 1, 1)).days]
    assert read(data, columns="a,y").points[:, 0].tolist() == days


def test_the_public_file_from_spark(read):
    table = read(public("int96_from_spark.parquet"), columns="a", optional=[], missing="drop")
    assert table.points[2, 0] == 2_932_896.125


def test_unused_parquet_columns_need_no_pandas(tmp_path):
    far = pa.array([{"t": 2**62}, None], pa.struct([("t", pa.timestamp("us"))]))
    odd = {"wait": pa.array([1, 2], pa.duration("ns")), "at": pa.array([1, 2], pa.time64("ns"))}
    (path := tmp_path / "data.parquet").write_bytes(parquet(XY | odd | {"far": far}))
    script = """
import sys
class NoPandas:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, NoPandas())
from planefit.io.read import read_table
table = read_table(sys.argv[1])
print(table.points.tolist(), {name: len(cells) for name, cells in table.others().items()})
"""
    printed = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert printed == "[[1.0, 3.0], [2.0, 5.0]] {'wait': 2, 'at': 2, 'far': 2}\n"


def test_durations_are_days_when_chosen(read):
    table = read(parquet(XY | {"d": [timedelta(hours=6), timedelta(2)]}), columns="d,y")
    assert table.points[:, 0].tolist() == [0.25, 2]
    assert "read as days" in table.notices[0]


def test_a_file_of_nothing_but_records_is_not_called_damaged(read):
    with pytest.raises(InputError, match=r"two columns of numbers.*\(not real numbers\)"):
        read(public("nested_structs.rust.parquet"))


def test_categories_are_not_quantities(read):
    pd = pytest.importorskip("pandas")
    data = pd.DataFrame(XY | {"g": pd.Categorical([1, 2])}).to_parquet()
    assert "column 'g' (categories)" in read(data).notices[0]
    with pytest.raises(InputError, match=r"'g' \(categories\) cannot be fitted"):
        read(data, columns="g,y")


def test_arrow_s_categories_and_its_column_of_nulls_are_left_out(read):
    table = read(
        parquet({"none": pa.nulls(2)} | XY | {"g": pa.array(["1", "2"]).dictionary_encode()})
    )
    assert "column 'none' (no values), column 'g' (categories)" in table.notices[0]
    assert table.others() == {"none": ["", ""], "g": ["1", "2"]}


@pytest.mark.parametrize("write", [lambda none: pcd("binary", none), lambda none: las(False, none)])
def test_a_cloud_of_no_points_is_not_called_damaged(read, write):
    with pytest.raises(InputError, match="it is empty"):
        read(write(CLOUD[:0]))


def strict():
    old = b"schemas.openxmlformats.org/officeDocument/2006"
    return edited(workbook(data=CLOUD.tolist()), old, b"purl.oclc.org/ooxml/officeDocument")


@pytest.mark.parametrize("make", [strict, lambda: public("strict_iso_paths.xlsx")])
def test_a_strict_workbook_is_named(read, make):
    with pytest.raises(InputError, match="Strict Open XML format; save it as"):
        read(make())


def test_the_public_ply_file(read):
    assert read(public("simple_text.ply")).points.tolist() == [[-1, 0, 0], [0, 1, 0], [1, 0, 0]]


@pytest.mark.parametrize(
    ("write", "old", "new"),
    [
        (ply, b"ply\n", b"ply \r\n"),
        (ply, b"element vertex", b"element camera 0\nproperty float f\nelement vertex"),
        (pcd, b"WIDTH 12\nHEIGHT 1\n", b""),
        (pcd, b"POINTS 12\n", b""),
        (pcd, b"VERSION 0.7\nFIELDS", b"COLUMNS"),
        (pcd, b"FIELDS grey x y z\nSIZE 1 4 4 4\nTYPE U F F F\nCOUNT 1 1 1 1", b"COLUMNS i x y z"),
    ],
)
def test_looser_headers(read, write, old, new):
    assert old in write("ascii")
    assert np.array_equal(read(write("ascii").replace(old, new)).points, CLOUD)


@pytest.mark.parametrize(("form", "camera"), [("ascii", b"9\n"), ("binary_big_endian", b"abcd")])
def test_a_ply_element_before_the_vertices(read, form, camera):
    data = ply(form).replace(b"element v", b"element camera 1\nproperty float f\nelement v")
    assert np.array_equal(read(data.replace(b"_header\n", b"_header\n" + camera)).points, CLOUD)


@pytest.mark.parametrize("gap", [b"-nan(ind)", b"1.#QNAN", b"-1.#IND00", b"1.#INF"])
@pytest.mark.parametrize("write", [ply, pcd])
def test_the_nan_of_windows_in_a_cloud(read, write, gap):
    points = np.vstack([CLOUD, [np.nan] * 3])
    table = read(write("ascii", points).replace(b"nan", gap))
    assert np.array_equal(table.points, points, equal_nan=True)


@pytest.mark.parametrize("zeros", [1, 100, 4096])
def test_las_with_trailing_zeros(read, zeros):
    assert np.allclose(read(las(False) + bytes(zeros)).points, CLOUD)


def test_laz_with_stale_counts_by_return(read):
    data = io.BytesIO(las(True))
    struct.pack_into("<I", data.getbuffer(), 111, 5000)
    assert np.allclose(read(data.getvalue()).points, CLOUD)


def test_an_array_with_600_fields(read):
    values = np.arange(1800.0).reshape(3, 600)
    records = values.view([(f"channel_{k}", "f8") for k in range(600)]).ravel()
    assert np.array_equal(read(npy(records)).points, values)
