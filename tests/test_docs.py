"""The docs' examples run, and the docs name all that is public."""

import doctest
import inspect
import re
import shlex
import subprocess
import sys

import pytest

import planefit
from planefit.plugin.registry import HOOKS, installed
from tests.instances import ROOT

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


def test_every_public_name_is_documented():
    api = text("docs/api.md") + text("docs/results.md")
    wanted = [name for name in dir(planefit.fit([[0, 1], [1, 2]])) if not name.startswith("_")]
    wanted += [*inspect.signature(planefit.fit).parameters, *planefit.Plan.__annotations__]
    assert [name for name in wanted if f"`{name}" not in api] == []
    everything = "".join(map(text, PAGES))
    names = [*planefit.__all__, *HOOKS.values()]
    assert [name for name in names if not re.search(rf"\b{name}\b", everything)] == []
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
