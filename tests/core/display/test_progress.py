"""The count of fits, on a terminal and in a log. The command's tests use a real terminal."""

import io
import sys
import threading

import pytest

from planefit.display import progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.drawn = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "fits" in text:
            self.drawn.set()
        return super().write(text)


@pytest.fixture
def terminal(monkeypatch):
    def attach(term="xterm", delay=0.0):
        monkeypatch.setenv("TERM", term)
        monkeypatch.setattr(progress, "_DELAY", delay)
        monkeypatch.setattr(sys, "stderr", Terminal())
        return sys.stderr

    return attach


def count(total):
    with progress.counter(total, shown=True) as step:
        for _ in range(total):
            step()


def test_a_terminal_gets_a_line_that_is_erased_and_keeps_its_cursor(terminal):
    screen = terminal()
    with progress.counter(3, shown=True):
        assert screen.drawn.wait(60)
        shown = screen.getvalue()
    assert "planefit: 0 of 3 fits" in shown
    assert shown.rfind("\x1b[?25h") > shown.rfind("\x1b[?25l")
    assert screen.getvalue().endswith("\x1b[2K")


def test_the_line_is_plain_text_that_fits_the_window(terminal, monkeypatch):
    monkeypatch.setenv("COLUMNS", "23")
    screen = terminal()
    with progress.status_line(lambda: "[b]fits\x07 " + "x" * 50):
        assert screen.drawn.wait(60)
    assert r"[b]fits\x07 xxxxxxxx" in screen.getvalue()
    assert "x" * 9 not in screen.getvalue()


def test_short_work_shows_nothing(terminal):
    screen = terminal(delay=60.0)
    count(3)
    assert screen.getvalue() == ""


@pytest.mark.parametrize(("total", "lines"), [(0, 0), (3, 3), (25, 10)])
def test_a_terminal_that_cannot_redraw_gets_a_few_whole_lines(terminal, total, lines):
    screen = terminal(term="dumb")
    count(total)
    assert screen.getvalue().count("\n") == lines
    assert "\x1b" not in screen.getvalue()


def test_with_no_standard_error_nothing_goes_to_standard_output(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    count(3)
    assert capsys.readouterr().out == ""
