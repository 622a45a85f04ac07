"""`planefit fit --count K`."""

import csv
import json

import pytest

ROWS = [f"p{x},{x},{2 * x + 1}" for x in range(5)] + [f"q{x},{x},{30 - x}" for x in range(4)]
TABLE = "\n".join(["name,x,y", *ROWS, "far,2,99", "gap,3,"]) + "\n"
FLAGS = ("--count", 2, "--aggregator", "lts:k=9", "--columns", "x,y", "--missing", "drop")
LABELS = [0] * 5 + [1] * 4 + [-1] * 2


def test_the_report(run, write):
    code, out, _ = run("fit", write(TABLE), *FLAGS)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert code == 0
    assert [lines[0], lines[2]] == ["Label 0 y = 1 + 2 * x", "Label 1 y = 30 - x"]
    assert {"Status proved optimal", "Trimmed row 10", "Left out row 11"} <= set(lines)


def test_an_unproved_report_says_why(run, write):
    out = run("fit", write(TABLE), *FLAGS, "--aggregator", "sos", "--no-prove").out
    assert "no proof was asked for" in out


def test_json(run, write):
    result = json.loads(run("fit", write(TABLE), *FLAGS, "--json").out)
    assert (result["status"], result["labels"]) == ("optimal", LABELS)
    assert [fit["coef"] for fit in result["fits"]] == [[pytest.approx(2)], [pytest.approx(-1)]]
    assert result["distances"][-2:] == [pytest.approx(71), None]


def test_output_labels_each_row(run, write, tmp_path):
    assert run("fit", write(TABLE), *FLAGS, "--output", tmp_path / "out.csv").code == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert [row["label"] for row in rows] == [*map(str, LABELS[:-1]), ""]
    assert (rows[-2]["name"], float(rows[-2]["residual"])) == ("far", pytest.approx(71))


def test_a_model_of_one_hyperplane_is_not_saved(run, write, tmp_path):
    code, out, err = run("fit", write(TABLE), *FLAGS, "--save", tmp_path / "a.json")
    assert (code, out) == (2, "")
    assert "--save holds one hyperplane" in err
    assert not (tmp_path / "a.json").exists()


def test_the_plot(run, write, tmp_path):
    pytest.importorskip("matplotlib")
    assert run("fit", write(TABLE), *FLAGS, "--plot", tmp_path / "a.svg").code == 0
    drawn = (tmp_path / "a.svg").read_text("utf-8")
    assert all(f">{text}<" in drawn for text in ("label 0", "label 1", "outlier", "x", "y"))


@pytest.mark.parametrize("count", [0, 50, "two"])
def test_a_bad_count(run, write, count):
    code, _, err = run("fit", write(TABLE), *FLAGS, "--count", count)
    assert code == 2
    assert "count" in err
