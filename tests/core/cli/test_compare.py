"""`planefit compare`."""

import csv
import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest

import planefit
from planefit.cli import main
from tests.instances import ROOT, generate, load, path

STARS = str(path("stars.csv"))
FEW = ["--residual", "l2", "--residual", "vertical", "--aggregator", "sos", "--no-progress"]
PAGE = (ROOT / "docs" / "compare.md").read_text(encoding="utf-8")


def run(capsys, *arguments):
    return main(["compare", *map(str, arguments)]), *capsys.readouterr()


@pytest.mark.parametrize("example", re.findall(r"```console\n(.*?)```", PAGE, re.DOTALL))
def test_the_docs_examples(example, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    command, _, shown = example.replace("\\\n", "").partition("\n")
    assert run(capsys, *shlex.split(command)[3:])[:2] == (0, shown)


def test_the_docs_name_every_flag_of_its_own(capsys):
    def flags_of(command):
        main([command, "--help"])
        return set(re.findall(r"^  (--[a-z-]+)", capsys.readouterr().out, re.MULTILINE))

    flags = flags_of("compare") - flags_of("fit")
    assert "--rank-by" in flags
    assert [flag for flag in flags if flag not in PAGE.replace("--no-", "--")] == []


def test_each_format_has_the_library_s_numbers(capsys, tmp_path):
    options = {"cv": 3, "seed": 2, "share": 0.8, "rank_by": "max", "distance": "l1"}
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    wanted = planefit.compare(load("stars.csv"), ["l2", "vertical"], "sos", **options)
    for form in ("json", "csv"):
        file = tmp_path / f"rows.{form}"
        code, out, err = run(capsys, STARS, *FEW, *flags, f"--{form}", "--output", file)
        assert (code, err, out) == (0, "", file.read_text(encoding="utf-8"))
        rows = json.loads(out)["rows"] if form == "json" else csv.DictReader(io.StringIO(out))
        found = [(row["residual"], float(row["cv_max"]), float(row["intercept"])) for row in rows]
        assert found == [(row.residual, row.cv_max, row.intercept) for row in wanted]


def test_knowledge_reaches_every_model(capsys, tmp_path):
    points, weights = generate(20, 2), np.arange(1.0, 21)
    file = tmp_path / "data.csv"
    np.savetxt(file, np.column_stack([weights, points]), delimiter=",", header="w,x,y", comments="")
    _, out, _ = run(capsys, file, *FEW, "--json", "--sample-weight", "w", "--no-intercept")
    for row in json.loads(out)["rows"]:
        fit = planefit.fit(points, row["residual"], sample_weight=weights, fit_intercept=False)
        assert (row["intercept"], row["objective"]) == (0, fit.objective)


def test_the_plot_has_a_panel_for_each_fit(capsys, tmp_path):
    pytest.importorskip("matplotlib")
    file = tmp_path / "grid.svg"
    assert run(capsys, STARS, *FEW, "--aggregator", "lts:k=99", "--plot", file)[0] == 0
    titles = re.findall(r">(\w+, \S+)</text>", file.read_text(encoding="utf-8"))
    assert titles == ["l2, sos", "vertical, sos"]


def test_when_every_model_fails_the_table_says_why(capsys):
    code, out, err = run(capsys, STARS, "--cv", 2, "--aggregator", f"ordered:lambdas={'1 ' * 47}")
    assert code == 1
    assert "#1-6: an explicit λ" in out
    assert "error: every model failed" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--output", "data.csv"], "is an input"),
        (["--output", "rows.xlsx"], "writes CSV"),
        (["--output", "-"], "name a file"),
        (["--output", "absent/rows.csv"], "no folder"),
        (["--plot", "grid.gif"], ".png or .svg"),
        (["--json", "--csv"], "give one"),
        (["--n-jobs", "0"], "--n-jobs must be"),
        (["--cv", "4"], "cv must be"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (file := tmp_path / "data.csv").write_text(text := "x,y\n1,2\n2,3\n4,4\n")
    code, out, err = run(capsys, file, *arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert (os.listdir(), file.read_text()) == (["data.csv"], text)


@pytest.mark.skipif(os.name != "posix", reason="needs a terminal and process groups")
@pytest.mark.parametrize("jobs", [pytest.param(1, marks=pytest.mark.exhaustive), 2])
def test_ctrl_c_at_a_terminal_prints_what_is_finished(jobs):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "planefit", "compare", path("synthetic4d_x.csv"), "--cv", "5"]
    options = {"stdout": subprocess.PIPE, "stderr": theirs, "start_new_session": True}
    options["env"] = os.environ | {"TERM": "xterm"}
    with subprocess.Popen([*command, "--json", f"--n-jobs={jobs}"], **options) as process:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal:
            seen = b""
            # The line is drawn five times a second, so it need not show every count.
            while not re.search(rb"planefit: (1[4-9]|[2-9]\d|1\d\d) of 252 fits", seen):
                seen += terminal.read(4096) or pytest.fail(seen.decode())
            os.killpg(process.pid, signal.SIGINT)
            rows = json.loads(process.communicate(timeout=60)[0])["rows"]
            seen += terminal.read(4096)
    assert (process.returncode, rows[0]["status"], rows[-1]["reason"]) == (
        0,
        "optimal",
        "interrupted",
    )
    # Once the line is erased, only the warning is left.
    warning = b"planefit: warning: the comparison is incomplete: interrupted\r\n"
    assert seen.rpartition(b"\x1b[2K")[2] == warning
