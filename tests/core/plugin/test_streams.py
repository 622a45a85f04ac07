"""Diverting standard output and error, as Python's streams and as file descriptors."""

import os
import subprocess
import sys
from itertools import permutations

import pytest

from planefit.plugin.streams import divert_output


def say(text):
    print(text, end="", flush=True)
    os.write(1, text.upper().encode())


def test_text_is_discarded_and_the_streams_come_back_after_an_error(capfd):
    def fail():
        with divert_output("stdout", "stderr"):
            say("a")
            os.write(2, b"b")
            raise KeyError

    with pytest.raises(KeyError):
        fail()
    say("c")
    assert capfd.readouterr() == ("cC", "")


def test_the_newest_diversion_is_in_force(capfd):
    with divert_output("stdout", "stderr", to="stderr"):
        say("a")
        with divert_output("stdout"):
            say("b")
        say("c")
    assert capfd.readouterr() == ("", "aAcC")


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_overlapping_diversions_may_end_in_any_order(order, tmp_path, capfd):
    paths = [tmp_path / str(index) for index in range(3)]
    files = [path.open("a") for path in paths]
    diversions = [divert_output("stdout", to=file) for file in files]
    for diversion in diversions:
        diversion.__enter__()
    expected = [""] * 3
    for step, index in enumerate(order):
        say("a")
        expected[max(order[step:])] += "aA"
        diversions[index].__exit__(None, None, None)
        files[index].close()
    say("b")
    assert [path.read_text() for path in paths] == expected
    assert capfd.readouterr() == ("bB", "")


@pytest.mark.skipif(os.name == "nt", reason="it calls the C library of POSIX")
def test_buffered_c_output_is_diverted_and_a_closed_stream_does_no_harm():
    script = """
import ctypes, os
from planefit.plugin.streams import divert_output
printf = ctypes.CDLL(None).printf
printf(b"before ")
with divert_output("stdout"):
    printf(b"hidden ")
os.close(2)
with divert_output("stdout", "stderr"):
    printf(b"hidden ")
with divert_output("stdout", to="stderr"):
    pass
printf(b"after")
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "before after"
