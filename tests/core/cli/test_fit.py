"""`planefit fit`, for a person and for a program."""

import json
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

import planefit
from planefit import api
from planefit.cli.output.report import report
from planefit.io.read import read_table
from planefit.plugin.context import StopReason
from planefit.plugin.settings import Settings
from tests import instances

STARS = instances.SHIPPED / "stars.csv"
ROBUST = ("--residual", "l2", "--aggregator", "lts:k=0.75")
UPRIGHT = "x,y\n0,0\n5,1\n5,2\n5,3\n5,4\n"


def strict(text):
    return json.loads(text, parse_constant=lambda constant: pytest.fail(f"{constant} in JSON"))


def entries(text):
    """Return the report's entries by label, with wrapped lines joined."""
    lines = text.replace("\n" + " " * 12, " ").splitlines()[2:]
    return {line[:12].strip(): line[12:] for line in lines}


def test_the_report_of_a_proved_fit(run):
    fit = planefit.fit(instances.load("stars.csv"), "l2", "lts:k=0.75")
    code, out, err = run("fit", STARS, *ROBUST)
    assert (code, err) == (0, "")
    assert out.startswith("log_light = -")
    assert entries(out) == {
        "Objective": f"{fit.objective:.7g} (l2 residuals, lts:k=0.75)",
        "GCoD": f"{fit.gcod:.6f}",
        "Status": "proved optimal",
        "Rows": "47",
        "Trimmed": "11 rows: " + ", ".join(map(str, np.flatnonzero(~fit.inliers) + 1)),
        "Outliers": entries(fit.summary())["Outliers"],
        "Plan": str(fit.plan),
    }


def test_json_holds_the_attributes_of_the_fit(run):
    fit = planefit.fit(instances.load("stars.csv"), "l2", "lts:k=0.75", response=0)
    fields = strict(run("fit", STARS, *ROBUST, "--response", "log_te", "--json").out)
    public = {name for name in dir(fit) if name[0] != "_" and not callable(getattr(fit, name))}
    assert fields.pop("outliers") == fit.outliers().tolist()
    counts = {"rows": 47, "left_out": 0, "inliers": 36, "trimmed": 11}
    assert fields.pop("counts") == counts | {"outliers": fit.outliers().sum()}
    assert fields.keys() == public
    assert list(fields.pop("params").values()) == list(fit.params.values())
    assert fields.pop("plan")["formulation"] == fit.plan.formulation
    assert fields.pop("names") == ["log_te", "log_light"]
    for key, value in fields.items():
        assert np.array_equal(value, getattr(fit, key)), key


@pytest.mark.parametrize("reason", [each for each in get_args(StopReason) if each != "proved"])
def test_an_unproved_fit_says_why_with_its_bound_and_failed_plans(reason):
    table = read_table(STARS)
    fit = planefit.fit(table.points)
    failed = replace(fit.plan, formulation="first", backend="solver", reason="no licence")
    plan = replace(fit.plan, failed=(failed,))
    fit = replace(fit, status="feasible", stop_reason=reason, lower_bound=3.0, gap=0.25, plan=plan)
    found = entries("\n".join(report(fit, table, "the model")))
    assert found["Status"].startswith("not proved: ")
    assert found["Bound"] == "no fit is below 3 (gap 25%)"
    assert found["Tried first"] == "first on solver, which failed: no licence"


def test_a_search_that_found_no_bound_does_not_promise_a_proof():
    table = read_table(STARS)
    fit = planefit.fit(table.points)
    fit = replace(fit, status="feasible", stop_reason="work_limit", lower_bound=0.0, gap=1.0)
    assert "out of reach" in entries("\n".join(report(fit, table, "the model")))["Bound"]


def test_an_approximate_norm_is_related_to_the_exact_one(run):
    model = ("fit", STARS, "--residual", "ltau-inner:tau=1.5,vertices=8")
    about = strict(run(*model, "--json").out)["approximation"]
    assert about.keys() == {"lower", "upper", "sd", "inner_radius", "outer_radius"}
    line = entries(run(*model).out)["Exact norm"]
    assert f"{about['lower']:.7g}" in line
    assert f"{about['upper']:.7g}" in line


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("x,y\n0,1\n1,3\n2,5\n", (), "y = 1 + 2 * x"),
        ("x,y\n0.1,-0.1\n0.7,-0.7\n2.3,-2.3\n", (), "y = -x"),
        ("x,y\n1,0\n2,0\n4,0\n", (), "y = 0"),
        ("1,3\n2,5\n4,9\n", ("--response", "1"), "x1 = -0.5 + 0.5 * x2"),
        ("a b,2c\n0,1\n1,-2\n2,-5\n", (), '"2c" = 1 - 3 * "a b"'),
        ("[red]x,\x1b]0;y\x07\n0,1\n1,3\n", (), r'"\x1b]0;y\x07" = 1 + 2 * "[red]x"'),
        (UPRIGHT, ("--residual", "l2", "--aggregator", "lts:k=4"), "x = 5"),
    ],
)
def test_equation(run, write, text, flags, expected):
    assert run("fit", write(text), *flags).out.splitlines()[0] == expected


