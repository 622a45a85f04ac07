"""What only a real process shows: pipes, terminals, signals, encodings and imports."""

import json
import os
import re
import signal
import subprocess

import pytest

from tests import instances

STARS = instances.SHIPPED / "stars.csv"
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")


def rehearse(act):
    return "fit", STARS, "--formulation", f"rehearsal:act={act}"


@pytest.fixture
def terminal():
    ends = os.openpty()
    yield ends
    for end in ends:
        os.close(end)


def read_until(descriptor, text):
    import select

    seen = b""
    while text.encode() not in seen:
        assert select.select([descriptor], [], [], 60)[0], seen
        seen += os.read(descriptor, 4096)
    return seen.decode()


def test_a_piped_fit_imports_nothing_heavy(start):
    process = start("fit", "--json", stdin=subprocess.PIPE, python=["-X", "importtime"])
    out, err = process.communicate(STARS.read_text())
    assert (process.returncode, json.loads(out)["status"]) == (0, "optimal")
    imported = set(re.findall(r"\| +(\w+)", err))
    assert "numpy" in imported
    assert not imported & {"rich", "scipy", "pandas", "highspy", "pyscipopt", "gurobipy", "cvxpy"}


def test_without_a_terminal_there_is_no_progress_and_solvers_stay_off_standard_output(start):
    out, err = start(*rehearse("pause"), "--json").communicate()
    assert json.loads(out)["plan"]["formulation"] == "rehearsal"
    assert err == "solver banner\n"


@posix
def test_a_terminal_shows_progress_and_ctrl_c_gives_the_best_fit(start, terminal):
    screen, device = terminal
    process = start(*rehearse("search"), stderr=device, env={"TERM": "xterm"})
    shown = read_until(screen, "Ctrl-C")
    assert re.search(r"[\d.]+ s: best 15\.0\d+, bound 7\.5\d+, gap 50\.00%", shown)
    process.send_signal(signal.SIGINT)
    out, _ = process.communicate()
    assert process.returncode == 0
    assert out.startswith("log_light = 5.01213\n")
    assert "not proved: the search was interrupted" in out
    assert "(gap 50%)" in out
    # The cursor goes back up to the line, which is erased.
    assert read_until(screen, "\x1b[1A\x1b[2K").endswith("\x1b[2K")


@posix
def test_ctrl_c_before_any_fit(start):
    process = start(*rehearse("stall"))
    read_until(process.stderr.fileno(), "solver banner\n")
    process.send_signal(signal.SIGINT)
    assert process.communicate() == ("", "planefit: interrupted before there was a result\n")
    assert process.returncode == 1


@posix
def test_with_no_file_it_does_not_wait_on_a_terminal(start, terminal):
    process = start("fit", stdin=terminal[1])
    assert "no data: give a CSV file" in process.communicate()[1]
    assert process.returncode == 2


def test_a_failing_plan_exits_with_1(start):
    process = start(*rehearse("crash"))
    out, err = process.communicate()
    assert (process.returncode, out) == (1, "")
    assert re.fullmatch(r"solver banner\n.*warning: .*crashed.*\n.*error: .*no licence.*\n", err)


@pytest.mark.parametrize(
    ("command", "lines"),
    [
        ("fit", 48),
        ("fit --count 2 --no-prove", 48),
        ("compare --residual l2 --aggregator sos --no-progress", 2),
    ],
)
def test_a_closed_pipe_is_quiet_and_costs_no_file(start, tmp_path, command, lines):
    reading, writing = os.pipe()
    os.close(reading)
    process = start(*command.split(), STARS, "--output", tmp_path / "out.csv", stdout=writing)
    os.close(writing)
    assert (process.communicate()[1], process.returncode) == ("", 1)
    assert len((tmp_path / "out.csv").read_bytes().splitlines()) == lines


def test_plugins_on_an_ascii_terminal_with_one_that_fails_to_load(start):
    process = start("plugins", entries=["rehearsal", "absent"], env={"PYTHONIOENCODING": "ascii"})
    out, err = process.communicate()
    assert (process.returncode, err) == (0, "")
    assert out.isascii()
    assert "ltau distance" in out
    assert re.search(
        r"Formulations from rehearsal:\n  rehearsal +Return the mean.*\n +keys act", out
    )
    assert re.search(r"Failed to load:\n  absent .*\n +ModuleNotFoundError", out)
