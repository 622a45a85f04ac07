"""`explain` says first whether a proof is expected, and its remedies work."""

import pickle
import re

import numpy as np
import pytest

import planefit
from tests.instances import generate, load

STARS = load("stars.csv")


@pytest.mark.parametrize("aggregator", ["sos", "sum", "lts"])
def test_an_expected_proof_names_the_plan_that_gives_it(aggregator):
    fit = planefit.fit(STARS, "l2", aggregator)
    assert fit.status == "optimal"
    first_line = str(planefit.explain(STARS, "l2", aggregator)).splitlines()[0]
    assert first_line == f"A proof is expected, by {fit.plan}."


def test_it_is_still_a_tuple_of_every_plan_but_prints_only_those_that_apply():
    plans = planefit.explain(STARS, "l2", "lts")
    assert isinstance(plans, tuple)
    assert {plan.applies for plan in plans} == {True, False}
    for plan in plans:
        assert (f" {plan} " in str(plans)) == plan.applies
        assert f" {plan} " in plans.report(all_plans=True)
    again = pickle.loads(pickle.dumps(plans))
    assert (again, again.answer) == (plans, plans.answer)


def test_when_none_applies_it_lists_why_and_what_would_work():
    plans = planefit.explain(STARS, "l2", "lts", formulation="qr")
    assert plans.answer.startswith("No plan would be tried")
    assert "Leave out formulation and backend, and fit runs branch-and-bound" in plans.answer
    assert plans[0].reason in str(plans)


@pytest.mark.parametrize(("d", "aggregator"), [(11, "lts"), (13, "median"), (40, "lts")])
def test_too_many_columns_and_how_many_would_do(d, aggregator):
    points = generate(300, d)
    answer = planefit.explain(points, "vertical", aggregator).answer
    assert answer.startswith(("A proof is unlikely", "No proof is expected"))
    most = int(re.search(rf"at most (\d+) of the {d} columns", answer)[1])
    enough, too_many = (
        planefit.explain(points[:, -count:], "vertical", aggregator) for count in (most, most + 1)
    )
    assert enough.answer.startswith("A proof is expected")
    assert not too_many.answer.startswith("A proof is expected")


def test_an_option_that_costs_the_proof_is_named():
    points = generate(300, 30)
    assert "Without the constraints" in planefit.explain(points, "l2", bounds={0: (0, 1)}).answer
    assert "Without" not in planefit.explain(points, "l2", "lts", bounds={0: (0, 1)}).answer


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"prove": False}, "Leave out prove=False to seek one by branch-and-bound"),
        ({"formulation": "concentration"}, "a heuristic, as you asked. Leave out formulation"),
        ({"count": 2, "aggregator": "sos"}, "its time depends on the data"),
        ({"aggregator": "minsadbed"}, "because no exact plan takes this residual and criterion"),
    ],
)
def test_other_answers(arguments, words):
    given = {"residual": "l2", "aggregator": "lts"} | arguments
    assert words in planefit.explain(STARS, **given).answer


def test_a_residual_that_is_recommended_gives_the_proof():
    points = np.random.default_rng(0).normal(size=(60, 4))
    answer = planefit.explain(points, "l2", "quantile:q=0.3").answer
    specs = re.search(r"Under the residual (.+), a proof", answer)[1].split(" or ")
    assert "vertical" in specs
    assert {planefit.fit(points, spec, "quantile:q=0.3").status for spec in specs} == {"optimal"}


def test_many_hyperplanes_are_told_how_many_rows_can_be_proved():
    points = np.random.default_rng(0).normal(size=(300, 2))
    answer = planefit.explain(points, "l2", count=3).answer
    rows = int(re.search(r"at most (\d+) of the 300 rows", answer)[1])
    assert planefit.explain(points[:rows], "l2", count=3).answer.startswith("A proof is possible")
    assert "For one hyperplane" in answer


def test_a_forced_plan_that_cannot_run_leads_with_its_reason():
    points = np.random.default_rng(0).normal(size=(20, 3))
    answer = planefit.explain(points, "l2", formulation="qr").answer
    assert "qr on native: the residual is not measured along one axis" in answer
