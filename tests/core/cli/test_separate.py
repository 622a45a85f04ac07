"""`planefit separate`, and `planefit predict` on the model that it saves."""

import csv
import json

import numpy as np
import pytest

import planefit

POINTS = [(0, 0), (1, 0), (1, 2), (0, 3), (3, 0), (3, 2), (4, 1), (5, 3)]
TRIM = ("--aggregator", "anti-kcentrum:k=8")


def table(lesser="no", greater="yes", more=""):
    rows = (f"{x},{greater if x > 2 else lesser},{z}\n" for x, z in POINTS)
    return "x,kind,z\n" + "".join(rows) + more


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def test_the_report_is_the_summary(run, write):
    code, out, err = run("separate", write(table(more="9,no,1\n")), "--label", "kind", *TRIM)
    x, z = np.transpose([*POINTS, (9, 1)])
    split = planefit.separate({"x": x, "z": z}, ["no"] * 4 + ["yes"] * 4 + ["no"], "l2", TRIM[1])
    assert (code, err, out.split()) == (0, "", split.summary().split())


@pytest.mark.parametrize(
    ("lesser", "greater", "classes"),
    [
        ("no", " yes ", ["no", "yes"]), ("9", "10", [9, 10]), ("-1", "+1", [-1, 1]),
        ("0.5", "1", [0.5, 1.0]), ("007", "7", ["007", "7"]), ("FALSE", "TRUE", ["FALSE", "TRUE"]),
        ("None", "Severe", ["None", "Severe"]),
    ],
)  # fmt: skip
def test_json_and_the_labels_of_a_file(run, write, lesser, greater, classes):
    _, out, err = run("separate", write(table(lesser, greater)), "--label", "kind", "--json")
    fields = json.loads(out)
    assert (fields["classes"], fields["names"], fields["separable"]) == (classes, ["x", "z"], True)
    assert [*fields["beta"], fields["widest_margin"]] == pytest.approx([-2, 1, 0, 1], abs=1e-6)
    assert (fields["counts"]["errors"], fields["misclassified"]) == (0, [False] * 8)
    assert ("is taken for a class" in err) == (lesser == "None")


def test_one_column_and_no_rows(run, write):
    path = write("kind,x\na,0\na,1\nb,3\nb,4\n")
    fields = json.loads(run("separate", path, "--label", "kind", "--json", "--no-rows").out)
    assert (fields["beta"], "distances" in fields) == (pytest.approx([-2, 1]), False)


def test_weights_units_constraints_and_a_margin(run, write):
    rng = np.random.default_rng(0)
    x, z, w = rng.uniform(1, 2, (3, 30))
    y = (x - z + rng.normal(0, 0.3, 30) > 0).astype(int)
    path = write(
        "x,z,w,y\n" + "".join(f"{a},{b},{c},{d}\n" for a, b, c, d in zip(x, z, w, y, strict=True))
    )
    flags = [
        "--label",
        "y",
        "--residual",
        "l1",
        "--margin",
        "0.1",
        "--sample-weight",
        "w",
        "--scale",
        "z=2",
        "--json",
    ]
    fields = json.loads(run("separate", path, *flags, "--constraint", "x + 4 z >= 0").out)
    split = planefit.separate(
        {"x": x, "z": z}, y, "l1", margin=0.1, sample_weight=w, scale={"z": 2},
        constraints="x + 4 z >= 0",
    )  # fmt: skip
    assert (fields["objective"], fields["beta"]) == (split.objective, split.beta.tolist())


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (table(), "", "--label NAME"),
        (table(), "--label kin", "kind"),
        (table("yes"), "--label kind", "only one class"),
        (table(more="1,maybe,1\n"), "--label kind", "3 classes"),
        (table(more="1,NA,1\n"), "--label kind", "row 9, column 'kind': the label is missing"),
        (table(), "--label kind --columns kind", "at least one column"),
        (table(), "--label kind --residual vertical", "needs a norm"),
        (table(), "--label kind --margin -1", "margin must be"),
        (table(), "--label kind --plot a.txt", ".png or .svg"),
        *((table(), f"--label kind --{name} 1", f"--{name}") for name in ("response", "count")),
    ],
)
def test_bad_input(run, write, text, flags, message):
    code, out, err = run("separate", write(text), *flags.split())
    assert (code, out, message in err) == (2, "", True), err


def test_the_rows_are_written_with_their_labels_as_text(run, write, tmp_path):
    path, target = write(table("=no", more="9,=no,1\n7,,1\n,yes,1\n")), tmp_path / "rows.csv"
    command = ("separate", path, "--label", "kind", *TRIM, "--missing", "drop", "--output", target)
    assert run(*command).code == 0
    rows = rows_of(target.read_text())
    added = [[row[key] for key in ("predicted_label", "trimmed", "misclassified")] for row in rows]
    assert added[0] == ["'=no", "0", "0"]
    assert added[8:] == [["yes", "1", "1"], ["yes", "", ""], ["", "", ""]]
    assert float(rows[8]["decision"]) == pytest.approx(7)
    assert run(*command, "--keep", "outliers").code == 0
    assert [row["x"] for row in rows_of(target.read_text())] == ["9"]


def test_save_plot_and_predict(run, write, tmp_path):
    pytest.importorskip("matplotlib")
    model, picture = tmp_path / "model.json", tmp_path / "a.svg"
    run("separate", write(table('"a,b"')), "--label", 2, "--save", model, "--plot", picture)
    assert ">widest margin<" in picture.read_text("utf-8")
    rows = rows_of(run("predict", model, write("z,x\n0,0\n1,7\n")).out)
    assert [row["predicted_label"] for row in rows] == ["a,b", "yes"]
    assert [float(row["decision"]) for row in rows] == pytest.approx([-2, 5])
    path = write("u,v\n7,0\n,1\n")
    assert "with --columns" in run("predict", model, path).err
    assert "row 2, column 'u'" in run("predict", model, path, "--columns", "u,v").err
    rows = rows_of(run("predict", model, path, "--columns", "u,v", "--missing", "drop").out)
    assert [row["predicted_label"] for row in rows] == ["yes", ""]
    assert "no response" in run("predict", model, path, "--response", "v").err


def test_a_model_without_names_goes_by_position_and_a_cloud_gets_indices(run, write, tmp_path):
    model, cloud = tmp_path / "model.json", tmp_path / "out.xyz"
    planefit.separate([[0, 0, 0], [2, 0, 0]], ["near", "far"]).save(model)
    assert "takes 3 column(s), not 2" in run("predict", model, write("a,b\n1,2\n")).err
    assert run("predict", model, write("a,b,c\n-1,0,0\n5,0,0\n"), "--output", cloud).code == 0
    assert np.loadtxt(cloud, skiprows=1)[:, 3:] == pytest.approx(np.array([[1, 2], [0, -4]]))