@pytest.mark.parametrize("shift", [0, 1e6, 1e10])
def test_the_printed_equation_reproduces_the_objective(run, write, shift):
    points = instances.load("stars.csv") + shift
    out = run("fit", write("\n".join(f"{x},{y}" for x, y in points))).out
    _, _, intercept, sign, slope, _, _ = out.splitlines()[0].split()
    residuals = points[:, 1] - float(intercept) - float(sign + slope) * points[:, 0]
    assert residuals @ residuals == pytest.approx(planefit.fit(points).objective, rel=1e-5)


def test_json_has_null_where_the_response_has_no_part(run, write):
    out = run("fit", write(UPRIGHT), "--residual", "l2", "--aggregator", "lts:k=4", "--json").out
    fields = strict(out)
    assert (fields["intercept"], fields["coef"], fields["beta"]) == (None, None, [5, -1, 0])


def test_dropped_rows_keep_their_numbers(run, write):
    path = write("x,y\n0,0\n1,\n2,2\n3,30\n4,4\n5,5\n")
    model = ("fit", path, "--missing", "drop", "--aggregator", "lts:k=4")
    code, out, err = run(*model)
    assert (code, err) == (0, "planefit: warning: left out 1 of 6 rows with missing values\n")
    assert [entries(out)[key] for key in ("Rows", "Left out", "Trimmed")] == ["5", "row 2", "row 4"]
    assert strict(run(*model, "--json").out)["distances"][1] is None


def test_columns_are_a_csv_row(run, write):
    path = write('who,"a, b",y\nAl,0,1\nBo,1,3\n')
    assert run("fit", path, "--columns", '3, "a, b"').out.startswith('"a, b" = -0.5 + 0.5 * y\n')


def test_flags_reach_the_dispatcher(run, monkeypatch):
    seen = []
    dispatch = api.dispatch

    def spy(problem, choice, settings, *rest):
        seen.append((choice.formulation.name, choice.native_only, settings))
        return dispatch(problem, choice, replace(settings, backend_options=None), *rest)

    monkeypatch.setattr(api, "dispatch", spy)
    flags = (
        "--formulation qr --backend native --time-limit 9 --no-prove --tol 0.01 --seed 3 "
        "--n-jobs 2 --no-warm-start --verbose --backend-option a=1 --backend-option b=0.5 "
        "--backend-option c=False --backend-option d=x=y"
    )
    code, _, err = run("fit", STARS, *flags.split())
    options = {"a": 1, "b": 0.5, "c": False, "d": "x=y"}
    assert seen == [("qr", True, Settings(9, False, 0.01, 3, 2, False, options, True))]
    assert [type(value) for value in seen[0][2].backend_options.values()] == [int, float, bool, str]
    assert code == 0
    assert "solving with qr" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["\x1b[2J[b]absent\n.csv"], r"\x1b[2J[b]absent\n.csv: there is no such file"),
        ([STARS, "--aggregator", "lst"], "unknown aggregator 'lst'"),
        ([STARS, "--aggregator", "lts:k=99"], "99"),
        ([STARS, "--response", "log_ligt"], "did you mean 'log_light'?"),
        ([STARS, "--no-header"], "line 1, column 1: 'log_te' is not a number"),
        ([STARS, "--columns", ""], "at least two columns"),
        ([STARS, "--columns", "a\nb"], "cannot read --columns"),
        ([STARS, "--time-limit", "-1"], "--time-limit must be a positive number"),
        ([STARS, "--tol", "nan"], "--tol must be"),
        ([STARS, "--seed", "x"], "--seed"),
        ([STARS, "--backend-option", "threads"], "KEY=VALUE"),
        ([STARS, "--backend-option", "a=1", "--backend-option", "a=2"], "'a' twice"),
        ([STARS, "--\x1bjson"], "planefit fit --help"),
    ],
)
def test_bad_input_is_one_printable_line_and_exit_code_2(run, arguments, message):
    code, out, err = run("fit", *arguments)
    assert (code, out) == (2, "")
    assert err.startswith("planefit: error: ")
    assert message in err
    assert err.removesuffix("\n").isprintable()


def test_a_forced_plan_that_does_not_apply_exits_with_1(run):
    code, out, err = run("fit", STARS, "--aggregator", "lms", "--formulation", "qr")
    assert (code, out) == (1, "")
    assert "These plans would work" in err


def test_an_unforeseen_error_is_one_line(run, monkeypatch):
    monkeypatch.setattr(api, "dispatch", lambda *_: 1 / 0)
    assert run("fit", STARS) == (
        1,
        "",
        "planefit: error: unexpected ZeroDivisionError: division by zero\n",
    )
