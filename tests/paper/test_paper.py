"""docs/paper.md shows what the experiments give, and its explanations hold."""

import re
import subprocess
import sys

import pytest

import planefit
from tests.instances import ROOT, load, path
from tests.paper import experiments, published

PAGE = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
NUMBER = re.compile(r"-?\d+\.\d{3,}")
PRINTED = {row[:2]: row[2:] for rows in published.STARS.values() for row in rows}


def assert_shown(table):
    """The words must be the same, and the numbers to within what `tol` leaves open."""
    text = str(table).partition("\n\n")[2]
    found = re.search(r"(-?\d+\.\d{3,})".join(map(re.escape, NUMBER.split(text))), PAGE)
    assert found, text
    wanted = [float(number) for number in NUMBER.findall(text)]
    assert [float(number) for number in found.groups()] == pytest.approx(wanted, 1e-3, 1e-3)


def test_the_stars_tables():
    tables = list(experiments.stars())
    assert sum(len(table.rows) for table in tables) == len(PRINTED)
    for table in tables:
        assert_shown(table)


@pytest.mark.parametrize(
    ("printed_as", "really"),
    [
        ((published.HEXAGON, "kcentrum:k=11"), (published.HEXAGON, "kcentrum:k=36")),
        *((("l1.5", each), ("l3", each)) for each in ("sum", "max", "kcentrum:k=11")),
        *((("l3", each), ("l1.5", each)) for each in ("sum", "max", "kcentrum:k=11")),
    ],
)
def test_lines_that_are_printed_under_another_model(printed_as, really):
    fit = planefit.fit(load("stars.csv"), *really)
    line = PRINTED[printed_as][1::-1]
    assert experiments.excess(load("stars.csv"), *really, line, fit.objective) < 1.0005
    if really[0] == published.HEXAGON:
        printed_as = (published.HEXAGON, "anti-kcentrum")
    assert fit.gcod == pytest.approx(PRINTED[printed_as][2], abs=1e-4)


@pytest.mark.exhaustive
def test_the_spirits_tables():
    points = experiments.read_spirits(path("spirits.csv"))
    for table in experiments.spirits(points):
        assert_shown(table)
    (table,) = experiments.spirits_on_income(points)
    assert {row[2] for row in table.rows if row[0].startswith("l1,")} == {"0.0000"}


@pytest.mark.parametrize(
    ("d", "corrupt"),
    [
        (2, "x"),
        *(pytest.param(*c, marks=pytest.mark.exhaustive) for c in [(2, "y"), (4, "x"), (4, "y")]),
    ],
)
def test_the_synthetic_studies(d, corrupt):
    (table,) = experiments.synthetic(d, corrupt)
    assert [row[-1] for row in table.rows] == ["optimal"] * 42
    robust = [row for row in table.rows if row[0].endswith(("median", "anti-kcentrum"))]
    assert min(int(row[3].removesuffix("%")) for row in robust) > (80 if d == 4 else 70)


def test_the_command():
    command = [sys.executable, "-m", "tests.paper"]
    out = subprocess.check_output([*command, "stars"], cwd=ROOT, encoding="utf-8")
    assert (out.count("### Stars"), out.count("| optimal |")) == (4, len(PRINTED) + 12)
    wrong = [*command, "spirits", "--spirits", path("stars.csv")]
    assert "69 rows" in subprocess.run(wrong, cwd=ROOT, capture_output=True, text=True).stderr
