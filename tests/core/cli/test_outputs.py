"""The files that `planefit fit` writes, and `planefit predict`."""

import csv
import io
import os
import sys
from dataclasses import replace

import numpy as np
import pytest

import planefit
from planefit.cli.output.report import report
from planefit.io.read import read_table
from tests import instances

STARS = instances.SHIPPED / "stars.csv"
# y = 1 + 2a − b.
EXACT = "a,y,b\n0,1,0\n1,3,0\n0,0,1\n2,2,3\n"


def table(text):
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def numbers(cells):
    return [float(cell) for cell in cells]


@pytest.fixture
def model(run, write, tmp_path):
    assert run("fit", write(EXACT), "--response", "y", "--save", tmp_path / "m.json").code == 0
    return tmp_path / "m.json"


def test_output_and_predict_hold_the_fit_s_own_numbers(run, tmp_path):
    saved, rows, points = tmp_path / "m.json", tmp_path / "rows.csv", instances.load("stars.csv")
    flags = ("--residual", "l2", "--aggregator", "lts")
    assert run("fit", STARS, *flags, "--save", saved, "--output", rows) == run("fit", STARS, *flags)
    fit = planefit.fit(points, "l2", "lts")
    given = {"log_te": points[:, 0], "log_light": points[:, 1]}
    given["predicted_log_light"] = fit.predict(points[:, 0])
    written = given | {
        "residual": fit.residuals,
        "trimmed": ~fit.inliers,
        "outlier": fit.outliers(),
    }
    distances, projected = fit.distances_to(points), fit.project(points)
    applied = given | {"residual": np.sign(fit.residuals) * distances, "distance": distances}
    applied |= {"projected_log_te": projected[:, 0], "projected_log_light": projected[:, 1]}
    for text, expected in (
        (rows.read_text(), written),
        (run("predict", saved, STARS).out, applied),
    ):
        found = [(name, numbers(cells)) for name, cells in table(text).items()]
        assert found == [(name, values.tolist()) for name, values in expected.items()]


def test_output_keeps_each_row_whole_in_its_place_and_as_text(run, write, tmp_path):
    data = write('who,=x,residual\n"=cmd|a, b",0,1\n@Bo,1,\n-3,2,5\nDi,3,7\nEd,4,90\nFy,5,11\n')
    flags = ("--columns", "2,3", "--missing", "drop", "--aggregator", "lts:k=4")
    assert run("fit", data, *flags, "--output", tmp_path / "o.csv").code == 0
    found = table((tmp_path / "o.csv").read_text())
    assert list(found)[:5] == ["who", "'=x", "residual", "predicted_residual", "residual_2"]
    assert found["who"] == ["'=cmd|a, b", "'@Bo", "-3", "Di", "Ed", "Fy"]
    assert numbers(found["predicted_residual"]) == pytest.approx([1, 3, 5, 7, 9, 11])
    assert found["outlier"] == found["trimmed"] == ["0", "", "0", "0", "1", "0"]


def test_a_plot(run, tmp_path):
    pytest.importorskip("matplotlib")
    assert run("fit", STARS, "--plot", tmp_path / "fit.svg").code == 0
    assert ">log_light<" in (tmp_path / "fit.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--output data.csv", "is an input"),
        ("--save ./data.csv", "is an input"),
        ("--save out --output out", "two outputs"),
        ("--save absent/m.json", "no folder"),
        ("--output rows.xlsx", "writes CSV"),
        ("--output -", "name a file"),
        ("--save m.json --plot fit.gif", ".png or .svg"),
    ],
)
def test_a_bad_target_is_refused_before_the_fit(run, write, monkeypatch, flags, message):
    data = write(EXACT)
    monkeypatch.chdir(data.parent)
    code, out, err = run("fit", data, *flags.split())
    assert (code, out, message in err) == (2, "", True)
    assert (os.listdir(), data.read_text()) == (["data.csv"], EXACT)


def test_a_file_on_standard_input_is_not_overwritten(start, write):
    with (data := write(EXACT)).open() as stream:
        process = start("fit", "--output", data, stdin=stream)
        assert "is an input" in process.communicate(timeout=60)[1]
    assert (process.returncode, data.read_text()) == (2, EXACT)


