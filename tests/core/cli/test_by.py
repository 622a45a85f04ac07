"""`planefit fit --by`."""

import csv
import io
import json

import numpy as np
import pytest

import planefit
from tests.patches import patches

SETS = patches(3, 10, 2)


@pytest.fixture
def table(write):
    """Three groups whose rows are interleaved, and a fourth with a single row."""
    keys = [("=b", 10), ("a\x1b", 9), ("c", 10)]
    rows = [
        f"{site},{x!r},{day},{y!r}"
        for points in SETS.swapaxes(0, 1).tolist()
        for (site, day), (x, y) in zip(keys, points, strict=True)
    ]
    return write("\n".join(["site,x,day,y", *rows, "d,1,9,2"]))


def test_the_table_has_a_line_for_each_group(run, table):
    code, out, err = run("fit", table, "--by", "site", "--columns", "x,y")
    lines = out.splitlines()
    assert code == 0
    assert lines[0].split() == ["site", "Status", "Rows", "Intercept", "x", "Objective"]
    fit = planefit.fit(SETS[1])
    numbers = [f"{value:.7g}" for value in (fit.intercept, *fit.coef, fit.objective)]
    assert lines[2].split() == [r"a\x1b", "optimal", "10", *numbers]
    assert lines[-2] == "4 sets: 3 optimal, 1 failed"
    assert lines[-1].startswith("d: too few points")
    assert "no fit for the set d" in err


def test_json_and_keys_that_are_numbers(run, table):
    found = json.loads(run("fit", table, "--by", "day", "--by", "site", "--json").out)
    assert found["by"] == ["day", "site"]
    assert found["keys"] == [[9, "a\x1b"], [9, "d"], [10, "=b"], [10, "c"]]
    assert found["beta"][1] == [None] * 3
    assert found["beta"][2] == pytest.approx(planefit.fit(SETS[0]).beta)


def test_csv_keeps_a_key_as_text(run, table):
    out = run("fit", table, "--by", "site", "--by", "day", "--csv", "--aggregator", "lts").out
    first = next(csv.DictReader(io.StringIO(out)))
    assert (first["site"], first["day"], first["status"]) == ("'=b", "10", "optimal")
    assert float(first["coef_x"]) == pytest.approx(planefit.fit(SETS[0], aggregator="lts").coef[0])


def test_output_has_each_row_under_its_own_fit(run, table, tmp_path):
    run("fit", table, "--by", "site", "--by", "day", "--output", tmp_path / "rows.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "rows.csv").read_text("utf-8"))))
    fit = planefit.fit(SETS[2])
    own = [row for row in rows if row["site"] == "c"]
    assert [float(row["residual"]) for row in own] == pytest.approx(fit.residuals)
    assert [float(row["predicted_y"]) for row in own] == pytest.approx(fit.predict(SETS[2][:, 0]))
    assert [row["outlier"] == "1" for row in own] == fit.outliers().tolist()
    assert rows[-1]["residual"] == ""


def test_weights_and_a_formula(run, table):
    pytest.importorskip("formulaic")
    words = ["--by", "site", "--formula", "y ~ x + I(x**2)", "--sample-weight", "day", "--json"]
    x, y = SETS[2].T
    fit = planefit.fit(np.column_stack([x, x**2, y]))
    found = json.loads(run("fit", table, *words).out)
    assert found["objective"][2] == pytest.approx(10 * fit.objective)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--by", "site", "--count", "2"], "--count cannot go with --by"),
        (["--by", "site", "--save", "model.json"], "--save cannot go with --by"),
        (["--by", "site", "--plot", "fit.png"], "--plot cannot go with --by"),
        (["--by", "site", "--json", "--csv"], "give one"),
        (["--by", "sight"], "did you mean 'site'"),
        (["--csv"], "needs --by"),
    ],
)
def test_refusals(run, table, words, message):
    code, out, err = run("fit", table, *words)
    assert (code, out) == (2, "")
    assert message in err


def walls_on_a_map(tmp_path):
    """Write two slightly rough walls in map coordinates, and a third face of one point."""
    rng = np.random.default_rng(0)
    walls = rng.uniform(0, (2, 0.002, 2), (2, 20, 3)) @ [[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]]
    walls += [512_345, 5_432_109, 300]
    rows = np.column_stack([[*walls[0], *walls[1], walls[0, 0]], [0] * 20 + [1] * 20 + [2]])
    np.savetxt(path := tmp_path / "walls.xyz", rows, header="X Y Z face", comments="//")
    return path, walls


def test_each_face_gets_its_flatness_and_not_only_half_of_it(run, tmp_path):
    path, walls = walls_on_a_map(tmp_path)
    widths = [planefit.fit(wall, "l2", "max").width for wall in walls]
    words = ["fit", path, "--by", "face", "--residual", "l2", "--aggregator", "max"]
    header, *lines = (line.split() for line in run(*words).out.splitlines()[:3])
    assert header[-2] == "Flatness"
    assert [float(line[-2]) for line in lines] == pytest.approx(widths)
    assert json.loads(run(*words, "--json").out)["width"] == [*widths, None]
    cells = [line.rpartition(",")[2] for line in run(*words, "--csv").out.splitlines()]
    assert cells == ["width", *map(str, widths), ""]
    assert "Flatness" not in run(*words, "--normal-within", "x", "60").out


def test_a_printed_plane_still_holds_its_points_in_map_coordinates(run, tmp_path):
    path, walls = walls_on_a_map(tmp_path)
    printed = run("fit", path, "--by", "face", "--residual", "l2").out
    for text in (printed, planefit.fit_each(walls, "l2").summary()):
        assert "Offset" in text
        for wall, line in zip(walls, text.splitlines()[1:3], strict=True):
            *normal, offset = map(float, line.split()[3:7])
            assert np.abs(offset + wall @ normal).max() < 0.002


@pytest.mark.parametrize(("flag", "status"), [("--prove", "optimal"), ("--no-prove", "feasible")])
def test_mm_says_which_starts_were_proved(run, table, flag, status):
    command = "fit", table, "--by", "site", "--columns", "x,y", "--aggregator", "mm", flag
    lines = run(*command).out.splitlines()
    assert [line.split()[1:3] for line in lines[:2]] == [["Status", "Start"], ["feasible", status]]
    assert lines[-2].endswith(f"Starts proved optimal: {3 * (status == 'optimal')} of 3.")
    expected = [status] * 3 + ["failed"]
    assert json.loads(run(*command, "--json").out)["initial_status"] == expected
    rows = csv.DictReader(io.StringIO(run(*command, "--csv").out))
    assert [row["initial_status"] for row in rows] == expected
