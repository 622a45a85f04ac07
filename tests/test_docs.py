"""The docs' examples run, and all that is public is described. `tox -e docs` builds the site."""

import doctest
import inspect
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

import planefit
import planefit.testing
from planefit.cli import main
from planefit.cli.output.formats import ROW_WRITERS
from planefit.plugin.registry import HOOKS, installed
from tests.instances import ROOT, SHIPPED, load

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(language):
    return [
        pytest.param(found, id=page.name)
        for page in PAGES
        if (found := re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL))
    ]


def run(arguments):
    done = subprocess.run(
        [sys.executable, "-m", "planefit", *arguments], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("examples", blocks("pycon"))
def test_python_examples(examples, monkeypatch):
    monkeypatch.chdir(ROOT)
    test = doctest.DocTestParser().get_doctest("\n".join(examples), {}, "page", None, 0)
    assert doctest.DocTestRunner().run(test) == (0, len(test.examples))


@pytest.mark.parametrize(
    "example", re.findall(r"```console\n(.*?)```", text("docs/command.md"), re.DOTALL)
)
def test_command_examples(example):
    command, _, shown = example.partition("\n")
    output = run(shlex.split(command.removeprefix("$ planefit")))
    # In the page, ... stands for any text.
    assert doctest.OutputChecker().check_output(shown or "...", output, doctest.ELLIPSIS), output
    assert output


def test_the_readme_s_first_fit():
    readme = text("README.md")
    (command,) = re.findall(r"\.venv/bin/planefit (.*)", readme)
    (shown,) = re.findall(r"```text\n(.*?)```", readme, re.DOTALL)
    assert run(shlex.split(command)).startswith(shown)


@pytest.mark.parametrize("module", [planefit, planefit.numerics, planefit.testing])
def test_every_public_class_and_function_has_a_docstring(module):
    found = {name: getattr(module, name) for name in module.__all__}
    code = {
        name: each.__doc__ or ""
        for name, each in found.items()
        if inspect.isclass(each) or inspect.isfunction(each)
    }
    assert code
    # A dataclass without a docstring is given its signature for one.
    assert [name for name, doc in code.items() if not doc or doc.startswith(f"{name}(")] == []


def test_the_pages_name_every_member_of_a_fit_every_hook_and_every_plugin():
    members = [name for name in dir(planefit.fit([[0, 1], [1, 2]])) if not name.startswith("_")]
    assert [name for name in members if f"`{name}" not in text("docs/results.md")] == []
    everything = "".join(map(text, PAGES))
    assert [name for name in HOOKS.values() if name not in everything] == []
    built_in = [
        name
        for classes in installed().named.values()
        for name, plugin in classes.items()
        if plugin.__module__.startswith("planefit_plugins.")
    ]
    assert [name for name in built_in if f"`{name}" not in everything] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)[^)]*\)", text(page))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.fixture
def worked_examples():
    """The names that the Python blocks of the page on working here define."""
    names = {"__name__": "worked_examples"}
    for block in re.findall(r"```python\n(.*?)```", text("docs/contributing.md"), re.DOTALL):
        exec(block, names)
    return names


def test_the_worked_criterion_conforms_and_is_proved(worked_examples):
    (ramp,) = worked_examples["planefit_aggregators"]()
    for check in planefit.testing.aggregator_checks(ramp):
        check()
    fit = planefit.fit(load("stars.csv"), "l1", ramp(p=2))
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(np.arange(1, 48) @ np.sort(fit.distances) ** 2)


def test_the_worked_output_format(worked_examples, monkeypatch, tmp_path):
    monkeypatch.setitem(ROW_WRITERS, ".npy", worked_examples["write_npy"])
    assert main(["fit", str(SHIPPED / "stars.csv"), "--output", str(tmp_path / "rows.npy")]) == 0
    assert np.load(tmp_path / "rows.npy")[:, 3] == pytest.approx(
        planefit.fit(load("stars.csv")).residuals
    )


def test_the_files_that_a_newcomer_is_sent_to_exist():
    page = text("docs/contributing.md")
    paths = re.findall(r"(?<![\w/])(?:core|plugins|tests)/[\w/]+(?:\.py)?", page)
    assert len(paths) > 10
    assert [path for path in paths if not (ROOT / path).exists()] == []
