"""Point clouds, and `read_points`."""

import copy
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import planefit
from planefit import InputError, PlanefitWarning
from planefit.cli import main
from tests.core.io.samples import CLOUD, CLOUDS, las, npy, pcd, ply

HOLED = CLOUD.copy()
HOLED[[1, 4]] = np.nan
# The finite points, and the best known objective of l2 with lts:k=0.5.
REAL = {
    "sac_plane_test.pcd": (3283, 0.0044691312),
    "table_scene_mug_stereo_textured.pcd": (209_280, 0.031536184),
    "caixa7.ply": (8558, 0.0493099667),
    "sample_c.las": (14_408, 4.48892293),
}


@pytest.mark.parametrize("kind", CLOUDS)
def test_a_cloud_is_x_y_and_z(read, kind):
    table = read(CLOUDS[kind]())
    assert (table.names, table.cloud, table.others()) == (("x", "y", "z"), True, {})
    assert table.stored is (np.float64 if "la" in kind or "big" in kind else np.float32)


@pytest.mark.parametrize("form", ["ascii", "binary_little_endian"])
def test_faces_are_ignored(read, form):
    assert np.array_equal(read(ply(form, faces=True)).points, CLOUD)


@pytest.mark.parametrize("write", [ply, pcd])
def test_text_keeps_digits_that_its_declared_type_would_lose(read, write):
    points = CLOUD + 5e6 + 0.001
    assert np.array_equal(read(write("ascii", points)).points, points)


def test_ply_from_windows(read):
    assert np.array_equal(read(ply("ascii").replace(b"\n", b"\r\n")).points, CLOUD)


def test_pcd_with_padding_and_without_optional_lines(read):
    data = pcd("binary").replace(b"grey", b"_").replace(b"COUNT 1 1 1 1\n", b"")
    assert np.array_equal(read(data + bytes(100)).points, CLOUD)


@pytest.mark.parametrize("compressed", [False, True])
def test_las_scale_offset_and_other_fields(read, compressed):
    origin = np.array([5e5, 5e6, 100])
    table = read(las(compressed, CLOUD + origin, origin), extra=["Intensity"])
    assert table.points - origin == pytest.approx(CLOUD, abs=1e-8)
    assert table.extra["Intensity"].tolist() == list(range(len(CLOUD)))


@pytest.mark.parametrize("point_format", [0, 3, 6, 7, 8, 9, 10])
def test_laz_in_several_chunks(read, point_format):
    points = np.arange(3 * 50_001).reshape(-1, 3)
    assert np.allclose(read(las(True, points, point_format=point_format)).points, points, 1e-12)


@pytest.mark.parametrize(
    "make",
    [
        lambda: pcd("ascii", HOLED),
        lambda: pcd("binary_compressed", HOLED),
        lambda: pcd("binary", np.nan_to_num(HOLED, nan=np.inf)),
        lambda: ply("ascii", HOLED),
        lambda: "".join(f"{x} {y} {z}\n" for x, y, z in HOLED),
    ],
)
def test_a_sensor_s_gaps_keep_their_rows(read, make):
    table = read(make(), name="scan.xyz")
    assert np.array_equal(table.points, HOLED, equal_nan=True)
    assert table.missing == "drop"


@pytest.mark.parametrize("text", ["1.5 2 3 255\n4 5 6 0\n", "//i,X,Y,Z\n255,1.5,2,3\n0,4,5,6\n"])
def test_xyz_uses_three_of_its_columns(read, text):
    table = read(text, name="scan.XYZ")
    assert (table.points.tolist(), table.cloud) == ([[1.5, 2, 3], [4, 5, 6]], True)
    assert "of 4 columns, x, y and z are used" in table.notices[0]


def test_a_cloud_without_its_header_is_not_a_table(read):
    with pytest.raises(InputError, match=r"does not start as a \.ply"):
        read("1 2 3\n4 5 6\n", name="scan.ply")


def test_read_points_goes_straight_into_a_fit(tmp_path):
    path = tmp_path / "scan.pcd"
    path.write_bytes(pcd("binary", HOLED))
    with pytest.warns(PlanefitWarning) as caught:
        points = planefit.read_points(path, response="x")
    assert [str(each.message) for each in caught] == ["left out 2 of 12 rows with missing values"]
    assert caught[-1].filename == __file__
    assert (points.columns, points.dtype) == (("y", "z", "x"), np.float32)
    assert np.array_equal(points, HOLED[points.rows][:, [1, 2, 0]])
    assert points.rows.tolist() == [0, 2, 3, *range(5, 12)]
    named, plain = planefit.fit(points, response="z"), planefit.fit(np.asarray(points), response=1)
    assert np.array_equal(named.beta, plain.beta)


def test_names_and_rows_follow_only_a_choice_of_rows(tmp_path):
    path = tmp_path / "data.npy"
    path.write_bytes(npy(CLOUD))
    points = planefit.read_points(path)
    some = pickle.loads(pickle.dumps(points[points[:, 0] > 0]))
    assert some.columns == ("x1", "x2", "x3")
    assert np.array_equal(CLOUD[some.rows], some)
    for changed in (points[:, ::-1], points.T, points * 2, points[0]):
        assert getattr(changed, "columns", None) is None


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_keeps_names_and_rows(tmp_path, duplicate):
    (path := tmp_path / "data.npy").write_bytes(npy(CLOUD))
    points = planefit.read_points(path)[2:5]
    twin = duplicate(points)
    assert (twin.columns, twin.rows.tolist()) == (("x1", "x2", "x3"), [2, 3, 4])
    assert np.array_equal(twin, points)
    assert not np.shares_memory(twin, points)


def test_points_that_the_first_release_pickled(tmp_path):
    (path := tmp_path / "data.npy").write_bytes(npy(CLOUD))
    today = pickle.dumps(planefit.read_points(path), protocol=0)
    released = today.replace(b"planefit.io.table\nlabelled", b"planefit.io.points\n_labelled")
    assert released != today
    assert pickle.loads(released).columns == ("x1", "x2", "x3")


def test_float32_is_kept_only_where_it_loses_nothing(tmp_path):
    path = tmp_path / "data.npy"
    path.write_bytes(npy(np.array([(1, 0.1)], [("x", "f4"), ("y", "f8")])))
    assert planefit.read_points(path).tolist() == [[1, 0.1]]


@pytest.mark.parametrize("name", REAL)
def test_real_clouds_reach_their_best_known_objectives(name, capsys):
    folder = Path(os.environ.get("PLANEFIT_REFERENCE_DIR", "absent/reference")).parent / "clouds"
    if not (folder / name).exists():
        pytest.skip(f"{name} is not in a folder clouds beside PLANEFIT_REFERENCE_DIR")
    pytest.importorskip({"pcd": "lzf", "ply": "numpy", "las": "laspy"}[name[-3:]])
    model = ["--residual", "l2", "--aggregator", "lts:k=0.5", "--no-prove", "--json"]
    assert main(["fit", str(folder / name), *model]) == 0
    fit = json.loads(capsys.readouterr().out)
    count, best = REAL[name]
    assert sum(distance is not None for distance in fit["distances"]) == count
    assert fit["objective"] == pytest.approx(best, rel=1e-4)
