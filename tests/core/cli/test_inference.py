"""`planefit fit --inference`."""

import json

import pytest

import planefit
from tests.instances import ROOT

STARS = ROOT / "tests/reference/stars.csv"


def test_the_table_follows_the_report(run):
    plain, found = run("fit", STARS), run("fit", STARS, "--inference", "--level", "0.9")
    table = planefit.fit(planefit.read_points(STARS)).inference(0.9)
    assert (found.code, found.out) == (0, f"{plain.out}\n{table}\n")


def test_the_json_has_the_table_of_the_method_and_the_seed(run):
    found = run(
        "fit", STARS, "--inference", "--inference-method", "bootstrap", "--seed", 3, "--json"
    )
    table = planefit.fit(planefit.read_points(STARS)).inference(method="bootstrap", seed=3)
    assert json.loads(found.out)["inference"] == json.loads(table.to_json())


def test_a_refusal_loses_neither_the_fit_nor_its_files(run, tmp_path):
    found = run("fit", STARS, "--aggregator", "max", "--inference", "--save", tmp_path / "m.json")
    assert found.code == 2
    assert "one rank" in found.err
    assert "log_light =" in found.out
    assert planefit.load(tmp_path / "m.json").names == ("log_te", "log_light")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--level 0.9", "belong to --inference"),
        ("--inference --level 95", "level must be"),
        ("--inference --inference-method hc2", "did you mean 'hc3'"),
        ("--inference --count 2", "one hyperplane"),
    ],
)
def test_bad_flags_are_refused_before_the_fit(run, flags, message):
    found = run("fit", STARS, *flags.split())
    assert (found.code, found.out) == (2, "")
    assert message in found.err
