"""`planefit fit` on a surface: the viewpoint, the flatness, short JSON; and `--diagnostics`."""

import csv
import json

import numpy as np
import pytest

from tests import instances

STARS = instances.SHIPPED / "stars.csv"
# A floor at z = 1 and a ceiling at z = 3, each twisted by 0.02.
CORNERS = [(0, 0, 0.01), (9, 9, 0.01), (0, 9, -0.01), (9, 0, -0.01), (4, 5, 0), (2, 2, 0)]
FLOOR = "x,y,z\n" + "".join(f"{x},{y},{1 + z}\n" for x, y, z in CORNERS)
ROOM = FLOOR + "".join(f"{x},{y},{3 + z}\n" for x, y, z in CORNERS) + "5,5,40\n"
ZONE = ("--residual", "l2", "--aggregator", "max")
MANY = ("--residual", "l2", "--aggregator", "lts:k=11", "--count", 2, "--no-prove")
MANY += ("--normal-within", "z", 5)


def entries(text):
    return {line[:12].strip(): line[12:] for line in text.splitlines()[2:]}


def test_the_report_of_a_minimum_zone(run, write):
    found = entries(run("fit", write(FLOOR), *ZONE).out)
    assert found["Flatness"] == "0.02 (minimum zone)"
    assert found["Contacts"] == "2 rows: 1, 2 on one face; 2 rows: 3, 4 on the other"
    assert found["Inliers"] == "6 of 6 rows (100.0%)"
    assert "GCoD" not in found


@pytest.mark.parametrize(("height", "sign"), [(2, 1), (-2, -1)])
def test_the_viewpoint_turns_the_normal(run, write, height, sign):
    command = ("fit", write(FLOOR), *ZONE, "--viewpoint", f"-1,0,{height}")
    fields, found = json.loads(run(*command, "--json").out), entries(run(*command).out)
    assert [*fields["normal"], fields["offset"]] == pytest.approx([0, 0, sign, -sign])
    assert found["Normal"].endswith(f", {sign}), of length 1, facing the viewpoint")
    assert found["Offset"].startswith(f"{-sign},")


def test_each_of_many_normals_faces_the_viewpoint(run, write):
    command = ("fit", write(ROOM), *MANY, "--viewpoint", "4,4,2")
    fits = json.loads(run(*command, "--json").out)["fits"]
    assert [fit["offset"] + np.dot(fit["normal"], [4, 4, 2]) for fit in fits] == pytest.approx(
        [1, 1], abs=0.02
    )
    text = run(*command).out
    assert (text.count("facing the viewpoint"), text.count("RMS"), "GCoD" in text) == (2, 2, False)


@pytest.mark.parametrize("point", ["0,0", "0,0,nan", "here"])
def test_a_bad_viewpoint_is_refused(run, write, point):
    code, out, err = run("fit", write(FLOOR), "--viewpoint", point)
    assert (code, out, "each of the 3 columns" in err) == (2, "", True)


@pytest.mark.parametrize(("model", "more"), [(ZONE, "inliers"), (MANY, "labels")])
def test_no_rows_leaves_out_only_the_arrays_by_row(run, write, model, more):
    command = ("fit", write(ROOM), *model, "--json")
    whole, short = (json.loads(run(*command, *flag).out) for flag in ((), ("--no-rows",)))
    by_row = {"distances", "residuals", "outliers", more}
    assert short == {key: value for key, value in whole.items() if key not in by_row}


def test_many_hyperplanes_set_outliers_apart_from_trimmed_rows(run, write, tmp_path):
    command = ("fit", write(ROOM), *MANY)
    assert "Outliers    row 13 (" in run(*command, "--output", tmp_path / "o.csv").out
    counts = json.loads(run(*command, "--json").out)["counts"]
    assert (counts["trimmed"], counts["outliers"]) == (2, 1)
    rows = csv.DictReader((tmp_path / "o.csv").read_text().splitlines())
    assert [row["outlier"] for row in rows if row["label"] == "-1"] == ["0", "1"]


def test_diagnostics(run, tmp_path):
    pytest.importorskip("matplotlib")
    pytest.importorskip("sklearn")
    target = tmp_path / "check.svg"
    code, out, err = run("fit", STARS, "--diagnostics", target, "--count", 2)
    assert (code, out, "cannot go with --count" in err) == (2, "", True)
    assert run("fit", STARS, "--aggregator", "lts:k=0.75", "--diagnostics", target).code == 0
    assert all(
        f">{text}<" in target.read_text("utf-8") for text in ("Outlier map", "34", "trimmed")
    )
