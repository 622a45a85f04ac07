"""`explain`, `plugins`, the help, and the page that documents them."""

import inspect
import json
import math
import re
import sys

import pytest
import typer

import planefit
from planefit.cli.app import app
from planefit.cli.commands.explain import plan_lines
from planefit.cli.flags.specs_help import SPECS
from planefit.cli.output.json_fields import FIT_KEYS
from planefit.plugin.registry import installed
from tests import instances

STARS = instances.SHIPPED / "stars.csv"
GROUP = typer.main.get_command(app)


def flags(command):
    names = (name for each in command.params for name in (*each.opts, *each.secondary_opts))
    return {name for name in names if name.startswith("--")}


@pytest.mark.parametrize("prove", [True, False])
def test_explain_gives_the_plans_of_the_library(run, prove):
    plans = planefit.explain(instances.load("stars.csv"), "l2", "lms", prove=prove)
    model = ("explain", STARS, "--residual", "l2", "--aggregator", "lms")
    model += ("--prove" if prove else "--no-prove",)
    listed = json.loads(run(*model, "--json").out)
    assert [(each["formulation"], each["backend"], each["cost"]) for each in listed] == [
        (plan.formulation, plan.backend, plan.cost if plan.cost < math.inf else None)
        for plan in plans
    ]
    answer, _, _, first, *_ = run(*model).out.splitlines()
    assert answer == plans.answer.replace("prove=False", "--no-prove")
    assert first.startswith(f"  1  {plans[0]} ")


def test_explain_lists_the_plans_that_do_not_apply_on_request_or_if_none_does(run):
    model = ("explain", STARS, "--aggregator", "lms")
    brief = run(*model).out
    assert ("Pass --all" in brief, "Do not apply:" in brief) == (True, False)
    for more in (["--all"], ["--formulation", "qr"]):
        out = run(*model, *more).out
        assert "Pass --all" not in out
        assert re.search(r"Do not apply:\n(.*\n)*.*\bqr\b.* on native", out)
    assert run(*model, "--json") == run(*model, "--json", "--all")


@pytest.mark.parametrize("command", [("plugins",), ("explain", STARS, "--all")])
def test_prose_is_wrapped_for_a_terminal_but_not_for_a_pipe(run, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "90")
    piped = run(*command).out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = run(*command).out
    assert max(map(len, shown.splitlines())) <= 90 < max(map(len, piped.splitlines()))
    assert shown.split() == piped.split()


def test_the_ranking_gives_each_reason_once():
    plans = [
        planefit.Plan("mip", "a", True, True, 1.0, "Branch."),
        planefit.Plan("mip", "b", True, True, 2.0, "Branch."),
        planefit.Plan("guess", "native", True, False, 0.1, "Guess."),
        planefit.Plan("mip", "c", True, True, math.inf, "licence"),
        *(planefit.Plan(name, on, False, True, math.inf, "p > 1") for name in "xy" for on in "ab"),
    ]
    assert plan_lines(plans, all_plans=True) == [
        "",
        "Plans, in the order that fit tries them:",
        "  1  mip on a         exact     Branch.",
        "  2  mip on b         exact     As 1.",
        "  3  guess on native  no proof  Guess.",
        "",
        "Used only if asked for:",
        "  mip on c",
        "      licence",
        "",
        "Do not apply:",
        "  x, y on a, b",
        "      p > 1",
    ]


def test_plugins_lists_every_plugin(run):
    listed, text = json.loads(run("plugins", "--json").out), run("plugins").out
    for contract in installed().named:
        names = [plugin.name for plugin in installed().classes(contract)]
        assert [entry["name"] for entry in listed[f"{contract.__name__.lower()}s"]] == names
        assert all(f"\n  {name} " in text for name in names)
    (lts,) = (entry for entry in listed["aggregators"] if entry["name"] == "lts")
    assert (lts["keys"], lts["distribution"]) == (["k", "p"], "planefit")


def test_plugins_says_why_a_backend_cannot_run(run, monkeypatch):
    highs = installed().named[planefit.Backend]["highs"]
    monkeypatch.setattr(highs, "unavailable", lambda self: "it is on holiday")
    assert "not available: it is on holiday" in run("plugins").out
    backends = json.loads(run("plugins", "--json").out)["backends"]
    assert [each["available"] for each in backends if each["name"] == "highs"] == [False]


def test_version(run):
    assert run("--version") == (0, f"planefit {planefit.__version__}\n", "")


@pytest.mark.parametrize("arguments", [(), ("--help",), ("fit", "-h"), ("explain", "--help")])
def test_help_teaches_the_specs(run, arguments):
    code, out, _ = run(*arguments)
    assert code == 0
    assert "planefit fit stars.csv --residual l2 --aggregator lts:k=0.75" in out


def test_the_specs_in_the_help_are_valid():
    sections = SPECS.split("\b")[1:3]
    for section, contract in zip(sections, (planefit.Residual, planefit.Aggregator), strict=True):
        cells = re.findall(r"^  (\S.*?)(?:  |$)", section, re.MULTILINE)
        assert len(cells) >= 3
        for spec in ", ".join(cells).split(", "):
            assert isinstance(installed().resolve(spec.strip("'"), contract), contract)


@pytest.mark.parametrize("function", [planefit.fit, planefit.explain])
def test_each_option_of_the_library_has_a_flag_with_its_default(function):
    defaults = {each.name: each.default for each in GROUP.commands[function.__name__].params}
    for name, parameter in inspect.signature(function).parameters.items():
        # The command counts columns from 1, and takes a solver's options one at a time.
        if name not in ("points", "response", "backend_options", "options"):
            assert defaults[name] == parameter.default


def test_the_docs_name_every_command_flag_and_key_and_no_other_flag():
    pages = ("command", "data", "options", "results", "saving", "compare", "several")
    pages += ("classes", "planes")
    page = "".join((instances.ROOT / "docs" / f"{name}.md").read_text("utf-8") for name in pages)
    offered = flags(GROUP).union(*map(flags, GROUP.commands.values()), {"--help"})
    assert set(re.findall(r"--[a-z][a-z-]*", page)) == offered
    assert [name for name in GROUP.commands if f"planefit {name}" not in page] == []
    assert [key for key in FIT_KEYS if f"`{key}`" not in page] == []
