"""Files are written whole or not at all, spare the inputs, and hold no formula."""

import csv
import errno
import io
import os
import stat
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

import planefit
from planefit import extras
from planefit.io import write
from tests.instances import load

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and permissions")


def put(path, text):
    with write.atomic(path) as file:
        file.write(text)


def program():
    one = np.ones(1)
    return planefit.Program(one, -one, one, one < 0, csr_array([one]), -one, one)


def plot(path):
    pytest.importorskip("matplotlib")
    planefit.fit(load("stars.csv")).plot(path)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("model.json", lambda path: planefit.fit(load("stars.csv")).save(path)),
        ("program.lp", lambda path: program().write(path)),
        ("plot.svg", plot),
    ],
)
def test_a_full_disk_leaves_the_old_file_and_no_other(tmp_path, monkeypatch, name, write):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(planefit.PlanefitError, match=f"{name}.*No space left.*make room") as caught:
        write(tmp_path / name)
    assert not isinstance(caught.value, planefit.InputError)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


def test_an_interruption_leaves_nothing(tmp_path):
    def interrupted():
        with write.atomic(tmp_path / "out") as file:
            file.write("half")
            file.flush()
            assert not (tmp_path / "out").exists()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert not list(tmp_path.iterdir())


@posix
def test_a_link_stays_a_link_and_a_private_file_stays_private(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    put(link, "é")
    assert link.is_symlink()
    assert (real.read_bytes(), stat.S_IMODE(real.stat().st_mode)) == ("é".encode(), 0o600)


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        put(pipe, "rows")
        assert reader.read() == "rows"
    assert pipe.is_fifo()


@posix
@pytest.mark.parametrize("way", ["same", "dots", "symlink", "hardlink", "descriptor"])
def test_an_input_is_known_by_any_name(tmp_path, way):
    (data := tmp_path / "data.csv").write_text("1,2")
    (tmp_path / "sub").mkdir()
    (tmp_path / "symlink").symlink_to(data)
    (tmp_path / "hardlink").hardlink_to(data)
    target = tmp_path / (way if "link" in way else "sub/../data.csv" if way == "dots" else data)
    with data.open() as file, pytest.raises(planefit.InputError, match="is an input"):
        write.check_targets([target], [file.fileno() if way == "descriptor" else data])


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["."], "is a folder"),
        (["absent/out"], "no folder"),
        (["a", "./a"], "two outputs"),
        ([""], "not the name"),
        (["a\0"], "not the name"),
        ([3], "not the name"),
    ],
)
def test_targets_that_cannot_be_written(tmp_path, monkeypatch, names, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(planefit.InputError, match=message):
        write.check_targets(names)


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "＝1"])
def test_a_formula_gets_an_apostrophe(text):
    assert write.escape_formula(text).startswith("'")


@pytest.mark.parametrize(
    "text", ["-1.5", "+3", "-1,200.5", "-2e-3", "-5%", "-", "a=b", "2020-01-01"]
)
def test_numbers_and_plain_text_stay_as_they_are(text):
    assert write.escape_formula(text) == text


@given(st.lists(st.text("a=@;,'\" \t\r\n", max_size=6), min_size=2, max_size=4))
def test_no_separator_finds_a_formula_and_no_text_is_lost(row):
    write.write_csv(file := io.StringIO(newline=""), [row])
    for separator in ",;\t":
        lines = io.StringIO(file.getvalue(), newline="")
        cells = [cell for found in csv.reader(lines, delimiter=separator) for cell in found]
        assert not [cell for cell in cells if cell.startswith(("=", "@"))]
        if separator == ",":
            assert [c.replace("'", "") for c in cells] == [c.replace("'", "") for c in row]


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(
        planefit.PlanefitError, match=r'not installed; run pip install "\.\[plot\]"'
    ):
        planefit.fit(load("stars.csv")).plot()
    assert extras.require("os.path", "none") is os.path
