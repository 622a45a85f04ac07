"""`planefit planes`."""

import json

import numpy as np
import pytest

import planefit
from tests import scenes

FLAGS = ("--threshold", 0.015, "--min-points", 300)


@pytest.fixture(scope="module")
def points():
    return scenes.room(6000, 0)[0]


@pytest.fixture
def scan(points, tmp_path):
    np.savetxt(tmp_path / "room.xyz", points)
    return tmp_path / "room.xyz"


def test_the_text_is_the_summary_with_the_command_s_advice(run, scan, points):
    code, out, err = run("planes", scan, *FLAGS, "--gap", 0.6)
    summary = planefit.find_planes(points, 0.015, 300, 0.6).summary()
    assert (code, out.strip(), err) == (0, summary.replace("prove=True", "--prove"), "")
    assert "Planes      6," in out


def test_json_with_the_normals_facing_the_middle_of_the_room(run, scan, points):
    found = json.loads(run("planes", scan, *FLAGS, "--json", "--viewpoint", "3,2,1").out)
    scene = planefit.find_planes(points, 0.015, 300)
    assert found["labels"] == scene.labels.tolist()
    assert (found["objective"], found["steps"]) == (scene.objective, None)
    for plane, count in zip(found["planes"], scene.counts, strict=True):
        normal, corners = np.array(plane["normal"]), np.array(plane["outline"])
        assert (plane["count"], plane["status"]) == (count, "feasible")
        assert plane["offset"] + normal @ [3, 2, 1] > 0.9
        assert np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0) @ normal > 0
    assert "labels" not in json.loads(run("planes", scan, *FLAGS, "--json", "--no-rows").out)


def test_proofs_under_an_angle(run, scan):
    flags = (*FLAGS, "--prove", "--normal-within", "z", 5)
    found = json.loads(run("planes", scan, *flags, "--json").out)
    assert [each["status"] for each in found["planes"] + found["steps"]] == ["optimal"] * 5
    _, out, err = run("planes", scan, *flags, "--verbose")
    assert "3 of 3 took a plane that is proved" in out
    assert "proving plane 2 of 2" in err


def test_the_points_on_no_plane_are_written(run, points, tmp_path):
    source, rest = tmp_path / "room.csv", tmp_path / "rest.csv"
    np.savetxt(source, [[np.nan] * 3, *points], delimiter=",", header="x,y,z", comments="")
    flags = ("--missing", "drop", "--output", rest, "--keep", "outliers")
    assert run("planes", source, *FLAGS, *flags).code == 0
    written = np.loadtxt(rest, delimiter=",", skiprows=1)
    assert np.array_equal(
        written[:, :3], points[planefit.find_planes(points, 0.015, 300).labels < 0]
    )


def test_the_plot(run, scan, tmp_path):
    pytest.importorskip("matplotlib")
    assert run("planes", scan, *FLAGS, "--plot", tmp_path / "room.svg").code == 0
    assert "6 planes" in (tmp_path / "room.svg").read_text(encoding="utf-8")


def test_no_plane_is_an_answer_that_loses_no_point(run, scan, points, tmp_path):
    flags = ("--min-points", 5000, "--output", tmp_path / "rest.xyz", "--keep", "outliers")
    code, out, err = run("planes", scan, *flags)
    assert (code, out[:14]) == (0, "Planes      0,")
    assert "no surface of 5000 points" in err
    assert len(planefit.read_points(tmp_path / "rest.xyz", columns="1,2,3")) == len(points)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--min-points", 1), "--min-points must be"),
        (("--gap", -1), "--gap must be"),
        (("--time-limit", 1), "--time-limit must be left out"),
        (("--viewpoint", "1,2"), "--viewpoint"),
        (("--keep", "inliers"), "--output"),
        (("--plot", "-"), "name a file"),
    ],
)
def test_bad_flags(run, scan, flags, message):
    code, out, err = run("planes", scan, *flags)
    assert (code, out) == (2, "")
    assert message in err
