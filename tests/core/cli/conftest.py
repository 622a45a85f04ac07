"""Run the command in this process, or in another that also has the plugins of `rehearsal.py`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from planefit.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def run(capsys):
    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def write(text):
        path = tmp_path / "data.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def start(tmp_path):
    """Start `python -m planefit`. `entries` are the modules of an extra distribution."""
    started = []

    def start(*arguments, entries=("rehearsal",), python=(), env=None, **streams):
        shutil.copy(Path(__file__).with_name("rehearsal.py"), tmp_path)
        record = tmp_path / "rehearsal-1.0.dist-info"
        record.mkdir(exist_ok=True)
        (record / "METADATA").write_text("Metadata-Version: 2.1\nName: rehearsal\nVersion: 1.0\n")
        points = "".join(f"{entry} = {entry}\n" for entry in entries)
        (record / "entry_points.txt").write_text(f"[planefit]\n{points}")
        search = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = subprocess.Popen(
            [sys.executable, *python, "-m", "planefit", *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": search, "PYTHONIOENCODING": "utf-8"} | (env or {}),
            encoding="utf-8",
            **pipes | streams,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with process:
            process.kill()
