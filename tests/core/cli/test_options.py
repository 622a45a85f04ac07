"""Each option of `fit` has a flag that means the same."""

import json

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import planefit
from tests.instances import generate

POINTS = generate(15, 3) / 100
WEIGHTS = np.arange(15) % 4


@pytest.fixture
def table(write):
    rows = [
        ",".join(map(str, [*row[:2], w, row[2]])) for row, w in zip(POINTS, WEIGHTS, strict=True)
    ]
    return write("\n".join(["income,unit price,w,sales", *rows]))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            ["--constraint", 'income + "unit price" = -1'],
            {"constraints": LinearConstraint([0, 1, 1], -1, -1)},
        ),
        (
            ["--bounds", "unit price=0:", "--bounds", "intercept=:-1"],
            {"bounds": {1: (0, None), "intercept": (None, -1)}},
        ),
        (["--no-intercept"], {"fit_intercept": False}),
        (["--normal-within", "Sales", "10"], {"normal_within": (2, 10)}),
        (["--parallel-to", "-1,0,-2", "10"], {"parallel_to": ([1, 0, 2], 10)}),
        (["--scale", "1,2,4"], {"scale": [1, 2, 4]}),
        (["--scale", "sales=4"], {"scale": [1, 1, 4]}),
        (["--max-features", "1"], {"max_features": 1}),
        (["--penalty", "l1:alpha=2"], {"penalty": "l1:alpha=2"}),
    ],
)
def test_flags(run, table, flags, options):
    done = run("fit", table, "--sample-weight", "w", "--json", *flags)
    fit = planefit.fit(POINTS, sample_weight=WEIGHTS, **options)
    assert json.loads(done.out)["beta"] == pytest.approx(fit.beta)
    assert fit.objective != pytest.approx(planefit.fit(POINTS, sample_weight=WEIGHTS).objective)
    assert str(fit.plan.formulation) in run("explain", table, "--sample-weight", "w", *flags).out


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (["--constraint", "cost <= 0"], 2, "unknown column"),
        (["--constraint", "income >= 1", "--bounds", "income=:0"], 1, "no hyperplane meets"),
        (["--bounds", "income"], 2, "NAME=LOW:HIGH"),
        (["--bounds", "income=a:b"], 2, "NAME=LOW:HIGH"),
        (["--scale", "1,sales=2"], 2, "cannot read --scale"),
        (["--scale", "sales=0"], 2, "positive unit"),
        (["--sample-weight", "income"], 2, "must not be negative"),
        (["--count", "0"], 2, "count must be"),
    ],
)
def test_refusals(run, table, flags, code, message):
    done = run("fit", table, *flags)
    assert (done.code, done.out) == (code, "")
    assert message in done.err


def test_a_float32_file_gets_the_warning(run, tmp_path):
    x = np.arange(50) * 1.1
    np.save(tmp_path / "map.npy", np.column_stack([5e6 + x, 0.3 * x]).astype(np.float32))
    assert "is float32" in run("fit", tmp_path / "map.npy").err


@pytest.mark.parametrize(
    "flags",
    [
        "--scale x=2 --scale=y=3",
        "--penalty l1:alpha=1 --penalty l2:alpha=1",
        "--normal-within x 5 --normal-within y 90",
        "--skip 2 --skip 3",
    ],
)
def test_a_second_flag_does_not_replace_the_first(run, write, flags):
    code, out, err = run("fit", write("x,y\n0,1\n1,3\n2,4\n3,8\n"), *flags.split())
    assert (code, out, f"{flags.split()[0]} is given twice" in err) == (2, "", True)


@pytest.mark.parametrize("command", ["fit", "explain", "compare"])
@pytest.mark.parametrize("flag", ["--columns", "--sample-weight", "--max-features"])
def test_every_command_refuses_a_second_flag(run, write, command, flag):
    code, _, err = run(command, write("x,y\n0,1\n1,3\n2,4\n"), flag, 1, f"{flag}=2")
    assert (code, f"{flag} is given twice" in err) == (2, True)


def test_a_value_that_looks_like_a_flag_is_no_second_flag(run, write):
    path = write("x,--skip\n0,1\n9,9\n1,3\n2,5\n")
    assert run("fit", path, "--response", "--skip", "--skip", 3).out.startswith('"--skip" = 1 + 2')


def test_any_other_flag_keeps_its_last_value(run, write):
    out = run("fit", write("x,y\n0,1\n1,3\n2,4\n"), "--residual", "l1", "--residual", "l2").out
    assert "(l2 residuals, sos)" in out
