"""Every way in takes every option of the two records, `Options` and `Settings`."""

import inspect
from dataclasses import fields

import numpy as np
import pytest
import typer

import planefit
from planefit.inputs.build import build_problem
from planefit.inputs.options import OPTION_NAMES, Options
from planefit.results.summary.conditions import conditions
from tests.instances import generate

POINTS = generate(12, 3)
SETTINGS = {field.name: field.default for field in fields(planefit.Settings)}
OPTIONS = {field.name: field.default for field in fields(Options)}
#: A value for each option, which changes the fit of `POINTS` under the residual beside it.
EXAMPLES = {
    "bounds": ({0: (50, None)}, "vertical"),
    "constraints": (["intercept = 50"], "vertical"),
    "fit_intercept": (False, "vertical"),
    "normal_within": (([1, 2, 3], 0), "l2"),
    "parallel_to": (([1, 2, 3], 0), "l2"),
    "sample_weight": (np.arange(1, 13), "vertical"),
    "scale": ([1, 20, 300], "l2"),
    "max_features": (0, "vertical"),
    "penalty": ("l2:alpha=50", "vertical"),
}


def defaults(function):
    return {name: each.default for name, each in inspect.signature(function).parameters.items()}


@pytest.mark.parametrize("function", [planefit.fit, planefit.fit_many])
def test_the_signatures_have_the_records_and_nothing_else(function):
    others = {"points", "count", "residual", "aggregator", "response", "missing"}
    others |= {"formula", "formulation", "backend"}
    found = {name: value for name, value in defaults(function).items() if name not in others}
    assert found == OPTIONS | SETTINGS


def test_the_docstring_of_fit_describes_each():
    assert [name for name in OPTIONS | SETTINGS if f" {name}: " not in planefit.fit.__doc__] == []


def test_the_estimator_has_each():
    pytest.importorskip("sklearn")
    kind = planefit.HyperplaneRegressor
    found = kind().get_params() | defaults(kind.fit)
    assert {name: found[name] for name in OPTIONS} == OPTIONS
    # `seed` is `random_state`, and scikit-learn gives the other two names meanings of its own.
    assert SETTINGS.keys() - found.keys() == {"seed", "warm_start", "verbose"}


@pytest.mark.parametrize("command", ["fit", "compare"])
def test_the_command_has_a_flag_for_each(command):
    from planefit.cli.app import app

    parameters = typer.main.get_command(app).commands[command].params
    flags = {flag for each in parameters for flag in each.opts}
    singular = {"constraints": "constraint", "backend_options": "backend_option"}
    spelling = singular | {"fit_intercept": "intercept"}
    names = OPTIONS | SETTINGS if command == "fit" else OPTIONS
    assert {"--" + spelling.get(name, name).replace("_", "-") for name in names} <= flags


@pytest.mark.parametrize("name", OPTION_NAMES)
def test_each_way_in_passes_the_option_on(name):
    value, residual = EXAMPLES[name]
    given = {name: value}
    beta = planefit.fit(POINTS, residual, **given).beta
    assert not np.allclose(beta, planefit.fit(POINTS, residual).beta)
    assert np.array_equal(planefit.fit_many(POINTS, 1, residual, **given).fits[0].beta, beta)
    assert np.array_equal(planefit.compare(POINTS, residual, "sos", **given).best.beta, beta)
    assert planefit.explain(POINTS, residual, **given)
    pytest.importorskip("sklearn")
    weights = given.pop("sample_weight", None)
    model = planefit.HyperplaneRegressor(residual, **given)
    assert np.array_equal(model.fit(POINTS[:, :2], POINTS[:, 2], weights).fit_.beta, beta)


# `scale` becomes a part of the residual, so no formulation can overlook it.
@pytest.mark.parametrize("name", [name for name in OPTION_NAMES if name != "scale"])
def test_a_formulation_that_does_not_list_the_option_is_never_run(name):
    class Unaware(planefit.Formulation):
        name = "unaware"

        def declines(self, problem, backend):
            return None

        def cost(self, problem, backend):
            return 0.0

        def solve(self, problem, context):
            return planefit.Candidate(problem.feasible_plane, 0.0)

    value, residual = EXAMPLES[name]
    assert planefit.explain(POINTS, residual, formulation=Unaware())[0].applies
    with pytest.raises(planefit.NoPlanError, match="does not support"):
        planefit.fit(POINTS, residual, formulation=Unaware(), **{name: value})


# A penalty is shown apart, as a share of the objective.
@pytest.mark.parametrize("name", [name for name in OPTION_NAMES if name != "penalty"])
def test_summaries_state_the_option(name):
    value, residual = EXAMPLES[name]
    assert conditions(build_problem(POINTS, residual, "sos", **{name: value}))