def test_a_disk_that_fills_in_mid_file_leaves_no_part_of_it(start, tmp_path):
    resource = pytest.importorskip("resource")
    (folder := tmp_path / "out").mkdir()
    process = start(
        *("fit", STARS, "--output", folder / "rows.csv"),
        python=["-B"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    out, err = process.communicate(timeout=60)
    assert (process.returncode, os.listdir(folder)) == (1, [])
    assert "proved optimal" in out
    assert err.startswith("planefit: error: cannot write ")
    assert "make room" in err


@pytest.mark.parametrize("residual", ["vertical", "l2"])
def test_a_cloud_gets_its_normal_and_a_hint(residual):
    cloud = replace(read_table(instances.SHIPPED / "small3d.csv"), cloud=True)
    points = cloud.points + np.array([5e5, 5e6, 0])
    fit = planefit.fit(points, residual)
    found = {line[:12].strip(): line[12:] for line in report(fit, cloud, "the model")}
    normal = numbers(found["Normal"][1:].partition(")")[0].split(","))
    offset = float(found["Offset"].partition(",")[0])
    assert np.linalg.norm(normal) == pytest.approx(1)
    assert offset + fit.project(points) @ normal == pytest.approx(0, abs=1e-3)
    assert ("--residual l2" in found.get("Hint", "")) == (residual != "l2")


@pytest.mark.parametrize(
    ("text", "flags", "residual"),
    [
        ("B,who,a\n1,Al,5\n", "", None),
        ("y,b,a\n12,1,5\n", "", 2),
        ("seen,b,a\n12,1,5\n", "--response seen", 2),
        ("q,p\n1,5\n", "--columns p,q", None),
        ("q,p,r\n1,5,12\n", "--columns p,r,q", 2),
        ("q,p,r\n1,5,12\n", "--columns p,q --response r", 2),
        ("q,p,r\n1,5,12\n", "--columns r,p,q --response r", 2),
    ],
)
def test_predict_matches_columns(run, write, model, text, flags, residual):
    code, out, err = run("predict", model, write(text), *flags.split())
    assert (code, err) == (0, "")
    found = table(out)
    assert set(text.partition("\n")[0].split(",")) < found.keys()
    (predicted,) = (numbers(cells) for name, cells in found.items() if "predicted_" in name)
    assert predicted == pytest.approx([10])
    assert numbers(found.get("residual", [])) == pytest.approx([residual] if residual else [])


def test_a_model_without_names_goes_by_position(run, write, tmp_path):
    planefit.fit([[0, 1], [1, 3]]).save(saved := tmp_path / "m.json")
    assert run("predict", saved, write("p,q\n2,6\n")).out.splitlines()[1] == "2,6,5,1,1,2,5"
    alone = write("p\n2\n")
    assert "with --columns" in run("predict", saved, alone).err
    assert run("predict", saved, alone, "--columns", "1").out == "p,predicted_response\n2,5\n"
    assert "not 3" in run("predict", saved, write("p,q,r\n2,6,1\n")).err


def test_a_name_that_is_a_number_is_not_taken_for_a_position(run, write, tmp_path):
    planefit.fit(np.rec.fromarrays([[0, 1], [1, 3]], names=["2", "y"])).save(tmp_path / "m")
    assert "no column named '2'" in run("predict", tmp_path / "m", write("p,q\n2,6\n")).err


def test_a_model_applies_to_the_file_that_it_came_from(run, write, tmp_path):
    data = write(
        "day;a;a;the y\n2020-01-01;1;5;1,5\n2020-01-02;2;3;2\n2020-01-04;1;1;4\n2020-02-01;7;1;3\n"
    )
    assert run("fit", data, "--columns", "1,2,3,4", "--save", tmp_path / "m").code == 0
    found = table(run("predict", tmp_path / "m", data).out)
    assert numbers(found["predicted_the y"]) == pytest.approx([1.5, 2, 4, 3])


def test_predict_needs_the_predictors_but_not_the_response(run, write, model):
    code, out, err = run("predict", model, write("a,b,y\n5,1,\n5,1,10\n"))
    assert (code, err, table(out)["distance"][0]) == (0, "", "")
    gap = write("a,b\n5,1\nNA,1\n")
    code, out, err = run("predict", model, gap)
    assert (code, out, "row 2, column 'a'" in err) == (2, "", True)
    code, out, err = run("predict", model, gap, "--missing", "drop")
    assert (code, table(out)["predicted_y"][1], "1 of 2 rows" in err) == (0, "", True)


def test_a_line_parallel_to_the_response_gives_all_but_predictions(run, write, tmp_path):
    data, saved = write("x,y\n0,0\n5,1\n5,2\n5,3\n5,4\n"), tmp_path / "m.json"
    flags = ("--residual", "l2", "--aggregator", "lts:k=4", "--output", tmp_path / "o.csv")
    assert run("fit", data, *flags, "--save", saved).code == 0
    assert table(run("predict", saved, data).out)["projected_x"] == ["5"] * 5
    assert "parallel to the response" in run("predict", saved, write("x\n1\n")).err


def test_predict_refuses_a_missing_column_a_bad_model_and_its_own_inputs(run, write, model):
    data, before = write("a,bb\n1,2\n"), model.read_text()
    for arguments, message in [
        ((model, data), "unknown column 'b'"),
        ((data, model), "not a planefit model"),
        ((model, data, "--output", model), "is an input"),
        ((model, data, "--output", data), "is an input"),
    ]:
        code, out, err = run("predict", *arguments)
        assert (code, out, message in err) == (2, "", True)
    assert (model.read_text(), data.read_text()) == (before, "a,bb\n1,2\n")


def test_predict_escapes_text_for_a_terminal_alone(run, write, model, tmp_path, monkeypatch):
    data = write("who,a,b\né\x1b[2J,5,1\n")
    assert run("predict", model, data, "--output", tmp_path / "o.csv") == (0, "", "")
    assert (tmp_path / "o.csv").read_text("utf-8") == run("predict", model, data).out
    assert "é\x1b[2J" in run("predict", model, data).out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert r"é\x1b[2J" in run("predict", model, data).out


def test_the_response_never_stands_in_for_a_predictor(run, write, tmp_path):
    assert run("fit", write("t,T\n1,2\n2,4.1\n3,5.9\n"), "--save", tmp_path / "m.json").code == 0
    code, out, err = run("predict", tmp_path / "m.json", write("id,T\nq,1\n"))
    assert (code, out, "unknown column 't'" in err, "--columns" in err) == (2, "", True, True)


def test_predict_reads_the_names_that_output_defused(run, write, tmp_path):
    saved, rows = tmp_path / "m.json", tmp_path / "rows.csv"
    assert run("fit", write("@x,-y\n1,2\n2,4\n3,6\n"), "--save", saved, "--output", rows).code == 0
    assert numbers(table(run("predict", saved, rows).out)["distance"]) == pytest.approx([0] * 3)
