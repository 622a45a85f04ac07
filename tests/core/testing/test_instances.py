"""The reference data in the package, and the yardsticks that the suite measures with."""

import json
from importlib.resources import files

import pytest

from planefit import InputError
from planefit.api import build_problem
from planefit.testing import reference_instances
from planefit.testing.instances import DATA
from planefit.testing.search import best_found, objectives
from tests.instances import SHIPPED

PACKAGED = files("planefit.testing") / "reference"


@pytest.mark.parametrize("name", DATA)
def test_the_data_are_copies(name):
    assert (PACKAGED / name).read_bytes() == (SHIPPED / name).read_bytes()


def test_the_optima_are_copies():
    rows = json.loads((SHIPPED / "optima.json").read_bytes())
    copied = json.loads((PACKAGED / "optima.json").read_bytes())
    assert copied == [row for row in rows if row["data"] in DATA]


def test_each_hyperplane_attains_its_optimum():
    for each in reference_instances():
        problem = build_problem(each.points, each.residual, each.aggregator)
        found = objectives(problem, each.beta[None], each.points)
        assert found == pytest.approx(each.objective, rel=1e-8), each


def test_the_plain_search_comes_close_to_the_optimum_and_never_beats_it():
    ratios = [
        best_found(build_problem(each.points, each.residual, each.aggregator)) / each.objective
        for each in reference_instances("small2d.csv")
    ]
    assert min(ratios) >= 1 - 1e-8
    assert sorted(ratios)[len(ratios) // 2] <= 1 + 1e-6


def test_unknown_data_is_refused():
    with pytest.raises(InputError, match=r"did you mean 'stars\.csv'"):
        reference_instances("stars")


def test_the_search_keeps_to_equalities_that_leave_one_hyperplane():
    instance = reference_instances("small2d.csv")[0]
    problem = build_problem(instance.points, "l1", "sum", fit_intercept=False, max_features=0)
    assert best_found(problem) == pytest.approx(abs(instance.points[:, 1]).sum(), rel=1e-12)
