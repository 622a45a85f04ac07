"""The scanning tutorial runs as shown."""

import re
import shlex

import pytest

from planefit.cli import main
from tests.instances import ROOT

NUMBER = r"-?\d+(?:\.\d+)?(?:e-\d+)?"


def parsed(line):
    """Return a line's words, and its numbers, whose last digits depend on the machine's BLAS."""
    return re.sub(NUMBER, "", line).split(), [float(each) for each in re.findall(NUMBER, line)]


def test_the_page(tmp_path, monkeypatch, capsys):
    for module in ("matplotlib", "laspy", "meshio"):
        pytest.importorskip(module)
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "scanning.md").read_text(encoding="utf-8")
    for language, block in re.findall(r"```(python|shell-session)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            exec(block, {})
            continue
        command, *shown = block.splitlines()
        assert main(shlex.split(command)[2:]) == 0
        printed = [parsed(line) for line in capsys.readouterr().out.splitlines()]
        for words, numbers in (parsed(line) for line in shown if line != "..."):
            assert (words, pytest.approx(numbers, rel=2e-3, abs=2e-4)) in printed
    written = {path.name for path in tmp_path.iterdir()} - {"room.xyz", "plate.xyz"}
    assert written == {"rest.ply", "room.png", "labelled.laz"}
